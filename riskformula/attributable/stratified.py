"""Attributable risk from counts alone (Levin, Walter, Whittemore).

Removing exposures gives the exposed the risk of those who are like them but unexposed. In a
case-control study the controls stand for the population, and the same formula holds.
"""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.attributable.measures import Measure, Plan
from riskformula.errors import RiskformulaError, label
from riskformula.formula.cells import CellCounts
from riskformula.reporting.document import row_names

_NONE = 1e-9  # Corrected counts are not whole numbers.


@dataclass
class Stratified:
    """Counts end in the axes stratum, outcome (cases first) and one for each exposure."""

    measure: Measure
    plan: Plan
    targets: list[int]  # the level that removing each exposure leads to
    case_control: bool

    def _split(self, counts: Floats) -> tuple[Floats, Floats]:
        cases, others = np.moveaxis(counts, -1 - len(self.targets), 0)
        return cases, others if self.case_control else cases + others

    def _slices(self, removed: Bools) -> tuple[tuple[int, ...], tuple]:
        """The removed exposures' axes, and the index of those who are already unexposed."""
        axes = tuple((np.flatnonzero(removed) - len(removed)).tolist())
        pairs = zip(self.targets, removed, strict=True)
        return axes, (..., *(slice(t, t + 1) if gone else slice(None) for t, gone in pairs))

    def _parts(
        self, cases: Floats, people: Floats, removed: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """In each set of like subjects: the exposed cases and people, and the unexposed's risk."""
        axes, unexposed = self._slices(removed)
        ill, exposed = (x.sum(axis=axes, keepdims=True) - x[unexposed] for x in (cases, people))
        known = people[unexposed] > _NONE
        unknown = np.where(ill + exposed > _NONE, np.nan, 0)
        return (
            ill,
            exposed,
            np.where(known, cases[unexposed] / np.where(known, people[unexposed], 1), unknown),
        )

    def __call__(self, counts: Floats) -> Floats:
        return self.measure.finish(self._shares(counts))

    def _shares(self, counts: Floats) -> Floats:
        cases, people = self._split(counts)
        within = tuple(range(-1 - len(self.targets), 0))
        parts = (self._parts(cases, people, removed) for removed in self.plan.removed)
        avoided = np.stack(
            [(ill - exposed * risk).sum(axis=within) for ill, exposed, risk in parts], -1
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return avoided @ self.plan.weights.T / cases.sum(axis=within)[..., None]

    def gradient(self, counts: Floats) -> Floats:
        """Each row's derivative in each count."""
        cases, people = self._split(counts)
        by_cases, by_people = np.zeros((2, self.measure.rows, *cases.shape))
        for removed, weights in zip(self.plan.removed, self.plan.weights.T, strict=True):
            unexposed = self._slices(removed)[1]
            _, exposed, risk = self._parts(cases, people, removed)
            odds = exposed / np.maximum(people[unexposed], _NONE)
            sign = np.ones(cases.shape)
            sign[unexposed] = -odds
            by_cases += np.multiply.outer(weights, sign)
            by_people -= np.multiply.outer(weights, sign * risk)
        shares = self._shares(counts)
        column = (-1, *[1] * cases.ndim)
        by_cases += (0 if self.case_control else by_people) - shares.reshape(column)
        scale = self.measure.slope(shares).reshape(*column, 1) / cases.sum()
        with np.errstate(invalid="ignore"):
            return np.stack([by_cases, by_people], axis=2) * scale

    def require_unexposed(self, cells: CellCounts, counts: Floats) -> None:
        cases, people = self._split(counts)
        for removed in self.plan.removed:
            lacking = np.argwhere(np.isnan(self._parts(cases, people, removed)[2]))
            if not len(lacking):
                continue
            stratum, *levels = lacking[0]
            place = [] if cells.strata is None else row_names(cells.strata[[stratum]])
            wanted: list[str] = []
            for name, factor, level, target, gone in zip(
                cells.names, cells.factors, levels, self.targets, removed, strict=True
            ):
                (wanted if gone else place).append(
                    f"{name} = {label(factor.levels[target if gone else level])}"
                )
            raise RiskformulaError(
                f"{'The stratum ' + ', '.join(place) if place else 'The study'} has no unexposed "
                f"{'controls' if self.case_control else 'subjects'} ({', '.join(wanted)}), so "
                "their risk is "
                f"unknown{f'; so it is in {len(lacking) - 1:,} more' if len(lacking) > 1 else ''}. "
                "Merge strata, or adjust by a regression, with factor() in place of strata()."
            )
