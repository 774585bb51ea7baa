"""A report as Rich Text."""

import re
import struct
from itertools import accumulate

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table
from riskformula.reporting.formats import page
from riskformula.reporting.pictures import Picture
from riskformula.reporting.report import Report
from riskformula.reporting.spanned import Footnote

_TWIPS = 20  # in a point
_FONTS = r"{\fonttbl{\f0\fswiss Arial;}{\f1\fmodern Courier New;}}"
_CAPTION = r"\keepn\b"


def render(report: Report) -> bytes:
    across, down = (side * _TWIPS for side in page.paper(report.blocks()))
    margins = "".join(rf"\marg{side}{page.MARGIN * _TWIPS}" for side in "lrtb")
    margins += r"\landscape" * (across > down)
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
        case Footnote(text):
            return _paragraph(text, r"\sb0\sa30\fs16")
        case Paragraph(text):
            return _paragraph(text)
        case Lines(caption, items, code):
            style, mark = (r"\li240\f1\fs17", "") if code else (r"\li240\fi-140", "• ")
            lines = (_paragraph(mark + item, style) for item in items)
            return "\n".join([_paragraph(caption, _CAPTION), *lines])
        case Facts():
            return "\n".join(map(_panel, page.panels(part)))
        case Table(caption):
            above = _paragraph(caption, _CAPTION) if caption else ""
            return "\n".join([above, *map(_panel, page.panels(part))])
        case Picture(png):
            width, height = (round(s * _TWIPS) for s in part.size(page.WIDTH, page.PICTURE_HEIGHT))
            size = rf"\picw{part.pixels[0]}\pich{part.pixels[1]}\picwgoal{width}\pichgoal{height}"
            return "\n".join(
                [rf"{{\pard\sa120{{\pict\pngblip{size}", png.hex("\n", -64), r"}\par}"]
            )


def _panel(panel: page.Panel) -> str:
    edges = [round(x * _TWIPS) for x in accumulate(panel.widths)]

    def row(cells: list[tuple[str, int, str, str]], is_header: bool) -> str:
        """Each cell is a text, its last column, its alignment and the sides that have a rule."""
        font = rf"\fs{2 * page.TABLE_SIZE:.0f}" + r"\b" * is_header
        shapes = "".join(
            r"\clvertalb" * is_header
            + "".join(rf"\clbrdr{side}\brdrs\brdrw10" for side in rules)
            + rf"\cellx{edges[last]}"
            for _, last, _, rules in cells
        )
        texts = "".join(
            rf"\pard\intbl\sb20\sa20\q{side}{font} {_escape(text)}\cell"
            for text, _, side, _ in cells
        )
        repeated = r"\trhdr" * is_header
        return rf"{{\trowd\trgaph{page.PADDING * _TWIPS}{repeated}{shapes}{texts}\row}}"

    def plain(texts: list[str], rules: str, is_header: bool = False) -> str:
        return row([(t, i, "lr"[i >= panel.stubs], rules) for i, t in enumerate(texts)], is_header)

    lines = []
    if panel.heads:
        above = [(text, run[-1], "c", "tb" if text else "t") for text, run in panel.heads]
        lines.append(row(above, is_header=True))
    if panel.header:
        lines.append(plain(panel.header, "b" if panel.heads else "tb", is_header=True))
    for number, texts in enumerate(panel.rows, 1):
        lines.append(plain(texts, "b" if panel.header and number == len(panel.rows) else ""))
    return "\n".join([*lines, r"\pard{\fs8\par}"])
