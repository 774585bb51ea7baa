"""Start-stop rows from which one minus survival is not the risk that a reader takes it for."""

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import count, label, shown, warn
from riskformula.formula.outcome import Outcome
from riskformula.inference.clusters import successive_rows
from riskformula.inference.sampling import Sampling
from riskformula.regression.risk_sets import RiskSets

FEW_AT_RISK = 5  # With two, Wald's limits cover about 85%; with nine, 94%.
_MISSED_EVENTS = 3
_OUTSIDE_SHARE = 0.4  # of the cases; a subcohort is seldom over half of its cohort
_FEWEST_TO_COMPARE = 30
_LATER_START = (
    "Start at a later time t0, with Surv(pmax(entry, t0), exit, event) and subset='exit > t0'."
)


def warn_of_recurrence(outcome: Outcome, sampling: Sampling) -> None:
    if outcome.start is None or (cluster := sampling.subjects) is None:
        return
    if (pairs := successive_rows(outcome.start, outcome.stop, cluster)) is None:
        return
    if len(followed_on := np.unique(cluster[pairs[0]][outcome.y[pairs[0]] > 0])):
        warn(
            f"Follow-up goes on after an event in {count(len(followed_on), 'group')} of "
            f"{shown(sampling.groups)}. If those are subjects with recurrent events, the risks "
            "are not those of a first event. Keep each one's rows up to the first."
        )


def warn_of_thin_start(sets: RiskSets, frequencies: Floats, time: float) -> None:
    """With late entry, an event among the first few weighs on the risks of all who follow."""
    if not len(sets.late):
        return
    at_risk = sets.sums(frequencies[:, None])[0][:, 0].round(6)
    last_full = np.full(sets.stratum.max() + 1, -1)
    full = np.flatnonzero(at_risk >= 2 * FEW_AT_RISK)
    np.maximum.at(last_full, sets.stratum[full], full)
    early = np.arange(len(sets)) < last_full[sets.stratum]
    if len(thin := np.flatnonzero(early & (at_risk < FEW_AT_RISK) & (sets.times <= time))):
        latest = thin[sets.times[thin].argmax()]
        when = label(float(f"{sets.times[latest]:.6g}"))
        warn(
            f"An event at time {when} has only {at_risk[latest]:g} at risk, before others enter, "
            f"so it weighs heavily on every later risk. {_LATER_START}"
        )


def warn_of_late_strata(outcome: Outcome, strata: Ints, noun: str) -> None:
    """Until a stratum or group has anyone at risk, its hazard counts as 0."""
    if outcome.start is None or outcome.stop is None:
        return
    last = pd.Series(outcome.start).groupby(strata).min().max()
    if (missed := outcome.weights @ (outcome.y * (outcome.stop <= last))) >= _MISSED_EVENTS:
        warn(
            f"One {noun} has no one at risk until time {last:.6g}, by when the others have "
            f"{count(missed, 'event')}. Its risk counts as 0 until then, so its later risks are "
            f"too low. {_LATER_START}"
        )


def outside_subcohort(outcome: Outcome, sampling: Sampling) -> Bools:
    """A weighted case-cohort study's cases that enter just before their event; otherwise none."""
    none, events = np.zeros(len(outcome.y), dtype=bool), outcome.y > 0
    if outcome.start is None or outcome.stop is None:
        return none
    lengths = outcome.stop - outcome.start
    shortest = lengths[events].min()
    brief = lengths < shortest * 1.001
    if shortest > 0.01 * np.ptp(outcome.stop) or brief[~events].sum() > 0.01 * len(brief):
        return none
    outside = brief & events & (outcome.start > outcome.start.min())
    if outside.sum() < max(2 * FEW_AT_RISK, _OUTSIDE_SHARE * events.sum()):
        return none
    if (subjects := sampling.subjects) is not None and (
        pairs := successive_rows(outcome.start, outcome.stop, subjects)
    ):
        outside[pairs[1]] = False
    elif np.isin(outcome.start[outside], outcome.stop[~events]).all():
        return none  # Each case's follow-up is only split.
    if not outside.any():
        return none
    weights, inside = sampling.weights / sampling.frequencies, events & ~outside
    if not sampling.weighted:
        problem = "Without the subcohort's sampling weights its risks are far too high"
    elif inside.any() and weights[inside].mean() > 1.5 * weights[outside].mean():
        problem = "Events in the subcohort weigh more than the others, so risks are too high"
    else:
        return outside
    warn(
        f"Many cases enter just before their event, as in a case-cohort study. {problem}. Follow "
        "every case from entry, and in survey= weigh cases by 1, and the others by the inverse of "
        "their chance to be sampled."
    )
    return none


def warn_of_survivors(predictor: Floats, late: Bools, frequencies: Floats) -> None:
    """`predictor` is each subject's log relative hazard. Late entrants had to survive till then."""
    sizes = np.bincount(late, frequencies, 2)
    if sizes.min() < _FEWEST_TO_COMPARE:
        return
    means = np.bincount(late, frequencies * predictor) / sizes
    variances = np.bincount(late, frequencies * (predictor - means[late * 1]) ** 2) / sizes**2
    if means[0] - means[1] > max(0.1, 3 * np.sqrt(variances.sum())):
        warn(
            "Those who enter late have a better prognosis than those followed from the start, as "
            "survivors do. Risks are averaged over both, and can be lower than a new cohort's. "
            "For its figures, keep only those followed from the start, with subset=."
        )
