"""A report as a LaTeX document, with tables that break across pages."""

from riskformula.reporting.document import Block, Facts, Table
from riskformula.reporting.formats import page
from riskformula.reporting.latex import as_latex, caption, rows
from riskformula.reporting.report import Report

_PREAMBLE = rf"""\documentclass[a4paper]{{article}}
\usepackage[margin={page.MARGIN}bp]{{geometry}}
\usepackage{{array,iftex,longtable}}
\ifPDFTeX\usepackage[T1]{{fontenc}}\else\usepackage{{fontspec}}\fi
\setlength{{\tabcolsep}}{{{page.PADDING}bp}}
\sloppy
\begin{{document}}
"""


def render(report: Report) -> bytes:
    return "\n".join([_PREAMBLE, *map(_block, report.blocks()), "\\end{document}\n"]).encode()


def _block(block: Block) -> str:
    if not isinstance(block, Table | Facts):
        return as_latex([block])
    above = caption(block.caption) if isinstance(block, Table) else ""
    return above + "".join(map(_panel, page.panels(block)))


def _panel(panel: page.Panel) -> str:
    columns = "".join(
        f">{{\\ragged{'right' if i < panel.stubs else 'left'}\\arraybackslash}}"
        f"p{{{width - 2 * page.PADDING:.1f}bp}}"
        for i, width in enumerate(panel.widths)
    )
    body = rows(panel.rows)
    if panel.header:
        body = f"\\hline\n{rows([panel.header])}\\hline\n\\endhead\n{body}\\hline\n"
    return f"{{\\footnotesize\\begin{{longtable}}[l]{{{columns}}}\n{body}\\end{{longtable}}}}\n"
