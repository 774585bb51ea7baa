"""Observed survival, and the variance of its logarithm."""

import numpy as np
from scipy import special

from riskformula.arrays import Floats, Ints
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
    """From the share q of the risk set that dies at each time, and the number d of deaths.

    Kaplan-Meier is prod(1 - q), and Breslow exp(-sum(q)). Fleming-Harrington lets tied deaths
    leave one by one, each with their mean weight: exp(-sum(1 / (d / q - j))) for j below d.
    """
    if kind == "kaplan-meier":
        return np.cumprod(1 - share, axis=0, dtype=float)
    if kind == "fleming-harrington":  # 1/Y + 1/(Y - 1) + ... for tied deaths
        at_risk = quotient(deaths, share)
        share = special.digamma(at_risk + 1) - special.digamma(at_risk - deaths + 1)
    return np.exp(-np.cumsum(share, axis=0))


def slopes(kind: str, share: Floats, deaths: Floats) -> tuple[Floats, Floats]:
    """The derivatives of each step in -log(survival): in the share, and in the number of deaths."""
    if kind == "kaplan-meier":
        return quotient((share < 1).astype(float), 1 - share), np.zeros_like(share)
    if kind == "breslow":
        return np.ones_like(share), np.zeros_like(share)
    at_risk = quotient(deaths, share)
    last = special.polygamma(1, at_risk - deaths + 1)
    by_share = quotient(last - special.polygamma(1, at_risk + 1), share)
    return by_share * at_risk, last - by_share


def greenwood(deaths: Floats, at_risk: Floats, squares: Floats | None = None) -> Floats:
    """`squares` sums the squared individual weights of those who die."""
    top = deaths if squares is None else squares
    return np.cumsum(quotient(top, at_risk * (at_risk - deaths)), axis=0)


class Actuarial:
    """prod(1 - d / (n - c / 2)) over intervals, each of which holds its start but not its end.

    Entry or censoring inside one counts half. Between their ends the curve is a straight line.
    """

    def __init__(self, cohort: Cohort, weights: Floats, width: float, grid: Floats) -> None:
        whole, part = np.divmod(np.round(grid / width, 7), 1)
        self.interval, self.part, size = whole.astype(np.intp), part[:, None], int(whole[-1]) + 1
        entry, exit_ = (np.round(snap(t.clip(0)) / width, 7) for t in (cohort.entry, cohort.exit))
        first, last = entry.astype(np.intp), exit_.astype(np.intp)
        late, censored = entry > first, ~cohort.dead
        self.first, self.last, self.dead = first, last, cohort.dead
        # What a patient's first and last intervals lack of a whole one.
        self.absent = late / 2, censored / 2 - (late & censored & (first == last)) / 4

        def total(index: Ints, share: np.ndarray | float = 1.0) -> Floats:
            return tally(index, weights * np.reshape(share, (-1, 1)), size)

        at_risk = (total(first) - total(last + 1)).cumsum(axis=0)
        at_risk -= total(first, self.absent[0]) + total(last, self.absent[1])
        self.deaths = total(last, cohort.dead)
        self.at_risk = np.where(at_risk > self.deaths * (1 + 1e-11), at_risk, self.deaths)
        self.risk = quotient(self.deaths, self.at_risk)
        self.left = 1 - self.part * self.risk[self.interval]

    def survival(self) -> Floats:
        reached = np.vstack([np.ones_like(self.risk[:1]), np.cumprod(1 - self.risk, axis=0)])
        return reached[self.interval] * self.left

    def variance(self, squares: Floats | None = None) -> Floats:
        """Of the logarithm."""
        before = np.vstack(
            [np.zeros_like(self.risk[:1]), greenwood(self.deaths, self.at_risk, squares)]
        )
        inside = quotient(self.risk * (1 - self.risk), self.at_risk)
        if squares is not None:
            inside *= quotient(squares, self.deaths)
        return before[self.interval] + inside[self.interval] * (self.part / self.left) ** 2

    def covariance(self, point: int, later: Ints, squares: Floats | None = None) -> Floats:
        """Of the logarithm at one grid point with that at `later` ones, for a single column."""
        own = self.interval[point]
        risk, at_risk = self.risk[own, 0], self.at_risk[own, 0]
        before = greenwood(self.deaths, self.at_risk, squares)[own - 1, 0] if own else 0.0
        part = np.where(self.interval[later] == own, self.part[later, 0], 1)
        both = self.part[point, 0] * part * risk * (1 - risk)
        if squares is not None:
            both = both * quotient(squares, self.deaths)[own, 0]
        return before + quotient(both, at_risk * self.left[point, 0] * (1 - part * risk))

    def log_influence(self, points: Ints) -> Floats:
        """Patients by grid `points`, for a single column of weights."""
        size, risk = len(self.risk), np.vstack([self.risk, [0]])  # The last row is for later ones.
        intervals, reached = np.arange(size + 1)[:, None], self.interval[points]
        part = (intervals < reached) + (intervals == reached) * self.part[points, 0]
        at_risk = np.vstack([self.at_risk, [0]])
        slope = quotient(part * ((risk > 0) & (risk < 1)), (1 - part * risk) * at_risk)
        first, last, gain = self.first.clip(max=size), self.last.clip(max=size), slope * risk
        running = gain.cumsum(axis=0)
        present = running[last] - running[first] + (1 - self.absent[0][:, None]) * gain[first]
        return present - self.absent[1][:, None] * gain[last] - self.dead[:, None] * slope[last]
