"""A summary as LaTeX that needs no package. Every text is escaped."""

from collections.abc import Sequence

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table
from riskformula.reporting.latex_text import DEFINITION, OTHER, escape


def as_latex(blocks: Sequence[Block]) -> str:
    body = "\n\n".join(map(written, blocks)) + "\n"
    return DEFINITION + body if OTHER in body else body


def rows(cells: Sequence[Sequence[str]]) -> str:
    return "".join(" & ".join(map(escape, row)) + " \\\\\n" for row in cells)


def _tabular(columns: str, body: str) -> str:
    return f"\\noindent\\begin{{tabular}}{{{columns}}}\n{body}\\end{{tabular}}"


def caption(text: str) -> str:
    return f"\\medskip\\noindent\\textbf{{{escape(text)}}}\n\n"


def written(block: Block) -> str:
    match block:
        case Heading(text):
            return f"\\subsection*{{{escape(text)}}}"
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
