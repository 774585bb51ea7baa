"""A report as a Word document."""

import io
from copy import deepcopy
from datetime import UTC, datetime
from typing import Any

from docx import Document
from docx.enum.section import WD_ORIENT
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt, RGBColor

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table, visible
from riskformula.reporting.formats import page
from riskformula.reporting.pictures import Picture
from riskformula.reporting.report import Report
from riskformula.reporting.spanned import Footnote


def render(report: Report) -> bytes:
    document = Document()
    about, paper = document.core_properties, document.sections[0]
    about.title, about.author, about.comments = visible(report.title)[:255], "riskformula", ""
    about.created = about.modified = datetime.now(UTC)
    paper.page_width, paper.page_height = map(Pt, page.paper(report.blocks()))
    if paper.page_width > paper.page_height:
        paper.orientation = WD_ORIENT.LANDSCAPE
    paper.left_margin = paper.right_margin = Pt(page.MARGIN)
    paper.top_margin = paper.bottom_margin = Pt(page.MARGIN)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Arial", Pt(page.TEXT_SIZE)
    normal.paragraph_format.space_after = Pt(3)
    for name in ("Heading 1", "Heading 3"):
        document.styles[name].font.color.rgb = RGBColor(0, 0, 0)
    for part in report.parts():
        _add(document, part)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _add(document: Any, part: Block | Picture) -> None:
    match part:
        case Heading(text):
            document.add_heading(text, 1)
        case Footnote(text):
            document.add_paragraph().add_run(text).font.size = Pt(8)
        case Paragraph(text):
            document.add_paragraph(text)
        case Lines(caption, items, code):
            document.add_heading(caption, 3)
            for item in items:
                run = document.add_paragraph(style="List" if code else "List Bullet").add_run(item)
                if code:
                    run.font.name, run.font.size = "Courier New", Pt(page.TABLE_SIZE)
        case Facts() | Table():
            if isinstance(part, Table) and part.caption:
                document.add_heading(part.caption, 3)
            for panel in page.panels(part):
                _add_panel(document, panel)
        case Picture(png):
            size = part.size(page.WIDTH, page.PICTURE_HEIGHT)
            document.add_picture(io.BytesIO(png), *map(Pt, size))


def _add_panel(document: Any, panel: page.Panel) -> None:
    table = document.add_table(0, len(panel.widths))
    table.autofit = False
    for column, width in zip(table.columns, panel.widths, strict=True):
        column.width = Pt(width)
    # Word's own cell margins are wider than the columns allow for, and would wrap figures.
    margins = _element("tblCellMar")
    margins.extend(_element(s, w=20 * page.PADDING, type="dxa") for s in ("left", "right"))
    table._tbl.tblPr.insert_element_before(margins, "w:tblLook")
    if panel.heads:
        cells = _head_row(table)
        for text, run in panel.heads:
            cell = cells[run[0]].merge(cells[run[-1]]) if len(run) > 1 else cells[run[0]]
            _fill(cell, text, WD_ALIGN_PARAGRAPH.CENTER, ["top", "bottom"][: 1 + bool(text)], True)
    if panel.header:
        rules = ["bottom"] if panel.heads else ["top", "bottom"]
        _fill_row(_head_row(table), panel.header, panel.stubs, rules, True)
    ruled = panel.rows[-1:] if panel.header else []
    _add_rows(table, panel.rows[: len(panel.rows) - len(ruled)], panel.stubs)
    for texts in ruled:
        _fill_row(table.add_row().cells, texts, panel.stubs, ["bottom"], False)
    gap = document.add_paragraph().paragraph_format  # Word joins two tables that touch.
    gap.line_spacing = Pt(4)


def _add_rows(table: Any, rows: list[list[str]], stubs: int) -> None:
    """Copies of one row: python-docx takes a millisecond to format a cell."""
    if not rows:
        return
    model = table.add_row()
    _fill_row(model.cells, ["-"] * len(rows[0]), stubs, [], False)
    table._tbl.remove(model._tr)
    for texts in rows:
        row = deepcopy(model._tr)
        for element, text in zip(list(row.iter(qn("w:t"))), texts, strict=True):
            if text and text.isprintable() and text == text.strip():
                element.text = text
            else:  # Line breaks, tabs and outer blanks need markup.
                element.getparent().text = text
        table._tbl.append(row)


def _fill_row(cells: Any, texts: list[str], stubs: int, rules: list[str], is_header: bool) -> None:
    for i, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        _fill(cell, text, WD_ALIGN_PARAGRAPH.RIGHT if i >= stubs else None, rules, is_header)


def _element(name: str, **attributes: Any) -> Any:
    return OxmlElement(f"w:{name}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})


def _head_row(table: Any) -> Any:
    row = table.add_row()
    row._tr.get_or_add_trPr().append(_element("tblHeader"))  # It repeats on each page.
    return row.cells


def _fill(cell: Any, text: str, side: Any, rules: list[str], is_header: bool) -> None:
    paragraph = cell.paragraphs[0]
    paragraph.alignment, paragraph.paragraph_format.space_before = side, Pt(2)
    run = paragraph.add_run(text)
    run.font.size, run.bold = Pt(page.TABLE_SIZE), is_header or None
    if rules:
        borders = _element("tcBorders")
        borders.extend(_element(rule, val="single", sz=4, color="000000") for rule in rules)
        cell._tc.get_or_add_tcPr().append(borders)
    if is_header:
        cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
