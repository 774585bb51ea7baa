"""What crude probabilities and years lost share: integrals of the Kaplan-Meier curve, by band."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError
from riskformula.followup.cohort import Patients
from riskformula.followup.patient_sums import Term
from riskformula.inference.estimand import Estimand
from riskformula.inference.plans import Bootstrap, Plan
from riskformula.inference.resampling import Resampling, batch_size, draw_counts
from riskformula.inference.sampling import Samples, Sampling
from riskformula.relsurv.curves import shares
from riskformula.relsurv.estimators import Estimator, Increments
from riskformula.relsurv.groups import Group, pick

_MOST_RESAMPLED_VALUES = 20_000_000
_BLOCK_CELLS, _BLOCK_TIMES = 2**21, 32


class Integral(Estimand, ABC):
    """The values run through `times` for each group in turn. A standard averages its bands'."""

    failure = "no one was followed so long"
    estimator: str  # whose expected survival the measure takes

    def __init__(self, groups: Sequence[Group], times: Floats, sampling: Sampling) -> None:
        self.groups, self.times, self.sampling = groups, times, sampling
        self._estimators = [self._estimators_of(group) for group in groups]
        self._fits = [
            self._increments(group, estimators, sampling.weights[:, None])
            for group, estimators in zip(groups, self._estimators, strict=True)
        ]
        found = [self._averaged(*each) for each in self._each_group()]
        self.values, *self.further = np.concatenate(found)[..., 0].T

    @abstractmethod
    def curves(self, grid: Floats, band: Increments) -> list[Floats]:
        """The measure, then its further columns: each is grid points by resamples."""

    @abstractmethod
    def band_influence(
        self, estimator: Estimator, band: Increments, points: Ints
    ) -> Iterator[tuple[Ints, Floats]]:
        """Terms of the influence function: some of the band's patients, and they by `points`."""

    def grid(self, group: Group) -> Floats:
        return group.grid_for(self.times)

    def patients(self, part: Patients) -> Patients:
        return part

    def _estimators_of(self, group: Group) -> list[Estimator]:
        method = replace(
            group.method, estimator=self.estimator, observed="kaplan-meier", integration="exact"
        )
        grid = self.grid(group)
        return [Estimator(self.patients(part), method, grid) for part in group.parts]

    def _each_group(self) -> Iterator[tuple[Group, list[Estimator], list[Increments]]]:
        return zip(self.groups, self._estimators, self._fits, strict=True)

    def _increments(
        self, group: Group, estimators: Sequence[Estimator], weights: Floats
    ) -> list[Increments]:
        parts = zip(estimators, group.part_rows, group.parts, strict=True)
        return [
            estimator(group.reweighted(weights[rows]), group.frequencies_of(part))
            for estimator, rows, part in parts
        ]

    def _averaged(
        self, group: Group, estimators: Sequence[Estimator], bands: Sequence[Increments]
    ) -> Floats:
        """Times by columns by resamples."""
        grid, total = estimators[0].grid, np.zeros(1)
        for share, band in zip(shares(group.standard), bands, strict=True):
            # A band in which all have died is known from then on.
            known = band.followed | ((band.survival == 0) & (len(bands) > 1))
            curves = (np.where(known, curve, np.nan) for curve in self.curves(grid, band))
            total = total + share * np.stack([pick(c, grid, self.times) for c in curves], axis=1)
        return total

    def at(self, samples: Samples) -> Floats:
        found = [
            self._averaged(group, estimators, self._increments(group, estimators, samples.weights))
            for group, estimators, _ in self._each_group()
        ]
        return np.concatenate(found)[:, 0].T

    def _drawn_by_band(self, items: range, rng: np.random.Generator) -> Floats:
        """Draws patients within each group and age band, as the survival curves do."""
        found = []
        for group, estimators, _ in self._each_group():
            bands = [
                estimator(
                    group.reweighted(draw_counts(part.frequencies, len(items), rng)),
                    group.frequencies_of(part),
                )
                for estimator, part in zip(estimators, group.parts, strict=True)
            ]
            found.append(self._averaged(group, estimators, bands))
        return np.concatenate(found)[:, 0].T

    def resampled(self, plan: Plan, options: Resampling) -> Floats:
        if plan.total * len(self.values) > _MOST_RESAMPLED_VALUES:
            raise RiskformulaError(
                f"Resamples times rows may be at most {_MOST_RESAMPLED_VALUES:,}. Ask for fewer "
                "times."
            )
        if self.sampling.members is not None or not isinstance(plan, Bootstrap):
            return super().resampled(plan, options)
        largest = max(len(group.rows) for group in self.groups)
        return options.run(self._drawn_by_band, batch_size(largest // 4 + 1))

    def influence(self) -> Floats:
        return np.hstack(list(self.influence_blocks()))

    def influence_blocks(self) -> Iterator[Floats]:
        size = len(self.sampling.frequencies)
        width = int(np.clip(_BLOCK_CELLS // size, 1, _BLOCK_TIMES))
        for group, estimators, bands in self._each_group():
            grid = estimators[0].grid
            points = np.searchsorted(grid, self.times).clip(max=len(grid) - 1)
            for some in np.split(points, range(width, len(points), width)):
                block = np.zeros((size, len(some)))
                parts = zip(shares(group.standard), estimators, bands, group.part_rows, strict=True)
                for share, estimator, band, rows in parts:
                    slopes = np.zeros((len(rows), len(some)))
                    for who, term in self.band_influence(estimator, band, some):
                        slopes[who] += term
                    block[rows] = share * group.influence(slopes, self.sampling.weights[rows])
                yield block

    def variance(self) -> Floats:
        return np.where(np.isnan(self.values), np.nan, super().variance())


def integrated(band: Increments, steps: Floats) -> Floats:
    """The running sum of S(u-) times `steps`, which is exact: S is constant within a step."""
    before = np.vstack([np.ones_like(band.survival[:1]), band.survival[:-1]])
    return np.cumsum(before * steps, axis=0)


def log_survival_terms(band: Increments, factor: Floats | float = 1.0) -> list[Term]:
    """The influence of each step in log(S), times `factor`: -(dN - q Y) / (at risk - deaths)."""
    sets = band.weighted
    jump = factor * inverse((sets.at_risk - sets.deaths)[:, 0], band.counted.at_risk[:, 0] > 0)
    return [Term("one", "death", -jump), Term("one", "at", jump * band.observed[:, 0])]


def inverse(values: Floats, where: np.ndarray) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=where & (values > 0))
