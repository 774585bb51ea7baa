"""The influence function of the log estimate: its derivative in each patient's weight.

An increment is a ratio sum(w v x) / sum(w v Y), whose derivative is v (x - ratio Y) / sum(w v Y).
The derivatives add up over a patient's time at risk, so running sums give them all.
"""

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.followup.cohort import Timeline
from riskformula.followup.life_lines import Rates
from riskformula.followup.patient_sums import Term, patient_sums
from riskformula.relsurv import observed
from riskformula.relsurv.estimators import Estimator, Increments


def log_influence(estimator: Estimator, found: Increments, weights: Floats, points: Ints) -> Floats:
    """Patients by grid `points`, through both observed and expected survival."""
    method, timeline, sums = estimator.method, estimator.followed, found.sums
    influence, at_risk = np.zeros((len(weights), len(points))), found.weighted.at_risk[:, 0]
    terms: list[Term] = []

    if sums is None:
        inverse = _inverse(at_risk, at_risk > 0)
        terms.append(Term("one", "at", -found.population[:, 0] * inverse))
        if method.integration == "event-times":
            steps = estimator.since_last_death(found.weighted.deaths)[:, 0]
            terms.append(Term("hazard", "at", steps * inverse))
        else:
            terms.append(Term("increment", "at", inverse))
    else:
        own = estimator.potential or timeline
        some = own.counts((weights[own.rows, None] > 0).astype(float))[0][:, 0] > 0
        at = sums.sign * _inverse(sums.at[:, 0], some)
        after = -sums.sign * _inverse(sums.after[:, 0], np.append(some[1:], False))
        at[0] = 0  # No step ends at diagnosis.
        if estimator.potential is None:
            terms += [Term("inverse", "at", at), Term("inverse", "after", after)]
        else:
            expected = [Term("survival", "at", at), Term("survival", "after", after)]
            _add(influence, own, method.rates, expected, points)

    if method.observed == "actuarial":
        table = estimator.actuarial(weights[timeline.rows, None])
        influence[timeline.rows] += table.log_influence(points)
    else:
        share, net = found.observed[:, 0], method.estimator == "pohar-perme"
        by_share, by_ties = observed.slopes(method.observed, share, found.counted.deaths[:, 0])
        jump = by_share * _inverse(sums.at[:, 0] if net and sums else at_risk, at_risk > 0)
        terms.append(Term("inverse" if net else "one", "death", -jump))
        terms.append(Term("inverse" if net else "one", "at", jump * share))
        if found.counted is found.weighted:  # A frequency adds to the ties; a weight does not.
            terms.append(Term("one", "death", -by_ties))
    _add(influence, timeline, method.rates, terms, points)
    return influence


def _add(total: Floats, timeline: Timeline, rates: Rates, terms: list[Term], points: Ints) -> None:
    total[timeline.rows] += patient_sums(timeline, rates, terms, points)


def _inverse(values: Floats, where: np.ndarray) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=where)
