"""The risk difference of single tables: constrained risks, and Newcombe's limits."""

import numpy as np

from riskformula.arrays import Floats
from riskformula.ratio.asymptotic import wilson
from riskformula.ratio.inversion import bisect
from riskformula.ratio.tables import Tables


@np.errstate(divide="ignore", invalid="ignore")
def constrained_variance(t: Tables, difference: Floats | float) -> Floats:
    """The variance of p1 - p0 at the likeliest risks that are `difference` apart.

    The lower risk is the middle root of Miettinen and Nurminen's cubic. Their closed form loses
    its digits with rare events, so it gives only the far root here, and a quadratic the rest.
    """
    total = t.n1 + t.n0
    common = 2 * (t.a + t.b) > total  # Count the rarer outcome; the variance is the same.
    a, b = np.where(common, t.n1 - t.a, t.a), np.where(common, t.n0 - t.b, t.b)
    first_is_low, gap = common == (np.asarray(difference) > 0), np.abs(difference)
    events, size = np.where(first_is_low, a, b), np.where(first_is_low, t.n1, t.n0)
    c2 = ((total + size) * gap - total - a - b) / total
    c1 = ((size * gap - total - 2 * events) * gap + a + b) / total
    c0 = events * gap * (1 - gap) / total
    radius = np.sqrt(np.maximum(c2**2 / 9 - c1 / 3, 1e-100))
    cosine = (c2 * (c1 / 6 - c2**2 / 27) - c0 / 2) / (radius * radius**2)
    far = np.maximum(2 * radius * np.cos(np.arccos(cosine.clip(-1, 1)) / 3) - c2 / 3, 1e-100)
    product = -c0 / far
    half = (c1 - product) / (2 * far)
    root = np.sqrt(half**2 - product)
    low = np.where(half < 0, product / (half - root), half + root).clip(0, 1 - gap)
    return low * (1 - low) / size + (low + gap) * (1 - gap - low) / (total - size)


def lower_newcombe(t: Tables, q: Floats | float) -> Floats:
    p1, p0 = t.a / t.n1, t.b / t.n0
    return p1 - p0 - np.hypot(p1 - wilson(t.a, t.n1, q)[0], wilson(t.b, t.n0, q)[1] - p0)


def newcombe_score(t: Tables, difference: float) -> Floats:
    """The quantile at which one of Newcombe's limits reaches `difference`, signed as a z is."""

    def reach(tables: Tables, value: float) -> Floats:
        return bisect(lambda q: lower_newcombe(tables, q) > value, np.zeros(len(t.a)), 40.0)

    return reach(t, difference) - reach(t.swapped(), -difference)
