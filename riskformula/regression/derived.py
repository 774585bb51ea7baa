"""Columns that were computed from age or an exposure, which a comparison would hold fixed."""

from itertools import product

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import shown, warn
from riskformula.formula.syntax import quote

_MOST_COLUMNS_TO_PAIR = 50
_FIRST_LOOK = 100


def warn_of_derived_columns(
    data: pd.DataFrame, exposures: list[str], age: str | None, measure: str
) -> None:
    """`data` holds the predictors."""
    data = data.iloc[:: len(data) // 20_000 + 1] if len(data) > 20_000 else data
    if age is not None and _warn_of_functions_of_age(data, age):
        return
    if data.shape[1] <= _MOST_COLUMNS_TO_PAIR:
        _warn_of_products(data, exposures, age, measure)


def _warn_of_functions_of_age(data: pd.DataFrame, age: str) -> bool:
    by_age, found = data.groupby(age, sort=True), False
    for name in data.columns.drop(age):
        values = by_age[name].first()
        if values.nunique() < 2:  # A constant does not move with age.
            continue
        tied = len(data) - len(values) >= 20
        ordered = values.dtype.kind in "if" and values.is_monotonic_increasing
        likely = (tied and _is_simple_curve(values)) or (ordered and len(values) > 20)
        if likely and (by_age[name].nunique() == 1).all():
            found = True
            warn(
                f"{shown(name)} is determined by {shown(age)}, but the RAP holds it fixed "
                f"while age moves. Write it in the formula instead, as in I({age}^2)."
            )
    return found


def _is_simple_curve(values: pd.Series) -> bool:
    """Bands, or a curve with few turns. What a subject's several rows merely repeat is neither."""
    if values.dtype.kind not in "if":
        return bool(np.count_nonzero(np.diff(pd.factorize(values)[0])) <= values.nunique())
    steps = np.sign(np.diff(values))
    return bool(np.count_nonzero(np.diff(steps[steps != 0])) <= 2)


def _warn_of_products(
    data: pd.DataFrame, exposures: list[str], age: str | None, measure: str
) -> None:
    scores = {name: score for name in data if (score := _score(data[name])) is not None}
    roles = [name for name in (*exposures, age) if name in scores]
    for name in (name for name in scores if name != age):
        for role, other in product(roles, scores):
            if len({name, role, other}) == 3 and _is_product(
                scores[name], scores[role], scores[other]
            ):
                warn(
                    f"{shown(name)} is the product of {shown(role)} and {shown(other)}, but the "
                    f"{measure} holds it fixed while they change, and so is wrong. Leave it out, "
                    f"and write {quote(role)}*{quote(other)} in the formula (in a SAS macro, an "
                    "INT_ parameter)."
                )
                break


def _score(column: pd.Series) -> Floats | None:
    """Standardised numbers, or two levels as two numbers."""
    if column.dtype.kind in "ifb":
        values = column.to_numpy(dtype=float)
    elif (values := pd.factorize(column)[0]).max() > 1:
        return None
    spread = values.std()
    return (values - values.mean()) / spread if 0 < spread < np.inf else None


def _is_product(target: Floats, left: Floats, right: Floats) -> bool:
    """Whether `target` is left times right, however they were centred, and is not their sum."""

    def fits(rows: slice, terms: int) -> bool:
        a, b = left[rows], right[rows]
        columns = np.column_stack([np.ones(len(a)), a, b, a * b][:terms])
        fitted = columns @ np.linalg.lstsq(columns, target[rows], rcond=None)[0]
        return bool(np.abs(fitted - target[rows]).max() < 1e-3)  # A file rounds the product.

    everyone = slice(None)
    return (
        len(target) > 5
        and fits(slice(_FIRST_LOOK), 4)
        and fits(everyone, 4)
        and not fits(everyone, 3)
    )
