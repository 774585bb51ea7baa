"""Counts and frequency weights, and telling them from a survey's sampling weights."""

import re

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, count, listing, shown, warn
from riskformula.formula.columns import check_text, strays

_NOT_FREQUENCIES = (
    "Survey (sampling) weights are not frequencies: given as weights=, they make the standard "
    "errors and confidence intervals wrong. Give them as survey=Survey(weights=...) "
    "(--survey-weights)."
)
_COUNT_NAME = re.compile(r"(^|[\W_])(n|(count|freq|anzahl|häufig|fweight|number)\w*)($|[\W_])")
_SURVEY_NAME = re.compile(
    r"^wt(mec|int|fa)|pweight|pwgt|perwt|finalw|llcpwt|svy|survey|sampl|ipt?w"
)
_FEWEST_ROWS = 50
_LEAST_MEDIAN = 5
_CHANCE_REPEATS = 5


def require_counts(values: Floats, name: str, *, whole: bool = True, advice: str = "") -> None:
    bad = ~np.isfinite(values) | (values < 0) | (whole & (values != np.round(values)))
    if bad.any():
        raise RiskformulaError(
            f"{name} must hold counts: whole numbers, none negative. It has "
            f"{listing(pd.unique(values[bad]), most=3)} in {count(bad.sum())}.{advice}"
        )


def frequencies(column: pd.Series, fractional: bool) -> Floats:
    """The checked frequencies."""
    name = f"The frequency column {shown(column.name)}"
    if column.dtype.kind not in "iufb":
        check_text(column, as_term=False)
        raise RiskformulaError(f"{name} must hold numbers. It holds {listing(strays(column))}.")
    values = column.to_numpy(dtype=float)
    has_fractions = (values != np.round(values)).any()
    advice = f" {_NOT_FREQUENCIES} Rounding them does not help." if has_fractions else ""
    require_counts(values, name, whole=not fractional, advice=advice)
    if has_fractions:
        warn(f"{name} has fractions. They are read as numbers of subjects. {_NOT_FREQUENCIES}")
    return values


def warn_of_sampling_weights(column: pd.Series, source: pd.DataFrame) -> None:
    """`source` is the whole table that the checked frequencies in `column` come from."""
    name, values = f"The frequency column {shown(column.name)}", column.to_numpy(dtype=float)
    if (values != np.round(values)).any():  # Fractions have a warning of their own.
        return
    if _could_be_sampling_weights(values, str(column.name)) and not _is_cross_table(
        source.drop(columns=column.name)
    ):
        warn(
            f"{name} makes {count(values.sum(), 'subject')} of {count(len(values))} that look "
            f"like individuals, not like the cells of a table. {_NOT_FREQUENCIES} If these are "
            "counts, call the column 'count' or 'n'."
        )


def _could_be_sampling_weights(values: Floats, name: str) -> bool:
    """Counts of detailed records are mostly 1; a sampled person stands for many."""
    if len(values) < _FEWEST_ROWS or np.ptp(values) == 0 or _COUNT_NAME.search(name.casefold()):
        return False
    large = np.median(values) >= _LEAST_MEDIAN and (values == 1).mean() < 0.1
    return bool(large or _SURVEY_NAME.search(name.casefold()))


def _is_cross_table(source: pd.DataFrame) -> bool:
    """Whether a few classifying columns give each row a cell of its own, beyond chance.

    Among n individuals in m cells, about n² / 2m pairs would share a cell.
    """
    rows, classifiers = len(source), []
    for _, column in source.items():
        try:
            codes, levels = pd.factorize(column, use_na_sentinel=False)
        except (TypeError, NotImplementedError):  # Lists and the like classify nothing.
            continue
        # Identifiers and measurements set rows apart in any data.
        if 1 < len(levels) <= 0.7 * rows:
            classifiers.append((len(levels), codes.astype(np.int32)))
    cells, used, possible = np.zeros(rows, dtype=np.int64), 1, 1.0
    for size, codes in sorted(classifiers, key=lambda classifier: classifier[0]):
        cells, found = pd.factorize(cells * size + codes)
        # Single years of age within age groups add fewer cells than they have levels.
        possible *= min(size, (len(found) / used) ** 2) if len(found) < rows / 2 else size
        used = len(found)
        if used == rows:
            return rows**2 / (2 * possible) >= _CHANCE_REPEATS
    return False
