"""Separation, collinearity and no convergence: an error for exposure and age, else a warning."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP, RiskformulaError, RiskformulaWarning
from riskformula.regression import newton

DATA = pd.read_csv(Path(__file__).parents[1] / "reference" / "regression.csv")
DATA = DATA.assign(status=DATA["y"], count=DATA["count"] * DATA["y"])  # one set of events for all
MODELS = {
    **{link: ("y", {"link": link}) for link in ("logit", "probit", "cloglog", "log")},
    "poisson": ("count", {}),
    "cox": ("Surv(time, status)", {}),
    "late entry": ("Surv(entry, time, status)", {}),
}
FEW_WITHOUT_EVENTS = (DATA["y"] == 0) & (DATA.index < 25)

pytestmark = pytest.mark.filterwarnings("ignore:Risk does not", "ignore:'twin' is determined")
every_model = pytest.mark.parametrize("kind", MODELS)


def fit(kind, right, data, **fit_options):
    left, options = MODELS[kind]
    return RAP(f"{left} ~ {right}", data, **options).fit(**fit_options)


def assert_same_but_for(column, result, expected):
    assert np.isnan([result.params[column], result.bse[column]]).all()
    assert_allclose(result.params.drop(column), expected.params, rtol=1e-6)
    assert_allclose(result.bse.drop(column), expected.bse, rtol=1e-6)
    assert_allclose(result.summary_frame(), expected.summary_frame(), rtol=1e-5)
    assert result.llf == pytest.approx(expected.llf)


@every_model
def test_exposure_without_events(kind):
    with pytest.raises(RiskformulaError, match="Separation: 'x' .* effect of 'x' has no finite"):
        fit(kind, "x + age + g", DATA.assign(x=FEW_WITHOUT_EVENTS.astype(int)))


@every_model
def test_reference_group_without_events(kind):
    with pytest.raises(RiskformulaError, match="Separation: 'x' .* effect of 'x' has no finite"):
        fit(kind, "x + age + g", DATA.assign(x=1 - FEW_WITHOUT_EVENTS))


@pytest.mark.parametrize("kind", ["logit", "probit", "cloglog"])
def test_age_separates_completely(kind):
    with pytest.raises(RiskformulaError, match="Separation: 'age' predicts"):
        fit(kind, "x + age", DATA.assign(y=(DATA["age"] > 60).astype(int)))


@pytest.mark.parametrize("kind", ["logit", "probit", "cloglog"])
def test_a_copy_of_the_outcome_takes_the_blame(kind):
    with pytest.raises(RiskformulaError, match="Separation: 'copy' predicts"):
        fit(kind, "x + age + copy", DATA.assign(copy=DATA["y"]))


@pytest.mark.parametrize("kind", ["cox", "late entry"])
@pytest.mark.parametrize("size", [20, 330])
def test_the_oldest_always_fail_first(kind, size):
    data = DATA[:size].assign(time=500 - np.arange(size), age=40 + np.arange(size) / 10, status=1)
    with pytest.raises(RiskformulaError, match="(Separation:|largest effect is that of) 'age'"):
        fit(kind, "x + age", data)


@every_model
@pytest.mark.parametrize("options", [{}, {"cov_type": "cluster", "groups": "family"}], ids=str)
def test_confounder_level_without_events_drops_out(kind, options):
    data = DATA.assign(g=DATA["g"].mask(FEW_WITHOUT_EVENTS, "rare"))
    with pytest.warns(RiskformulaWarning, match="Separation: 'g' predicts"):
        result = fit(kind, "x + age + g", data, **options)
    expected = fit(kind, "x + age + g", data[~FEW_WITHOUT_EVENTS], **options)
    assert_same_but_for("g[T.rare]", result, expected)


@every_model
@pytest.mark.parametrize(("twin", "source"), [("1 - x", "x"), ("2020 - age", "age")])
def test_collinear_with_exposure_or_age(kind, twin, source):
    with pytest.raises(RiskformulaError, match=f"'twin' is collinear with .*'{source}'"):
        fit(kind, "x + age + twin", DATA.assign(twin=DATA.eval(twin)))


@every_model
def test_collinear_confounder_is_left_out(kind):
    with pytest.warns(RiskformulaWarning, match="'twin' is collinear with 'z', and was left out"):
        result = fit(kind, "x + age + z + twin", DATA.assign(twin=DATA["z"] / 3))
    assert_same_but_for("twin", result, fit(kind, "x + age + z", DATA))


def test_constant_within_strata():
    with pytest.raises(RiskformulaError, match="'x' is constant within each stratum"):
        fit("cox", "x + age + strata(centre)", DATA.assign(x=DATA["centre"] % 2))
    with pytest.warns(RiskformulaWarning, match="'size' is constant within each stratum"):
        result = fit("cox", "x + age + size + strata(centre)", DATA.assign(size=DATA.centre / 7))
    assert_same_but_for("size", result, fit("cox", "x + age + strata(centre)", DATA))


def test_exposure_that_never_varies_within_a_risk_set():
    data = DATA.assign(entry=DATA.entry + 1000 * DATA.x, time=DATA.time + 1000 * DATA.x)
    with pytest.raises(RiskformulaError, match="'x' does not vary among those at risk"):
        fit("late entry", "x + age", data)


def test_confounder_that_never_varies_within_a_risk_set():
    era = DATA["centre"] % 2
    data = DATA.assign(era=era, entry=DATA.entry + 1000 * era, time=DATA.time + 1000 * era)
    with pytest.warns(RiskformulaWarning, match="'era' does not vary among those at risk"):
        result = fit("late entry", "x + age + era", data)
    assert_same_but_for("era", result, fit("late entry", "x + age + strata(era)", data))


def test_log_binomial_risk_that_reaches_one():
    data = DATA.assign(y=DATA["y"] | (DATA["age"] > 65))
    with pytest.raises(RiskformulaError, match="risk reaches 1.*through 'age'.*family='poisson'"):
        fit("log", "x + age", data)


@pytest.mark.parametrize("kind", ["logit", "poisson", "cox"])
def test_no_convergence_names_the_largest_effect(kind, monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 1)
    with pytest.raises(
        RiskformulaError, match="did not converge.*largest effect is that of 'hint'"
    ):
        fit(kind, "x + age + hint", DATA.assign(hint=DATA["z"] + 3 * DATA["y"]))


def test_cox_risks_too_large_to_square_give_no_standard_error():
    data = DATA.copy()
    data.loc[0, ["time", "status", "age"]] = 0, 1, 12_000
    with pytest.raises(RiskformulaError, match="'age'.*extreme values"):
        fit("cox", "x + age", data)


def test_a_strong_finite_effect_is_not_separation():
    # Two odds of 1 to a million and back, doubled by ten years of age.
    cases, noncases = [1, 2, 10**6, 2 * 10**6], [10**6, 10**6, 1, 1]
    table = pd.DataFrame({"x": [0, 0, 1, 1], "age": [50, 60] * 2, "a": cases, "b": noncases})
    result = RAP("cbind(a, b) ~ x + age", table).fit()
    assert_allclose(result.params[["x", "age"]], [np.log(1e12), np.log(2) / 10], rtol=1e-6)
