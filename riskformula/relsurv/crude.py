"""Crude probabilities of death (Cronin and Feuer 2000), as an estimand."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.followup.cohort import Patients
from riskformula.followup.patient_sums import Term, patient_sums
from riskformula.relsurv.crude_estimand import Integral, integrated, inverse, log_survival_terms
from riskformula.relsurv.estimators import Estimator, Increments


class CrudeProbability(Integral):
    """D = 1 - S - P, where P = integral of S(u-) dL*(u) and L* is Ederer II's hazard."""

    estimator = "ederer2"

    def patients(self, part: Patients) -> Patients:
        return replace(part, potential=None)

    def curves(self, grid: Floats, band: Increments) -> list[Floats]:
        other = integrated(band, band.population)
        return [1 - band.survival - other, other]

    def band_influence(
        self, estimator: Estimator, band: Increments, points: Ints
    ) -> Iterator[tuple[Ints, Floats]]:
        """A step in log(S) at u moves S(t) + P(t) by S(t) + P(t) - P(u); one in L*, by S(u-)."""
        timeline, rates = estimator.followed, estimator.method.rates
        survival, other = band.survival[:, 0], integrated(band, band.population)[:, 0]
        at_risk, anyone = band.weighted.at_risk[:, 0], band.counted.at_risk[:, 0] > 0
        slope = np.append(0, survival[:-1]) * inverse(at_risk, anyone)
        terms = [
            *log_survival_terms(band, -other),
            Term("one", "at", -slope * band.population[:, 0]),
            Term("increment", "at", slope),
        ]
        found = patient_sums(timeline, rates, terms, points)
        log_survival = patient_sums(timeline, rates, log_survival_terms(band), points)
        yield timeline.rows, -found - (survival + other)[points] * log_survival
