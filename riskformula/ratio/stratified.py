"""Mantel-Haenszel ratios and differences. The strata lie along the last axis of the tables.

statsmodels has no variance for the risk ratio, and its test fails at an odds ratio of 1.
"""

import numpy as np

from riskformula.arrays import Floats
from riskformula.ratio.tables import Tables


def terms(t: Tables, measure: str) -> tuple[Floats, Floats, Floats]:
    total = np.maximum(t.n1 + t.n0, 1e-300)
    if measure == "difference":
        return (t.a * t.n0 - t.b * t.n1) / total, t.n1 * t.n0 / total, total
    if measure in ("risk", "rate"):
        return t.a * t.n0 / total, t.b * t.n1 / total, total
    return t.a * (t.n0 - t.b) / total, t.b * (t.n1 - t.a) / total, total


def estimate(t: Tables, measure: str) -> Floats:
    top, bottom, _ = terms(t, measure)
    with np.errstate(divide="ignore", invalid="ignore"):
        return top.sum(axis=-1) / bottom.sum(axis=-1)


@np.errstate(divide="ignore", invalid="ignore")
def log_std_err(t: Tables, measure: str) -> Floats:
    """Greenland and Robins's for risks and rates; Robins, Breslow and Greenland's for odds."""
    top, bottom, total = terms(t, measure)
    r, s = top.sum(axis=-1, keepdims=True), bottom.sum(axis=-1, keepdims=True)
    if measure == "risk":
        parts = (t.n1 * t.n0 * (t.a + t.b) / total - t.a * t.b) / (total * (r * s))
    elif measure == "rate":
        parts = rate_sums(t)[2][..., None] / (r * s)
    else:
        concordant = (t.a + t.n0 - t.b) / total
        parts = (top / r + bottom / s) * (concordant / r + (1 - concordant) / s) / 2
    variance = parts.sum(axis=-1)
    return np.sqrt(np.where((variance > 1e-18) & (variance < np.inf), variance, np.nan))


def rate_sums(t: Tables) -> tuple[Floats, Floats, Floats]:
    """The rate ratio's numerator R and denominator S, and var(R - ratio S) / ratio."""
    top, bottom, total = terms(t, "rate")
    variance = (t.a + t.b) * (t.n1 / total) * (t.n0 / total)
    return top.sum(axis=-1), bottom.sum(axis=-1), variance.sum(axis=-1)


def difference_variance(t: Tables) -> Floats:
    """Sato's (1989), which holds for sparse strata too. For one stratum it is Wald's."""
    if t.a.shape[-1] == 1:  # This form loses no digits.
        return (t.a * (t.n1 - t.a) / t.n1**3 + t.b * (t.n0 - t.b) / t.n0**3)[..., 0]
    _, weights, total = terms(t, "difference")
    p = (t.n1**2 * t.b - t.n0**2 * t.a + t.n1 * t.n0 * (t.n0 - t.n1) / 2) / total / total
    q = (t.a * (t.n0 - t.b) + t.b * (t.n1 - t.a)) / (2 * total)
    spread = estimate(t, "difference") * p.sum(axis=-1) + q.sum(axis=-1)
    return np.where(spread > 1e-12 * q.sum(axis=-1), spread, 0) / weights.sum(axis=-1) ** 2
