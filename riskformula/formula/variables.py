"""What a column or an expression is to the model: levels to compare, or a continuous scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, is_number, label, shown
from riskformula.formula.design import Design
from riskformula.formula.factors import Factor, cross, find_level, match_level
from riskformula.formula.frame import ModelFrame
from riskformula.formula.steps import expressions, is_scale


@dataclass(frozen=True)
class Variable:
    """A column as the formula sees it. ``I(bmi > 30)`` makes two levels of a continuous one."""

    name: str
    typical: Any
    labels: tuple[Any, ...] = ()  # none for a continuous variable
    values: tuple[Any, ...] = ()  # one value of the column for each label
    reference: int = 0
    quartiles: tuple[float, ...] = ()
    span: tuple[float, float] = (np.nan, np.nan)
    banded: bool = False

    @property
    def continuous(self) -> bool:
        return not self.labels

    def default_points(self) -> list[tuple[Any, Any]]:
        """Pairs of label and value: every level, or the quartiles."""
        if self.continuous:
            return [(value, value) for value in dict.fromkeys(self.quartiles)]
        return list(zip(self.labels, self.values, strict=True))

    def point(self, wanted: Any) -> tuple[Any, Any]:
        """The label and value for a level or number that the user named."""
        if self.continuous or (self.banded and is_number(wanted)):
            if not is_number(wanted) or not np.isfinite(wanted):
                raise RiskformulaError(
                    f"{shown(self.name)} is continuous, so {shown(wanted)} is no value of it. "
                    "Give a finite number."
                )
            return wanted, float(wanted)
        position = None
        if match_level(wanted, self.labels) is None:  # factor(labels=) leaves the values valid.
            position = match_level(wanted, self.values)
        if position is None:
            position = find_level(wanted, self.labels, shown(self.name))
        return self.labels[position], self.values[position]


def describe(design: Design, name: str, *, continuous: bool = False) -> Variable:
    """Describe a column or expression; `continuous` overrides that two values are levels."""
    if name in design.expressions:
        return _expression(design, name)
    frame = design.frame
    column = frame.data[name]
    if continuous or _is_plain_scale(design, name):
        return _scale(frame, name)
    raw = Factor.of(column)
    if (levels := _levels(design, name, raw)) is None:
        return _scale(frame, name)
    first = np.unique(levels.codes, return_index=True)[1]
    members = tuple(raw.levels[i] for i in first)
    banded = len(members) < len(raw.levels)
    names = tuple(level[0] for level in levels.levels)
    renamed = all(isinstance(text, str) for text in names) and len(set(names)) == len(names)
    labels = names if banded or renamed else members
    if len(set(labels)) < len(labels):
        labels = tuple(", ".join(map(label, level)) for level in levels.levels)
    reference = levels.reference
    if name in frame.reference:
        wanted = frame.reference[name]
        position = match_level(wanted, labels)
        if position is None:
            position = levels.codes[find_level(wanted, raw.levels, shown(name))]
        reference = int(position)
    numeric = column.dtype.kind in "if"
    return Variable(name, members[reference], labels, members, reference, banded=banded and numeric)


def _expression(design: Design, name: str) -> Variable:
    """An expression, as a column of its values would be."""
    frame, part = design.frame, design.expressions[name]
    values = frame.values(part)
    if not isinstance(values, Factor):
        if is_scale(pd.Series(values)):
            return _scale(frame, name)
        values = frame.factor(part)
    return Variable(
        name, values.levels[values.reference], values.levels, values.levels, values.reference
    )


def _numbers(frame: ModelFrame, name: str) -> Floats:
    if name in frame.data:
        return frame.data[name].to_numpy(dtype=float)
    return frame.numbers(expressions(frame.formula)[name], "a scale")


def _is_plain_scale(design: Design, name: str) -> bool:
    """Whether the column has more than two numbers, and stands in the formula as it is."""
    formula = design.formula
    plain = any(formula.parts[key].column for key in formula.parts_with(name))
    return plain and is_scale(design.frame.data[name])


def _scale(frame: ModelFrame, name: str) -> Variable:
    values = _numbers(frame, name)
    quartiles = frame_quantiles(frame, name, (0.25, 0.5, 0.75))
    span = (values.min(), values.max())
    return Variable(name, quartiles[1], quartiles=tuple(quartiles.tolist()), span=span)


def _levels(design: Design, name: str, raw: Factor) -> Factor | None:
    """The column's distinct values, grouped as the model tells them apart."""
    frame, formula = design.frame, design.formula
    keys, size = formula.parts_with(name), len(raw.levels)
    alone = [key for key in keys if formula.parts[key].variables == (name,)]
    numeric = frame.data[name].dtype.kind in "if"
    rows = raw.first_rows()
    views = []
    for key in sorted(alone, key=design.is_categorical, reverse=True):
        values = frame.values(formula.parts[key])
        if not isinstance(values, Factor):
            values = Factor.of(values.reshape(len(values), -1)[:, 0] if size > 2 else raw.codes)
        views.append(Factor(values.codes[rows], values.levels, values.reference))
    itself = Factor(np.arange(size), raw.levels)
    only_factors = bool(alone) and all(design.is_categorical(key) for key in alone)
    one_to_one = only_factors and len(views[0].levels) == size
    if numeric and size > 2 and not one_to_one:
        two_valued = len(cross(views, size).levels) == 2
        if len(alone) < len(keys) or not (only_factors or two_valued):
            return None
    elif not only_factors:
        return cross([itself], size)
    grouped = cross(views if len(alone) == len(keys) else [*views, itself], size)
    reference = grouped.codes[views[0].codes == views[0].reference].min()
    return Factor(grouped.codes, grouped.levels, int(reference))


def frame_quantiles(frame: ModelFrame, name: str, shares: tuple[float, ...]) -> Floats:
    """R's default quantiles of a column, with each row repeated by its frequency."""
    values = _numbers(frame, name)
    if frame.weighted:
        order = np.argsort(values)
        values, passed = values[order], np.cumsum(frame.weights[order])
    else:
        values, passed = np.sort(values), np.arange(1.0, len(values) + 1)
    position = np.asarray(shares) * max(passed[-1] - 1, 0)
    below, above = (
        values[np.minimum(np.searchsorted(passed, edge(position), side="right"), len(values) - 1)]
        for edge in (np.floor, np.ceil)
    )
    return below + (position % 1) * (above - below)


def people(design: Design, records: list[dict[str, Any]]) -> pd.DataFrame:
    """A frame of made-up rows, whose categories keep the order that they have in the data."""
    frame = pd.DataFrame(records)
    for name in frame.columns.intersection(design.frame.data.columns):
        dtype = design.frame.data[name].dtype
        if isinstance(dtype, pd.CategoricalDtype):
            frame[name] = frame[name].astype(dtype)
    return frame


def level_codes(design: Design, variable: Variable) -> Ints:
    """Each row's position among the labels of a variable that has levels."""
    if variable.name in design.expressions:
        return design.frame.factor(design.expressions[variable.name]).codes
    raw = Factor.of(design.frame.data[variable.name])
    levels = _levels(design, variable.name, raw)
    assert levels is not None
    return levels.codes[raw.codes]
