"""A report as a Word document."""

import io
from datetime import UTC, datetime
from typing import Any

from docx import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.shared import Pt

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table, visible
from riskformula.reporting.formats import page
from riskformula.reporting.pictures import Picture
from riskformula.reporting.report import Report


def render(report: Report) -> bytes:
    document = Document()
    about, paper = document.core_properties, document.sections[0]
    about.title, about.author, about.comments = visible(report.title)[:255], "riskformula", ""
    about.created = about.modified = datetime.now(UTC)
    paper.page_width, paper.page_height = map(Pt, page.PAPER)
    paper.left_margin = paper.right_margin = Pt(page.MARGIN)
    paper.top_margin = paper.bottom_margin = Pt(page.MARGIN)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Arial", Pt(page.TEXT_SIZE)
    normal.paragraph_format.space_after = Pt(3)
    for part in report.parts():
        _add(document, part)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _add(document: Any, part: Block | Picture) -> None:
    match part:
        case Heading(text):
            document.add_heading(text, 1)
        case Paragraph(text):
            document.add_paragraph(text)
        case Lines(caption, items, code):
            document.add_heading(caption, 3)
            for item in items:
                run = document.add_paragraph(style="List" if code else "List Bullet").add_run(item)
                if code:
                    run.font.name, run.font.size = "Courier New", Pt(page.TABLE_SIZE)
        case Facts() | Table():
            if isinstance(part, Table):
                document.add_heading(part.caption, 3)
            for panel in page.panels(part):
                _add_panel(document, panel)
        case Picture(png):
            size = part.size(page.WIDTH, page.PICTURE_HEIGHT)
            document.add_picture(io.BytesIO(png), *map(Pt, size))


def _add_panel(document: Any, panel: page.Panel) -> None:
    table = document.add_table(0, len(panel.widths), "Table Grid" if panel.header else None)
    table.autofit = False
    for column, width in zip(table.columns, panel.widths, strict=True):
        column.width = Pt(width)
    for texts in filter(None, [panel.header, *panel.rows]):
        row = table.add_row()
        if texts is panel.header:  # python-docx has no name for a row that repeats on each page.
            row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
        for i, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(text)
            run.font.size = Pt(page.TABLE_SIZE)
            if texts is panel.header:
                run.bold = True
            if i >= panel.stubs:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    document.add_paragraph()  # Word joins two tables that touch.
