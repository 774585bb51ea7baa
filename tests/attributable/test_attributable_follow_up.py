"""Fractions from Cox, Poisson and conditional models, and for scenarios."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP, AttributableRisk, RiskformulaError, RiskformulaWarning, datasets
from riskformula.cli import main
from riskformula.inference.sampling import Samples, Sampling

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(REFERENCE / "regression.csv")
R = json.loads((REFERENCE / "attributable.json").read_text())
COX, RATES = "Surv(time, status) ~ x * z + age", "count ~ x * z + g + offset(log(pyears))"
CAPPED = {"scenario": {"z": "pmin(z, 0.5)"}}
MATCHED = {"design": "case-control", "matched": "family"}
BOTH = {"exposure": ["x", "z"], **CAPPED}

pytestmark = pytest.mark.filterwarnings("ignore:.*(adds cases|protective|raises the risk)")


def frame(formula, data=DATA, groups=None, **options):
    times = {"times": [2, 5]} if formula.startswith("Surv") else {}
    return AttributableRisk(formula, data, **options).fit(groups=groups).summary_frame(**times)


@pytest.mark.parametrize(
    ("key", "formula", "options"),
    [
        ("efron", COX, {}),
        ("breslow", COX, {"ties": "breslow"}),
        ("strata", "Surv(time, status) ~ x + age + strata(g)", {}),
        ("cox_scenario", COX, CAPPED),
        ("poisson", RATES, {}),
        ("poisson_scenario", RATES, CAPPED),
        ("level_scenario", RATES, {"scenario": {"g": "ifelse(g == 'c' & age > 55, 'a', g)"}}),
        ("logistic_scenario", "y ~ z * x + age", CAPPED),
        ("bruzzi_scenario", "y ~ z * x + age", {"design": "case-control", **CAPPED}),
        ("matched", "y ~ x + z", MATCHED),
        ("matched_scenario", "y ~ x + z", MATCHED | CAPPED),
    ],
)
def test_estimates_equal_r(key, formula, options):
    assert_allclose(frame(formula, **options)["estimate"], R[key], rtol=1e-6)


def test_a_table_has_the_delta_method_error_of_r_and_its_bootstrap_agrees():
    result = AttributableRisk(RATES, DATA).fit()
    assert_allclose(result.summary_frame()["std_err"], R["poisson_error"], rtol=1e-6)
    drawn = result.summary_frame(method="bootstrap-parametric", seed=1, n_resamples=500)
    assert_allclose(drawn["std_err"], R["poisson_error"], rtol=0.1)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (COX, {"measure": "partial", "ties": "breslow", **BOTH}),
        (COX + " + strata(g)", {"measure": "prevented", "ties": "breslow"}),
        ("status ~ x * z + offset(log(pyears))", {"measure": "sequential", **BOTH}),
        ("y ~ x * z", {"measure": "extra", **BOTH}),
    ],
)
def test_influence_is_the_derivative_in_the_weights(formula, options):
    result = AttributableRisk(formula, DATA, weights="freq", **options).fit()
    _, estimand = result._rows([2, 5] if formula.startswith("Surv") else None)
    weights = estimand.sampling.weights
    step = 0.01 * np.random.default_rng(1).normal(size=len(weights))
    up, down = estimand.at(Samples(np.column_stack([weights + step, weights - step])))
    assert_allclose(step @ estimand.influence(), (up - down) / 2, rtol=2e-3)


@pytest.mark.parametrize(
    ("formula", "options", "groups", "times"),
    [(COX, {}, None, [2, 5]), (COX, CAPPED, "centre", [5]), ("y ~ x + z", MATCHED, None, None)],
)
@pytest.mark.filterwarnings("ignore:With only")
def test_errors_agree_with_the_bootstrap(formula, options, groups, times):
    result = AttributableRisk(formula, DATA, **options).fit(groups=groups)
    drawn = result.summary_frame(method="bootstrap-bca", times=times, seed=1, n_resamples=500)
    assert_allclose(drawn["std_err"], result.summary_frame(times=times)["std_err"], rtol=0.12)


def test_saturated_models_give_the_model_free_figure():
    rates = DATA.groupby("x")[["count", "pyears"]].sum()
    levin = 1 - (rates["count"][0] / rates["pyears"][0]) / np.divide(*rates.sum())
    assert_allclose(frame("count ~ x + offset(log(pyears))")["estimate"], levin)
    columns = ["estimate", "std_err"]
    walter = frame("y ~ x + strata(g)")[columns]
    assert_allclose(frame("y ~ x * g", scenario={"x": 0})[columns], walter, rtol=1e-6)
    assert_allclose(frame("y ~ x * g + offset(0 * age)")[columns], walter, rtol=1e-6)


def test_times_run_fastest_and_the_parts_add_up():
    parts = frame(COX, measure="partial", **BOTH)["estimate"]
    assert list(parts.index) == [("x", 2), ("x", 5), ("z", 2), ("z", 5)]
    assert_allclose(parts.groupby("time").sum(), frame(COX, measure="joint", **BOTH)["estimate"])


@pytest.mark.parametrize("formula", [COX, RATES, "y ~ x * z"])
def test_sampling_weights_move_the_estimate_as_frequencies_do(formula):
    options, rows = {"ties": "breslow", **CAPPED}, np.arange(len(DATA))
    model = AttributableRisk(formula, DATA, **options)
    sampling = Sampling.of_clusters(np.ones(len(rows)), rows, DATA["freq"].to_numpy(float))
    weighted = model._standardised(model._measure, sampling, []).estimate
    counted = AttributableRisk(formula, DATA, weights="freq", **options).fit().estimate
    assert_allclose(weighted, counted, rtol=1e-6)


def test_frequencies_and_split_follow_up_change_nothing():
    repeated = DATA.loc[DATA.index.repeat(DATA["freq"])]
    assert_allclose(frame(COX, weights="freq"), frame(COX, repeated), rtol=1e-6)
    whole = DATA.assign(id=DATA.index, start=0.0)
    halves = [whole.assign(time=whole["time"] / 2, status=0), whole.assign(start=whole["time"] / 2)]
    split, formula = pd.concat(halves, ignore_index=True), COX.replace("(time", "(start, time")
    assert_allclose(frame(formula, split, "id"), frame(COX), rtol=1e-6)
    with pytest.raises(RiskformulaError, match="changes over time"):
        frame(formula, split.assign(age=split["age"] + split["start"]), "id")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (COX, {"design": "case-control"}, "Surv"),
        (RATES, {"design": "case-control"}, "offset"),
        ("y ~ x", {"matched": "family"}, "design='case-control'"),
        (COX, {"ties": "exact"}, "efron"),
        (COX + " + strata(z > 0)", CAPPED, "also in strata"),
        (COX, {"scenario": "pmin(z, 1)"}, "maps columns"),
        (COX, {"scenario": {"z": "z"}}, "changes nobody"),
        (COX, {"scenario": {"z": "pmin(zz, 1)"}}, "In scenario="),
        (COX, {"scenario": {"z": "'low'"}}, "holds numbers"),
        (RATES, {"scenario": {"g": "'q'"}}, "no level"),
        (COX, {"exposure": "x", **CAPPED}, "Add it to exposure="),
        (COX, {"measure": "prevented", **CAPPED}, "takes no scenario"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(RiskformulaError, match=message):
        frame(formula, **options)


def test_bad_times_and_a_scenario_out_of_range():
    result = AttributableRisk(COX, DATA).fit()
    for times, message in ([1000], "follow-up runs"), ([0], "before the first event"):
        with pytest.raises(RiskformulaError, match=message):
            result.summary_frame(times=times)
    with pytest.raises(RiskformulaError, match="needs an outcome Surv"):
        AttributableRisk("y ~ x", DATA).fit().summary(times=[2])
    with pytest.warns(RiskformulaWarning, match="outside the observed"):
        frame(COX, scenario={"z": "z - 1"})


def test_the_summary_and_the_curve():
    cohort = datasets.load("flchain").iloc[::5]
    result = AttributableRisk("Surv(futime, death) ~ high_flc + age", cohort).fit()
    assert "Competing events, if there are any, are censored" in str(result.summary())
    ax = result.plot()
    times, values = ax.lines[0].get_data()
    assert_allclose(values, result.summary_frame(times=times)["estimate"])
    assert len(ax.collections) == 1


def test_the_assumptions_are_those_of_the_same_regression():
    cox, logistic = "Surv(time, status) ~ x + age", "y ~ x + age"
    ours, theirs = (model(cox, DATA).fit() for model in (AttributableRisk, RAP))
    assert_allclose(ours.test_proportional_hazards(), theirs.test_proportional_hazards())
    ours, theirs = (model(logistic, DATA).fit() for model in (AttributableRisk, RAP))
    assert_allclose(ours.test_linear_age(), theirs.test_linear_age(), rtol=1e-6)


def test_the_command_line(capsys):
    start = ["attributable", "--digits", "4", str(REFERENCE / "regression.csv")]
    main([*start, COX, "--times", "2,5", "--ties", "efron", "--scenario", "z=pmin(z, 0.5)"])
    main([*start, "y ~ x + z", "--design", "case-control", "--matched", "family"])
    printed = capsys.readouterr().out
    assert all(f" {100 * value:.2f} " in printed for value in R["cox_scenario"] + R["matched"])
