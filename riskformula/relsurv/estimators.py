"""The four estimators, for one set of patients on a grid of times."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Floats
from riskformula.followup.cohort import Patients, Timeline
from riskformula.followup.lexis import HazardSums, Rates, SurvivalSums, accumulate
from riskformula.relsurv import observed
from riskformula.relsurv.observed import quotient

NAMES = {
    "ederer2": "Ederer II",
    "ederer1": "Ederer I",
    "hakulinen": "Hakulinen",
    "pohar-perme": "Pohar Perme",
}
Curves = dict[str, Floats]  # each has a row per time and a column per resample


@dataclass(frozen=True)
class Method:
    estimator: str
    observed: str
    integration: str
    actuarial_width: float
    rates: Rates


class Estimator:
    """Call with frequencies, patients by resamples."""

    def __init__(self, patients: Patients, method: Method, grid: Floats) -> None:
        self.method, self.grid = method, grid
        self.followed = Timeline(patients.followed, grid)
        self.potential = None if patients.potential is None else Timeline(patients.potential, grid)

    def __call__(self, frequencies: Floats, *, only_estimate: bool = False) -> Curves:
        method, timeline = self.method, self.followed
        weights = frequencies[timeline.rows]
        at_risk, deaths = timeline.counts(weights)
        share = quotient(deaths, at_risk)
        if method.observed == "actuarial":
            width = method.actuarial_width
            alive, variance = observed.actuarial(timeline.cohort, weights, width, self.grid)
        else:
            alive = observed.survival(method.observed, share, deaths)
            variance = observed.greenwood(deaths, at_risk)
        curves = {"observed": alive, "at_risk": at_risk, "events": deaths.cumsum(axis=0)}
        curves |= {"nelson_aalen": share.cumsum(axis=0), "observed_variance": variance}

        hazard = HazardSums(timeline, weights)
        if self.potential is not None:
            curves["expected"] = self._hakulinen(self.potential, frequencies)
        elif method.estimator == "ederer2":
            accumulate(timeline, method.rates, weights, hazard)
        else:
            inverse = SurvivalSums(timeline, weights, power=-1)
            accumulate(
                timeline, method.rates, weights, inverse, *([] if only_estimate else [hazard])
            )
            curves |= _pohar_perme(inverse, at_risk, deaths, method.observed)
        if self.potential is None:
            curves["expected"] = self._ederer2(hazard, at_risk, deaths)
        if "estimate" not in curves:
            curves |= {"estimate": alive / curves["expected"], "variance": variance}

        # A risk set that has lost everyone leaves Greenwood's sum infinite.
        relative = curves.pop("variance")
        curves["std_err"] = curves["estimate"] * np.sqrt(
            np.where(relative < np.inf, relative, np.nan)
        )
        curves["followed"] = _still_followed(timeline, weights, at_risk)
        return curves

    def _ederer2(self, sums: HazardSums, at_risk: Floats, deaths: Floats) -> Floats:
        """exp(-integral of the mean hazard of those at risk)."""
        number = np.where(at_risk > 0, at_risk, np.inf)
        if self.method.integration == "event-times":
            times = self.grid[:, None]
            latest = np.maximum.accumulate(np.where(deaths > 0, times, 0), axis=0)
            steps = sums.current[1:] * np.diff(latest, axis=0)
        else:
            steps = sums.at[1:] - sums.after[:-1]
        return np.exp(-_running(steps / number[1:]))

    def _hakulinen(self, timeline: Timeline, frequencies: Floats) -> Floats:
        """The same with each hazard weighted by expected survival. Ederer I has no censoring."""
        weights = frequencies[timeline.rows]
        sums = SurvivalSums(timeline, weights, power=1)
        accumulate(timeline, self.method.rates, weights, sums)
        return np.exp(_running(log_growth(sums, timeline.counts(weights)[0])))


def log_growth(sums: SurvivalSums, at_risk: Floats) -> Floats:
    """The weighted mean hazard's integral over each step of the grid, up to its sign.

    While the risk set stays the same, that mean is the derivative of log(sum of the weights).
    """
    some = at_risk[1:] > 0
    return np.log(np.where(some, sums.at[1:], 1) / np.where(some, sums.after[:-1], 1))


def _pohar_perme(sums: SurvivalSums, at_risk: Floats, deaths: Floats, kind: str) -> Curves:
    """Observed over expected, both with each patient weighted by 1 / expected survival."""
    total = np.where(at_risk > 0, sums.at, np.inf)
    share = np.where((deaths == at_risk) & (deaths > 0), 1.0, (sums.deaths / total).clip(0, 1))
    return {
        "estimate": observed.survival(kind, share, deaths)
        * np.exp(_running(log_growth(sums, at_risk))),
        "variance": np.cumsum(sums.squares / total**2, axis=0),
        "largest_weight": sums.largest,
        "largest_share": sums.largest / total,
    }


def _running(steps: Floats) -> Floats:
    return np.vstack([np.zeros((1, steps.shape[1])), steps.cumsum(axis=0)])


def _still_followed(timeline: Timeline, weights: Floats, at_risk: Floats) -> Floats:
    """1 up to the last follow-up, then 0."""
    beyond = weights[timeline.leave == len(timeline.grid)].any(axis=0)
    return (np.maximum.accumulate(at_risk[::-1], axis=0)[::-1] > 0) | beyond
