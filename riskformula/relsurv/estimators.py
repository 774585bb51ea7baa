"""The four estimators, for one set of patients on a grid of times.

Each is observed survival over exp(-cumulative population hazard). They differ in how they weight
the two hazards. Patient i has the weight w, is at risk while Y = 1, dies at the jump of N, and
has the population hazard h and expected survival S*. Sums run over patients.
"""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.followup.cohort import Patients, Timeline
from riskformula.followup.lexis import HazardSums, SurvivalSums
from riskformula.followup.life_lines import Rates
from riskformula.followup.risk_sums import accumulate
from riskformula.relsurv import observed
from riskformula.relsurv.observed import quotient

NAMES = {
    "ederer2": "Ederer II",
    "ederer1": "Ederer I",
    "hakulinen": "Hakulinen",
    "pohar-perme": "Pohar Perme",
}


@dataclass(frozen=True)
class Method:
    estimator: str
    observed: str
    integration: str
    actuarial_width: float
    rates: Rates


@dataclass(frozen=True)
class RiskSets:
    """Like all arrays here, each has a row per grid point and a column per resample."""

    at_risk: Floats
    deaths: Floats


@dataclass(frozen=True)
class Increments:
    """The hazard increments of one estimator, weighted as it weights them."""

    observed: Floats  # the share of the risk set that dies at each point
    population: Floats  # the population hazard over the step that ends there
    survival: Floats  # the observed survival that goes with them
    followed: Bools  # true up to the last follow-up
    weighted: RiskSets  # in the rows' weights
    counted: RiskSets  # in patients
    sums: SurvivalSums | None  # of S* or 1 / S*, where that is a weight

    @property
    def estimate(self) -> Floats:
        return self.survival / np.exp(-self.population.cumsum(axis=0))


class Estimator:
    def __init__(self, patients: Patients, method: Method, grid: Floats) -> None:
        self.method, self.grid = method, grid
        self.followed = Timeline(patients.followed, grid)
        self.potential = None if patients.potential is None else Timeline(patients.potential, grid)

    def __call__(
        self, weights: Floats, frequencies: Floats | None = None, also: HazardSums | None = None
    ) -> Increments:
        """`weights` are patients by resamples. Sampling weights come with their `frequencies`.

        Pohar Perme fills `also` on its way.
        """
        timeline, own, sums = self.followed, weights[self.followed.rows], None
        weighted, counted = _risk_sets(timeline, own, frequencies)
        if self.method.estimator == "pohar-perme":
            share, population, sums = self._pohar_perme(own, weighted, also)
        else:
            share = quotient(weighted.deaths, weighted.at_risk)
            if self.potential is not None:
                population, sums = self._hakulinen(self.potential, weights, frequencies)
            else:
                hazard = HazardSums(timeline, own)
                accumulate(timeline, self.method.rates, own, hazard)
                population = self.ederer2(hazard, weighted)
        if self.method.observed == "actuarial":
            survival = self.actuarial(own).survival()
        else:
            survival = observed.survival(self.method.observed, share, counted.deaths)
        beyond = own[timeline.leave == len(self.grid)].any(axis=0)
        followed = (np.maximum.accumulate(counted.at_risk[::-1], axis=0)[::-1] > 0) | beyond
        return Increments(share, population, survival, followed, weighted, counted, sums)

    def actuarial(self, own: Floats) -> observed.Actuarial:
        return observed.Actuarial(self.followed.cohort, own, self.method.actuarial_width, self.grid)

    def ederer2(self, sums: HazardSums, sets: RiskSets) -> Floats:
        """The mean hazard of those at risk: dL* = sum(w Y h) dt / sum(w Y)."""
        steps = np.zeros_like(sums.at)
        if self.method.integration == "event-times":
            steps = sums.current * self.since_last_death(sets.deaths)
        else:
            np.subtract(sums.at[1:], sums.after[:-1], out=steps[1:])
        return steps / np.where(sets.at_risk > 0, sets.at_risk, np.inf)

    def since_last_death(self, deaths: Floats) -> Floats:
        """At each death, the time since the one before; elsewhere 0."""
        latest = np.maximum.accumulate(np.where(deaths > 0, self.grid[:, None], 0), axis=0)
        return np.diff(latest, axis=0, prepend=0)

    def _hakulinen(
        self, timeline: Timeline, weights: Floats, frequencies: Floats | None
    ) -> tuple[Floats, SurvivalSums]:
        """dL* = sum(w C S* h) dt / sum(w C S*), with C = 1 during potential follow-up.

        For Ederer I that never ends, so expected survival is sum(w S*) / sum(w).
        """
        own = weights[timeline.rows]
        sums = SurvivalSums(timeline, own, power=1)
        accumulate(timeline, self.method.rates, own, sums)
        return -log_growth(sums, _risk_sets(timeline, own, frequencies)[0].at_risk), sums

    def _pohar_perme(
        self, own: Floats, sets: RiskSets, also: HazardSums | None
    ) -> tuple[Floats, Floats, SurvivalSums]:
        """With v = w / S*: dL = sum(v dN) / sum(v Y), and dL* = sum(v Y h) dt / sum(v Y)."""
        sums = SurvivalSums(self.followed, own, power=-1)
        accumulate(self.followed, self.method.rates, own, sums, *([also] if also else []))
        share = (sums.deaths / np.where(sets.at_risk > 0, sums.at, np.inf)).clip(0, 1)
        all_die = (sets.deaths == sets.at_risk) & (sets.deaths > 0)
        return np.where(all_die, 1.0, share), log_growth(sums, sets.at_risk), sums


def _risk_sets(
    timeline: Timeline, own: Floats, frequencies: Floats | None
) -> tuple[RiskSets, RiskSets]:
    """In weights, and in patients."""
    weighted = RiskSets(*timeline.counts(own))
    if frequencies is None:
        return weighted, weighted
    counted = RiskSets(*timeline.counts(frequencies[timeline.rows, None] * (own > 0)))
    # Running sums of fractions leave a remainder where no one is left.
    at_risk = np.where(counted.at_risk == counted.deaths, weighted.deaths, weighted.at_risk)
    return RiskSets(at_risk, weighted.deaths), counted


def log_growth(sums: SurvivalSums, at_risk: Floats) -> Floats:
    """The weighted mean hazard's integral over the step up to each point, but for its sign.

    While the risk set stays the same, that mean is the derivative of log(sum of the weights).
    """
    growth = np.ones_like(sums.at)
    np.divide(sums.at[1:], sums.after[:-1], out=growth[1:], where=at_risk[1:] > 0)
    return np.log(growth, out=growth)
