"""The pictures that go with the tests of proportional hazards and of linear age."""

from typing import TYPE_CHECKING, Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.formula.splines import ns
from riskformula.inference.estimate import Estimate, covariances
from riskformula.regression.chi_squared import has_likelihood
from riskformula.regression.levels import ratio_name
from riskformula.regression.linear_age import AgeSpline
from riskformula.regression.proportional_hazards import Drift
from riskformula.regression.result import RegressionResult
from riskformula.reporting import curves, style
from riskformula.reporting.rows import room, with_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 2_000
_GRID = 100


def draw_drift(drift: Drift, column: int, ax: "Axes", alpha: float) -> "Axes":
    result, times = drift.result, drift.event_times
    x, (residuals, variance) = drift.scale[times], drift.residuals(column)
    grid = np.linspace(x.min(), x.max(), _GRID)
    shown = np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).astype(int)
    (points,) = ax.plot(x[shown], residuals[shown], ".", color="0.6", markersize=2, alpha=0.5)
    smooth = _band(ax, grid, _smooth(drift, residuals, variance, grid), alpha)
    constant = ax.axhline(result.regression.params[column], zorder=3, **curves.pen(1))
    count = 4 if room(ax)[0] < 300 else 7
    ticks = np.unique(
        np.searchsorted(np.sort(x), grid[np.linspace(0, _GRID - 1, count).astype(int)])
    )
    labels = [f"{float(f'{time:.3g}'):g}" for time in np.sort(drift.cox.sets.times[times])[ticks]]
    ax.set_xticks(np.sort(x)[ticks], labels)
    some = "" if len(shown) == len(x) else f" ({len(shown):,} of {len(x):,})"
    names = [f"Scaled Schoenfeld residuals{some}", with_interval("Smooth", alpha), "Model"]
    taken = curves.legend(ax, [points, smooth, constant], names)
    time = curves.time_name(result.design.formula.outcome[-2].title)
    term = style.term(result.design.names[column])
    curves.name_axes(ax, f"{time}, Kaplan-Meier scale", f"Coefficient of {term}", taken=taken)
    return ax


def _smooth(drift: Drift, residuals: Floats, variance: float, grid: Floats) -> Estimate:
    """Least squares on a natural spline with evenly spaced knots."""
    sampling, events = drift.result.regression.sampling, drift.cox.sets.event
    x, weights = drift.scale[drift.event_times], drift.cox.weights[events]
    knots = np.linspace(grid[0], grid[-1], min(4, len(np.unique(x))))[1:-1]
    basis, at = (
        np.column_stack([np.ones(len(v)), ns(v, None, knots, grid[[0, -1]], _state={})])
        for v in (x, grid)
    )
    inverse = np.linalg.pinv((basis.T * weights) @ basis)
    params, covariance = inverse @ (basis.T @ (weights * residuals)), variance * inverse
    if not has_likelihood(sampling):
        influence = np.zeros((len(events), len(params)))
        influence[events] = (residuals - basis @ params)[:, None] * basis @ inverse
        deviations = sampling.deviations(influence)
        covariance = deviations.T @ deviations
    return Estimate(at @ params, covariances(at, covariance, at), sampling.df)


def draw_spline(result: RegressionResult, spline: AgeSpline, ax: "Axes", alpha: float) -> "Axes":
    ages = np.linspace(spline.ages.min(), spline.ages.max(), _GRID)
    weights, order = spline.straight.sampling.weights, np.argsort(spline.ages)
    median = spline.ages[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
    rows, fitted = spline.contrasts(ages, median), spline.curved.coefficients
    name = ratio_name(result)
    scale = np.exp if name else np.asarray
    curve = _band(ax, ages, fitted.mapped(rows @ fitted.values, rows), alpha, scale)
    straight = scale((ages - median) * (spline.slope @ spline.straight.params))
    line = curves.line(ax, ages, straight, None, 1)
    if name:
        curves.log_scale(ax)
    averaged = ", averaged over the subjects" if len(spline.moving) > 1 else ""
    names = [with_interval(f"Spline{averaged}", alpha), "Straight line"]
    taken = curves.legend(ax, [curve, line], names)
    measure = f"{(name or 'difference in probits').capitalize()} vs age {median:.4g}"
    curves.name_axes(ax, style.column(spline.age), measure, taken=taken)
    return ax


def _band(ax: "Axes", x: Floats, curve: Estimate, alpha: float, scale: Any = np.asarray) -> Any:
    line = curves.line(ax, x, scale(curve.values), scale(curve.limits(alpha)), 0)
    ax.collections[-1].set(zorder=2, alpha=0.3)  # over the residuals
    return line
