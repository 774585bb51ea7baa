"""Attributable risk by standardising one logistic regression.

In a cohort the cases avoided are the fall in the fitted risks (Greenland and Drescher). In a
case-control study each case is divided by its odds ratio (Bruzzi).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats, Ints
from riskformula.attributable.measures import Measure, Plan
from riskformula.errors import RiskformulaError, shown
from riskformula.formula.design import Design
from riskformula.inference.estimand import Estimand
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.model import RegressionModel
from riskformula.regression.patterns import equal_rows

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


class Standardised(Estimand):
    """PAF = sum of w (p(x) - p(x without the exposure)) / sum of w y, over the subjects.

    The influence function has the sampling of the covariates, and the coefficients' influence.
    """

    scale = "log-complement"
    failure = "separation, or no unexposed"

    def __init__(
        self,
        model: RegressionModel,
        sampling: Sampling,
        targets: dict[str, Any],
        measure: Measure,
        case_control: bool,
    ) -> None:
        design, outcome = model.design, model.outcome
        data = design.frame.data[design.formula.predictors]
        keys = [pd.factorize(data[name], sort=True)[0][outcome.rows] for name in data]
        first, kind = equal_rows([*keys, outcome.y])
        self.sampling, self.y = model.entries(sampling).merged(kind), outcome.y[first]
        if case_control:
            self.sampling = replace(self.sampling, fixed=(self.y == 0).astype(np.intp))
        kinds = replace(outcome.take(first), weights=self.sampling.frequencies)
        self.fit = replace(model, outcome=kinds).fit(self.sampling, list(targets))
        self.regression, self.sizes = self.fit.regression, self.sampling.weights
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
        self._linearise()

    @property
    def batch(self) -> int:
        return int(np.clip(2**20 // len(self.y), 1, 250))

    def influence(self) -> Floats:
        return self._influence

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
    def _linearise(self) -> None:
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
        self._influence = avoided - self.y[:, None] * shares + regression.influence(by_params)
        with np.errstate(invalid="ignore"):
            self._influence *= measure.slope(shares) / cases
        self.values, plan_ = measure.finish(shares), self.blocks[0].plan
        self.monte_carlo_error = None
        if measure.is_sampled and plan_ is not None:
            self.monte_carlo_error = plan_.monte_carlo_error(by_set / cases)

    @np.errstate(over="ignore", divide="ignore", invalid="ignore")
    def at(self, samples: Samples) -> Floats:
        needed = np.eye(len(self.regression.params))[np.unique(self.changes.column)]
        params, counts = self.regression.at(samples, needed), samples.weights.T
        avoided = np.zeros((len(params), self.measure.rows))
        for rows, used, made, block, plan in self._pieces(len(params)):
            now, then = self._cases(params, rows, used, made)
            avoided[:, block.results] += (counts[:, None, rows] @ (now - then))[
                :, 0
            ] @ plan.weights.T
        return self.measure.finish(avoided / (counts @ self.y)[:, None])
