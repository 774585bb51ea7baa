"""Berger and Boos's limits against a brute force, and the ceiling for large counts."""

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from riskformula import RatioCI, RiskformulaError
from riskformula.ratio import exact
from riskformula.ratio.asymptotic import risk_score
from riskformula.ratio.large_counts import critical_score
from riskformula.ratio.tables import Tables


def brute_p(table, ratio, gamma=5e-5):
    """Every table that matters, at 400 plausible risks."""
    a, n1, b, n0 = table
    (l1, u1), (l0, u0) = (
        stats.binomtest(k, n).proportion_ci(1 - gamma / 2) for k, n in ((a, n1), (b, n0))
    )
    low, high = max(l0, l1 / ratio), min(u0, u1 / ratio)
    if low > high:
        return gamma
    x, y = np.arange(min(n1, 120) + 1.0), np.arange(min(n0, 120) + 1.0)
    tail = (
        risk_score(Tables(x[:, None], n1, y, n0), ratio)
        >= risk_score(Tables(*table), ratio) - 1e-10
    )
    risks = np.linspace(low, high, 400)[:, None]
    first, second = (
        stats.binom.pmf(x, n1, (ratio * risks).clip(max=1)),
        stats.binom.pmf(y, n0, risks),
    )
    return ((first @ tail) * second).sum(axis=1).max() + gamma


@pytest.mark.parametrize(
    "table",
    [(11, 50, 12, 100), (9, 21_728, 1, 21_720), (1, 21_720, 9, 21_728), (5, 10, 0, 10),
     (20, 20, 15, 20), (12, 10_000_000, 3, 9_000_000)],
)  # fmt: skip
def test_berger_boos_gives_the_first_ratio_that_is_not_rejected(table):
    result = RatioCI.from_counts(*table).fit()
    lower = result.conf_int(method="berger-boos")["lower"].item()
    assert brute_p(table, lower * 1.00001) > 0.025 * (1 - 1e-4)
    assert max(brute_p(table, ratio) for ratio in lower * np.geomspace(0.3, 0.99999, 25)) <= 0.025
    for null in (lower * 0.8, lower * 1.2):
        found = result.test(null, "greater", "berger-boos").item()
        assert found == pytest.approx(brute_p(table, null), rel=1e-3)


def test_a_ratio_far_too_great_is_no_evidence_for_a_greater_one():
    result = RatioCI.from_counts(30, 100, 30, 100).fit()
    assert result.test(100, "greater", "berger-boos").item() == 1
    assert result.test(100, "less", "berger-boos").item() == pytest.approx(5e-5)


def test_berger_boos_holds_its_level():
    found = RatioCI.coverage(4, 5, [0.1, 0.5, 0.9, 0.3], [0.5, 0.5, 0.2, 0.9], "berger-boos")
    assert found.min() >= 0.95


def test_the_limits_of_size_name_the_way_out():
    with pytest.raises(RiskformulaError, match="Use method='berger-boos'"):
        RatioCI.from_counts(1, 10**6, 9, 10**6).fit().conf_int(method="exact-score")
    with pytest.raises(RiskformulaError, match="at most 10,000,000"):
        RatioCI.from_counts(1, 10**8, 9, 10**6).fit().conf_int(method="berger-boos")


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.integers(100, 3000), st.integers(100, 3000), st.floats(-2, 2), st.floats(0.05, 0.9999),
    st.sampled_from([0.68, 1.645, 1.96, 2.576, 4.4]),
)  # fmt: skip
@example(628, 3000, -1.0, 0.9995, 0.68)  # One count hardly varies, so the other's lattice shows.
@example(2000, 2000, 0.0, 0.5, 1.96)
def test_the_ceiling_for_large_counts_is_one(n1, n0, log_ratio, larger, q):
    ratio = np.exp(log_ratio)
    ceiling = critical_score(n1, n0, ratio, np.float64(larger), q)
    assume(np.isfinite(ceiling))
    laws = stats.binom(n1, larger * min(ratio, 1)), stats.binom(n0, larger * min(1 / ratio, 1))
    x, y = (np.arange(law.ppf(1e-13), law.isf(1e-13) + 1) for law in laws)
    tail = risk_score(Tables(x[:, None], n1, y, n0), ratio) >= ceiling
    assert laws[0].pmf(x) @ tail @ laws[1].pmf(y) < stats.norm.sf(q)


@pytest.mark.parametrize("table", [(9, 1500, 1, 1400), (150, 1200, 100, 1200), (2, 3000, 4, 300)])
def test_that_ceiling_changes_no_limit(table, monkeypatch):
    quick = exact.lower_limit(table, 0.025, exact.score_edges)
    monkeypatch.setattr(exact, "_LARGE", np.inf)
    assert_allclose(quick, exact.lower_limit(table, 0.025, exact.score_edges), rtol=5e-7)


def test_exact_odds_limits_in_millions_are_those_of_a_rate_ratio():
    """With so rare an event the conditional law is binomial, and its limits Clopper-Pearson's."""
    result = RatioCI.from_counts(21, 9_000_000, 2, 3_000_000, measure="odds").fit()
    shares = np.array(stats.binomtest(21, 23).proportion_ci())
    assert_allclose(result.conf_int(method="exact").iloc[0], shares / (1 - shares) / 3, rtol=1e-5)


def test_a_large_number_needed_to_treat_has_no_decimals():
    result = RatioCI.from_counts(21, 9_000_000, 2, 3_000_000, measure="difference").fit()
    text = " ".join(str(result.summary()).split())
    assert "NNTH 600,000 (" in text
    assert "0.00017 percentage points (95% CI -0.000021 to" in text
