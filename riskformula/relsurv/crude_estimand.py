"""What crude probabilities and years lost share: integrals of the Kaplan-Meier curve, by band."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.followup.cohort import Patients, tally
from riskformula.followup.patient_sums import Term
from riskformula.inference.sampling import Sampling
from riskformula.relsurv.curves import shares
from riskformula.relsurv.estimand import ByGroup
from riskformula.relsurv.estimators import Estimator, Increments
from riskformula.relsurv.groups import Group, pick


class Integral(ByGroup):
    estimator: str  # whose expected survival the measure takes

    def __init__(self, groups: Sequence[Group], times: Floats, sampling: Sampling) -> None:
        super().__init__(groups, times, sampling)
        self._fits = [
            self._increments(position, (sampling.weights[rows, None] for rows in group.part_rows))
            for position, group in enumerate(groups)
        ]
        each = zip(groups, self._estimators, self._fits, strict=True)
        found = [
            self._averaged(group, estimators[0].grid, bands) for group, estimators, bands in each
        ]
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

    def _averaged(self, group: Group, grid: Floats, bands: Sequence[Increments]) -> Floats:
        """Times by columns by resamples."""
        total = np.zeros(1)
        for share, band in zip(shares(group.standard), bands, strict=True):
            # A band in which all have died is known from then on.
            known = band.followed | ((band.survival == 0) & (len(bands) > 1))
            curves = (np.where(known, curve, np.nan) for curve in self.curves(grid, band))
            total = total + share * np.stack([pick(c, grid, self.times) for c in curves], axis=1)
        return total

    def _measured(self, group: Group, grid: Floats, bands: Sequence[Increments]) -> Floats:
        return self._averaged(group, grid, bands)[:, 0]

    def _fitted(self, position: int) -> Sequence[Increments]:
        return self._fits[position]

    def _slopes(
        self, group: Group, estimator: Estimator, band: Increments, weights: Floats, points: Ints
    ) -> Floats:
        terms = self.band_influence(estimator, band, points)
        return sum((tally(who, term, len(weights)) for who, term in terms), np.zeros(1))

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
