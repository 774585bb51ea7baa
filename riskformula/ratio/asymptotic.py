"""Score, MOVER-R and Wald methods for many tables at once.

Each `lower_` function gives the lower limit at the normal quantile q. The upper limit is the
reciprocal of the lower one with the groups swapped.
"""

from collections.abc import Callable

import numpy as np

from riskformula.arrays import Floats
from riskformula.ratio.inversion import bisect
from riskformula.ratio.tables import Tables

Lower = Callable[[Tables, Floats | float], Floats]
_BLOCK = 2**13  # tables whose arrays stay in the processor's cache


@np.errstate(divide="ignore", invalid="ignore")
def estimate(t: Tables, measure: str) -> Floats:
    if measure == "risk":
        return t.a * t.n0 / (t.b * t.n1)
    return t.a * (t.n0 - t.b) / (t.b * (t.n1 - t.a))


@np.errstate(divide="ignore")
def log_std_err(t: Tables, measure: str) -> Floats:
    """Wald's; missing where a zero count leaves it infinite, or 0."""
    if measure == "risk":
        variance = (t.n1 - t.a) / (t.a * t.n1) + (t.n0 - t.b) / (t.b * t.n0)
    else:
        variance = 1 / t.a + 1 / (t.n1 - t.a) + 1 / t.b + 1 / (t.n0 - t.b)
    return np.sqrt(np.where((variance > 0) & (variance < np.inf), variance, np.nan))


def constrained_risks(t: Tables, ratio: Floats | float) -> tuple[Floats, Floats]:
    """The likeliest risks that stand in `ratio`."""
    first, second = (t.n1 + t.b) * ratio, t.a + t.n0
    # The discriminant as a sum of squares, which loses no digits near a double root.
    root = np.sqrt((first - second) ** 2 + 4 * ratio * (t.n1 - t.a) * (t.n0 - t.b))
    reference = 2 * (t.a + t.b) / (first + second + root)
    return ratio * reference, reference


def risk_score(t: Tables, ratio: Floats | float) -> Floats:
    """Koopman's z, and 0 where its variance is."""
    r1, r0 = constrained_risks(t, ratio)
    variance = r1 * ((1 - r1) / t.n1 + ratio * (1 - r0) / t.n0)
    return (t.a / t.n1 - ratio * (t.b / t.n0)) / np.sqrt(np.maximum(variance, 1e-300))


def constrained_events(t: Tables, ratio: Floats | float) -> Floats:
    """The events in the compared group that the margins and an odds `ratio` lead one to expect."""
    events = t.a + t.b
    spare = t.n0 - events
    middle = spare + ratio * (t.n1 + events)
    root = np.sqrt(np.maximum(middle**2 + 4 * (1 - ratio) * ratio * t.n1 * events, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            middle > 0,
            2 * ratio * t.n1 * events / (middle + root),
            (root - middle) / (2 - 2 * ratio),
        )


def odds_information(t: Tables, expected: Floats) -> Floats:
    cells = np.array([expected, t.n1 - expected, t.a + t.b - expected, t.n0 - t.a - t.b + expected])
    has_margins = (t.a + t.b > 0) & (t.a + t.b < t.n1 + t.n0)
    return has_margins / (1 / cells.clip(1e-300)).sum(axis=0)


def odds_score(t: Tables, ratio: Floats | float) -> Floats:
    """Cornfield's z, and 0 where a margin is empty."""
    expected = constrained_events(t, ratio)
    information = odds_information(t, expected)
    return np.where(information > 0, t.a - expected, 0) / np.sqrt(information.clip(1e-300))


def inflation(t: Tables) -> Floats:
    """Miettinen and Nurminen's factor on the standard error."""
    return np.sqrt((t.n1 + t.n0) / (t.n1 + t.n0 - 1))


@np.errstate(divide="ignore", invalid="ignore")
def _shift(target: Floats, shares: Floats, cells: Floats, signs: tuple[int, ...]) -> Floats:
    """The u > 0 with u^2 * sum(shares / (cells + signs * u)) = target.

    u is the number of events that the constraint moves from one group to the other. Every term is
    convex and rising, so Newton's method falls to the root from the least root of any one term.
    """
    sign = np.array(signs)[:, None]
    root = np.sqrt(target**2 + 4 * shares * target * cells)
    alone = np.where(sign < 0, 2 * target * cells / (target + root), (target + root) / (2 * shares))
    shift = np.where(shares > 0, alone, np.inf).min(axis=0)
    rows = np.flatnonzero((shift > 0) & (shift < np.inf))
    for _ in range(200):
        u = shift[rows]
        moved = cells.take(rows, axis=1) + sign * u
        inverse = 1 / np.where(moved == 0, 1e-100, moved)
        terms = shares.take(rows, axis=1) * inverse
        total = terms.sum(axis=0)
        step = (u * total - target[rows] / u) / (
            2 * total - u * (sign * terms * inverse).sum(axis=0)
        )
        shift[rows] = u - step
        if not len(
            rows := rows[
                step
                > 1e-9
                * np.abs(moved).min(axis=0, where=terms != 0, initial=np.inf).clip(1e-6 * u, u)
            ]
        ):
            break
    return shift


@np.errstate(divide="ignore", invalid="ignore")
def lower_koopman(t: Tables, q: Floats | float) -> Floats:
    target = np.broadcast_to(q**2, t.a.shape)
    free1, free0 = (t.n1 - t.a) / t.n1, (t.n0 - t.b) / t.n0
    u = np.minimum(_shift(target, np.array([free1, free0]), np.array([t.a, t.b]), (-1, 1)), t.a)
    # Where all of the first group have the event, its risk leaves 1 only after u has run out.
    full = 1 / (1 + np.maximum(t.n1 * (target / u**2 - free0 / (t.b + u)), 0))
    r1 = np.where(free1 > 0, (t.a - u) / (t.n1 - u), np.where(u < t.a, 1, full))
    return np.where(t.a > 0, r1 * (t.n0 + u) / (t.b + u), 0.0)


@np.errstate(divide="ignore", invalid="ignore")
def lower_cornfield(t: Tables, q: Floats | float) -> Floats:
    cells = np.array([t.a, t.n0 - t.b, t.b, t.n1 - t.a])
    u = _shift(np.broadcast_to(q**2, t.a.shape), np.ones_like(cells), cells, (-1, -1, 1, 1))
    return np.where(u > 0, (cells[:2] - u).prod(axis=0) / (cells[2:] + u).prod(axis=0), 0.0)


def wilson(events: Floats, total: Floats, q: Floats | float) -> tuple[Floats, Floats]:
    outer = events + q**2 / 2 + q * np.sqrt(events * (total - events) / total + q**2 / 4)
    return events**2 / (total * outer), np.minimum(outer / (total + q**2), 1)


@np.errstate(invalid="ignore")
def lower_mover(t: Tables, q: Floats | float) -> Floats:
    p1, p0 = t.a / t.n1, t.b / t.n0
    low, high = wilson(t.a, t.n1, q)[0], wilson(t.b, t.n0, q)[1]
    k = low * (2 * p1 - low)
    # (p1 p0)^2 - k c, as a sum of terms that are not negative
    root = np.sqrt((p0 * (p1 - low)) ** 2 + k * (high - p0) ** 2)
    return np.where(t.a > 0, k / (p1 * p0 + root), 0.0)


@np.errstate(divide="ignore")
def limits(lower: Lower, t: Tables, q: Floats | float) -> Floats:
    quantiles, found = np.broadcast_to(q, t.a.shape), np.empty((2, len(t.a)))
    for first in range(0, len(t.a), _BLOCK):
        rows = slice(first, first + _BLOCK)
        part = t.take(rows)
        found[:, rows] = lower(part, quantiles[rows]), 1 / lower(part.swapped(), quantiles[rows])
    return found


def mover_score(t: Tables, ratio: float) -> Floats:
    """The quantile at which a MOVER-R limit reaches `ratio`, signed as a z is."""

    def reach(tables: Tables, value: float) -> Floats:
        # Past 40 the p-value is 0.
        return bisect(lambda q: lower_mover(tables, q) > value, np.zeros(len(t.a)), 40.0)

    return reach(t, ratio) - reach(t.swapped(), 1 / ratio)
