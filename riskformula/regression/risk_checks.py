"""Start-stop rows from which one minus survival is not the risk that a reader takes it for."""

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import count, label, shown, warn
from riskformula.formula.outcome import Outcome
from riskformula.inference.sampling import Sampling
from riskformula.regression.risk_sets import RiskSets

FEW_AT_RISK = 5  # With two, Wald's limits cover about 85%; with nine, 94%.


def successive_rows(outcome: Outcome, cluster: Ints) -> tuple[Ints, Ints] | None:
    """Each pair of a subject's successive rows; None if they overlap, as a family's would."""
    assert outcome.start is not None
    assert outcome.stop is not None
    order = np.lexsort((outcome.start, cluster))
    same = np.diff(cluster[order]) == 0
    earlier, later = order[:-1][same], order[1:][same]
    return None if (outcome.start[later] < outcome.stop[earlier]).any() else (earlier, later)


def warn_of_recurrence(outcome: Outcome, sampling: Sampling) -> None:
    if outcome.start is None or (cluster := sampling.subjects) is None:
        return
    if (pairs := successive_rows(outcome, cluster)) is None:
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
            "so it weighs heavily on every later risk. Start at a later time t0, with "
            "Surv(pmax(entry, t0), exit, event) and subset='exit > t0'."
        )
