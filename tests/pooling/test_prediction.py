import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from riskformula import RatioCI, pool
from riskformula.pooling.prediction import prediction_limits


def test_against_the_figures_that_pimeta_prints():
    """The 13 trials of its manual's `convert_bin` example; it draws 25,000 resamples."""
    a = np.array([15, 12, 29, 42, 14, 44, 14, 29, 10, 17, 38, 19, 21])
    n1 = np.array([16, 16, 34, 56, 22, 54, 17, 58, 14, 26, 44, 29, 38])
    b = np.array([9, 1, 18, 31, 6, 17, 7, 23, 3, 6, 12, 22, 19])
    n0 = np.array([16, 16, 34, 56, 22, 55, 15, 58, 15, 27, 45, 30, 38])
    cells = np.array([a, n1 - a, b, n0 - b]) + 0.5
    limits = prediction_limits([1, -1, -1, 1] @ np.log(cells), (1 / cells).sum(axis=0), 0.05)
    assert limits == pytest.approx([-0.6548, 3.5355], abs=0.05)


@pytest.mark.parametrize(("studies", "tau"), [(2, 0.3), (3, 0), (6, 0.3), (40, 0.1)])
def test_against_the_bootstrap_that_it_integrates(studies, tau):
    rng, draws = np.random.default_rng(studies), 100_000
    variances = rng.lognormal(-4, 1.2, studies)
    values, weights = rng.normal(1, np.sqrt(variances + tau**2)), 1 / variances
    form = np.diag(weights) - np.outer(weights, weights) / weights.sum()
    # Each draw's tau2 makes a simulated Q equal to the observed one.
    squares = rng.chisquare(1, (draws, studies - 1))
    excess = values @ form @ values - squares.sum(axis=1)
    tau2 = (excess / (squares @ np.linalg.eigvalsh(form)[1:])).clip(0)
    shares = 1 / (variances + tau2[:, None])
    shares /= shares.sum(axis=1, keepdims=True)
    means = shares @ values
    errors = np.sqrt((shares * (values - means[:, None]) ** 2).sum(axis=1) / (studies - 1))
    new = rng.normal(means, np.sqrt(tau2)) + errors * rng.standard_t(studies - 1, draws)
    below = (new[:, None] < prediction_limits(values, variances, 0.05)).mean(axis=0)
    assert below == pytest.approx([0.025, 0.975], abs=0.002)


def test_many_precise_studies_give_the_interval_of_a_normal_sample():
    values = np.random.default_rng(1).normal(size=300)
    reach = stats.t.ppf(0.975, 299) * values.std(ddof=1) * np.sqrt(1 + 1 / 300)
    limits = prediction_limits(values, np.full(300, 1e-9), 0.05)
    assert limits == pytest.approx(values.mean() + np.array([-reach, reach]), rel=1e-4)
    assert prediction_limits(np.ones(4), np.ones(4), 0.05).tolist() == [1, 1]


@pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")
def test_the_limits_of_two_distant_studies_are_printed_and_drawn():
    tables = [(900, 1000, 5, 1000), (5, 1000, 900, 1000)]
    pooled = pool([RatioCI.from_counts(*table).fit() for table in tables])
    row = pooled.summary().frame.iloc[0]
    assert 0 < row["prediction_lower"] < row["lower"] < row["upper"] < row["prediction_upper"]
    assert np.isfinite(pooled.plot(Figure().subplots()).get_xlim()).all()
