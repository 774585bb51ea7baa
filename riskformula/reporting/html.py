"""A summary as HTML. Every text is escaped."""

import html
from collections.abc import Sequence

from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph, Table

_CELL = "padding:2px 10px;vertical-align:top;text-align:"
_TABLE = '<table style="border-collapse:collapse;table-layout:auto;margin:4px 0 14px">'


def as_html(blocks: Sequence[Block]) -> str:
    # The classes keep a notebook's MathJax away from dollar signs in labels.
    body = "\n".join(map(_block, blocks))
    classes = "riskformula tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}" style="max-width:58em">\n{body}\n</div>'


def escape(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")


def _row(cells: Sequence[str], stubs: int, tag: str = "td", style: str = "") -> str:
    return "<tr>{}</tr>".format(
        "".join(
            f'<{tag} style="{style}{_CELL}{"left" if i < stubs else "right"}">'
            f"{escape(cell)}</{tag}>"
            for i, cell in enumerate(cells)
        )
    )


def _caption(text: str) -> str:
    return f'<p style="margin:10px 0 2px"><b>{escape(text)}</b></p>'


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h3>{escape(text)}</h3>"
        case Paragraph(text):
            return f"<p>{escape(text)}</p>"
        case Facts(pairs):
            return f"{_TABLE}{''.join(_row(pair, 2) for pair in pairs)}</table>"
        case Lines(caption, items, code):
            item = "<li><code>{}</code></li>" if code else "<li>{}</li>"
            return f"{_caption(caption)}<ul>{''.join(item.format(escape(i)) for i in items)}</ul>"
        case Table(caption, header, rows, stubs):
            head = _row(header, stubs, "th", "border-bottom:1px solid #888;")
            body = "\n".join(_row(row, stubs) for row in rows)
            return f"{_caption(caption)}{_TABLE}<thead>{head}</thead><tbody>{body}</tbody></table>"
