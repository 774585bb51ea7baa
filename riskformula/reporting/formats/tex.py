"""A report as a LaTeX document, with tables that break across pages."""

from riskformula.reporting.document import Block, Facts, Table
from riskformula.reporting.formats import page
from riskformula.reporting.latex import caption, measure, rows, spanned_head, written
from riskformula.reporting.latex_text import OTHER
from riskformula.reporting.report import Report
from riskformula.reporting.spanned import Spanned

_PREAMBLE = rf"""\documentclass[a4paper]{{article}}
\usepackage[margin={page.MARGIN}bp]{{geometry}}
\usepackage{{array,iftex,longtable}}
\ifPDFTeX\usepackage[T1]{{fontenc}}\else\usepackage{{fontspec}}\fi
\setlength{{\tabcolsep}}{{{page.PADDING}bp}}
\sloppy
"""
# A font without a character would leave a blank, which would pass for an empty label.
_FOR_OTHER_SCRIPTS = rf"""\newcommand{{\riskformulanote}}{{}}
\newcommand{{\riskformulacode}}[1]{{[U+#1]\allowbreak{{}}%
  \gdef\riskformulanote{{Letters that the font lacks stand as their Unicode numbers. To see them,
  choose a font that has them with \texttt{{\string\setmainfont}}, and use XeLaTeX or LuaLaTeX.}}}}
\ifPDFTeX
  \newcommand{{{OTHER}}}[2]{{\riskformulacode{{#2}}}}
\else
  \IfFontExistsTF{{DejaVu Serif}}{{\setmainfont{{DejaVu Serif}}[Scale=0.9]}}{{}}
  \newcommand{{{OTHER}}}[2]{{\iffontchar\font"#2 #1\else\riskformulacode{{#2}}\fi}}
\fi
\AtEndDocument{{\par\medskip\noindent\riskformulanote}}
"""


def render(report: Report) -> bytes:
    body = "\n".join(map(_block, report.blocks()))
    preamble = _PREAMBLE + (_FOR_OTHER_SCRIPTS if OTHER in body else "")
    if page.paper(report.blocks(), measure) != page.PAPER:
        preamble += "\\geometry{landscape}\n"
    return f"{preamble}\\begin{{document}}\n\n{body}\n\\end{{document}}\n".encode()


def _block(block: Block) -> str:
    if not isinstance(block, Table | Facts):
        return written(block)
    above = caption(block.caption) if isinstance(block, Table) else ""
    return above + "".join(
        _panel(p, isinstance(block, Spanned)) for p in page.panels(block, measure)
    )


def _panel(panel: page.Panel, is_spanned: bool) -> str:
    columns = "".join(
        f">{{\\ragged{'right' if i < panel.stubs else 'left'}\\arraybackslash}}"
        f"p{{{width - 2 * page.PADDING:.1f}bp}}"
        for i, width in enumerate(panel.widths)
    )
    body = rows(panel.rows)
    if is_spanned:
        body = f"{spanned_head(panel)}\\endhead\n{body}\\hline\n"
    elif panel.header:
        body = f"\\hline\n{rows([panel.header])}\\hline\n\\endhead\n{body}\\hline\n"
    return f"{{\\footnotesize\\begin{{longtable}}[l]{{{columns}}}\n{body}\\end{{longtable}}}}\n"
