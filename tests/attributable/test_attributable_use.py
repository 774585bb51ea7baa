"""Bad input, the sensitivity analysis, and what a reader sees."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import (
    Accuracy,
    AttributableRisk,
    Misclassification,
    RatioCI,
    RiskformulaError,
    RiskformulaWarning,
    datasets,
)
from riskformula.cli import main

COHORT = datasets.load("vogel_cohort")
COUNTS = pd.DataFrame({"d": [1, 1, 0, 0], "e": [1, 0, 1, 0], "n": [120, 90, 680, 1610]})
STRATIFIED = "disease ~ exposed + strata(stratum)"
ERRORS = Misclassification(exposure=Accuracy(0.9, 0.95))


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        (
            STRATIFIED,
            COHORT.query("stratum != 1 or exposed == 1"),
            {},
            "stratum = 1 has no unexposed",
        ),
        (
            STRATIFIED,
            COHORT.query("stratum != 1 or exposed == 1 or disease == 1"),
            {"design": "case-control"},
            "no unexposed controls",
        ),
        ("disease ~ exposed + stratum", COHORT, {"misclassification": ERRORS}, "model-free"),
        (
            "d ~ e",
            COUNTS,
            {
                "design": "case-control",
                "misclassification": Misclassification(outcome=Accuracy(0.9, 0.99)),
            },
            "case-control",
        ),
        (
            "d ~ e",
            COUNTS,
            {"misclassification": Misclassification(exposure=Accuracy(0.9, 0.6))},
            "specificity",
        ),
        ("d ~ e", COUNTS, {"exposure": "f"}, "'f', which is no variable"),
        ("d ~ e", COUNTS, {"exposure": ["e", "e"]}, "named once"),
        ("d ~ e", COUNTS, {"ordered": True}, "measure='partial'"),
        ("d ~ e", COUNTS, {"design": "case control"}, "Did you mean 'case-control'"),
        ("d ~ e + offset(n)", COUNTS, {"design": "case-control"}, "offset"),
        ("disease ~ stratum", COHORT, {"measure": "preventable"}, "needs two levels"),
        (f"{STRATIFIED} + n", COHORT, {}, r"factor\(stratum\)"),
    ],
)
def test_bad_input_names_its_cause(formula, data, options, message):
    with pytest.raises(RiskformulaError, match=message):
        AttributableRisk(formula, data, weights="n", **options).fit()


def test_a_protective_exposure_points_to_the_prevented_fraction():
    with pytest.warns(RiskformulaWarning, match="measure='prevented'"):
        result = AttributableRisk("d ~ e", COUNTS, weights="n", reference={"e": 1}).fit()
    assert "no share of cases" in " ".join(result.summary().as_text().split())


def test_no_unexposed_cases_give_no_false_certainty():
    result = AttributableRisk("d ~ e", COUNTS.assign(n=[12, 0, 68, 160]), weights="n").fit()
    with pytest.warns(RiskformulaWarning, match="count of zero"):
        row = result.summary_frame().iloc[0]
    assert row["estimate"] == 1
    assert np.isnan(row["lower"])


@pytest.mark.parametrize("model", [AttributableRisk, RatioCI])
def test_the_uncorrected_figure_stands_beside_the_corrected(model):
    plain = model("d ~ e", COUNTS, weights="n").fit()
    summary = model("d ~ e", COUNTS, weights="n", misclassification=ERRORS).fit().summary()
    assert_allclose(summary.frame["uncorrected"], plain.estimate)
    assert "0.95" in summary.as_text()


@pytest.mark.parametrize("model", [AttributableRisk, RatioCI])
def test_each_scenario_is_the_corrected_fit(model):
    plain = model("d ~ e", COUNTS, weights="n").fit()
    with pytest.warns(RiskformulaWarning, match="2 of 4 scenarios"):
        grid = plain.sensitivity_analysis(
            exposure_sensitivity=[0.8, 0.9], exposure_specificity=[0.6, 0.95]
        )
    corrected = model("d ~ e", COUNTS, weights="n", misclassification=ERRORS).fit().summary_frame()
    assert_allclose(grid.iloc[[3], :4], corrected.iloc[:, :4])
    assert "specificity" in grid["note"].iloc[0]
    assert_allclose(
        plain.sensitivity_analysis(errors={"ours": ERRORS}).iloc[:, :4], corrected.iloc[:, :4]
    )


def test_the_heat_map_holds_the_grid():
    result = AttributableRisk("d ~ e", COUNTS, weights="n").fit()
    rates = {"exposure_sensitivity": [0.8, 0.9, 1], "outcome_specificity": [0.99, 1]}
    drawn = result.plot_sensitivity(**rates).images[0].get_array()
    assert_allclose(drawn.T.ravel(), result.sensitivity_analysis(**rates)["estimate"])


def test_the_partition_s_bars_end_at_the_joint_risk(flchain):
    formula, exposure = "death ~ high_flc + sex + age", ["high_flc", "sex"]
    partial, joint = (
        AttributableRisk(formula, flchain, exposure=exposure, measure=name).fit()
        for name in ("partial", "joint")
    )
    bar = partial.plot().patches[-1]
    assert_allclose(bar.get_x() + bar.get_width(), joint.estimate)


def test_a_continuous_exposure_without_a_reference_warns(flchain):
    with pytest.warns(RiskformulaWarning, match="lowest value"):
        AttributableRisk("death ~ kappa + age", flchain).fit()


def test_the_command_corrects_as_python_does(tmp_path, capsys):
    COUNTS.to_csv(tmp_path / "counts.csv", index=False)
    options = ["--weights", "n", "--exposure-accuracy", "0.9", "0.95"]
    for command, model in {"attributable": AttributableRisk, "ratio": RatioCI}.items():
        assert main([command, str(tmp_path / "counts.csv"), "d ~ e", *options]) == 0
        expected = model("d ~ e", COUNTS, weights="n", misclassification=ERRORS).fit().summary()
        assert capsys.readouterr().out == f"{expected}\n"
