"""Spline bases under the names and arguments that R and patsy give them.

Each keeps its knots in `_state`, so that new rows are put on the basis of the fitted data.
"""

from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS
from scipy.interpolate import BSpline

from riskformula.arrays import Floats

MOST_DF = 100


def _check_df(df: Any) -> None:
    if df is not None and df not in range(1, MOST_DF + 1):
        raise ValueError(f"df must be a whole number from 1 to {MOST_DF}")


def ns(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    Boundary_knots: Any = None,
    *,
    _state: dict[str, Any],
) -> Floats:
    """R's natural cubic spline: knots at quantiles, straight beyond the boundary knots."""
    _check_df(df)
    x = np.asarray(x, dtype=float)
    if not _state:
        low, high = (x.min(), x.max()) if Boundary_knots is None else sorted(Boundary_knots)
        if knots is None:
            shares = np.linspace(0, 1, int(df or 1) + 1)[1:-1]
            knots = np.quantile(x[(x >= low) & (x <= high)], shares)
        _state["knots"] = np.concatenate([[low] * 4, np.sort(np.atleast_1d(knots)), [high] * 4])
        if (np.diff(_state["knots"][3:-3]) <= 0).any():
            raise ValueError("its knots are not distinct and inside the data; lower df")
    all_knots = _state["knots"]
    basis = BSpline(all_knots, np.eye(len(all_knots) - 4)[:, 1:], 3)
    ends = all_knots[[0, -1]]
    inside = np.clip(x, *ends)
    columns = basis(inside) + (x - inside)[:, None] * basis(inside, nu=1)
    straight_at_ends = np.linalg.qr(basis(ends, nu=2).T, mode="complete")[0][:, 2:]
    return columns @ straight_at_ends


def bs(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    Boundary_knots: Any = None,
    *,
    _state: dict[str, Any],
) -> Floats:
    """B-splines, carried on beyond the boundary as R does."""
    _check_df(df)
    if Boundary_knots is not None:
        lower_bound, upper_bound = sorted(Boundary_knots)
    if not _state and knots is None and df is not None:
        low = np.min(x) if lower_bound is None else lower_bound
        high = np.max(x) if upper_bound is None else upper_bound
        if df < degree + include_intercept:
            raise ValueError(f"df must be at least {degree + include_intercept}")
        shares = np.linspace(0, 1, int(df) - degree - include_intercept + 2)[1:-1]
        knots, df = np.quantile(x[(x >= low) & (x <= high)], shares), None
    knots = None if knots is None else sorted(np.atleast_1d(knots))
    basis = TRANSFORMS["bs"](
        x, df, knots, degree, include_intercept, lower_bound, upper_bound, "extend", _state=_state
    )
    return _columns(basis, spans_intercept=include_intercept)


def cr(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    constraints: Any = None,
    *,
    _state: dict[str, Any],
) -> Floats:
    """patsy's natural cubic regression spline."""
    _check_df(df)
    x = np.asarray(x, dtype=float)
    basis = TRANSFORMS["cr"](x, df, knots, lower_bound, upper_bound, constraints, _state=_state)
    return _columns(basis, spans_intercept=constraints is None)


def _columns(basis: Any, spans_intercept: bool) -> Floats:
    # A basis that sums to one would be collinear with the intercept.
    return np.column_stack(list(basis.values()))[:, int(spans_intercept) :]
