"""A report as Rich Text."""

import re
import struct
from itertools import accumulate

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table
from riskformula.reporting.formats import page
from riskformula.reporting.pictures import Picture
from riskformula.reporting.report import Report

_TWIPS = 20  # in a point
_FONTS = r"{\fonttbl{\f0\fswiss Arial;}{\f1\fmodern Courier New;}}"
_CAPTION = r"\keepn\b"


def render(report: Report) -> bytes:
    across, down = (side * _TWIPS for side in page.PAPER)
    margins = "".join(rf"\marg{side}{page.MARGIN * _TWIPS}" for side in "lrtb")
    head = rf"{{\rtf1\ansi\ansicpg1252\deff0\uc1{_FONTS}\paperw{across}\paperh{down}{margins}"
    return "\n".join([head, *map(_part, report.parts()), "}"]).encode("ascii")


def _escape(text: str) -> str:
    def code(found: re.Match[str]) -> str:
        units = struct.iter_unpack("<h", found[0].encode("utf-16-le"))
        return "".join(rf"\u{unit}?" for (unit,) in units)

    return re.sub(r"[^ -~]", code, re.sub(r"[\\{}]", r"\\\g<0>", text))


def _paragraph(text: str, style: str = "") -> str:
    return rf"{{\pard\sb60\sa80\fs{2 * page.TEXT_SIZE}{style} {_escape(text)}\par}}"


def _part(part: Block | Picture) -> str:
    match part:
        case Heading(text):
            return _paragraph(text, r"\outlinelevel0\keepn\sb280\b\fs30")
        case Paragraph(text):
            return _paragraph(text)
        case Lines(caption, items, code):
            style, mark = (r"\li240\f1\fs17", "") if code else (r"\li240\fi-140", "• ")
            lines = (_paragraph(mark + item, style) for item in items)
            return "\n".join([_paragraph(caption, _CAPTION), *lines])
        case Facts():
            return "\n".join(map(_panel, page.panels(part)))
        case Table(caption):
            return "\n".join([_paragraph(caption, _CAPTION), *map(_panel, page.panels(part))])
        case Picture(png):
            width, height = (round(s * _TWIPS) for s in part.size(page.WIDTH, page.PICTURE_HEIGHT))
            size = rf"\picw{part.pixels[0]}\pich{part.pixels[1]}\picwgoal{width}\pichgoal{height}"
            return "\n".join(
                [rf"{{\pard\sa120{{\pict\pngblip{size}", png.hex("\n", -64), r"}\par}"]
            )


def _panel(panel: page.Panel) -> str:
    def row(cells: list[str], is_header: bool = False) -> str:
        rule = r"\clbrdrt\brdrs\brdrw10\clbrdrb\brdrs\brdrw10" * is_header
        edges = "".join(rf"{rule}\cellx{round(x * _TWIPS)}" for x in accumulate(panel.widths))
        font = rf"\fs{2 * page.TABLE_SIZE:.0f}" + r"\b" * is_header
        texts = "".join(
            rf"\pard\intbl\q{'l' if i < panel.stubs else 'r'}{{{font} {_escape(cell)}}}\cell"
            for i, cell in enumerate(cells)
        )
        repeated = r"\trhdr" * is_header
        return rf"\trowd\trgaph{page.PADDING * _TWIPS}{repeated}{edges}{texts}\row"

    header = [row(panel.header, is_header=True)] if panel.header else []
    return "\n".join([*header, *map(row, panel.rows), r"\pard{\fs8\par}"])
