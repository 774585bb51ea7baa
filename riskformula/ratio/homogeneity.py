"""The score test that strata share one ratio, and whether they are large enough for it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from riskformula.arrays import Bools, Floats
from riskformula.errors import warn
from riskformula.ratio import asymptotic, difference, rate, stratified
from riskformula.ratio.comparisons import Comparisons
from riskformula.ratio.tables import Tables

_MOST_SHIFT = 0.25
_MOST_KURTOSIS = 1.5


class ScoreTest(NamedTuple):
    statistic: float
    df: int
    sparse: bool


def table(comparisons: Comparisons, measure: str) -> tuple[pd.DataFrame, Bools]:
    """Each comparison's test, and whether its strata are too sparse for it."""
    index = comparisons.index
    tests = [score_test(comparisons.tables.take(row), measure) for row in range(len(index))]
    frame = pd.DataFrame(tests, index)
    if frame["statistic"].isna().any():
        needs = "a pooled ratio other than 0 or inf, and two strata with a ratio of their own"
        if measure == "difference":
            needs = "two strata with both groups, and risks that can vary"
        warn(f"The test of homogeneity needs {needs}. It is missing where they are lacking.")
    sparse = frame.pop("sparse").to_numpy(bool)
    return frame.assign(p_value=special.chdtrc(frame["df"], frame["statistic"])), sparse


def score_test(t: Tables, measure: str) -> ScoreTest:
    """The test for one comparison; for odds it is Breslow and Day's.

    Tarone's term allows for the pooled ratio not being the likeliest one.
    """
    pooled = float(stratified.estimate(t, measure))
    t = t.take((t.n1 > 0) & (t.n0 > 0))
    events = t.a + t.b
    if measure == "difference":
        t = t.take(difference.constrained_variance(t, pooled) > 0)
    else:
        t = t.take((events > 0) & ((measure != "odds") | (events < t.n1 + t.n0)))
    if len(t.a) < 2 or not (measure == "difference" or 0 < pooled < np.inf):
        return ScoreTest(np.nan, max(len(t.a) - 1, 0), False)
    if measure == "risk":
        r1, r0 = asymptotic.constrained_risks(t, pooled)
        variance = (1 - r1) / (t.n1 * r1) + (1 - r0) / (t.n0 * r0)
        z, information = asymptotic.risk_score(t, pooled), 1 / variance.clip(1e-100)
        a, b = t.n1 * r1, t.n0 * r0
    elif measure == "difference":
        information = 1 / difference.constrained_variance(t, pooled)
        z = (t.a / t.n1 - t.b / t.n0 - pooled) * np.sqrt(information)
        r0 = (t.a + t.b - t.n1 * pooled) / (t.n1 + t.n0)
        a, b = t.n1 * (r0 + pooled), t.n0 * r0
    elif measure == "rate":
        a, b = (
            (t.a + t.b) * rate.share(t, pooled),
            (t.a + t.b) * rate.share(t.swapped(), 1 / pooled),
        )
        information = a * b / (a + b)
        z = (t.a - a) / np.sqrt(information)
    else:
        z, a = asymptotic.odds_score(t, pooled), asymptotic.constrained_events(t, pooled)
        information, b = asymptotic.odds_information(t, a), t.a + t.b - a
    statistic = float(z @ z - (z @ np.sqrt(information)) ** 2 / information.sum())
    if measure == "rate":  # Given a stratum's events, its squared score has mean 1 at any size.
        return ScoreTest(
            max(statistic, 0.0), len(z) - 1, bool((1 / information).mean() > _MOST_KURTOSIS)
        )
    expected = np.array([a, t.n1 - a, b, t.n0 - b])
    return ScoreTest(max(statistic, 0.0), len(z) - 1, _is_sparse(expected))


def _is_sparse(expected: Floats) -> bool:
    """Whether the statistic is far from chi-square, by the counts expected in cells by strata.

    A stratum of n subjects adds about 1 / (n - 1) too much to the mean, so that enough small strata
    always reject. It adds at most about the sum of 1 / expected to the variance.
    """
    sizes = expected.sum(axis=0)
    shift = (1 / np.maximum(sizes - 1, 1)).sum() / np.sqrt(2 * len(sizes))
    kurtosis = (1 / expected.clip(1e-12)).sum(axis=0).mean()
    return bool(shift > _MOST_SHIFT or kurtosis > _MOST_KURTOSIS)
