"""A summary as LaTeX that needs no package. Every text is escaped."""

from collections.abc import Sequence

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table
from riskformula.reporting.formats import page
from riskformula.reporting.latex_text import DEFINITION, OTHER, escape
from riskformula.reporting.spanned import Footnote, Spanned


def as_latex(blocks: Sequence[Block]) -> str:
    body = "\n\n".join(map(written, blocks)) + "\n"
    return DEFINITION + body if OTHER in body else body


def rows(cells: Sequence[Sequence[str]]) -> str:
    return "".join(" & ".join(map(escape, row)) + " \\\\\n" for row in cells)


def measure(text: str) -> float:
    """With room for the codes that may stand for letters."""
    codes = 0 if text.isascii() else escape(text).count(OTHER)
    return page.rough_width(text + "[U+0000]" * codes)


def _box(text: str, width: float, side: str) -> str:
    head = escape(text).replace("% CI)", "%~CI)")
    return f"\\parbox[b]{{{width - 2 * page.PADDING:.1f}bp}}{{\\{side}\\strut {head}\\strut}}"


def spanned_head(panel: page.Panel) -> str:
    """The head rows of a paper's table, between their rules."""
    above = [
        f"\\multicolumn{{{len(run)}}}{{c}}{{"
        + (
            f"\\underline{{{_box(text, sum(panel.widths[i] for i in run), 'centering')}}}"
            if text
            else ""
        )
        + "}"
        for text, run in panel.heads
    ]
    below = [
        _box(text, width, "raggedright" if i < panel.stubs else "raggedleft")
        for i, (text, width) in enumerate(zip(panel.header, panel.widths, strict=True))
    ]
    lines = "".join(" & ".join(cells) + " \\\\\n" for cells in (above, below) if cells)
    return f"\\hline\\noalign{{\\smallskip}}\n{lines}\\hline\\noalign{{\\smallskip}}\n"


def _spanned(panel: page.Panel) -> str:
    stubs = (f"p{{{width - 2 * page.PADDING:.1f}bp}}" for width in panel.widths[: panel.stubs])
    columns = "".join(stubs) + "r" * (len(panel.widths) - panel.stubs)
    table = _tabular(columns, f"{spanned_head(panel)}{rows(panel.rows)}\\hline\n")
    # In a narrower text than ours, the table juts into both margins rather than off the page.
    table = f"\\noindent\\hbox to\\linewidth{{\\hskip0pt minus1fil\\relax{table}\\hss}}"
    return (
        f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{{page.PADDING}bp}}{table}\\par\\smallskip}}"
    )


def _tabular(columns: str, body: str) -> str:
    return f"\\noindent\\begin{{tabular}}{{{columns}}}\n{body}\\end{{tabular}}"


def caption(text: str) -> str:
    return f"\\medskip\\noindent\\textbf{{{escape(text)}}}\n\n" if text else ""


def written(block: Block) -> str:
    match block:
        case Heading(text):
            return f"\\subsection*{{{escape(text)}}}"
        case Spanned():
            return "\n".join(map(_spanned, page.panels(block, measure, upright=True)))
        case Footnote(text):
            return f"{{\\footnotesize\\noindent {escape(text)}\\par}}"
        case Paragraph(text):
            return f"\\medskip\\noindent {escape(text)}"
        case Facts(pairs):
            return _tabular("lp{0.7\\linewidth}", rows(pairs))
        case Lines(title, []):  # LaTeX refuses an empty list.
            return caption(title)
        case Lines(title, items):
            body = "".join(f"\\item {escape(item)}\n" for item in items)
            return f"{caption(title)}\\begin{{itemize}}\n{body}\\end{{itemize}}"
        case Table(title, header, cells, stubs):
            body = f"\\hline\n{rows([header])}\\hline\n{rows(cells)}\\hline\n"
            return caption(title) + _tabular("l" * stubs + "r" * (len(header) - stubs), body)
