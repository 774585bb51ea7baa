"""A report as one rectangular table: the estimates, then the tables that were asked for."""

import csv
import io

from riskformula.reporting.document import visible
from riskformula.reporting.formats.values import Value, unrounded
from riskformula.reporting.report import Report
from riskformula.reporting.text import inert
from riskformula.version import __version__

_RECORD = ("table", "method", "alpha", "seed", "warnings", "call", "command", "version")


def render(report: Report) -> bytes:
    records: list[dict[str, Value]] = []
    for section in report.sections:
        made, (estimates, *others) = section.summary.frame.attrs, section.tables
        shared = {
            "method": made["method"],
            "alpha": float(made["alpha"]),
            "seed": section.seed,
            "warnings": " ".join(section.summary.warnings),
            "call": section.call,
            "command": report.command,
            "version": __version__,
        }
        for table in (estimates, *(table for table in others if table.added)):
            # A comparison's last stub is each row's own method.
            compares = (
                table.added and table.frame is not None and table.frame.index.names[-1] == "method"
            )
            names, rows = unrounded(table, [n for n in _RECORD if n != "method" or not compares])
            own = shared | {"table": table.caption}
            if table is not estimates:
                own["method"] = None
            records += [own | dict(zip(names, row, strict=True)) for row in rows]
    found = dict.fromkeys(name for record in records for name in record if name not in _RECORD)
    columns, buffer = [*found, *_RECORD], io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(record.get(name)) for name in columns] for record in records)
    text = buffer.getvalue()
    # Without the mark, Excel takes UTF-8 for the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _cell(value: Value) -> Value:
    return inert(visible(value)) if isinstance(value, str) else value
