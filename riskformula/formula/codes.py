"""Numbers such as -99 and 999 that stand for a missing value."""

import re
from typing import Protocol

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import count, label, listing, mentions, shown, warn
from riskformula.formula.columns import makes_levels
from riskformula.formula.expression import Expression
from riskformula.formula.parse import Formula

# 9, 99, 999.9, 97, 9998, 77, 888 and their negatives, 666, and -1 to -9.
_CODE = re.compile(r"-?(9+(\.9+)?|9+[5-8]|7+|8+|666+)|-\d")
_MOST_GROUPS = 12
_EDGE = 10  # The number of outermost distinct values whose spacing a gap is compared with.


class _Frame(Protocol):
    formula: Formula
    data: pd.DataFrame
    weights: Floats


def warn_of_missing_codes(
    frame: _Frame, age: str | None = None, *, regression: bool = False
) -> None:
    """Warn of a code that lies far from all other values of a covariate, or of the column `age`.

    A bare column of few values may be a set of groups, of which 99 is one, so a model frame passes
    it over. A design matrix takes it as a number: with `regression`, only such columns are checked.
    """
    formula = frame.formula
    computed_strata = [stratum for stratum in formula.strata if stratum.column is None]
    expressions = [*formula.parts.values(), *computed_strata]
    for name, column in frame.data.items():
        uses = [use for use in expressions if name in use.variables and not _keeps_apart(use)]
        if column.dtype.kind not in "iuf" or not (uses or name == age):
            continue
        values = column.to_numpy(dtype=float)
        codes = [code for code in isolated_codes(values, frame.weights) if not _names(uses, code)]
        bare = name != age and all(use.column for use in uses)
        if codes and regression == (bare and column.nunique() <= _MOST_GROUPS):
            rest = values[~np.isin(values, codes)]
            warn(
                f"The column {shown(name)} holds {listing(codes)} in "
                f"{count(len(values) - len(rest))}, far from its other values ({rest.min():g} to "
                f"{rest.max():g}). If that is a code for unknown, make it missing (read_table "
                "takes na_values=, a command --na-values): it is now used as a number."
            )


def isolated_codes(values: Floats, weights: Floats) -> list[float]:
    """The customary codes at either end of `values` that a wide gap parts from the others."""
    if not len(values) or not (_is_code(values.min()) or _is_code(values.max())):
        return []
    distinct, positions = np.unique(values, return_inverse=True)
    subjects = np.bincount(positions, weights).astype(float)
    # A code at one end widens the range that the other end is judged by, so look twice.
    kept = np.arange(len(distinct))
    for _ in range(4):
        kept = kept[: len(kept) - _trailing_codes(distinct[kept], subjects[kept])][::-1]
    return np.delete(distinct, kept).tolist()  # type: ignore[no-any-return]


def _trailing_codes(distinct: Floats, subjects: Floats) -> int:
    """How many of the last values are isolated codes. `distinct` rises or falls."""
    found = 0
    for size in range(1, len(distinct) - 1):
        if not _is_code(distinct[-size]):
            break
        if _is_isolated(distinct[-size], distinct[:-size], subjects[-size:].sum()):
            found = size
    return found


def _is_isolated(code: float, rest: Floats, subjects: float) -> bool:
    gap, span = abs(code - rest[-1]), abs(rest[-1] - rest[0])
    if code <= -7 and rest.min() >= 0:
        return True
    if len(rest) >= _EDGE and subjects >= 3 and gap >= 5 * np.abs(np.diff(rest[-_EDGE:])).max():
        return True
    if abs(code) < 10:  # The tail of a count, such as parity, may well hold a lone 7 or 9.
        is_scale = (rest == np.round(rest)).all() and rest.min() >= 0 and rest.max() <= 5
        return bool(is_scale and gap >= max(span, 4) and (subjects >= 3 or len(rest) == 2))
    return bool(gap > (span if abs(code) < 100 else span / 2))


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(label(value)))


def _keeps_apart(use: Expression) -> bool:
    """Whether each value is a level of its own, as in ``factor(x)``."""
    return makes_levels(use) and use.text.count("(") == 1


def _names(uses: list[Expression], code: float) -> bool:
    """Whether the formula deals with the code, as in ``I(x == 999)``."""
    return any(mentions(use.text, label(code)) for use in uses)
