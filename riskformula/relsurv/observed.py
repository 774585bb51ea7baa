"""Observed survival, and the variance of its logarithm."""

import numpy as np
from scipy import special

from riskformula.arrays import Floats
from riskformula.followup.cohort import Cohort, snap, tally

NAMES = {
    "kaplan-meier": "Kaplan-Meier",
    "breslow": "Breslow",
    "fleming-harrington": "Fleming-Harrington",
    "actuarial": "actuarial",
}


def quotient(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and 0 where the top is."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(top == 0, 0.0, top / bottom)


def survival(kind: str, share: Floats, deaths: Floats) -> Floats:
    """From the share of the risk set that dies at each time, and the number of deaths."""
    if kind == "kaplan-meier":
        return np.cumprod(1 - share, axis=0, dtype=float)
    if kind == "fleming-harrington":  # 1/Y + 1/(Y - 1) + ... for tied deaths
        at_risk = quotient(deaths, share)
        share = special.digamma(at_risk + 1) - special.digamma(at_risk - deaths + 1)
    return np.exp(-np.cumsum(share, axis=0))


def greenwood(deaths: Floats, at_risk: Floats) -> Floats:
    return np.cumsum(quotient(deaths, at_risk * (at_risk - deaths)), axis=0)


def actuarial(cohort: Cohort, weights: Floats, width: float, grid: Floats) -> tuple[Floats, Floats]:
    """An interval holds its start but not its end. Entry or censoring inside it counts half.

    Between the intervals' ends the curve is a straight line.
    """
    whole, part = np.divmod(np.round(grid / width, 7), 1)
    interval, size, part = whole.astype(np.intp), int(whole[-1]) + 1, part[:, None]
    entry, exit_ = (np.round(snap(t.clip(0)) / width, 7) for t in (cohort.entry, cohort.exit))
    first, last = entry.astype(np.intp), exit_.astype(np.intp)
    late, censored = entry > first, ~cohort.dead

    def total(index: np.ndarray, share: np.ndarray | float = 1.0) -> Floats:
        return tally(index, weights * np.reshape(share, (-1, 1)), size)

    at_risk = (total(first) - total(last + 1)).cumsum(axis=0)
    at_risk -= total(first, late / 2) + total(last, censored / 2)
    at_risk += total(last, (late & censored & (first == last)) / 4)
    deaths = total(last, cohort.dead)
    at_risk = np.maximum(at_risk, deaths)
    risk, start = quotient(deaths, at_risk), np.zeros((1, weights.shape[1]))
    reached = np.vstack([start + 1, np.cumprod(1 - risk, axis=0)])[interval]
    variance = np.vstack([start, greenwood(deaths, at_risk)])[interval]
    left = 1 - part * risk[interval]
    inside = quotient(risk * (1 - risk), at_risk)[interval] * (part / left) ** 2
    return reached * left, variance + inside
