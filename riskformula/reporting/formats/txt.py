"""A report as it is printed."""

from riskformula.reporting.report import Report
from riskformula.reporting.text import as_text


def render(report: Report) -> bytes:
    return f"{as_text(report.blocks())}\n".encode()
