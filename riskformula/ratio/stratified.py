"""Mantel-Haenszel ratios. The strata lie along the last axis of the tables.

statsmodels has no variance for the risk ratio, and its test fails at an odds ratio of 1.
"""

import numpy as np

from riskformula.arrays import Floats
from riskformula.ratio.tables import Tables


def terms(t: Tables, measure: str) -> tuple[Floats, Floats, Floats]:
    total = np.maximum(t.n1 + t.n0, 1e-300)
    if measure == "risk":
        return t.a * t.n0 / total, t.b * t.n1 / total, total
    return t.a * (t.n0 - t.b) / total, t.b * (t.n1 - t.a) / total, total


def estimate(t: Tables, measure: str) -> Floats:
    top, bottom, _ = terms(t, measure)
    with np.errstate(divide="ignore", invalid="ignore"):
        return top.sum(axis=-1) / bottom.sum(axis=-1)


@np.errstate(divide="ignore", invalid="ignore")
def log_std_err(t: Tables, measure: str) -> Floats:
    """Greenland and Robins's for risks; Robins, Breslow and Greenland's for odds."""
    top, bottom, total = terms(t, measure)
    r, s = top.sum(axis=-1, keepdims=True), bottom.sum(axis=-1, keepdims=True)
    if measure == "risk":
        parts = (t.n1 * t.n0 * (t.a + t.b) / total - t.a * t.b) / (total * (r * s))
    else:
        concordant = (t.a + t.n0 - t.b) / total
        parts = (top / r + bottom / s) * (concordant / r + (1 - concordant) / s) / 2
    variance = parts.sum(axis=-1)
    return np.sqrt(np.where((variance > 1e-18) & (variance < np.inf), variance, np.nan))
