"""The columns and levels that ``labels=`` may name."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from riskformula.errors import RiskformulaError, label, listing, mentions, shown, suggestion
from riskformula.reporting import style
from riskformula.reporting.document import row_keys

Columns = Mapping[str, tuple[str, ...]]  # each with its levels, if the model uses it and has few

_MOST_LEVELS = 200
# The formula makes these levels, so the data do not hold them.
_MADE = re.compile(r"True|False|[(\[].+,.+[)\]]|[<>]?-?[\d.]+ (to <?-?[\d.]+|or \w+)|[<>]-?[\d.]+")


def columns_of(data: pd.DataFrame, call: str) -> Columns:
    def levels(name: str, values: pd.Series) -> tuple[str, ...]:
        if not mentions(call, name) or values.head(5000).nunique() > _MOST_LEVELS:
            return ()
        found = values.dropna().unique()
        return tuple(map(label, found)) if len(found) <= _MOST_LEVELS else ()

    return {str(name): levels(str(name), values) for name, values in data.items()}


def check_labels(labels: Any, columns: Columns, call: str, rows: Callable[[], pd.Index]) -> None:
    """Refuse a key that names nothing. `rows` is asked only for what the data do not explain."""
    names, levels = style.parsed(labels)

    def is_made(key: str) -> bool:
        is_written = not key.isdigit() and mentions(call.replace(" ", ""), key.replace(" ", ""))
        return bool(is_written or _MADE.fullmatch(key)) or key in _words(rows())

    known = [*columns, *(level for found in columns.values() for level in found)]
    for key in (*names, *levels):
        if key not in (columns if key in levels else known) and not is_made(key):
            choices = list(columns) or _words(rows())
            raise RiskformulaError(
                f"labels= names {shown(key)}, which is no column and no level."
                f"{suggestion(key, known or choices)} Choose from {listing(choices, most=15)}."
            )
    for name, given in levels.items():
        for key in given:
            if (own := columns.get(name)) and key not in own and not is_made(key):
                raise RiskformulaError(
                    f"labels= names the level {shown(key)} of {shown(name)}, whose levels are "
                    f"{listing(own, most=15)}."
                )


def _words(index: pd.Index) -> list[str]:
    texts = [label(value) for key in (index.names, *row_keys(index)) for value in key]
    parts = [part for text in texts for part in (style.variable(text), *text.split(" vs "))]
    return [word for word in dict.fromkeys([*texts, *parts]) if word not in ("", "None")]
