"""Years of life lost up to some time, as an estimand."""

from collections.abc import Iterator

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.followup.cohort import snap
from riskformula.followup.patient_sums import Term, patient_sums
from riskformula.relsurv.crude_estimand import Integral, integrated, inverse, log_survival_terms
from riskformula.relsurv.estimators import Estimator, Increments
from riskformula.relsurv.groups import Group

_STEPS_PER_YEAR = 365  # at least, for the trapezoids under expected survival


class YearsLost(Integral):
    """The area between Ederer I's expected survival and observed survival, to a single time.

    The groups must hold Ederer I's potential follow-up.
    """

    estimator = "ederer1"

    def grid(self, group: Group) -> Floats:
        grid = super().grid(group)
        return np.union1d(grid, snap(np.arange(int(grid[-1] * _STEPS_PER_YEAR)) / _STEPS_PER_YEAR))

    def curves(self, grid: Floats, band: Increments) -> list[Floats]:
        widths = np.diff(grid, prepend=0)[:, None]
        heights = np.exp(-band.population.cumsum(axis=0))
        means = (heights + np.vstack([heights[:1], heights[:-1]])) / 2
        observed, expected = integrated(band, widths), np.cumsum(means * widths, axis=0)
        return [expected - observed, observed, expected]

    def band_influence(
        self, estimator: Estimator, band: Increments, points: Ints
    ) -> Iterator[tuple[Ints, Floats]]:
        """A step in the logarithm of either curve moves its area by the area that follows."""
        followed, potential, sums = estimator.followed, estimator.potential, band.sums
        assert potential is not None and sums is not None
        grid, rates = estimator.grid, estimator.method.rates
        _, observed, expected = (curve[:, 0] for curve in self.curves(grid, band))
        terms = log_survival_terms(band, observed - observed[-1])
        yield followed.rows, patient_sums(followed, rates, terms, points)

        heights = np.exp(-band.population[:, 0].cumsum())
        rest = expected[-1] - expected + heights * np.diff(grid, prepend=0) / 2
        rest[0] = 0  # No step ends at diagnosis.
        anyone = potential.counts(np.ones((len(potential.rows), 1)))[0][:, 0] > 0
        at = rest * inverse(sums.at[:, 0], anyone)
        after = -np.append(rest[1:] * inverse(sums.after[:-1, 0], anyone[1:]), 0)
        terms = [Term("survival", "at", at), Term("survival", "after", after)]
        yield potential.rows, patient_sums(potential, rates, terms, points)
