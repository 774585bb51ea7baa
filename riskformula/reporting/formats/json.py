"""A report as strict JSON."""

import json
import math
from typing import Any

from riskformula.reporting.document import Facts, Lines, Paragraph, Table
from riskformula.reporting.figures import Figures
from riskformula.reporting.formats.values import Value, unrounded
from riskformula.reporting.report import Report, Section
from riskformula.version import __version__

# Raise it when a key goes or changes its meaning. Reports without a number are of format 1.
FORMAT = 2


def render(report: Report) -> bytes:
    content = {
        "format": FORMAT,
        "version": __version__,
        "command": report.command,
        "results": [_section(section) for section in report.sections],
    }
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    return f"{text}\n".encode(errors="backslashreplace")


def _section(section: Section) -> dict[str, Any]:
    summary, (estimates, *others) = section.summary, section.tables
    made, blocks = summary.frame.attrs, summary.blocks
    listed = blocks[:-1] if summary.warnings else blocks
    return {
        "title": section.title,
        "call": section.call,
        "seed": section.seed,
        "alpha": float(made["alpha"]),
        "method": made["method"],
        "n_resamples": made.get("n_resamples"),
        "nobs": int(section.nobs),
        "facts": dict(pair for b in blocks if isinstance(b, Facts) for pair in b.pairs),
        "estimates": _records(estimates),
        "tables": [{"caption": table.caption, "rows": _records(table)} for table in others],
        "text": [block.text for block in blocks if isinstance(block, Paragraph)],
        "lists": {block.caption: block.items for block in listed if isinstance(block, Lines)},
        "warnings": summary.warnings,
        "pooling": (figures := section.figures()) and _pooling(figures),
    }


def _pooling(figures: Figures) -> dict[str, Any]:
    columns = figures.estimate.tolist(), figures.std_err.tolist(), figures.unbounded.tolist()
    return {
        "measure": figures.measured.name,
        "scale": figures.measured.scale,
        "adjusted": figures.measured.adjusted,
        "settings": figures.settings,
        "index": figures.names,
        "rows": [
            {
                "key": [*map(_strict, key)],
                "estimate": _strict(estimate),
                "std_err": _strict(std_err),
                "unbounded": unbounded,
            }
            for key, estimate, std_err, unbounded in zip(figures.keys, *columns, strict=True)
        ],
    }


def _records(table: Table) -> list[dict[str, Value]]:
    names, rows = unrounded(table)
    return [dict(zip(names, map(_strict, row), strict=True)) for row in rows]


def _strict(value: Value) -> Value:
    """JSON has no infinity, and null would pass an unbounded limit off as a missing one."""
    if isinstance(value, float) and math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return None if isinstance(value, float) and math.isnan(value) else value
