"""How removing sets of exposures shifts each subject's linear predictor, in any regression."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats, Ints
from riskformula.attributable.measures import Measure, Plan
from riskformula.errors import RiskformulaError, shown
from riskformula.formula.design import Design
from riskformula.regression.result import RegressionResult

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


@dataclass
class Piece:
    """Rows few enough to hold, with the changes that matter to them."""

    rows: Ints
    results: Ints
    plan: Plan
    columns: Ints  # of the design, for each change
    values: Floats  # rows by changes
    made: Floats  # changes by sets: 1 where removing the set makes the change

    def shifts(self, params: Floats) -> Floats:
        """Of the linear predictor: samples by rows by sets."""
        effects = params[:, None, self.columns] * self.values
        shifts = effects.reshape(-1, len(self.columns)) @ self.made
        return shifts.reshape(len(params), len(self.rows), -1)

    def subtract_gradient(self, by_params: Floats, slope: Floats) -> None:
        """`slope` is the derivative of the remaining cases in each shift: rows by sets."""
        moved = self.plan.weights @ (self.made.T * (slope.T @ self.values))
        np.subtract.at(by_params, (self.results[:, None], self.columns), moved)


class Removals:
    """For the entries of a fit, of which only those `counted` can lose cases.

    A target is one value for everyone, or an array with a value for each row of the frame.
    """

    def __init__(
        self, fit: RegressionResult, targets: dict[str, Any], measure: Measure, counted: Bools
    ) -> None:
        design, rows, self.measure = fit.design, fit.outcome.rows, measure
        data = design.frame.data[design.formula.predictors].iloc[rows].reset_index(drop=True)
        targets = {k: v[rows] if isinstance(v, np.ndarray) else v for k, v in targets.items()}
        self.changes = Changes.of(design, data, fit.regression.matrix, targets)
        active = self.changes.active()
        for (name, target), changed in zip(targets.items(), active.T, strict=True):
            if changed.any():
                continue
            if isinstance(target, np.ndarray):
                raise RiskformulaError(
                    f"The scenario for {shown(name)} changes nobody's terms in the model. Check "
                    "its values against the data."
                )
            raise RiskformulaError(
                f"Setting {shown(name)} to {shown(target)} changes nobody's terms in "
                "the model, so the data say nothing of its removal. Name the formula's "
                "expression in exposure=, or another value in reference=."
            )
        self.needed = np.eye(len(fit.regression.params))[np.unique(self.changes.column)]
        self._blocks = list(self._split(active, np.flatnonzero(active.any(axis=1) & counted)))

    def _split(self, active: Bools, rows: Ints) -> Iterator[_Block]:
        measure = self.measure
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

    def pieces(self, samples: int = 1) -> Iterator[Piece]:
        sets = self.changes.sets[self.changes.set_of]
        sizes = sets.sum(axis=1)
        for block in self._blocks:
            plan = block.plan or self.measure.plan_among(block.exposures)
            used = np.flatnonzero(sets[:, block.exposures].sum(axis=1) == sizes)
            made = (
                sets[used][:, block.exposures] * 1.0 @ plan.removed.T == sizes[used, None]
            ) * 1.0
            step = max(_BLOCK // (samples * len(plan.removed)), 1)
            for first in range(0, len(block.rows), step):
                rows = block.rows[first : first + step]
                values = self.changes.values.take(rows, axis=0)[:, used]
                yield Piece(rows, block.results, plan, self.changes.column[used], values, made)

    def monte_carlo_error(self, shares: Floats) -> Floats | None:
        """From the share of cases that each set avoids, if the orders are sampled."""
        plan = self._blocks[0].plan if self.measure.is_sampled else None
        return None if plan is None else plan.monte_carlo_error(shares)
