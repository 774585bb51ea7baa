import numpy as np
import pytest
from oracles import ratio_by_grid

from riskformula import RatioCI

ORDERINGS = ["exact-score", "exact-ratio"]
EDGES = [(0, 1, 0, 1), (1, 1, 0, 1), (1, 1, 1, 1), (0, 6, 4, 4), (5, 5, 8, 8), (3, 9, 0, 7)]


def random_tables(number, seed):
    rng = np.random.default_rng(seed)
    n1, n0 = rng.integers(1, 16, (2, number))
    counts = np.column_stack([rng.integers(n1 + 1), n1, rng.integers(n0 + 1), n0])
    return [tuple(row) for row in counts.tolist()]


def limits(table, method, alpha=0.05):
    return RatioCI.from_counts(*table).fit().conf_int(alpha=alpha, method=method).to_numpy()[0]


@pytest.fixture(autouse=True)
def shorter_grids(monkeypatch):
    monkeypatch.setattr(ratio_by_grid, "RATIOS", np.r_[1e-6, np.logspace(-3.5, 2, 221)])
    monkeypatch.setattr(ratio_by_grid, "NUISANCE", np.linspace(0, np.pi / 2, 101))


pytestmark = pytest.mark.filterwarnings("ignore:The ratio is 0/0")


@pytest.mark.parametrize("method", ORDERINGS)
@pytest.mark.parametrize("table", EDGES + random_tables(9, seed=1), ids=str)
def test_limits_match_the_brute_force(table, method):
    alpha = (0.05, 0.01, 0.2)[sum(table) % 3]
    expected = ratio_by_grid.limits(table, method, alpha, with_jumps=method == "exact-score")
    np.testing.assert_allclose(limits(table, method, alpha), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "alpha"),
    [
        ((10, 40, 2, 31), 0.05),
        ((9, 12, 1, 11), 0.001),
        ((3, 11, 0, 19), 0.3),
        ((8, 17, 3, 6), 0.05),
    ],
    ids=str,
)
def test_the_limit_lies_beyond_a_rejected_stretch(table, alpha):
    lower = limits(table, "exact-score", alpha)[0]
    inside = ratio_by_grid.p_greater(table, lower * np.geomspace(1.001, 1.1, 50), "exact-score")
    assert inside.min() < alpha / 2
    expected = ratio_by_grid.lower_limit(table, alpha / 2, "exact-score", with_jumps=True)
    assert lower == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ORDERINGS)
@pytest.mark.parametrize("null", [0.2, 1, 1.37, 2])
def test_p_values_match_the_brute_force(null, method):
    tables = EDGES + random_tables(15, seed=2)
    result = RatioCI.from_counts(*np.transpose(tables)).fit()
    greater = np.ravel([ratio_by_grid.p_greater(table, null, method) for table in tables])
    less = np.ravel(
        [ratio_by_grid.p_greater(ratio_by_grid.swapped(t), 1 / null, method) for t in tables]
    )
    both = np.minimum(2 * np.minimum(greater, less), 1)
    for alternative, expected in {"greater": greater, "less": less, "two-sided": both}.items():
        np.testing.assert_allclose(result.test(null, alternative, method), expected, rtol=1e-6)


# Printed by SAS PROC FREQ. The sources are PSIAIMS/CAMIS (36/154), the validation of R's exact2x2
# (24/61) and kirha-ai/opensas (2/4).
@pytest.mark.parametrize(
    ("table", "method", "printed"),
    [
        ((36, 154, 12, 77), "wald", [0.8288, 2.7149]),
        ((36, 154, 12, 77), "score", [0.8482, 2.7322]),
        ((36, 154, 12, 77), "koopman", [0.8492, 2.7287]),
        ((36, 154, 12, 77), "exact-score", [0.8404, 3.2688]),
        ((24, 61, 10, 35), "exact-score", [0.7663, 3.0005]),
        ((2, 4, 4, 5), "exact-ratio", [15.98815]),  # the upper limit alone
    ],
)
def test_limits_match_sas(table, method, printed):
    found = limits(table, method)[-len(printed) :]
    np.testing.assert_allclose(found, printed, rtol=2e-4, atol=1e-4)
