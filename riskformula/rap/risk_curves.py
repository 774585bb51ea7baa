"""Risk against age on both sides of each comparison, with the RAP as the distance between them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.formula.variables import people
from riskformula.rap.fitted import Fitted
from riskformula.rap.structure import Comparisons, Structure
from riskformula.reporting import curves, style
from riskformula.reporting.document import figure, row_names
from riskformula.reporting.rows import text_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Person = dict[str, Any]
_MOST_CURVES = 12
_MEASURES = {
    "binomial": "Risk",
    "poisson": "Rate per unit of person-time",
    "conditional": "Odds ratio",
}


def draw(fitted: Fitted, ax: "Axes", at: Mapping[str, Any] | None) -> "Axes":
    structure, family = fitted.structure, fitted.result.family
    design, age = structure.design, structure.variables[structure.age]
    comparisons = structure.comparisons(at)
    estimand = fitted.estimand(comparisons)
    sides, names, exposed = _sides(structure, comparisons)
    if len(sides) > _MOST_CURVES:
        raise RiskformulaError(
            f"kind='curves' shows at most {_MOST_CURVES} curves, not {len(sides)}. Choose fewer "
            "values with at=, or use kind='forest'."
        )
    stratified = bool(design.formula.strata)  # Strata have no common baseline.

    def heights(person: Person, row: int, ages: Any) -> Any:
        baseline = comparisons.unexposed[row if stratified else 0] | {age.name: age.typical}
        rows = people(design, [baseline, *(person | {age.name: value} for value in ages)])
        eta = design.rows(rows) @ estimand.params
        return family.link.mean(eta[1:] - (eta[0] if family.has_baseline else 0))

    lines = []
    for number, (person, row) in enumerate(sides):
        within = _ages_in_group(structure, person)
        low, high = (within.min(), within.max()) if len(within) else age.span
        ages = np.linspace(low, high, 200)
        lines.append(curves.line(ax, ages, heights(person, row, ages), None, number))
    # Beside several curves the figures would collide, so they go into the legend.
    beside = len(sides) == 2 and len(exposed) <= 3
    figures: dict[int, list[str]] = {}
    for row, (person, shift) in enumerate(zip(comparisons.exposed, estimand.values, strict=True)):
        figures.setdefault(exposed[row], []).append(figure(shift, style.digits(1)))
        if not np.isfinite(shift):
            continue
        start, within = person[age.name], _ages_in_group(structure, person)
        if len(within) and age.name not in comparisons.index.names:
            start = np.median(within)
        text = f"RAP {figures[exposed[row]][-1]}" if beside else ""
        _arrow(ax, start, shift, heights(person, row, [start])[0], text)
    for side, values in () if beside else figures.items():
        names[side] += f" (RAP {', '.join(values)})"
    ax.autoscale_view()
    if family.name == "binomial":
        curves.percent_scale(ax)
    else:
        curves.log_scale(ax)
    measure = _MEASURES.get(family.name, "Hazard ratio")
    if family.has_baseline:
        whom = "the unexposed" if stratified else names[exposed[0] + 1].split(" (RAP")[0]
        measure += f" vs {whom} at age\N{NO-BREAK SPACE}{age.typical:.4g}"
    taken = curves.legend(ax, lines, names)
    if held := _held(structure, [person for person, _ in sides]):
        curves.note(ax, f"At {held}")
    curves.name_axes(ax, style.column(age.name), measure, taken=taken + 15 * bool(held))
    return ax


def _sides(
    structure: Structure, comparisons: Comparisons
) -> tuple[list[tuple[Person, int]], list[str], list[int]]:
    """Those who differ in more than age, with their first row; their names; each row's exposed."""
    index, sides, exposed = comparisons.index, [], []
    shown = [name for name in index.names[2:] if name != structure.age]
    shown = [name for name in shown if index.get_level_values(name).nunique() > 1]
    known: list[Person] = []
    names: list[list[str]] = []
    for row, key in enumerate(index):
        values = dict(zip(index.names, key, strict=True))
        where = _named({name: values[name] for name in shown if name != key[0]})
        pair = comparisons.exposed[row], comparisons.unexposed[row]
        for person, name in zip(pair, comparisons.labels[row], strict=True):
            if (ageless := person | {structure.age: 0}) not in known:
                known.append(ageless)
                sides.append((person, row))
                names.append([])
            own = names[known.index(ageless)]
            own += [part for part in (_side(key[0], name), where) if part and part not in own]
        exposed.append(known.index(pair[0] | {structure.age: 0}))
    return sides, [", ".join(parts) for parts in names], exposed


def _side(exposure: str, name: str) -> str:
    level = name.removeprefix(f"{exposure} = ")
    if level == name:
        return name
    level = style.level(exposure, level)
    return f"{style.column(exposure)}{' ' if level.startswith(('<', '>')) else ' = '}{level}"


def _named(values: Person) -> str:
    if not values:
        return ""
    return row_names(pd.MultiIndex.from_tuples([tuple(values.values())], names=list(values)))[0]


def _held(structure: Structure, sides: list[Person]) -> str:
    """The values that all the curves share."""
    design = structure.design
    parts = design.formula.parts.values()
    free = {name for part in parts if part.text not in structure.held for name in part.variables}
    in_model = (free | set(design.expressions)) - {*structure.exposures, structure.age}
    return _named(
        {
            name: value
            for name, value in sides[0].items()
            if name in in_model and all(other[name] == value for other in sides)
        }
    )


def _ages_in_group(structure: Structure, person: Person) -> Floats:
    """The observed ages of those in the same age groups as `person`; none without age groups."""
    frame = structure.design.frame
    alike = np.full(len(frame), bool(structure.age_groups))
    for name in set(structure.age_groups) - set(structure.exposures):
        alike &= frame.factor(structure.design.expressions[name]).values == person[name]
    return frame.data[structure.age].to_numpy(dtype=float)[alike]


def _arrow(ax: "Axes", start: float, shift: float, height: float, text: str) -> None:
    size = 0.9 * text_size(ax)
    look = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}
    end = start + shift, height
    ax.annotate("", end, (start, height), arrowprops=look, annotation_clip=False, size=size)
    if text:  # Below and right of rising curves there is room.
        corner = max(start, start + shift), height
        ax.annotate(text, corner, (4, -2), textcoords="offset points", va="top", size=size)
    ax.update_datalim([end])
