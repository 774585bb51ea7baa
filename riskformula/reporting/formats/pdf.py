"""A report as PDF, set in the DejaVu fonts that come with matplotlib."""

import io
import re
from collections.abc import Iterator
from functools import cache
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

import matplotlib
from reportlab import platypus
from reportlab.lib.enums import TA_CENTER, TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table, visible
from riskformula.reporting.formats import page
from riskformula.reporting.pictures import Picture
from riskformula.reporting.report import Report
from riskformula.reporting.spanned import Footnote
from riskformula.reporting.text import as_rows

_PLAIN, _BOLD, _FIXED = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"
# PDF readers supply these fonts. Each has the characters of a national encoding.
_EAST_ASIAN = {"HeiseiKakuGo-W5": "shift_jis", "STSong-Light": "gbk", "HYGothic-Medium": "euc_kr"}
_FONT_NOTE = (
    "Some labels have East Asian letters, which a PDF reader leaves blank unless it has fonts for "
    "them. The HTML and docx reports hold them as text."
)
_FRAME_PADDING = 6  # reportlab's, within the margins
_LEADING, _ROW_PADDING = 1.3 * page.TABLE_SIZE, 1.5
_ROW_HEIGHT = _LEADING + 2 * _ROW_PADDING


def render(report: Report) -> bytes:
    buffer = io.BytesIO()
    margins = {
        f"{s}Margin": page.MARGIN - _FRAME_PADDING for s in ("left", "right", "top", "bottom")
    }
    document = platypus.SimpleDocTemplate(
        buffer,
        pagesize=page.paper(report.blocks(), _measure),
        title=visible(report.title),
        author="riskformula",
        **margins,
    )
    story = [item for part in report.parts() for item in _flowables(part)]
    # A reader without these fonts shows a blank, which would pass for an empty label.
    if any(_font_for(char, _PLAIN) in _EAST_ASIAN for char in _characters(report.blocks())):
        story.append(_text(_FONT_NOTE, spaceBefore=4))
    document.build(story, onFirstPage=_number_page, onLaterPages=_number_page)
    return buffer.getvalue()


def _characters(blocks: list[Block]) -> set[str]:
    return set("".join(cell for row in as_rows(blocks) for cell in row))


def _number_page(canvas: Any, document: Any) -> None:
    canvas.setFont(_font(_PLAIN).fontName, page.TABLE_SIZE)
    canvas.drawCentredString(document.pagesize[0] / 2, page.MARGIN / 2, str(document.page))


@cache
def _font(name: str) -> Any:
    if name in _EAST_ASIAN:
        font = UnicodeCIDFont(name)
    else:
        font = TTFont(name, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"))
    pdfmetrics.registerFont(font)
    return font


def _font_for(char: str, wanted: str) -> str | None:
    for name in (wanted, _PLAIN):
        if ord(char) <= 0xFFFF and ord(char) in _font(name).face.charToGlyph:
            return name
    if char.isascii():  # Each encoding has the control characters.
        return None
    return next((name for name, code in _EAST_ASIAN.items() if char.encode(code, "ignore")), None)


def _runs(text: str, wanted: str) -> Iterator[tuple[Any, str]]:
    """Stretches of one font. A character that none has is written as its code."""
    for name, chars in groupby(text, lambda char: _font_for(char, wanted)):
        run = "".join(chars)
        yield _font(name or wanted), run if name else run.encode("unicode_escape").decode()


def _width(text: str, font: str = _BOLD) -> float:
    if text.isascii() and text.isprintable():  # Each font has these.
        return _font(font).stringWidth(text, page.TABLE_SIZE)  # type: ignore[no-any-return]
    return sum(face.stringWidth(run, page.TABLE_SIZE) for face, run in _runs(text, font))


def _measure(text: str) -> float:
    """Figures are never bold; any other text may be a header."""
    return _width(text, _PLAIN if re.fullmatch(r"([-\d.,e+ ()∞]|to|or)+", text) else _BOLD)


def _text(text: str, font: str = _PLAIN, size: float = page.TEXT_SIZE, **style: Any) -> Any:
    markup = "".join(
        f'<font name="{face.fontName}">{escape(run)}</font>' for face, run in _runs(text, font)
    )
    style |= {"fontName": _font(font).fontName, "fontSize": size, "leading": 1.3 * size}
    return platypus.Paragraph(markup, ParagraphStyle("text", **style))


def _caption(text: str, size: float = page.TEXT_SIZE) -> Iterator[Any]:
    yield platypus.CondPageBreak(8 * size)  # Never alone at the foot of a page.
    yield _text(text, _BOLD, size, spaceBefore=size, spaceAfter=4)


def _flowables(part: Block | Picture) -> Iterator[Any]:
    match part:
        case Heading(text):
            yield from _caption(text, 15)
        case Footnote(text):
            yield _text(text, size=7.5, spaceAfter=2)
        case Paragraph(text):
            yield _text(text, spaceBefore=4, spaceAfter=4)
        case Lines(caption, items, code):
            yield from _caption(caption)
            for item in items:
                if code:
                    yield _text(item, _FIXED, page.TABLE_SIZE, leftIndent=10, spaceAfter=3)
                else:
                    yield _text(f"• {item}", leftIndent=10, firstLineIndent=-9, spaceAfter=3)
        case Facts() | Table():
            if isinstance(part, Table) and part.caption:
                yield from _caption(part.caption)
            yield from map(_panel, page.panels(part, _measure))
        case Picture(png):
            yield platypus.Spacer(0, 8)
            yield platypus.Image(io.BytesIO(png), *part.size(page.WIDTH, page.PICTURE_HEIGHT))


def _panel(panel: page.Panel) -> Any:
    def cell(text: str, column: int, font: str) -> Any:
        if text.isascii() and _width(text, font) <= panel.widths[column] - 2 * page.PADDING:
            return text  # far quicker than a paragraph
        side = TA_LEFT if column < panel.stubs else TA_RIGHT
        return _text(text, font, page.TABLE_SIZE, alignment=side)

    rows = [
        [cell(text, i, _BOLD if row is panel.header else _PLAIN) for i, text in enumerate(row)]
        for row in filter(None, [panel.header, *panel.rows])
    ]
    everywhere = (0, 0), (-1, -1)
    style: list[tuple[Any, ...]] = [
        ("FONT", *everywhere, _font(_PLAIN).fontName, page.TABLE_SIZE, _LEADING),
        ("VALIGN", *everywhere, "TOP"),
        *((f"{side}PADDING", *everywhere, page.PADDING) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", *everywhere, _ROW_PADDING) for side in ("TOP", "BOTTOM")),
    ]
    top = int(bool(panel.heads))
    if panel.heads:
        rows.insert(0, [""] * len(panel.widths))
    for text, run in panel.heads:
        rows[0][run[0]] = _text(text, _BOLD, page.TABLE_SIZE, alignment=TA_CENTER)
        style.append(("SPAN", (run[0], 0), (run[-1], 0)))
        if text:  # White edges part the rules of neighbouring heads.
            style.append(("LINEBELOW", (run[0], 0), (run[-1], 0), 0.3, "black"))
            style.append(("LINEBEFORE", (run[0], 1), (run[0], 1), 4, "white"))
    if panel.header:
        style += [
            ("FONTNAME", (0, 0), (-1, top), _font(_BOLD).fontName),
            ("VALIGN", (0, 0), (-1, top), "BOTTOM"),
            ("ALIGN", (panel.stubs, 0), (-1, -1), "RIGHT"),
            ("LINEABOVE", (0, 0), (-1, 0), 0.5, "black"),
            ("LINEBELOW", (0, top), (-1, top), 0.5, "black"),
            ("LINEBELOW", (0, -1), (-1, -1), 0.5, "black"),
        ]
    # reportlab measures rows of unknown height anew for every page.
    heights = [_ROW_HEIGHT if all(isinstance(c, str) for c in row) else None for row in rows]
    return platypus.LongTable(
        rows, panel.widths, heights, style=style, repeatRows=top + bool(panel.header),
        splitInRow=1, hAlign="LEFT", spaceBefore=4, spaceAfter=6,
    )  # fmt: skip
