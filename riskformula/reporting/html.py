"""A summary as HTML. Every text is escaped."""

import html
import re
from collections.abc import Sequence

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table
from riskformula.reporting.spanned import Footnote, Spanned, heads_above, spans

_CELL = "padding:2px 10px;vertical-align:top;"
_RULE = "1px solid #888"
_TABLE = '<table style="border-collapse:collapse;table-layout:auto;margin:4px 0 14px">'


def as_html(blocks: Sequence[Block]) -> str:
    # The classes keep a notebook's MathJax away from dollar signs in labels.
    body = "\n".join(map(_block, blocks))
    width = "none" if any(isinstance(block, Spanned) for block in blocks) else "58em"
    classes = "riskformula tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}" style="max-width:{width}">\n{body}\n</div>'


def escape(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")


def _side(is_stub: bool, tag: str) -> str:
    """Names and heads may wrap; figures may not."""
    if is_stub:
        return "text-align:left"
    return "white-space:nowrap;" * (tag == "td") + "text-align:right"


def _spanning(above: Sequence[str]) -> str:
    style, rule = "padding:2px 10px;vertical-align:bottom;text-align:center", "border-bottom:"
    return "<tr>{}</tr>".format(
        "".join(
            f'<th colspan="{len(run)}" style="{style}">'
            + (f'<div style="{rule}{_RULE}">{escape(text)}</div>' if text else "")
            + "</th>"
            for text, run in spans(above)
        )
    )


def _cell(text: str, tag: str) -> str:
    if tag != "th":
        return escape(text)
    return re.sub(r"\([\d.]+% CI\)", r'<span style="white-space:nowrap">\g<0></span>', escape(text))


def _row(cells: Sequence[str], stubs: int, tag: str = "td", style: str = "") -> str:
    return "<tr>{}</tr>".format(
        "".join(
            f'<{tag} style="{_CELL}{style}{_side(i < stubs, tag)}">{_cell(cell, tag)}</{tag}>'
            for i, cell in enumerate(cells)
        )
    )


def _caption(text: str) -> str:
    return f'<p style="margin:10px 0 2px"><b>{escape(text)}</b></p>' if text else ""


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h3>{escape(text)}</h3>"
        case Footnote(text):
            return f'<p style="font-size:85%;margin:2px 0">{escape(text)}</p>'
        case Paragraph(text):
            return f"<p>{escape(text)}</p>"
        case Facts(pairs):
            return f"{_TABLE}{''.join(_row(pair, 2) for pair in pairs)}</table>"
        case Lines(caption, items, code):
            item = "<li><code>{}</code></li>" if code else "<li>{}</li>"
            return f"{_caption(caption)}<ul>{''.join(item.format(escape(i)) for i in items)}</ul>"
        case Table(caption, header, rows, stubs):
            head = _row(header, stubs, "th", f"vertical-align:bottom;border-bottom:{_RULE};")
            if above := heads_above(block):
                head = _spanning(above) + head
            body = "\n".join(_row(row, stubs) for row in rows)
            ruled = _TABLE.replace('style="', f'style="border-top:{_RULE};border-bottom:{_RULE};')
            table = f"{ruled}<thead>{head}</thead><tbody>{body}</tbody></table>"
            return f'{_caption(caption)}<div style="overflow-x:auto">{table}</div>'
