import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.stats.contingency_tables import StratifiedTable

from riskformula import RatioCI
from riskformula.errors import RiskformulaWarning

CASES = json.loads((Path(__file__).parents[1] / "reference" / "ratio.json").read_text())
TWO = [(4, 10, 2, 10), (6, 10, 3, 30)]


def fit(tables, measure):
    rows = [
        (centre, group, events, total - events)
        for centre, (a, n1, b, n0) in enumerate(tables)
        for group, events, total in [(1, a, n1), (0, b, n0)]
    ]
    data = pd.DataFrame(rows, columns=["centre", "group", "ill", "well"])
    return RatioCI("cbind(ill, well) ~ group + strata(centre)", data, measure=measure).fit()


def peer(tables):
    return StratifiedTable([np.array([[a, n1 - a], [b, n0 - b]], float) for a, n1, b, n0 in tables])


@pytest.mark.parametrize("case", CASES)
def test_the_pooled_odds_ratio_matches_r(case):
    frame = fit(case["tables"], "odds").summary_frame()
    np.testing.assert_allclose(frame[["estimate", "lower", "upper"]], [case["odds"]], rtol=1e-10)


@pytest.mark.parametrize("case", CASES)
def test_the_pooled_risk_ratio_matches_statsmodels(case):
    expected = peer(case["tables"]).riskratio_pooled
    assert fit(case["tables"], "risk").estimate.item() == pytest.approx(expected)


def test_the_pooled_risk_ratio_by_hand():
    top, bottom = 4 * 10 / 20 + 6 * 30 / 40, 2 * 10 / 20 + 3 * 10 / 40
    spread = (10 * 10 * 6 - 4 * 2 * 20) / 20**2 + (10 * 30 * 9 - 6 * 3 * 40) / 40**2
    ratio, error = top / bottom, np.sqrt(spread / (top * bottom))
    result = fit(TWO, "risk")
    np.testing.assert_allclose(
        result.summary_frame().iloc[0, :4],
        ratio * np.array([1, error, *np.exp(stats.norm.ppf([0.025, 0.975]) * error)]),
    )
    assert result.test().item() == pytest.approx(2 * stats.norm.sf(np.log(ratio) / error))


@pytest.mark.filterwarnings("ignore:The ratio is 0/0")
@pytest.mark.parametrize(("measure", "method"), [("risk", "mover-r"), ("odds", "score")])
def test_each_stratum_is_its_own_table(measure, method):
    tables = CASES[2]["tables"]
    alone = RatioCI.from_counts(*np.transpose(tables), measure=measure).fit()
    found = fit(tables, measure).by_stratum(0.1, method)
    np.testing.assert_array_equal(found, alone.summary_frame(0.1, method))


@pytest.mark.parametrize("case", CASES)
def test_homogeneity_of_odds_ratios_matches_statsmodels(case):
    telling = [(a, n1, b, n0) for a, n1, b, n0 in case["tables"] if 0 < a + b < n1 + n0]
    expected = peer(telling).test_equal_odds(adjust=True)
    found = fit(case["tables"], "odds").test_homogeneity()
    np.testing.assert_allclose(found, [[expected.statistic, len(telling) - 1, expected.pvalue]])


@pytest.mark.parametrize("tables", [TWO, CASES[1]["tables"]])
def test_homogeneity_of_risk_ratios_is_raos_score_test(tables):
    ratio = peer(tables).riskratio_pooled

    def slope(risk0, a, n1, b, n0):
        return (a - n1 * ratio * risk0) / (1 - ratio * risk0) + (b - n0 * risk0) / (1 - risk0)

    most = min(1, 1 / ratio) - 1e-12
    risk0 = np.array([optimize.brentq(slope, 0, most, tuple(table)) for table in tables])
    risk1, (a, n1, _, n0) = ratio * risk0, np.transpose(tables)
    score = (a - n1 * risk1) / (1 - risk1)
    information = 1 / ((1 - risk1) / (n1 * risk1) + (1 - risk0) / (n0 * risk0))
    expected = (score**2 / information).sum() - score.sum() ** 2 / information.sum()
    df = len(tables) - 1
    found = fit(tables, "risk").test_homogeneity()
    np.testing.assert_allclose(found, [[expected, df, stats.chi2.sf(expected, df)]])


@pytest.mark.filterwarnings("ignore:1 of 4 strata")
@pytest.mark.parametrize("measure", ["risk", "odds"])
def test_strata_that_tell_nothing_change_nothing(measure):
    plain, padded = fit(TWO, measure), fit([*TWO, (0, 5, 0, 8), (2, 6, 0, 0)], measure)
    np.testing.assert_allclose(padded.conf_int(), plain.conf_int())
    np.testing.assert_allclose(padded.test_homogeneity(), plain.test_homogeneity())


@pytest.mark.parametrize("measure", ["risk", "odds"])
@pytest.mark.parametrize("tables", [[TWO[0], (0, 5, 0, 8)], [(3, 9, 0, 9), (1, 5, 0, 8)]])
def test_a_missing_test_of_homogeneity_is_explained(tables, measure):
    with pytest.warns(RiskformulaWarning, match="homogeneity"):
        assert fit(tables, measure).test_homogeneity()["p_value"].isna().all()


def test_a_stratum_without_an_estimate_is_explained():
    with pytest.warns(RiskformulaWarning, match="0/0"):
        assert fit([*TWO, (0, 5, 0, 8)], "risk").by_stratum()["estimate"].isna().sum() == 1
