"""The pictures that go with the tests of proportional hazards and of linear age."""

from typing import TYPE_CHECKING, Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import percent
from riskformula.formula.splines import ns
from riskformula.inference.estimate import Estimate, covariances
from riskformula.regression.chi_squared import has_likelihood
from riskformula.regression.levels import ratio_name
from riskformula.regression.linear_age import AgeSpline
from riskformula.regression.proportional_hazards import Drift
from riskformula.regression.result import RegressionResult
from riskformula.reporting import plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 2_000
_GRID = 100


def draw_drift(drift: Drift, column: int, ax: "Axes", alpha: float) -> "Axes":
    result, times = drift.result, drift.event_times
    x, (residuals, variance) = drift.scale[times], drift.residuals(column)
    grid = np.linspace(x.min(), x.max(), _GRID)
    shown = np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).astype(int)
    (points,) = ax.plot(x[shown], residuals[shown], ".", color="0.6", markersize=3, alpha=0.5)
    smooth = _band(ax, grid, _smooth(drift, residuals, variance, grid), alpha)
    constant = ax.axhline(result.regression.params[column], color="C1", linestyle="--")
    ticks = np.unique(np.searchsorted(np.sort(x), grid[np.linspace(0, _GRID - 1, 7).astype(int)]))
    labels = [f"{float(f'{time:.3g}'):g}" for time in np.sort(drift.cox.sets.times[times])[ticks]]
    ax.set_xticks(np.sort(x)[ticks], labels)
    ax.set_xlabel("Time, on the Kaplan-Meier scale")
    ax.set_ylabel(plotting.plain(f"Log hazard ratio of {result.design.names[column]}"))
    some = "" if len(shown) == len(x) else f" ({len(shown):,} of {len(x):,})"
    names = [f"Scaled Schoenfeld residuals{some}", f"Smooth, {percent(1 - alpha)} band", "Model"]
    _legend(ax, [points, smooth, constant], names)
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
    curve = _band(ax, ages, fitted.mapped(rows @ fitted.values, rows), alpha)
    (line,) = ax.plot(ages, (ages - median) * (spline.slope @ spline.straight.params), "C1--")
    name = ratio_name(result)
    ax.set_xlabel(plotting.plain(spline.age))
    ax.set_ylabel(f"{f'Log {name}' if name else 'Difference in probits'} against age {median:.4g}")
    averaged = ", averaged over the subjects" if len(spline.moving) > 1 else ""
    _legend(ax, [curve, line], [f"Spline{averaged}, {percent(1 - alpha)} band", "Straight line"])
    return ax


def _band(ax: "Axes", x: Floats, curve: Estimate, alpha: float) -> Any:
    ax.fill_between(x, *curve.limits(alpha), color="C0", alpha=0.25, linewidth=0, zorder=2)
    return ax.plot(x, curve.values, color="C0")[0]


def _legend(ax: "Axes", handles: list[Any], names: list[str]) -> None:
    """Above the axes, since residuals may lie anywhere inside."""
    plotting.legend(
        ax, handles, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize="small"
    )
