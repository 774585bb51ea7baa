"""Score statistics and limits with Mantel-Haenszel weights, over the last axis of the tables.

With one stratum they are Miettinen and Nurminen's for risks, and Wilson's for rates.
"""

import numpy as np

from riskformula.arrays import Floats
from riskformula.ratio import asymptotic, difference, stratified
from riskformula.ratio.inversion import bisect
from riskformula.ratio.tables import Tables

_WIDEST_LOG = 80.0


def _weighted(t: Tables) -> tuple[Tables, Floats, Floats]:
    """The tables with no group empty, each one's weight, and the factor on its variance."""
    weights = t.n1 * t.n0 / np.maximum(t.n1 + t.n0, 1)
    t = Tables(t.a, t.n1.clip(1), t.b, t.n0.clip(1))
    return t, weights, (weights * asymptotic.inflation(t)) ** 2


def _z(t: Tables, weights: Floats, factors: Floats, null: Floats, measure: str) -> Floats:
    """Sum of w (p1 - ratio p0), or of w (p1 - p0 - difference), over its standard error."""
    null = null[..., None]
    if measure == "risk":
        r1, r0 = asymptotic.constrained_risks(t, null)
        excess = t.a / t.n1 - null * t.b / t.n0
        variance = r1 * ((1 - r1) / t.n1 + null * (1 - r0) / t.n0)
    else:
        excess, variance = t.a / t.n1 - t.b / t.n0 - null, difference.constrained_variance(t, null)
    spread = np.sqrt((factors * variance).sum(axis=-1).clip(1e-300))
    return (weights * excess).sum(axis=-1) / spread


def score(t: Tables, null: float, measure: str) -> Floats:
    if measure == "rate":
        top, bottom, variance = stratified.rate_sums(t)
        return (top - null * bottom) / np.sqrt((null * variance).clip(1e-300))
    return _z(*_weighted(t), np.asarray(null), measure)


@np.errstate(divide="ignore", invalid="ignore")
def lower(t: Tables, q: float, measure: str) -> Floats:
    if measure == "rate":  # The score is a quadratic in the root of the ratio.
        top, bottom, variance = stratified.rate_sums(t)
        root = 2 * top / (q * np.sqrt(variance) + np.sqrt(q**2 * variance + 4 * top * bottom))
        return np.where(top > 0, root**2, 0.0)
    parts, estimate = _weighted(t), stratified.estimate(t, measure)
    if measure == "difference":
        return bisect(lambda x: _z(*parts, x, measure) > q, -1.0, estimate)
    end = np.nan_to_num(np.log(estimate)).clip(-_WIDEST_LOG, _WIDEST_LOG)
    found = bisect(lambda x: _z(*parts, np.exp(x), measure) > q, -_WIDEST_LOG, end)
    return np.where(estimate > 0, np.exp(found), 0.0)
