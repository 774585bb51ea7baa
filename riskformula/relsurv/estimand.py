"""Relative or net survival at some times, as an estimand."""

from collections.abc import Iterator, Sequence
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


class Survival(Estimand):
    """The values run through `times` for each group in turn."""

    scale = "log"
    failure = "no one was followed so long"

    def __init__(self, groups: Sequence[Group], times: Floats, sampling: Sampling) -> None:
        self.groups, self.times, self.sampling = groups, times, sampling
        self.by_group = [group.at(times) for group in groups]
        self.curves = stacked(self.by_group)
        self.values = self.curves.estimate

    @cached_property
    def _estimators(self) -> list[list[Estimator]]:
        return [group.estimators(group.grid_for(self.times)) for group in self.groups]

    def at(self, samples: Samples) -> Floats:
        found = []
        for group, estimators in zip(self.groups, self._estimators, strict=True):
            parts = zip(estimators, group.part_rows, group.parts, strict=True)
            bands = [
                estimator(group.reweighted(samples.weights[rows]), group.frequencies_of(part))
                for estimator, rows, part in parts
            ]
            found.append(self._picked(group, estimators[0].grid, bands))
        return np.vstack(found).T

    def _drawn_by_band(self, items: range, rng: np.random.Generator) -> Floats:
        """Draws patients within each group and age band, one group at a time."""
        found = []
        for group, estimators in zip(self.groups, self._estimators, strict=True):
            bands = [
                estimator(
                    group.reweighted(draw_counts(part.frequencies, len(items), rng)),
                    group.frequencies_of(part),
                )
                for estimator, part in zip(estimators, group.parts, strict=True)
            ]
            found.append(self._picked(group, estimators[0].grid, bands))
        return np.vstack(found).T

    def _picked(self, group: Group, grid: Floats, bands: Sequence[Increments]) -> Floats:
        estimate = standardised(bands, [band.estimate for band in bands], group.standard)
        return pick(estimate, grid, self.times)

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
        width = int(np.clip(_BLOCK_CELLS // len(self.sampling.frequencies), 1, _BLOCK_TIMES))
        for group in self.groups:
            grid = group.through(self.times).grid
            estimators = group.estimators(grid)
            points = np.searchsorted(grid, self.times).clip(max=len(grid) - 1)
            for first in range(0, len(points), width):
                yield self._block(group, estimators, points[first : first + width])

    def _block(self, group: Group, estimators: Sequence[Estimator], points: Ints) -> Floats:
        block = np.zeros((len(self.sampling.frequencies), len(points)))
        bands = [band.increments for band in group.through(self.times).bands]
        parts = zip(shares(group.standard), estimators, bands, group.part_rows, strict=True)
        for share, estimator, band, rows in parts:
            value = np.nan_to_num(contribution(band, band.estimate, group.standard)[points, 0])
            if value.any():
                weights = self.sampling.weights[rows]
                slopes = log_influence(
                    estimator, band, group.reweighted(weights[:, None])[:, 0], points
                )
                block[rows] = share * value * group.influence(slopes, weights)
        return block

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
