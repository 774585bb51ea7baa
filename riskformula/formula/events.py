"""Which rows have the event, and the words in which a summary says so."""

import re
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, count, label, listing, shown, warn
from riskformula.formula.codes import isolated_codes
from riskformula.formula.event_words import event_levels, is_lost, is_unknown, possible_events
from riskformula.formula.expression import Expression
from riskformula.formula.frame import ModelFrame
from riskformula.formula.syntax import quote

_MOST_CODES = 12  # A numeric column with more values is a measurement.
_MAKE_MISSING = "(read_table takes na_values=, a command --na-values)"


def read_events(frame: ModelFrame, part: Expression) -> tuple[Floats, str]:
    """1 or 0 for each row, and what they mean."""
    factor = frame.factor(part)
    levels = set(factor.levels)
    in_words = all(isinstance(level, str) for level in levels)
    chosen: list[Any] | None
    if all(isinstance(level, bool) for level in levels):
        chosen = [True]
    elif levels <= {0, 1}:
        chosen = [1]
    elif levels == {1, 2}:
        chosen = [2]
    elif levels == {"0", "1"}:
        chosen = ["1"]
    elif not in_words or (chosen := event_levels(factor.levels)) is None:
        raise _unclear(frame, part, factor.levels)
    events = np.array([level in chosen for level in factor.levels], dtype=float)[factor.codes]
    meaning = f"{part.text} = {listing(chosen)}" if chosen else part.text
    others = [level for level in factor.levels if in_words and level not in chosen]
    if part.column is None:
        meaning = part.text if chosen and chosen[0] is True else meaning
        for name in part.variables:
            _warn_of_unknowns(frame, part, name, events)
        others = _values_without_event(frame, part, events) or others
    return events, meaning + (f" (no event: {listing(others, _MOST_CODES)})" if others else "")


def _values_without_event(frame: ModelFrame, part: Expression, events: Floats) -> list[Any]:
    if len(part.variables) != 1:
        return []
    column = frame.data[part.variables[0]]
    if column.dtype.kind != "O" and column.nunique() > _MOST_CODES:
        return []
    found = column[events == 0].unique().tolist()
    return sorted(found, key=label if column.dtype.kind == "O" else None)


def _warn_of_unknowns(frame: ModelFrame, part: Expression, name: str, events: Floats) -> None:
    """A condition is false for "Unknown" too, where it would be missing for a missing value."""
    column = frame.data[name]
    unknown = _unknown_values(column, frame.weights, frame.formula.outcome_kind == "Surv")
    unknown = [value for value in unknown if not _is_written(value, part)]
    if not unknown:
        return
    rows = column.isin(unknown).to_numpy()
    # Beside other columns, an event may be certain whatever this one holds.
    for event, role in [(0, "no event"), (1, "an event")][: 1 + (len(part.variables) == 1)]:
        if (counted := rows & (events == event)).any():
            warn(
                f"{part.text!r} counts {listing(column[counted].unique())} in {shown(name)} as "
                f"{role} ({count(counted.sum())}). If the outcome is not known there, make it "
                f"missing {_MAKE_MISSING}."
            )


def _unknown_values(column: pd.Series, weights: Floats, censors: bool) -> list[Any]:
    if column.dtype.kind in "iuf":
        return isolated_codes(column.to_numpy(dtype=float), weights)
    if column.dtype.kind != "O":
        return []
    # Censoring is the right account of those lost to follow-up.
    return [v for v in column.unique() if is_unknown(v) or (is_lost(v) and not censors)]


def _is_written(value: Any, part: Expression) -> bool:
    edge = (r"['\"]\s*", r"\s*['\"]") if isinstance(value, str) else (r"(?<![\w.])", r"(?![\w.])")
    return bool(re.search(re.escape(label(value).strip()).join(edge), part.text, re.IGNORECASE))


def _unclear(frame: ModelFrame, part: Expression, levels: tuple[Any, ...]) -> RiskformulaError:
    if all(isinstance(level, int | float) for level in levels):
        codes = np.array(levels, dtype=float)
        unknown = isolated_codes(codes, np.full(len(codes), np.inf))
        offered = sorted(set(levels) - set(unknown))[-1:]
    else:
        unknown, offered = list(filter(is_unknown, levels)), possible_events(levels)
    name = part.text if part.column is None else quote(part.column)
    form = (
        "Surv(time, {} == {}) ~ ..." if frame.formula.outcome_kind == "Surv" else "{} == {} ~ ..."
    )
    values = map(shown, offered) if 0 < len(offered) < 3 else ["<value>"]
    example = " or ".join(form.format(name, value) for value in values)
    missing = f" If {listing(unknown)} means unknown, make it missing {_MAKE_MISSING}."
    return RiskformulaError(
        f"The event {part.text!r} must be 0/1, 1/2, true/false or yes/no, but holds "
        f"{listing(levels)}.{missing if unknown else ''} Say which value is the event, as in "
        f"{example}"
    )
