"""Pictures of a bias analysis."""

from typing import TYPE_CHECKING, Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, choose, is_number, listing, shown
from riskformula.misclassification import bias, distortion
from riskformula.misclassification.accuracy import RATE_NAMES, Accuracy
from riskformula.misclassification.critical import FreeCovariance
from riskformula.misclassification.distortion import MEASURES, NULL
from riskformula.misclassification.matrix import CELLS, MisclassificationMatrix
from riskformula.misclassification.population import Population
from riskformula.misclassification.tables import Variable
from riskformula.reporting import plotting, rows, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 201
_AGAINST = {
    "exposure_sensitivity": "Sensitivity for the exposure",
    "exposure_specificity": "Specificity for the exposure",
    "outcome_sensitivity": "Sensitivity for the outcome",
    "outcome_specificity": "Specificity for the outcome",
    "prevalence": "Prevalence of the exposure",
    "baseline_risk": "Risk of the unexposed",
}
_GROUPS = {"exposure": ("non-cases", "cases"), "outcome": ("the unexposed", "the exposed")}


def bias_curves(
    errors: MisclassificationMatrix, truth: Population, against: str, among: Any, ax: "Axes | None"
) -> "Axes":
    from matplotlib.ticker import PercentFormatter

    xlabel = _AGAINST[choose("against", against, _AGAINST)]
    bias.warn_if_protective(distortion.adjusted(distortion.true_cells(errors, truth)))
    variable, _, rate = against.partition("_")
    if variable in _GROUPS:
        given, grid, curves = _over_rate(errors, truth, variable, rate, among)
        xlabel += "" if among is None else f" among {_GROUPS[variable][int(among)]}"
    elif among is None:
        given, grid, curves = _over_population(errors, truth, against)
    else:
        raise RiskformulaError(f"among= goes with a sensitivity or specificity, not {against}.")

    ax, marks = plotting.axes(ax), _relative_bias(errors, truth)
    for measure, curve, mark, dashes in zip(MEASURES, curves.T, marks, ("--", "-"), strict=True):
        if np.isfinite(curve).any():
            (line,) = ax.plot(grid, curve, dashes, label=_words(measure).capitalize())
            ax.plot(given, mark, "o", color=line.get_color())
    ax.plot([], [], "o", color="0.4", label="As given")
    ax.axhline(0, color="0.5", linewidth=0.8, zorder=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel=xlabel, ylabel="Relative bias")
    _fit_texts(ax)
    return ax


def covariance_curve(
    errors: MisclassificationMatrix, truth: Population, measure: str, cell: Any, ax: "Axes | None"
) -> "Axes":
    which = MEASURES.index(choose("measure", measure, MEASURES))
    free = FreeCovariance(errors, truth, cell)
    grid, true = np.linspace(free.minimum, free.maximum, _POINTS), free.true[which]
    curve = np.array([free.measured(value)[which] for value in grid])

    ax = plotting.axes(ax)
    ax.plot(grid, curve, label="Measured")
    ax.axhline(
        true, color="0.2", linestyle="--", linewidth=1, label=f"True: {true:.{style.digits(3)}g}"
    )
    ax.axhline(NULL[which], color="0.5", linewidth=0.8, zorder=0)
    ax.axvline(0, color="0.5", linewidth=0.8, zorder=0)
    for name, targets, marker in (("Unbiased", free.true, "oC2"), ("Reversal", NULL, "sC3")):
        value = free.solve(targets)[which]
        if free.minimum - 1e-12 <= value <= free.maximum + 1e-12:
            ax.plot(value, targets[which], marker, label=f"{name} at {value:.{style.digits(3)}g}")
        else:
            ax.plot([], [], " ", label=f"{name} at no possible covariance")
    if measure == "risk_ratio":
        # The ratio can have a pole at an end of the range, which would flatten all the rest.
        top = 4 * max(true, 1, np.median(curve))
        if ax.get_ylim()[1] > top:
            ax.set_ylim(0, top)
    disease, exposure = free.cell
    group = f"{'exposed' if exposure else 'unexposed'} {_GROUPS['exposure'][disease]}"
    ax.set_xlabel(f"Covariance of the errors among {group}")
    ax.set_ylabel((("adjusted " if free.stratified else "") + _words(measure)).capitalize())
    _fit_texts(ax)
    return ax


def _fit_texts(ax: "Axes") -> None:
    """Labels that fit the panel, and a legend above it, clear of the curves."""
    (width, height), size = rows.room(ax), rows.text_size(ax)
    width -= 6 * size
    for axis, length in ((ax.xaxis, width), (ax.yaxis, 0.7 * height)):
        axis.set_label_text(rows.wrapped(axis.get_label_text(), length, size), fontsize=size)
    ax.tick_params(labelsize=size)
    ax.locator_params(axis="x", nbins=int(np.clip(width / (5 * size), 3, 8)))
    names = ax.get_legend_handles_labels()[1]
    each = max(rows.width_of(name, size) for name in names) + 3.5 * size
    ax.legend(
        frameon=False,
        fontsize=size,
        ncols=int(np.clip(width / each, 1, len(names))),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.6,
        labelspacing=0.2,
    )


def _words(name: str) -> str:
    return name.replace("_", " ")


def _relative_bias(errors: MisclassificationMatrix, truth: Population) -> Floats:
    cells = distortion.true_cells(errors, truth)
    seen = distortion.measured_cells(errors, cells)
    return bias.relative_bias(distortion.adjusted(cells), distortion.adjusted(seen))


def _over_population(
    errors: MisclassificationMatrix, truth: Population, name: str
) -> tuple[float, Floats, Floats]:
    values = set(np.ravel(getattr(truth, name)))
    if len(values) > 1:
        raise RiskformulaError(
            f"The strata differ in {name} ({listing(sorted(values))}), so it cannot be one axis. "
            "Give it one value, or plot against a sensitivity or a specificity."
        )
    given = values.pop()
    top = 1.0 if name == "prevalence" else 1 / max(1.0, np.max(truth.risk_ratio))
    grid = np.union1d(top * np.linspace(0.005, 0.995, _POINTS), [given])
    curves = [_relative_bias(errors, Population(**{**truth._given(), name: x})) for x in grid]
    return given, grid, np.array(curves)


def _over_rate(
    errors: MisclassificationMatrix, truth: Population, variable: str, rate: str, among: Any
) -> tuple[float, Floats, Floats]:
    rates = _rates(errors)
    groups = rates[variable]
    if groups[0] != groups[1] if among is None else not (is_number(among) and among in (0, 1)):
        raise RiskformulaError(
            f"Say whose {rate} varies: among=1 for {_GROUPS[variable][1]} or among=0 for "
            f"{_GROUPS[variable][0]}; got {shown(among)}."
        )
    given = groups[among or 0][rate]
    binary = Variable("the exposure", (1, 0), positive=0)
    covariance = dict(zip(CELLS, errors.covariance, strict=True))

    def at(value: float) -> Floats:
        exposure: Any
        outcome: Any
        for status in (0, 1) if among is None else (among,):
            groups[status][rate] = value
        try:
            exposure, outcome = (
                {status: Accuracy(**pair) for status, pair in rates[name].items()}
                for name in _GROUPS
            )
            assumed = MisclassificationMatrix(
                binary, exposure, outcome, covariance, errors.covariates
            )
        except RiskformulaError:  # no better than chance, or a covariance out of range
            return np.full(2, np.nan)
        return _relative_bias(assumed, truth)

    grid = np.union1d(np.linspace(min(0.5, given), 1, _POINTS), [given])
    return given, grid, np.array([at(value) for value in grid])


def _rates(errors: MisclassificationMatrix) -> dict[str, dict[int, dict[str, float]]]:
    """Each variable's rates by the other's true status, in whatever form they were given."""
    matrix = distortion.cell_matrix(errors).reshape(2, 2, 2, 2)
    return {
        name: {
            status: dict(zip(RATE_NAMES, pair, strict=True))
            for status, pair in zip((1, 0), np.einsum(margin, matrix).round(14), strict=True)
        }
        for name, margin in (("exposure", "iede->de"), ("outcome", "djde->ed"))
    }
