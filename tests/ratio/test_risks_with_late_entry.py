"""Risks from start-stop rows: Greenwood's variance, default times, and what misleads."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.duration.survfunc import SurvfuncRight

from riskformula import (
    AttributableRisk,
    Imputations,
    RatioCI,
    RiskformulaError,
    RiskformulaWarning,
)

FORMULA = "Surv(entry, exit, dead) ~ x"
quietly = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")
MODELS = [
    lambda data: RatioCI(FORMULA, data),
    lambda data: RatioCI(f"{FORMULA} + z", data),
    lambda data: AttributableRisk(f"{FORMULA} + z", data, exposure="x"),
]


def cohort(seed=0, size=600):
    rng = np.random.default_rng(seed)
    entry = 60 + rng.uniform(0, 10, size) * (rng.random(size) < 0.7)
    data = pd.DataFrame({"id": range(size), "x": np.arange(size) % 2, "z": rng.normal(size=size)})
    time = rng.exponential(20, size)
    return data.assign(entry=entry, exit=entry + time.clip(max=15), dead=(time < 15).astype(int))


@quietly
@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000))
def test_the_variance_is_greenwood_s(seed):
    data, risks, errors = cohort(seed, 80), [], []
    for _, group in data.groupby("x"):
        curve = SurvfuncRight(group["exit"], group["dead"], entry=group["entry"])
        last = np.searchsorted(curve.surv_times, 72, side="right") - 1
        risks.append(1 - curve.surv_prob[last])
        errors.append(curve.surv_prob_se[last])
    ratio, difference = (RatioCI(FORMULA, data, measure=m).fit() for m in ("risk", "difference"))
    assert_allclose(ratio.risks(times=72)[["estimate", "std_err"]].T, [risks, errors])
    assert_allclose(difference.summary_frame(times=72)["std_err"], np.hypot(*errors))
    row = ratio.summary_frame(times=72).iloc[0]
    assert_allclose(row["std_err"] / row["estimate"], np.hypot(*np.divide(errors, risks)))


def test_splitting_follow_up_changes_nothing():
    data = cohort()
    middle = (data["entry"] + data["exit"]) / 2
    split = pd.concat([data.assign(exit=middle, dead=0), data.assign(entry=middle)])
    whole, parts = (RatioCI(FORMULA, d, measure="difference").fit() for d in (data, split))
    assert_allclose(parts.summary_frame(times=70), whole.summary_frame(times=70))


@pytest.mark.parametrize("model", MODELS)
def test_default_times_follow_the_first_entry_without_a_warning(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RiskformulaWarning)
        frame = model(cohort()).fit(groups="id").summary_frame()
    assert list(frame.index.get_level_values("time")) == [70, 80]


def test_the_summary_says_from_when_risks_run():
    text = " ".join(str(RatioCI(FORMULA, cohort()).fit().summary(times=70)).split())
    assert "Risks run from time 60," in text


@pytest.mark.parametrize("model", MODELS)
def test_an_event_before_the_others_enter_draws_a_warning(model):
    data = cohort()
    data.loc[:3, ["entry", "exit", "dead"]] = [[50, 55, 1], [50, 65, 0], [50, 65, 0], [50, 65, 0]]
    with pytest.warns(RiskformulaWarning, match="event at time 55 has only [24] at risk"):
        model(data).fit(groups="id").summary_frame(times=70)


@pytest.mark.parametrize("model", MODELS)
def test_recurrent_events_draw_a_warning(model):
    data = cohort()
    again = data[data["dead"] == 1].head(7)
    data = pd.concat([data, again.assign(entry=again["exit"], exit=again["exit"] + 1)])
    with pytest.warns(RiskformulaWarning, match="goes on after an event in 7 groups of 'id'"):
        model(data).fit(groups="id")


def test_groups_are_not_ignored():
    with pytest.raises(RiskformulaError, match="ignores groups="):
        RatioCI(FORMULA, cohort()).fit(cov_type="nonrobust", groups="id")


def test_few_events_are_counted_up_to_the_time():
    result = RatioCI(FORMULA, cohort(), measure="difference").fit()
    with pytest.warns(RiskformulaWarning, match="By time 61 there are fewer than 15 .*'newcombe'"):
        result.summary_frame(method="wald", times=[61, 70])


@quietly
def test_a_missing_estimate_is_explained():
    data = cohort().query("x == 0 or exit <= 75")
    result = RatioCI(FORMULA, data).fit()
    for time, cause in [(60, "both risks are 0"), (80, "a group's follow-up has ended")]:
        assert cause in " ".join(str(result.summary(times=time)).split())


@quietly
def test_a_standard_error_that_some_imputations_lack_draws_a_warning():
    data = cohort()
    other = data.assign(dead=data["dead"] * ((data["x"] == 0) | (data["exit"] > 65)))
    result = RatioCI(FORMULA, Imputations([data, other])).fit()
    with pytest.warns(RiskformulaWarning, match="some imputations give no standard error"):
        result.risks(times=65)
