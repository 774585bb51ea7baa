"""A summary as LaTeX that needs no package. Every text is escaped."""

from collections.abc import Sequence

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table

_ESCAPES = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
    | {char: f"{{{char}}}" for char in "[]*"}  # After \\ or \item these would be options.
)


def as_latex(blocks: Sequence[Block]) -> str:
    return "\n\n".join(map(_block, blocks)) + "\n"


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def rows(cells: Sequence[Sequence[str]]) -> str:
    return "".join(" & ".join(map(escape, row)) + " \\\\\n" for row in cells)


def _tabular(columns: str, body: str) -> str:
    return f"\\noindent\\begin{{tabular}}{{{columns}}}\n{body}\\end{{tabular}}"


def caption(text: str) -> str:
    return f"\\medskip\\noindent\\textbf{{{escape(text)}}}\n\n"


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"\\subsection*{{{escape(text)}}}"
        case Paragraph(text):
            return f"\\medskip\\noindent {escape(text)}"
        case Facts(pairs):
            return _tabular("lp{0.7\\linewidth}", rows(pairs))
        case Lines(title, items):
            body = "".join(f"\\item {escape(item)}\n" for item in items)
            return f"{caption(title)}\\begin{{itemize}}\n{body}\\end{{itemize}}"
        case Table(title, header, cells, stubs):
            body = f"\\hline\n{rows([header])}\\hline\n{rows(cells)}\\hline\n"
            return caption(title) + _tabular("l" * stubs + "r" * (len(header) - stubs), body)
