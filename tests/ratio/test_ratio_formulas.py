"""Limits against the textbook equations, solved by bisection in 80 digits."""

from decimal import Decimal, localcontext
from itertools import product

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import Table2x2

from riskformula import RatioCI
from riskformula.errors import RiskformulaWarning

GROUPS = [(0, 1), (1, 1), (0, 12), (1, 12), (7, 12), (12, 12)]
HUGE = [(a, 10**9) for a in (0, 1, 3 * 10**8, 10**9 - 1, 10**9)]
TABLES = [(*first, *second) for first, second in product(GROUPS + HUGE, repeat=2)]
ASYMPTOTIC = [("risk", "score"), ("risk", "koopman"), ("risk", "mover-r"), ("odds", "score")]

pytestmark = pytest.mark.filterwarnings("ignore:The ratio is 0/0")


def fit(tables, measure):
    return RatioCI.from_counts(*np.transpose(tables), measure=measure).fit()


def risk_score(a, n1, b, n0, ratio):
    linear = (n1 + b) * ratio + a + n0
    r0 = (linear - (linear**2 - 4 * ratio * (n1 + n0) * (a + b)).sqrt()) / (2 * ratio * (n1 + n0))
    r1 = ratio * r0
    return (a / n1 - ratio * b / n0) / (r1 * (1 - r1) / n1 + ratio**2 * r0 * (1 - r0) / n0).sqrt()


def odds_score(a, n1, b, n0, ratio):
    square, linear = n0 * (ratio - 1), n1 * ratio + n0 - (a + b) * (ratio - 1)
    r0 = ((linear**2 + 4 * square * (a + b)).sqrt() - linear) / (2 * square)
    r1 = r0 * ratio / (1 + r0 * (ratio - 1))
    return (a - n1 * r1) * (1 / (n1 * r1 * (1 - r1)) + 1 / (n0 * r0 * (1 - r0))).sqrt()


def wilson(x, n, q):
    reach = q * (x * (n - x) / n + q * q / 4).sqrt()
    return [(x + q * q / 2 + side) / (n + q * q) for side in (-reach, reach)]


def lower_limit(table, measure, method, q):
    a, n1, b, n0, q = map(Decimal, (*table, q))
    if a == 0 or (measure == "odds" and b == n0):
        return 0.0
    if method == "mover-r":  # Donner and Zou's form
        p1, p0, low, high = a / n1, b / n0, wilson(a, n1, q)[0], wilson(b, n0, q)[1]
        divisor = high * (2 * p0 - high)
        return float((p1 * p0 - ((p1 * p0) ** 2 - low * (2 * p1 - low) * divisor).sqrt()) / divisor)
    if method == "score":
        q *= ((n1 + n0) / (n1 + n0 - 1)).sqrt()
    score = risk_score if measure == "risk" else odds_score
    low, high = Decimal("1e-25"), Decimal("3e21")
    for _ in range(45):
        middle = (low * high).sqrt()
        low, high = (middle, high) if score(a, n1, b, n0, middle) > q else (low, middle)
    return float(low)


@pytest.mark.parametrize("alpha", [1e-6, 0.05, 0.5])
@pytest.mark.parametrize(("measure", "method"), ASYMPTOTIC)
def test_limits_solve_their_equations(measure, method, alpha):
    q = stats.norm.isf(alpha / 2)
    with localcontext() as context:
        context.prec = 80
        lower = {table: lower_limit(table, measure, method, q) for table in TABLES}
    with np.errstate(divide="ignore"):
        expected = [(lower[t], np.divide(1, lower[t[2:] + t[:2]])) for t in TABLES]
    found = fit(TABLES, measure).conf_int(alpha=alpha, method=method)
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.filterwarnings("ignore:Wald's method is undefined")
@pytest.mark.parametrize(
    ("measure", "method"), [*ASYMPTOTIC, ("risk", "wald"), ("odds", "wald"), ("odds", "exact")]
)
def test_the_p_value_at_a_limit_is_alpha(measure, method):
    for table in [(1, 1, 0, 1), (0, 9, 4, 7), (5, 5, 8, 8), (11, 50, 12, 200), (1, 9000, 3, 4)]:
        result = fit([table], measure)
        limits = result.conf_int(alpha=0.02, method=method).to_numpy()[0]
        for limit, alternative in zip(limits, ["greater", "less"], strict=True):
            if 0 < limit < np.inf:
                assert result.test(limit, alternative, method).item() == pytest.approx(0.01)
                assert result.test(limit, method=method).item() == pytest.approx(0.02)


@pytest.mark.parametrize(("measure", "method"), ASYMPTOTIC)
@pytest.mark.parametrize("null", [1e-12, 0.003, 1, 2, 1e12])
def test_a_test_rejects_what_its_interval_leaves_out(measure, method, null):
    result = fit(TABLES, measure)
    lower, upper = result.conf_int(method=method).to_numpy().T
    p = result.test(null, method=method).to_numpy()
    assert not np.isnan(p).any()
    np.testing.assert_array_equal(p >= 0.05, (lower <= null) & (null <= upper))


@pytest.mark.parametrize("measure", ["risk", "odds"])
@pytest.mark.parametrize("table", [(11, 50, 12, 200), (1, 2, 1, 2), (3, 10**9, 10**8, 10**9)])
def test_wald_limits_match_statsmodels(table, measure):
    a, n1, b, n0 = table
    peer = Table2x2(np.array([[a, n1 - a], [b, n0 - b]], float))
    expected = getattr(peer, f"{measure}ratio_confint")(0.1)
    found = fit([table], measure).conf_int(alpha=0.1, method="wald")
    np.testing.assert_allclose(found, [expected], rtol=1e-10)


@pytest.mark.parametrize("measure", ["risk", "odds"])
def test_wald_is_missing_only_at_zero_cells_and_says_so(measure):
    a, n1, b, n0 = np.transpose(TABLES)
    full = (a == n1) & (b == n0) if measure == "risk" else (a == n1) | (b == n0)
    with pytest.warns(RiskformulaWarning, match="method='score'"):
        limits = fit(TABLES, measure).conf_int(method="wald")
    np.testing.assert_array_equal(limits.isna().any(axis=1), (a == 0) | (b == 0) | full)


@pytest.mark.parametrize("table", [(0, 5, 0, 7), (5, 5, 7, 7)])
def test_a_missing_estimate_is_explained(table):
    with pytest.warns(RiskformulaWarning, match="0/0"):
        assert fit([table], "odds").estimate.isna().all()


def test_conditional_limits_and_p_values_match_scipy():
    tables = [(*x, *y) for x, y in product([*GROUPS[:3], *GROUPS[4:], (110, 500)], repeat=2)]
    cells = [[[a, n1 - a], [b, n0 - b]] for a, n1, b, n0 in tables]
    result = fit(tables, "odds")
    expected = [stats.contingency.odds_ratio(table).confidence_interval() for table in cells]
    np.testing.assert_allclose(result.conf_int(method="exact"), expected, rtol=1e-7)
    for side in ("greater", "less"):
        expected = [stats.fisher_exact(table, side).pvalue for table in cells]
        np.testing.assert_allclose(result.test(1, side, "exact"), expected, rtol=1e-9)
