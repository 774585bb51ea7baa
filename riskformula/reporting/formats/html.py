"""A report as one HTML page that loads nothing."""

import base64
from html import escape

from riskformula.reporting.document import Block, visible
from riskformula.reporting.html import as_html
from riskformula.reporting.pictures import Picture
from riskformula.reporting.report import Report
from riskformula.reporting.spanned import Spanned

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em }
.riskformula { overflow-x: auto; overflow-wrap: break-word }
h3 { font-size: 1.5em; margin: 1em 0 0.4em; border-bottom: 2px solid #444 }
table { font-variant-numeric: tabular-nums }
td[style$="left"] { max-width: 44em }
thead + tbody td[style$="left"] { max-width: 18em }
img { display: block; max-width: 100%; margin: 1em 0 }
@media print { body { font-size: 9pt; margin: 0 } tr, img { break-inside: avoid } }
</style>"""

_LANDSCAPE = """<style>
body { max-width: 92em }
table { font-size: 85% }
@page { size: landscape }
</style>"""


def render(report: Report) -> bytes:
    title = f"<title>{escape(visible(report.title))}</title>"
    if any(isinstance(block, Spanned) and len(block.header) > 6 for block in report.blocks()):
        title += _LANDSCAPE
    body = map(_part, report.parts())
    return "\n".join([_HEAD, title, "</head>", "<body>", *body, "</body>", "</html>\n"]).encode()


def _part(part: Block | Picture) -> str:
    if not isinstance(part, Picture):
        return as_html([part])
    source = f"data:image/png;base64,{base64.b64encode(part.png).decode()}"
    width = part.pixels[0] * 2 // 3
    return f'<img alt="{escape(visible(part.description))}" width="{width}" src="{source}">'
