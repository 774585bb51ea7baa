"""The three pictures of a RAP."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, choose
from riskformula.formula.variables import frame_quantiles, people
from riskformula.rap.fitted import Fitted
from riskformula.rap.structure import Structure
from riskformula.reporting import forest, plotting
from riskformula.reporting.document import figure, row_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

At = Mapping[str, Any] | None
Tabulate = Callable[[At], pd.DataFrame]
_LABEL = "RAP in years"


def draw(fitted: Fitted, table: Tabulate, ax: "Axes | None", kind: str | None, at: At) -> "Axes":
    structure = fitted.structure
    if at is not None and not isinstance(at, Mapping):
        structure.comparisons(at)  # raises
    scales = [name for name in structure.modifiers if structure.variables[name].continuous]
    scales.sort(key=lambda name: (np.size((at or {}).get(name, [0, 0])) < 2, name != structure.age))
    if kind is None:
        kind = "modifier" if scales and np.size((at or {}).get(scales[0], [0, 0])) > 1 else "forest"
    choose("kind=", kind, ("modifier", "forest", "curves"))
    if kind == "curves":
        return _curves(fitted, plotting.axes(ax), at)
    if kind == "forest":
        return forest.forest(table(at), ax, _LABEL)
    if not scales:
        raise RiskformulaError("The RAP depends on no continuous variable. Use kind='forest'.")
    points = dict(at or {})
    grid = points.pop(scales[0], None)
    if grid is None:
        low, high = frame_quantiles(structure.design.frame, scales[0], (0.02, 0.98))
        grid = np.linspace(low, high, 41)
    return _band(table(points | {scales[0]: grid}), plotting.axes(ax))


def _band(frame: pd.DataFrame, ax: "Axes") -> "Axes":
    curves: dict[str, list[int]] = {}
    for position, name in enumerate(row_names(frame.index.droplevel(-1))):
        curves.setdefault(name, []).append(position)
    scale = pd.to_numeric(frame.index.get_level_values(-1), errors="coerce").to_numpy(dtype=float)
    values = frame[["estimate", "lower", "upper"]].to_numpy()
    seen, estimates = (np.append(v[np.isfinite(v)], 0) for v in (values, values[:, 0]))
    reach = 3 * max(np.ptp(estimates), np.nan_to_num(frame["std_err"].median(), posinf=0), 1e-9)
    low, high = max(seen.min(), estimates.min() - reach), min(seen.max(), estimates.max() + reach)
    low, high = low - 0.08 * (high - low) - 1e-9, high + 0.08 * (high - low) + 1e-9
    lines = []
    for rows in curves.values():
        x, (estimate, lower, upper) = scale[rows], values[rows].T
        if np.isnan(x).all():  # This exposure's RAP does not depend on the modifier.
            x = np.array([np.nanmin(scale), np.nanmax(scale)])
            estimate, lower, upper = np.repeat(values[rows[:1]], 2, axis=0).T
        lines += ax.plot(x, estimate)
        band = np.clip([lower, upper], low, high)
        ax.fill_between(x, *band, color=lines[-1].get_color(), alpha=0.18, linewidth=0)
    ax.axhline(0, color="0.5", linewidth=0.8, zorder=0)
    ax.set_ylim(low, high)
    ax.set_xlabel(plotting.plain(frame.index.names[-1]))
    ax.set_ylabel(f"{_LABEL} ({plotting.interval_note(frame)})")
    plotting.legend(ax, lines, list(curves))
    return ax


def _ages_in_group(structure: Structure, person: dict[str, Any]) -> Floats:
    """The observed ages of those in the same age groups as `person`."""
    frame = structure.design.frame
    alike = np.ones(len(frame), dtype=bool)
    for name in set(structure.age_groups) - set(structure.exposures):
        alike &= frame.factor(structure.design.expressions[name]).values == person[name]
    return frame.data[structure.age].to_numpy(dtype=float)[alike]


def _curves(fitted: Fitted, ax: "Axes", at: At) -> "Axes":
    structure, design = fitted.structure, fitted.structure.design
    age, comparisons = structure.variables[structure.age], structure.comparisons(at)
    estimand, exposure = fitted.estimand(comparisons), comparisons.index[0][0]
    first = comparisons.exposed[0]
    marks = {
        person[age.name]: estimand.values[row]
        for row, person in enumerate(comparisons.exposed)
        if person | {age.name: 0} == first | {age.name: 0} and np.isfinite(estimand.values[row])
    }
    span = age.span
    if structure.age_groups and len(within := _ages_in_group(structure, first)):
        span = within.min(), within.max()
        if age.name not in comparisons.index.names:
            marks = {np.median(within): shift for shift in marks.values()}
    ages = np.linspace(*span, 200)

    def heights(person: dict[str, Any], ages: Any) -> Any:
        baseline = comparisons.unexposed[0] | {age.name: age.typical}
        rows = people(design, [baseline, *(person | {age.name: value} for value in ages)])
        eta = design.rows(rows) @ estimand.params
        return fitted.result.family.link.mean(
            eta[1:] - (eta[0] if fitted.result.family.has_baseline else 0)
        )

    lines = [ax.plot(ages, heights(who, ages))[0] for who in (first, comparisons.unexposed[0])]
    for start, shift in marks.items():
        height = heights(first, [start])[0]
        arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
        ax.annotate(
            "", (start + shift, height), (start, height), arrowprops=arrow, annotation_clip=False
        )
        ax.annotate(
            f"RAP {figure(shift, 1)}",
            (max(start, start + shift), height),
            (8, -8),
            textcoords="offset points",
        )
        ax.update_datalim([(start + shift, height)])
    if fitted.result.family.name != "binomial":
        ax.set_yscale("log")
    ax.autoscale_view()
    names = {"binomial": "Risk", "poisson": "Rate per unit of person-time"}
    names["conditional"] = "Odds ratio to the unexposed of median age"
    ax.set_ylabel(
        names.get(fitted.result.family.name, "Hazard ratio to the unexposed of median age")
    )
    ax.set_xlabel(plotting.plain(age.name))
    parts = design.formula.parts.values()
    free = {name for part in parts if part.text not in structure.held for name in part.variables}
    in_model = (free | set(design.expressions)) - {exposure, age.name}
    fixed = {name: value for name, value in first.items() if name in in_model}
    if fixed:
        held = row_names(pd.MultiIndex.from_tuples([tuple(fixed.values())], names=list(fixed)))[0]
        ax.set_title(plotting.plain(f"At {held}"), loc="left", fontsize="medium", wrap=True)
    plotting.legend(ax, lines, list(comparisons.labels[0]))
    return ax
