"""Limits for a ratio of rates. In these tables `n1` and `n0` are person-time.

Given the total, the first count is binomial with odds ratio * n1 / n0.
"""

import numpy as np
from scipy import special

from riskformula.arrays import Floats
from riskformula.ratio.inversion import bisect
from riskformula.ratio.tables import Tables


def share(t: Tables, ratio: Floats | float) -> Floats:
    """Of the events, those expected in the compared group."""
    return ratio * t.n1 / (ratio * t.n1 + t.n0)


def _at_least(first: Floats, second: Floats, chance: Floats) -> Floats:
    """The probability of `first` or more, among `first + second`."""
    tail = special.betainc(first.clip(1), second.clip(0) + 1, chance)
    return np.where(first == 0, 1, np.where(second < 0, 0, tail))


def p_exact(t: Tables, ratio: Floats | float) -> Floats:
    return _at_least(t.a, t.b, share(t, ratio))


def p_mid(t: Tables, ratio: Floats | float) -> Floats:
    return (p_exact(t, ratio) + _at_least(t.a + 1, t.b - 1, share(t, ratio))) / 2


def lower_exact(t: Tables, level: float) -> Floats:
    """Clopper and Pearson's."""
    first, second = t.a.clip(1), t.b + 1
    odds = special.betaincinv(first, second, level) / special.betainccinv(second, first, level)
    return np.where(t.a > 0, odds * t.n0 / t.n1, 0.0)


def lower_mid(t: Tables, level: float) -> Floats:
    start = lower_exact(t, level)
    factor = bisect(lambda x: p_mid(t, start * np.exp(x)) < level, np.zeros(len(start)), 5.0)
    return start * np.exp(factor)
