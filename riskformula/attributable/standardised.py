"""Attributable risk by standardising one logistic regression.

In a cohort the cases avoided are the fall in the fitted risks (Greenland and Drescher). In a
case-control study each case is divided by its odds ratio (Bruzzi).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from riskformula.arrays import Bools, Floats, Ints
from riskformula.attributable.estimate import Estimate
from riskformula.attributable.measures import Measure, Plan
from riskformula.errors import RiskformulaError, shown
from riskformula.formula.design import Design
from riskformula.formula.outcome import Outcome
from riskformula.intervals.resampling import draw_subjects
from riskformula.regression.fit import Regression, undetermined
from riskformula.regression.model import Family, fit_model
from riskformula.regression.patterns import equal_rows
from riskformula.regression.subjects import Subjects

_BLOCK = 2**17  # fitted risks held at a time


@dataclass
class Changes:
    """How design rows change when exposures are removed: a sum over the sets of them in a term.

    Column i of `values` is added to design column `column[i]` when all of `sets[set_of[i]]` go.
    """

    sets: Bools
    set_of: Ints
    column: Ints
    values: Floats

    @classmethod
    def of(
        cls, design: Design, data: pd.DataFrame, matrix: Floats, targets: dict[str, Any]
    ) -> "Changes":
        names = list(targets)
        columns: dict[tuple[int, ...], list[int]] = {}
        for column, term in enumerate(design.terms):
            inside = sorted(names.index(v) for v in design.names_in(term) if v in targets)
            for size in range(1, len(inside) + 1):
                for chosen in combinations(inside, size):
                    columns.setdefault(chosen, []).append(column)
        found: dict[tuple[int, ...], dict[int, Floats]] = {}
        for chosen in sorted(columns, key=len):
            rows = design.rows_with(data, {names[i]: targets[names[i]] for i in chosen})
            smaller = [
                part for size in range(1, len(chosen)) for part in combinations(chosen, size)
            ]
            found[chosen] = {
                c: rows[:, c] - matrix[:, c] - sum(found[part][c] for part in smaller)
                for c in columns[chosen]
            }
        sets = np.array([np.isin(np.arange(len(names)), chosen) for chosen in found])
        set_of, column_of = np.array(
            [(i, c) for i, part in enumerate(found.values()) for c in part]
        ).T
        return cls(
            sets,
            set_of,
            column_of,
            np.column_stack([v for part in found.values() for v in part.values()]),
        )

    def active(self) -> Bools:
        """Which exposures' removal changes anything, for each row."""
        return (self.values != 0) @ self.sets[self.set_of]


@dataclass
class _Block:
    """Rows that share a plan, which speaks of some `exposures` and fills some `results`."""

    rows: Ints
    exposures: Ints
    results: Ints
    plan: Plan | None  # None: the exact partial plan among those exposures


class Standardised:
    def __init__(
        self,
        design: Design,
        outcome: Outcome,
        targets: dict[str, Any],
        measure: Measure,
        case_control: bool,
    ) -> None:
        data = design.frame.data[design.formula.predictors]
        keys = [pd.factorize(data[name], sort=True)[0][outcome.rows] for name in data]
        first, kind = equal_rows([*keys, outcome.y])
        self.sizes, self.y = np.bincount(kind, outcome.weights).astype(float), outcome.y[first]
        kinds = Outcome(self.y, self.sizes, outcome.rows[first], outcome.meaning)
        self.regression: Regression
        self.regression, self.open = fit_model(
            design, kinds, Family("binomial", "logit"), list(targets)
        )
        data = data.iloc[kinds.rows].reset_index(drop=True)
        self.changes = Changes.of(design, data, self.regression.matrix, targets)
        for name, active in zip(targets, self.changes.active().T, strict=True):
            if not active.any():
                raise RiskformulaError(
                    f"Setting {shown(name)} to {shown(targets[name])} changes nobody's terms in "
                    "the model, so the data say nothing of its removal. Name the formula's "
                    "expression in exposure=, or another value in reference=."
                )
        self.measure, self.case_control = measure, case_control
        self.blocks = list(self._blocks())

    def _blocks(self) -> Iterator[_Block]:
        active, measure = self.changes.active(), self.measure
        rows = np.flatnonzero(active.any(axis=1) & ((self.y > 0) | (not self.case_control)))
        if measure.name != "partial" or measure.is_sampled:
            yield _Block(rows, np.arange(active.shape[1]), np.arange(measure.rows), measure.plan())
            return
        # A subject with m exposures has 2^m states, however many exposures the study has.
        pattern = active[rows] @ 2 ** np.arange(active.shape[1])
        order = np.lexsort((pattern, active[rows].sum(axis=1)))
        for members in np.split(rows[order], np.flatnonzero(np.diff(pattern[order])) + 1):
            if len(members):
                exposures = np.flatnonzero(active[members[0]])
                yield _Block(members, exposures, exposures, None)

    def _pieces(self, samples: int) -> Iterator[tuple[Ints, Ints, Floats, _Block, Plan]]:
        """Rows few enough to hold, the changes that matter to them, and which set makes which."""
        sets = self.changes.sets[self.changes.set_of]
        sizes = sets.sum(axis=1)
        for block in self.blocks:
            plan = block.plan or self.measure.plan_among(block.exposures)
            used = np.flatnonzero(sets[:, block.exposures].sum(axis=1) == sizes)
            made = (
                sets[used][:, block.exposures] * 1.0 @ plan.removed.T == sizes[used, None]
            ) * 1.0
            step = max(_BLOCK // (samples * len(plan.removed)), 1)
            for first in range(0, len(block.rows), step):
                yield block.rows[first : first + step], used, made, block, plan

    def _cases(self, params: Floats, rows: Ints, used: Ints, made: Floats) -> tuple[Floats, Floats]:
        """A subject's expected cases now, and after each removal: samples by rows by sets."""
        effects = params[:, None, self.changes.column[used]] * self.changes.values[rows][:, used]
        shifts = (effects.reshape(-1, len(used)) @ made).reshape(len(params), len(rows), -1)
        if self.case_control:
            return np.ones((len(params), len(rows), 1)), np.exp(shifts, out=shifts)
        eta = (params @ self.regression.matrix[rows].T)[..., None]
        shifts += eta
        np.exp(np.negative(shifts, out=shifts), out=shifts)
        shifts += 1
        return 1 / (1 + np.exp(-eta)), np.reciprocal(shifts, out=shifts)

    @np.errstate(over="ignore")
    def estimate(self) -> Estimate:
        regression, changes, measure = self.regression, self.changes, self.measure
        avoided = np.zeros((len(self.y), measure.rows))
        by_params, by_changes = (
            np.zeros((measure.rows, n)) for n in (len(regression.params), len(changes.column))
        )
        by_set: Any = 0.0
        for rows, used, made, block, plan in self._pieces(1):
            now, then = (x[0] for x in self._cases(regression.params[None], rows, used, made))
            sizes, fall = self.sizes[rows, None], now - then
            avoided[rows[:, None], block.results] = fall @ plan.weights.T
            slope = sizes * (then if self.case_control else then * (1 - then))
            moved = made.T * (slope.T @ changes.values[rows][:, used])
            by_changes[block.results[:, None], used] -= plan.weights @ moved
            if not self.case_control:
                steeper = (sizes * now * (1 - now) - slope) @ plan.weights.T
                by_params[block.results] += steeper.T @ regression.matrix[rows]
            if measure.is_sampled:
                by_set = by_set + sizes[:, 0] @ fall
        np.add.at(by_params.T, changes.column, by_changes.T)

        cases = self.sizes @ self.y
        shares = self.sizes @ avoided / cases
        through_fit = regression.inverse_information @ (by_params @ regression.basis).T
        influence = (
            avoided
            - self.y[:, None] * shares
            + regression.likelihood.row_scores(regression.beta) @ through_fit
        )
        for part in (self.y > 0, self.y == 0) if self.case_control else ():
            influence[part] -= self.sizes[part] @ influence[part] / self.sizes[part].sum()
        with np.errstate(invalid="ignore"):
            influence *= measure.slope(shares) / cases
        plan_ = self.blocks[0].plan if measure.is_sampled else None
        error = None if plan_ is None else plan_.monte_carlo_error(by_set / cases)
        batch = int(np.clip(2**20 // len(self.y), 1, 250))
        return Estimate(
            measure.finish(shares), influence, self.sizes, _Bootstrap(self), batch, 0.0, error
        )

    @np.errstate(over="ignore", divide="ignore", invalid="ignore")
    def values(self, params: Floats, counts: Floats) -> Floats:
        """The measure for each row of `params` and of `counts`."""
        avoided = np.zeros((len(params), self.measure.rows))
        for rows, used, made, block, plan in self._pieces(len(params)):
            now, then = self._cases(params, rows, used, made)
            avoided[:, block.results] += (counts[:, None, rows] @ (now - then))[
                :, 0
            ] @ plan.weights.T
        return self.measure.finish(avoided / (counts @ self.y)[:, None])


class _Bootstrap:
    def __init__(self, model: Standardised) -> None:
        self.model = model

    @cached_property
    def subjects(self) -> Subjects:
        return Subjects(self.model.regression)

    def __call__(self, items: range, rng: np.random.Generator) -> Floats:
        model, regression = self.model, self.model.regression
        counts = draw_subjects(
            model.sizes, model.y > 0 if model.case_control else None, len(items), rng
        )
        pattern = regression.patterns[1]
        merge = sparse.csr_array((np.ones(len(pattern)), (pattern, np.arange(len(pattern)))))
        found = self.subjects.refit_counts(merge @ counts)
        open_ = undetermined(regression.basis[np.unique(model.changes.column)], found.flat).any(
            axis=1
        )
        params = np.where(found.converged[:, None], found.beta, 0) @ regression.basis.T
        return np.where((found.converged & ~open_)[:, None], model.values(params, counts.T), np.nan)
