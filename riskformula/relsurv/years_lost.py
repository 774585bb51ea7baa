"""Years of life lost up to some time, as an estimand."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.followup.cohort import snap
from riskformula.followup.patient_sums import Term, patient_sums
from riskformula.relsurv.crude_estimand import Integral, integrated, inverse, log_survival_terms
from riskformula.relsurv.estimators import Estimator, Increments
from riskformula.relsurv.groups import Group

_STEPS_PER_YEAR = 365  # at least, for the trapezoids under expected survival


def under_ederer1(group: Group) -> Group:
    """With Ederer I's potential follow-up, which in a period includes those who died before it."""
    if group.method.estimator == "ederer1":
        return group
    if (source := group.source) is not None:
        rows = np.flatnonzero(source.levels == source.levels[group.rows[0]])
        patients, bands, individual = source.patients.take(rows), source.bands[rows], None
        if group.individual is not None:
            incident = np.isin(rows, group.rows[group.individual.incident])
            followed = patients.followed.ever_at_risk
            individual = replace(
                group.individual, bands=bands, followed=followed, incident=incident
            )
        group = replace(
            group, patients=patients, rows=rows, bands=bands, strata=source.strata[rows],
            individual=individual,
        )  # fmt: skip
    return replace(group, patients=group.patients.with_ederer1())


class YearsLost(Integral):
    """The area between Ederer I's expected survival and observed survival, to a single time.

    The groups come from `under_ederer1`.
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
        assert potential is not None
        assert sums is not None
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
