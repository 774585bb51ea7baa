"""One variable's errors as the user gives them, checked and matched to its levels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, listing, shown
from riskformula.formula.cells import MOST_LEVELS
from riskformula.io.levels import level_keys, match_level
from riskformula.misclassification.accuracy import ROUNDING, Accuracy

_SUM_TOLERANCE = 1e-6

_NO_AND_YES = (
    ("0", "1"),
    ("no", "yes"),
    ("n", "y"),
    ("nein", "ja"),
    ("false", "true"),
    ("negative", "positive"),
    ("absent", "present"),
    ("unexposed", "exposed"),
)


@dataclass(frozen=True)
class Variable:
    """A variable's levels; `positive` is the position of "yes" where there are two."""

    name: str
    levels: tuple[Any, ...]
    positive: int = 1

    @classmethod
    def of(cls, name: str, levels: Sequence[Any], reference: int = 0) -> "Variable":
        # A sensitivity speaks of "yes", whichever level the estimate is compared with.
        words = level_keys(levels)
        for no, yes in _NO_AND_YES:
            if len(words) == 2 and set(words) == {no, yes}:
                return cls(name, tuple(levels), words.index(yes))
        return cls(name, tuple(levels), int(reference == 0))

    def positions(self, labels: Sequence[Any]) -> list[int] | None:
        """Where each level stands in `labels`, if the two are the same set."""
        found = [match_level(level, labels) for level in self.levels]
        known = [position for position in found if position is not None]
        return known if len(set(known)) == len(labels) == len(found) else None


@dataclass(frozen=True, eq=False)
class Table:
    """P(measured level | true level), with the true level in the columns."""

    values: Floats
    labels: tuple[Any, ...] | None

    def matched(self, variable: Variable) -> Floats:
        levels = variable.levels
        if self.labels is None and len(self.values) == len(levels):
            return self.values
        order = None if self.labels is None else variable.positions(self.labels)
        if order is None:
            own = (
                f"the levels {listing(self.labels)}" if self.labels else f"{len(self.values)} rows"
            )
            raise RiskformulaError(
                f"The matrix for {variable.name} has {own}, but {variable.name} has the "
                f"{len(levels)} levels {listing(levels)}. Give a row and a column for each of them."
            )
        return self.values[np.ix_(order, order)]


Errors = Accuracy | Table
ByStatus = Errors | dict[Any, Errors] | None


def levels_of(errors: Errors | None) -> tuple[Any, ...]:
    """The levels as far as they are known without data."""
    if isinstance(errors, Table):
        return errors.labels or tuple(range(len(errors.values)))
    return (0, 1)


def read_by_status(name: str, given: Any) -> ByStatus:
    """The `exposure` or `outcome` argument; a dict holds differential errors."""
    if not isinstance(given, Mapping):
        return None if given is None else read(name, given, matrix=name == "exposure")
    if len(given) < 2 or (set(given) != {0, 1} and name == "exposure") or "sensitivity" in given:
        other = "outcome" if name == "exposure" else "exposure"
        raise RiskformulaError(
            f"A dict for {name}= holds differential errors, with an entry for each true status of "
            f"the {other}, as in {{1: Accuracy(...), 0: Accuracy(...)}}; got the keys "
            f"[{listing(given)}]."
        )
    return {
        key: read(f"{name}[{shown(key)}]", value, matrix=name == "exposure")
        for key, value in given.items()
    }


def read(name: str, given: Any, matrix: bool = True) -> Errors:
    """An `Accuracy` as it is, or a checked copy of a matrix."""
    if isinstance(given, Accuracy):
        return given
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if not matrix or values.ndim != 2 or not 2 <= len(values) == values.shape[1] <= MOST_LEVELS:
        other = f", or a square matrix of numbers for 2 to {MOST_LEVELS} levels" if matrix else ""
        shape = f" of shape {values.shape}" if values.size > 1 else ""
        raise RiskformulaError(
            f"{name} must be an Accuracy(sensitivity, specificity){other}; got a "
            f"{type(given).__name__}{shape}."
        )
    labels = None
    if isinstance(given, pd.DataFrame):
        labels = tuple(given.columns.tolist())
        rows = Variable(name, labels).positions(given.index.tolist())
        if rows is None:
            raise RiskformulaError(
                f"The matrix for {name} has the rows {listing(given.index)} and the columns "
                f"{listing(labels)}. Label both with the variable's levels, each once."
            )
        values = values[rows]
    table = Table(values, labels)
    _check_probabilities(name, table)
    return Table(values / values.sum(axis=0), labels)


def _check_probabilities(name: str, table: Table) -> None:
    values, levels = table.values, levels_of(table)
    outside = values[~((values >= -ROUNDING) & (values <= 1 + ROUNDING))]
    if outside.size:
        raise RiskformulaError(
            f"The matrix for {name} holds {shown(outside[0])}. Its entries are probabilities "
            "between 0 and 1: divide counts or percentages by their column's total."
        )
    sums = values.sum(axis=0)
    if (worst := np.abs(sums - 1)).max() > _SUM_TOLERANCE:
        transposed = np.abs(values.sum(axis=1) - 1).max() <= _SUM_TOLERANCE
        advice = (
            "Its rows do, so it seems to be transposed: pass its transpose (.T)."
            if transposed
            else "If that is rounding, divide each column by its sum."
        )
        raise RiskformulaError(
            f"The matrix for {name} has the measured level in rows and the true level in columns, "
            f"so each column must sum to 1; column {shown(levels[worst.argmax()])} sums to "
            f"{sums[worst.argmax()]:.7g}. {advice}"
        )
    # Vogel's definition, in chapter 7: each row is largest on the diagonal.
    rivals = (values >= np.diag(values)[:, None] - ROUNDING) & ~np.eye(len(values), dtype=bool)
    if rivals.any():
        row, column = np.argwhere(rivals)[0]
        raise RiskformulaError(
            f"The matrix for {name} is no better than chance: level {shown(levels[row])} is "
            f"measured with probability {values[row, row]:.4g} where it is true, and "
            f"{values[row, column]:.4g} where {shown(levels[column])} is. Check the order of the "
            "levels, or merge the two."
        )
