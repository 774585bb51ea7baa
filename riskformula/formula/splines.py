"""Spline bases under the names and arguments that R and patsy give them.

Each keeps its knots in `_state`, so that new rows are put on the basis of the fitted data.
"""

from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS
from scipy.interpolate import BSpline

from riskformula.arrays import Floats
from riskformula.errors import listing, warn

MOST_DF = 100
_HEAP = 0.05  # rms's `fractied`: the share of rows from which one value counts as a heap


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


def rcs(x: Any, parms: Any = 5, *, _state: dict[str, Any]) -> Floats:
    """rms's restricted cubic spline (Harrell 2015, 2.4.5). `parms`: the knots, or their number."""
    x = np.asarray(x, dtype=float)
    if not _state:
        given = np.ravel(parms).astype(float)
        number = given[0] if len(given) == 1 else len(given)
        if number not in range(3, MOST_DF + 1) or not np.isfinite(given).all():
            raise ValueError(f"give 3 to {MOST_DF} knots, as in rcs(x, 4) or rcs(x, c(50, 60, 70))")
        knots = np.unique(given if len(given) > 1 else _default_knots(x, int(number)))
        if len(knots) < 3:
            raise ValueError("it has fewer than 3 distinct knots; give them, or use factor()")
        if len(knots) < number:
            warn(f"rcs() has {len(knots)} distinct knots, not {number:g}: {listing(knots)}.")
        _state["knots"] = knots
    knots = _state["knots"]
    cubes = np.maximum(x[:, None] - knots, 0) ** 3 / np.ptp(knots) ** 2
    share = (knots[-1] - knots[:-2]) / (knots[-1] - knots[-2])
    bends = cubes[:, :-2] - share * cubes[:, [-2]] + (share - 1) * cubes[:, [-1]]
    return np.column_stack([x, bends])


def _default_knots(x: Floats, number: int) -> Floats:
    """Harrell's quantiles, with rms's rules for few values, small samples and a heap at an end."""
    values, counts = np.unique(x, return_counts=True)
    if len(values) <= number + 2:
        return values[1:-1]
    x, beside_heaps = np.sort(x), []
    heaped = counts / len(x) >= _HEAP
    low, high = heaped[[0, -1]] & ~heaped[1:-1].any()
    if low:
        x, beside_heaps = x[x > values[1]], [values[1]]
    if high:
        x, beside_heaps = x[x < values[-2]], [*beside_heaps, values[-2]]
    free = number - len(beside_heaps)
    if free == 1:
        return np.append(beside_heaps, np.median(x))
    tail = 0.1 if number == 3 else 0.05 if number <= 6 else 0.025
    knots = np.quantile(x, np.linspace(0.5 if free == 2 else tail, 1 - tail, free))
    if len(np.unique(knots)) < min(free, 3):
        knots = np.quantile(x, np.linspace(tail, 1 - tail, 2 * free))
    if len(x) < 100:
        knots[0] = knots[0] if low else x[4]
        knots[free - 1] = knots[free - 1] if high else x[-5]
    return np.append(beside_heaps, knots)


def _columns(basis: Any, spans_intercept: bool) -> Floats:
    # A basis that sums to one would be collinear with the intercept.
    return np.column_stack(list(basis.values()))[:, int(spans_intercept) :]
