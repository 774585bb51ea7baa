"""Estimates and limits against R (tests/reference/rap.R) and against tables worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rap_cases import data, fit, reference

from riskformula import RAP, RiskformulaWarning

FROM_R = reference("rap")
DOCTORS = "deaths ~ smoker + age + I(age^2) + offset(log(pyears))"


@pytest.mark.parametrize("name", FROM_R["cases"])
def test_every_method_agrees_with_r(name):
    case = FROM_R["cases"][name]
    result = fit(case)
    assert result.llf == pytest.approx(case["llf"], rel=1e-8)
    for method, expected in case["methods"].items():
        frame = result.summary_frame(method=method, at=case.get("at"))
        assert_allclose(frame.iloc[:, :4], expected, rtol=1e-5, atol=1e-6, err_msg=method)


@pytest.mark.parametrize("method", ["fieller", "profile"])
@pytest.mark.parametrize("name", FROM_R["unbounded"])
def test_unbounded_sets_agree_with_r(name, method, flchain):
    case = FROM_R["unbounded"][name]
    with pytest.warns(RiskformulaWarning, match="does not clearly rise"):
        frame = RAP(case["formula"], flchain.query("age <= 52")).fit().summary_frame(method=method)
    gap = case["gaps"][method]
    assert len(gap) == {"gap": 2, "no gap": 0}[name]
    assert_allclose(
        frame[["estimate", "lower", "upper", "gap_lower", "gap_upper"]].iloc[0],
        [case["estimate"], -np.inf, np.inf, *(gap or [np.nan, np.nan])],
        rtol=1e-5,
    )


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("cbind(ill, well) ~ smoker + age", {}),
        ("ill ~ smoker + age", {}),
        ("cbind(ill, 1000 - ill) ~ smoker + age", {"link": "log"}),
    ],
)
def test_fourfold_risk_is_two_doublings_of_ten_years(formula, options):
    table = pd.DataFrame(
        {"smoker": [0, 0, 1, 1], "age": [50, 60, 50, 60], "ill": [10, 20, 40, 80], "well": 100}
    )
    assert RAP(formula, table, **options).fit().estimate.item() == pytest.approx(20)


@pytest.mark.parametrize(
    ("terms", "modifiers", "numerator", "denominator"),
    [
        ("e + age + f", [], {"e": 1}, {"age": 1}),
        ("e*age + f", ["age"], {"e": 1, "e:age": 70}, {"age": 1}),
        ("e*f + age", ["f"], {"e": 1, "e:f": 2}, {"age": 1}),
        ("e + age*f", ["f"], {"e": 1}, {"age": 1, "age:f": 2}),
    ],
)
def test_the_four_models_have_their_published_ratios(terms, modifiers, numerator, denominator):
    frame = data("every_8").rename(columns={"high_flc": "e", "kappa": "f"})
    result = RAP(f"death ~ {terms}", frame).fit()
    assert result.modifiers == modifiers
    found = result.linear_combinations(at={"age": 70, "f": 2})
    for rows, expected in zip(found, (numerator, denominator), strict=True):
        row = rows.iloc[0]
        assert row[row != 0].to_dict() == pytest.approx(expected)


def test_default_rows_are_levels_and_quartiles(flchain):
    index = RAP("death ~ high_flc*age*sex", flchain).fit().estimate.index
    assert index.names == ["exposure", "comparison", "age", "sex"]
    quartiles = flchain["age"].quantile([0.25, 0.5, 0.75])
    assert list(index) == [("high_flc", "1 vs 0", age, sex) for age in quartiles for sex in "FM"]


def test_a_risk_above_the_peak_of_the_unexposed_is_never_reached():
    result = RAP(DOCTORS, data("british_doctors")).fit()
    with pytest.warns(RiskformulaWarning) as caught:
        frame = result.summary_frame(at={"age": [50, 80]})
    assert any("infinite" in str(warning.message) for warning in caught)
    assert np.isinf(frame["estimate"]).tolist() == [False, True]
    assert frame["estimate"].iloc[1] == frame["upper"].iloc[1] == np.inf


def test_a_solution_past_the_oldest_subject_is_flagged(flchain):
    result = RAP("death ~ high_flc + log(age)", flchain).fit()
    with pytest.warns(RiskformulaWarning, match="extrapolated"):
        frame = result.summary_frame(at={"age": [60, 100]})
    assert frame["extrapolated"].tolist() == [False, True]
    stretch = np.expm1(result.params["high_flc"] / result.params["log(age)"])
    assert_allclose(frame["estimate"], [60 * stretch, 100 * stretch])


def test_an_infinite_rap_keeps_a_finite_lower_limit_where_a_test_accepts_one():
    result = RAP(DOCTORS, data("british_doctors")).fit()
    with pytest.warns(RiskformulaWarning):
        row = result.summary_frame(at={"age": 72}).iloc[0]
    assert row["estimate"] == np.inf
    shifts = np.arange(0, 30, 0.001)
    g = np.column_stack([0 * shifts, 1 + 0 * shifts, -shifts, 72**2 - (72 + shifts) ** 2])
    variance = ((g @ result.cov_params().to_numpy()) * g).sum(axis=1)
    accepted = (g @ result.params.to_numpy()) ** 2 <= 1.959964**2 * variance
    assert row["lower"] == pytest.approx(shifts[accepted][0], abs=0.001)
