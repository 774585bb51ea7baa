"""Properties that hold over a whole sample space."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

from riskformula import RatioCI
from riskformula.ratio.asymptotic import risk_score
from riskformula.ratio.tables import Tables

N1, N0 = 4, 6
EXACT = [("risk", "exact-score"), ("risk", "exact-ratio"), ("odds", "exact")]
METHODS = [
    *[("risk", method) for method in ("score", "koopman", "mover-r", "wald")],
    *[("odds", method) for method in ("score", "wald")],
    *EXACT,
]

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.errors.RiskformulaWarning")


@cache
def all_limits(n1, n0, measure, method):
    """Lower and upper limits, by the first count and the second."""
    a, b = np.indices((n1 + 1, n0 + 1)).reshape(2, -1)
    result = RatioCI.from_counts(a, n1, b, n0, measure=measure).fit()
    return result.conf_int(alpha=0.1, method=method).to_numpy().T.reshape(2, n1 + 1, n0 + 1)


def enumerated(risk1, risk0, measure, method):
    lower, upper = all_limits(N1, N0, measure, method)[..., None]
    ratio = risk1 / risk0 * (1 if measure == "risk" else (1 - risk0) / (1 - risk1))
    first, second = (binom.pmf(np.c_[: n + 1], n, risk) for n, risk in [(N1, risk1), (N0, risk0)])
    return np.einsum("ak,bk,abk->k", first, second, (lower <= ratio) & (ratio <= upper))


@pytest.mark.parametrize(("measure", "method"), EXACT)
def test_exact_coverage_never_falls_below_the_level(measure, method):
    risks = np.sin(np.linspace(0.005, np.pi / 2 - 0.005, 250)) ** 2
    risk1, risk0 = np.reshape(np.meshgrid(risks, risks), (2, -1))
    assert enumerated(risk1, risk0, measure, method).min() >= 0.9


@pytest.mark.parametrize(("measure", "method"), METHODS)
def test_coverage_is_the_sum_over_all_tables(measure, method):
    risk1, risk0 = np.random.default_rng(1).uniform(0.005, 0.995, (2, 30))
    found = RatioCI.coverage(N1, N0, risk1, risk0, method, alpha=0.1, measure=measure)
    np.testing.assert_allclose(found, enumerated(risk1, risk0, measure, method), atol=1e-11)


@pytest.mark.parametrize(("measure", "method"), METHODS)
def test_swapping_the_groups_gives_the_reciprocal_limits(measure, method):
    swapped = all_limits(N0, N1, measure, method)[::-1].transpose(0, 2, 1)
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(all_limits(N1, N0, measure, method), 1 / swapped, rtol=1e-12)


@pytest.mark.parametrize(("n1", "n0"), [(1, 1), (1, 9), (9, 1), (12, 12), (7, 40), (40, 7)])
def test_the_score_is_monotone_as_the_exact_search_assumes(n1, n0):
    a, b = np.indices((n1 + 1, n0 + 1), float)
    scores = risk_score(Tables(a, n1, b, n0), np.logspace(-6, 6, 241)[:, None, None])
    assert np.diff(scores, axis=0).max() <= 0
    assert np.diff(scores, axis=1).min() >= 0
    assert np.diff(scores, axis=2).max() <= 0
