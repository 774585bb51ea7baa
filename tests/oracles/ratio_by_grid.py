"""Exact unconditional p-values and limits the plain way: every table, on dense grids.

A table is (a, n1, b, n0). Nothing here comes from riskformula.
"""

import numpy as np
from scipy.special import gammaln

RATIOS = np.logspace(-6, 4, 1001)
NUISANCE = np.linspace(0, np.pi / 2, 401)
TIE = 1e-11


def score(a, n1, b, n0, ratio):
    """Koopman's statistic, 0 where it has no variance."""
    linear = (n1 + b) * ratio + a + n0
    root = np.sqrt(np.maximum(linear**2 - 4 * ratio * (n1 + n0) * (a + b), 0))
    risk0 = 2 * (a + b) / (linear + root)
    risk1 = ratio * risk0
    variance = risk1 * (1 - risk1) / n1 + ratio**2 * risk0 * (1 - risk0) / n0
    return (a / n1 - ratio * b / n0) / np.sqrt(np.where(variance > 0, variance, np.inf))


def _tails(table, ratios, method):
    a, n1, b, n0 = table
    x, y = np.ogrid[: n1 + 1, : n0 + 1]
    if method == "exact-ratio":
        return ((2 * x + 1) * (2 * b + 1) >= (2 * a + 1) * (2 * y + 1))[None].astype(float)
    scores = score(x, n1, y, n0, ratios[:, None, None])
    seen = scores[:, a, b, None, None]
    return (scores >= seen - TIE * np.abs(seen)).astype(float)


def _binomial(n, risks):
    k = np.arange(n + 1)
    risks = np.clip(risks, 1e-300, 1 - 1e-16)[..., None]
    ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return np.exp(ways + k * np.log(risks) + (n - k) * np.log1p(-risks))


def _probabilities(table, tails, ratios, angles):
    """The larger of the two risks is sin(angle)^2."""
    larger = np.sin(angles) ** 2
    first = _binomial(table[1], np.minimum(ratios, 1)[:, None] * larger)
    second = _binomial(table[3], np.minimum(1 / ratios, 1)[:, None] * larger)
    return ((first @ tails) * second).sum(axis=-1)


def p_greater(table, ratios, method):
    ratios = np.atleast_1d(np.asarray(ratios, float))
    tails = _tails(table, ratios, method)
    angles = np.tile(NUISANCE, (len(ratios), 1))
    step = NUISANCE[1]
    for _ in range(3):  # Zoom in on the highest point.
        best = _probabilities(table, tails, ratios, angles).argmax(axis=1)
        angles = angles[np.arange(len(ratios)), best, None] + np.linspace(-step, step, 21)
        step /= 10
    return _probabilities(table, tails, ratios, angles).max(axis=1)


def _first_accepted(table, ratios, level, method):
    chunk = max(1, min(25, 200_000 // ((table[1] + 1) * (table[3] + 1))))
    for start in range(0, len(ratios), chunk):
        accepted = p_greater(table, ratios[start : start + chunk], method) > level
        if accepted.any():
            return start + accepted.argmax()
    return len(ratios) - 1


def _jumps(table):
    """The ratios on either side of each at which a table enters or leaves the score's tail."""
    _, n1, _, n0 = table
    step, x, y = np.nonzero(np.diff(_tails(table, RATIOS, "exact-score"), axis=0))

    def in_tail(ratios):
        seen = score(*table, ratios)
        return score(x, n1, y, n0, ratios) >= seen - TIE * np.abs(seen)

    low, high = RATIOS[step], RATIOS[step + 1]
    at_first = in_tail(low)
    for _ in range(25):
        middle = np.sqrt(low * high)
        same = in_tail(middle) == at_first
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.r_[low, high]


def lower_limit(table, level, method, with_jumps=False):
    """The smallest ratio on the grid that is not rejected, refined to a relative 1e-8.

    Any even grid can step over a narrow stretch that is not rejected. Such a stretch ends where
    the p-value jumps, so `with_jumps` finds it.
    """
    ratios = np.union1d(RATIOS, _jumps(table)) if with_jumps else RATIOS
    while ratios[-1] / ratios[0] > 1 + 1e-8:
        first = _first_accepted(table, ratios, level, method)
        if first == 0:
            return 0.0
        ratios = np.geomspace(ratios[first - 1], ratios[first], 21)
    return ratios[-1]


def swapped(table):
    return (*table[2:], *table[:2])


def limits(table, method, alpha=0.05, with_jumps=False):
    lower, other = (lower_limit(t, alpha / 2, method, with_jumps) for t in (table, swapped(table)))
    return lower, 1 / other if other else np.inf
