"""Newcombe's limits for a difference of Kaplan-Meier risks, and the warnings of sparse groups."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from riskformula import Imputations, RatioCI, RiskformulaWarning, Survey, datasets

FORMULA = "Surv(time, dead) ~ x"
SMALL = pd.DataFrame(
    {
        "x": [1] * 5 + [0] * 5,
        "time": [1, 2, 3, 6, 7, 1, 2, 4, 6, 8],
        "dead": [1, 0, 1, 0, 1, 0, 0, 0, 1, 0],
    }
)
quietly = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")


def difference(data, **options):
    return RatioCI(FORMULA, data, measure="difference", **options).fit()


@quietly
@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 8), st.integers(1, 11))
def test_without_censoring_they_are_those_of_the_counts(exposed, unexposed):
    data = pd.DataFrame({"x": [1] * 8 + [0] * 12})
    data["dead"] = np.r_[np.arange(8) < exposed, np.arange(12) < unexposed]
    data["time"] = np.where(data["dead"], 1 + data.index % 3, 5)
    row = difference(data).summary_frame(alpha=0.1, times=[4]).iloc[0]
    expected = confint_proportions_2indep(exposed, 8, unexposed, 12, "newcomb", alpha=0.1)
    assert_allclose(row[["lower", "upper"]], expected, rtol=1e-9, atol=1e-12)


@quietly
def test_a_case_worked_by_hand():
    # By time 5 the exposed have S = 4/5 x 2/3, and Greenwood's sum is 1/20 + 1/6. The unexposed
    # have no event, and two are still at risk.
    risk = 1 - 8 / 15
    size = risk / ((1 - risk) * (1 / 20 + 1 / 6))
    low, high = proportion_confint(risk * size, size, method="wilson")
    other = proportion_confint(0, 2, method="wilson")[1]
    frame = difference(SMALL).summary_frame(times=[5])
    assert frame.attrs["method"] == "newcombe"
    assert_allclose(frame.iloc[0][["lower", "upper"]], [risk - np.hypot(risk - low, other), high])


@quietly
def test_a_risk_of_one_takes_the_last_at_risk_over_the_survival_until_then():
    size = 1 / (8 / 15)
    low = proportion_confint(size, size, method="wilson")[0]
    high = proportion_confint(1, 2, method="wilson")[1]
    row = difference(SMALL).summary_frame(times=[7]).iloc[0]
    assert_allclose(row["lower"], 0.5 - np.hypot(1 - low, high - 0.5))


@quietly
def test_frequencies_are_repeated_rows():
    counted = SMALL.assign(n=1 + SMALL.index % 3)
    found = difference(counted, weights="n").summary_frame(times=[2, 5, 7])
    repeated = difference(counted.loc[counted.index.repeat(counted["n"])])
    assert_allclose(found, repeated.summary_frame(times=[2, 5, 7]))


@quietly
def test_the_p_value_belongs_to_the_limits():
    result = difference(SMALL)
    row = result.summary_frame(times=[5]).iloc[0]
    assert_allclose(result.test(row["lower"], times=[5]), 0.05)
    assert_allclose(result.test(row["lower"], "greater", times=[5]), 0.025)
    assert_allclose(result.test(row["upper"], "less", times=[5]), 0.025)


@quietly
def test_other_designs_keep_wald_s_limits():
    data = SMALL.assign(family=SMALL.index % 5, w=1.0 + SMALL.index % 2)
    for result in (
        difference(data, survey=Survey("w")),
        difference(Imputations([data, data.assign(time=data["time"] + 0.5)])),
        RatioCI(FORMULA, data, measure="difference").fit(cov_type="cluster", groups="family"),
    ):
        assert result.summary_frame(times=[5]).attrs["method"] == "wald"
        assert "newcombe" not in result.interval_methods
        assert "Wald" in str(result.summary(times=[5]))


def test_sparse_groups_draw_warnings():
    result = difference(SMALL.assign(n=2), weights="n")
    with pytest.warns(RiskformulaWarning, match="Under 5 of .*x = 1.* at risk at time 5"):
        result.summary_frame(times=[1, 5])
    with pytest.warns(RiskformulaWarning, match="fewer than 15 events"):
        result.summary_frame(method="wald", times=[1])


def test_an_ordinary_cohort_draws_none():
    model = RatioCI("Surv(futime, death) ~ sex", datasets.load("flchain"), measure="difference")
    with warnings.catch_warnings():
        warnings.simplefilter("error", RiskformulaWarning)
        result = model.fit()
        assert "Newcombe" in str(result.summary())
        both = result.compare_intervals(["newcombe", "wald"])
    assert_allclose(both["newcombe"]["lower"], both["wald"]["lower"], atol=2e-4)
