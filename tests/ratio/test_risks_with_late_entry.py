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
    Survey,
    pool,
    summary_table,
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
    assert "Origin: risks run from time 60," in text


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


def inception(size=20_000):
    """A cohort followed for ten years from time 0, with a strong covariate."""
    rng = np.random.default_rng(0)
    x, z = rng.integers(0, 2, size), rng.normal(size=size)
    time = 0.01 + rng.exponential(1 / (0.02 * np.exp(x + 1.5 * z)))
    data = pd.DataFrame({"id": range(size), "x": x, "z": z, "entry": 0.0})
    return data.assign(exit=time.clip(max=10), dead=(time < 10).astype(int))


@pytest.mark.parametrize(("terms", "noun"), [("", "group"), (" + z + strata(late)", "stratum")])
def test_a_group_or_stratum_that_enters_later_draws_a_warning(terms, noun):
    data = cohort().assign(late=lambda d: d["id"] % 3 == 0 if terms else d["x"] == 1)
    data.loc[data["late"], ["entry", "exit"]] += 5
    with pytest.warns(RiskformulaWarning, match=f"One {noun} has no one at risk until time 65"):
        RatioCI(FORMULA + terms, data).fit(groups="id")


def test_late_entrants_with_a_better_prognosis_draw_a_warning():
    data = inception(4000).assign(entry=lambda d: d["id"] % 9).query("entry < exit")
    with pytest.warns(RiskformulaWarning, match="enter late have a better prognosis"):
        RatioCI(f"{FORMULA} + z", data).fit(groups="id")


def test_a_case_cohort_study_averages_over_its_subcohort():
    data = inception()
    subcohort = data[data["id"] % 5 == 0].eval("exit = exit - 0.001 * dead").assign(dead=0, w=5)
    cases = data[data["dead"] == 1].eval("entry = exit - 0.001").assign(w=1)
    rows = pd.concat([subcohort, cases], ignore_index=True)
    found = RatioCI(f"{FORMULA} + z", rows, survey=Survey("w", clusters="id")).fit(groups="id")
    risks = found.risks(times=9, alpha=0.01)
    truth = [np.mean(1 - np.exp(-9 * 0.02 * np.exp(x + 1.5 * data["z"]))) for x in (0, 1)]
    assert ((risks["lower"] < truth) & (risks["upper"] > truth)).all()
    for formula in (FORMULA, f"{FORMULA} + z"):
        for shift in (0, rows["id"] % 30 / 1000):
            moved = rows.assign(entry=rows["entry"] + shift, exit=rows["exit"] + shift)
            with pytest.warns(RiskformulaWarning, match="Without the subcohort's sampling weights"):
                RatioCI(formula, moved).fit(groups="id")
    prentice = pd.concat([data[data["id"] % 5 == 0].assign(w=5), cases[cases["id"] % 5 > 0]])
    with pytest.warns(RiskformulaWarning, match="Events in the subcohort weigh more"):
        RatioCI(FORMULA, prentice, survey=Survey("w")).fit(groups="id")
    split = pd.concat([data.eval("exit = exit - 0.001 * dead").assign(dead=0), cases])
    with warnings.catch_warnings():
        warnings.simplefilter("error", RiskformulaWarning)
        RatioCI(FORMULA, split).fit()
        RatioCI(f"{FORMULA} + z", split).fit(groups="id")


def test_matched_sets_as_cox_strata_have_no_attributable_fraction():
    data = cohort().assign(one=1, case=lambda d: d["id"] % 2, x=lambda d: d["z"] > 0)
    with pytest.raises(RiskformulaError, match="matched sets"):
        AttributableRisk("Surv(one, case) ~ x + strata(pair)", data.eval("pair = id // 2"))


@quietly
@pytest.mark.parametrize("measure", ["risk", "hazard"])
def test_subjects_are_counted_with_their_frequencies_and_clusters_are_not_subjects(measure):
    data = cohort().assign(n=3, hospital=lambda d: d["id"] % 50)
    middle = (data["entry"] + data["exit"]) / 2
    split = pd.concat([data.assign(exit=middle, dead=0), data.assign(entry=middle)])
    result = RatioCI(FORMULA, split, weights="n", measure=measure).fit(groups="id")
    assert result.nobs == 1800
    assert "900" in str(summary_table(result))
    assert RatioCI(FORMULA, data, measure=measure).fit(groups="hospital").nobs == 600


def test_person_time_in_groups_is_counted_as_rows():
    data = pd.concat([cohort()] * 2)
    model = RatioCI("dead ~ x + z + offset(log(exit - entry))", data, measure="rate")
    result = model.fit(groups="id")
    assert "Subjects" not in str(result.summary()) + str(summary_table(result))


def test_a_scenario_s_mean_says_that_it_ignores_survey_weights():
    data = cohort().assign(w=lambda d: 1 + d["dead"])
    with pytest.warns(RiskformulaWarning, match="ignores the survey's weights"):
        AttributableRisk("dead ~ z", data, survey=Survey("w"), scenario={"z": "pmin(z, mean(z))"})


@quietly
def test_pooling_figures_with_other_definitions_draws_a_warning():
    data = inception(2000)
    fractions = [AttributableRisk("dead ~ z + x", data, reference={"z": v}).fit() for v in (-1, 0)]
    with pytest.warns(RiskformulaWarning, match="target of z differs .*z = -1 in 'study 1'"):
        pool(fractions, model="common").summary_frame()
    studies = [cohort(1), cohort(2).eval("entry = entry - 5")]
    with pytest.warns(RiskformulaWarning, match="time from which risks run differs"):
        pool([RatioCI(FORMULA, d).fit() for d in studies], times=[70]).summary_frame()
