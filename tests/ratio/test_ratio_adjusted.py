"""RatioCI with covariates and with Surv(), against R (reference/adjusted.R)."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import RatioCI, RiskformulaError, RiskformulaWarning
from riskformula.cli import main

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(REFERENCE / "regression.csv").assign(family=lambda d: d.index // 3)
R = json.loads((REFERENCE / "adjusted.json").read_text("utf-8"))
COX = "Surv(time, status) ~ x + age + z"


@pytest.mark.parametrize("measure", ["risk", "difference"])
def test_standardised_risks_from_a_logistic_model(measure):
    result = RatioCI("y ~ x * age + z", DATA, measure=measure).fit()
    (high, low), covariance = R["logistic"]["risks"], np.array(R["logistic"]["covariance"])
    value, slope = (
        (high / low, [1 / low, -high / low**2]) if measure == "risk" else (high - low, [1, -1])
    )
    row = result.summary_frame().iloc[0]
    assert_allclose(row[["estimate", "risk1", "risk0"]], [value, high, low], rtol=1e-7)
    assert row["std_err"] == pytest.approx(np.sqrt(slope @ covariance @ slope), rel=1e-5)
    assert_allclose(result.risks()["std_err"][::-1], np.sqrt(np.diag(covariance)), rtol=1e-5)
    assert "marginal" in str(result.summary())


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_standardised_risks_from_a_cox_model(ties):
    frame = RatioCI(COX, DATA, ties=ties).fit().summary_frame(times=[3, 7])
    assert_allclose(frame[["risk1", "risk0"]], R["cox"][ties], rtol=1e-6)


def test_kaplan_meier_risks_have_greenwood_s_error():
    result = RatioCI("Surv(time, status) ~ x", DATA, measure="difference").fit()
    risks, r = result.risks(times=[3, 7]), R["kaplan_meier"]
    assert_allclose(risks[["estimate", "std_err"]].T, [r["risks"], r["std_err"]], rtol=1e-9)
    errors = np.hypot(*np.reshape(r["std_err"], (2, 2)))
    assert_allclose(result.summary_frame(times=[3, 7])["std_err"], errors, rtol=1e-9)


def test_a_hazard_ratio_at_its_modifier():
    result = RatioCI("Surv(time, status) ~ x * age + strata(centre)", DATA, measure="hazard").fit()
    frame = result.summary_frame(at={"age": [50, 70]})
    assert_allclose(np.log(frame["estimate"]), R["hazard"]["log"], rtol=1e-6)
    assert_allclose(frame["std_err"] / frame["estimate"], R["hazard"]["std_err"], rtol=1e-6)
    assert "conditional" in str(result.summary())


@pytest.mark.parametrize("groups", [None, "family"])
@pytest.mark.parametrize(
    ("formula", "measure", "options"),
    [
        ("y ~ x + age", "risk", {}),
        ("y ~ x + age", "odds", {}),
        (COX, "difference", {"times": [3, 7]}),
        (COX, "hazard", {}),
        ("Surv(time, status) ~ x", "difference", {"times": [3, 7]}),
    ],
)
def test_errors_agree_with_the_bootstrap(formula, measure, options, groups):
    result = RatioCI(formula, DATA, measure=measure).fit(groups=groups)
    drawn = result.summary_frame(method="bootstrap", n_resamples=1000, seed=1, n_jobs=1, **options)
    scale = np.asarray if measure == "difference" else np.log  # A ratio itself is skewed.
    widths = (
        scale(f["upper"]) - scale(f["lower"]) for f in (drawn, result.summary_frame(**options))
    )
    assert_allclose(*widths, rtol=0.15)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 40), min_size=4, max_size=4),
    st.sampled_from(["risk", "odds", "difference"]),
)
def test_a_saturated_model_gives_the_model_free_figure(counts, measure):
    table = pd.DataFrame({"d": counts[:2], "well": counts[2:], "e": [0, 1]})
    free = RatioCI("cbind(d, well) ~ e", table, measure=measure).fit()
    model = RatioCI("cbind(d, well) ~ e", table, measure=measure, contrast={"e": (0, 1)}).fit()
    one, other = (r.summary_frame(method="wald").iloc[:, :4] for r in (free, model))
    assert_allclose(one, other, rtol=1e-6, atol=1e-8)


def test_at_sets_everyone_to_a_value():
    result = RatioCI("y ~ x + age", DATA).fit()
    intercept, effect, slope = result.params
    expected = 1 / (1 + np.exp(-(intercept + 60 * slope + np.array([effect, 0]))))
    assert_allclose(result.summary_frame(at={"age": 60})[["risk1", "risk0"]].iloc[0], expected)


def test_a_group_that_has_ended_has_no_estimate():
    short = DATA.assign(
        status=DATA["status"].mask((DATA["x"] == 1) & (DATA["time"] >= 5), 0),
        time=DATA["time"].mask(DATA["x"] == 1, DATA["time"].clip(upper=5)),
    )
    with pytest.warns(RiskformulaWarning, match="ends before time 7"):
        frame = RatioCI("Surv(time, status) ~ x", short).fit().summary_frame(times=[3, 7])
    assert frame["estimate"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("formula", "arguments", "options", "message"),
    [
        (COX, {}, {"times": [1e3]}, "follow-up runs from 0 to"),
        (COX, {"measure": "odds"}, {}, "does not fit Surv"),
        (COX, {"measure": "hazard"}, {"times": [3]}, "same at all times"),
        ("y ~ x + age", {"measure": "hazard"}, {}, "needs follow-up"),
        ("y ~ x + age", {"measure": "rate"}, {}, "needs the person-time"),
        ("y ~ x + age", {}, {"times": [3]}, "needs follow-up"),
        ("count ~ x + age + offset(log(pyears))", {}, {}, "measure='rate'"),
        ("y ~ age + x", {}, {}, "contrast="),
        ("y ~ x + age", {"matched": "family"}, {}, "case-control design"),
        ("Surv(1, y) ~ x + strata(family)", {}, {}, "case-control design"),
    ],
)
def test_refusals(formula, arguments, options, message):
    with pytest.raises(RiskformulaError, match=message):
        RatioCI(formula, DATA, **arguments).fit().summary_frame(**options)


def test_the_command_line(capsys):
    path = str(REFERENCE / "regression.csv")
    flags = ["--times", "3", "7", "--ties", "breslow", "--null", "1", "--digits", "4"]
    assert main(["ratio", path, COX, *flags]) == 0
    high, low = R["cox"]["breslow"][1]
    assert f"{high / low:.4f}" in capsys.readouterr().out
