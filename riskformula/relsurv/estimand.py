"""Measures of groups of patients at some times, as estimands; relative or net survival is one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError
from riskformula.inference.estimand import Estimand
from riskformula.inference.estimate import Estimate
from riskformula.inference.plans import Bootstrap, Plan
from riskformula.inference.resampling import Resampling, batch_size, draw_counts
from riskformula.inference.sampling import Samples, Sampling
from riskformula.relsurv.curves import contribution, shares, standardised
from riskformula.relsurv.estimators import Estimator, Increments
from riskformula.relsurv.groups import Group, pick, stacked
from riskformula.relsurv.influence import log_influence

_MOST_RESAMPLED_VALUES = 20_000_000
_BLOCK_CELLS, _BLOCK_TIMES = 2**21, 32


def check_resampled_size(plan: Plan, rows: int) -> None:
    if plan.total * rows > _MOST_RESAMPLED_VALUES:
        raise RiskformulaError(
            f"Resamples times rows may be at most {_MOST_RESAMPLED_VALUES:,}. Ask for fewer times."
        )


class ByGroup(Estimand, ABC):
    """The values run through `times` for each group in turn. A standard averages its bands'."""

    failure = "no one was followed so long"

    def __init__(self, groups: Sequence[Group], times: Floats, sampling: Sampling) -> None:
        self.groups, self.times, self.sampling = groups, times, sampling

    @abstractmethod
    def _estimators_of(self, group: Group) -> list[Estimator]:
        """One for each of the group's parts, on one grid."""

    @abstractmethod
    def _measured(self, group: Group, grid: Floats, bands: Sequence[Increments]) -> Floats:
        """Times by resamples."""

    @abstractmethod
    def _fitted(self, position: int) -> Sequence[Increments]:
        """That group's bands, under the sampling's own weights."""

    @abstractmethod
    def _slopes(
        self, group: Group, estimator: Estimator, band: Increments, weights: Floats, points: Ints
    ) -> Floats:
        """The derivatives of a band's measure in its reweighted patients: they by `points`."""

    @cached_property
    def _estimators(self) -> list[list[Estimator]]:
        return [self._estimators_of(group) for group in self.groups]

    def _increments(self, position: int, weights: Iterable[Floats]) -> list[Increments]:
        """`weights` has patients by resamples for each part of that group."""
        group = self.groups[position]
        parts = zip(self._estimators[position], weights, group.parts, strict=True)
        return [
            estimator(group.reweighted(own), group.frequencies_of(part))
            for estimator, own, part in parts
        ]

    def _under(self, weights_of: Callable[[Group], Iterable[Floats]]) -> Floats:
        found = [
            self._measured(
                group, self._estimators[i][0].grid, self._increments(i, weights_of(group))
            )
            for i, group in enumerate(self.groups)
        ]
        return np.vstack(found).T

    def at(self, samples: Samples) -> Floats:
        return self._under(lambda group: (samples.weights[rows] for rows in group.part_rows))

    def _drawn_by_band(self, items: range, rng: np.random.Generator) -> Floats:
        """Draws patients within each group and age band, one group at a time."""
        return self._under(
            lambda group: (draw_counts(part.frequencies, len(items), rng) for part in group.parts)
        )

    def resampled(self, plan: Plan, options: Resampling) -> Floats:
        check_resampled_size(plan, len(self.values))
        _ = self._estimators  # Built once, before the workers start.
        if self.sampling.members is not None or not isinstance(plan, Bootstrap):
            return super().resampled(plan, options)
        # Batches ignore the times, so that one seed gives a table and a plot the same resamples.
        largest = max(len(group.rows) for group in self.groups)
        return options.run(self._drawn_by_band, batch_size(largest // 4 + 1))

    def influence(self) -> Floats:
        return np.hstack(list(self.influence_blocks()))

    def influence_blocks(self) -> Iterator[Floats]:
        size = len(self.sampling.frequencies)
        width = int(np.clip(_BLOCK_CELLS // size, 1, _BLOCK_TIMES))
        for position, group in enumerate(self.groups):
            estimators, bands = self._estimators[position], self._fitted(position)
            grid = estimators[0].grid
            points = np.searchsorted(grid, self.times).clip(max=len(grid) - 1)
            for some in np.split(points, range(width, len(points), width)):
                block = np.zeros((size, len(some)))
                parts = zip(shares(group.standard), estimators, bands, group.part_rows, strict=True)
                for share, estimator, band, rows in parts:
                    weights = self.sampling.weights[rows]
                    slopes = self._slopes(group, estimator, band, weights, some)
                    block[rows] = share * group.influence(slopes, weights)
                yield block


class Survival(ByGroup):
    scale = "log"

    def __init__(self, groups: Sequence[Group], times: Floats, sampling: Sampling) -> None:
        super().__init__(groups, times, sampling)
        self.by_group = [group.at(times) for group in groups]
        self.curves = stacked(self.by_group)
        self.values = self.curves.estimate

    def _estimators_of(self, group: Group) -> list[Estimator]:
        return group.estimators(group.grid_for(self.times))

    def _measured(self, group: Group, grid: Floats, bands: Sequence[Increments]) -> Floats:
        estimate = standardised(bands, [band.estimate for band in bands], group.standard)
        return pick(estimate, grid, self.times)

    def _fitted(self, position: int) -> Sequence[Increments]:
        return [band.increments for band in self.groups[position].through(self.times).bands]

    def _slopes(
        self, group: Group, estimator: Estimator, band: Increments, weights: Floats, points: Ints
    ) -> Floats:
        value = np.nan_to_num(contribution(band, band.estimate, group.standard)[points, 0])
        if not value.any():
            return np.zeros((len(weights), len(points)))
        own = group.reweighted(weights[:, None])[:, 0]
        return value * log_influence(estimator, band, own, points)

    def model_variance(self) -> Floats:
        """Greenwood's formula; for Pohar Perme, estimate^2 sum(v^2 dN / sum(v Y)^2)."""
        return self.curves.std_err**2

    def variance(self) -> Floats:
        # The standard error is undefined after the last follow-up, and once all have died.
        return np.where(np.isnan(self.curves.std_err), np.nan, super().variance())

    def estimate(self, scale: str | None = None) -> Estimate:
        # A ratio takes the limits of observed survival, which has room for a transform above 100%.
        factor = self.curves.expected if self.groups[0].is_ratio else 1.0
        return replace(super().estimate(scale), factor=factor)
