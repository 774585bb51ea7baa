"""Printed tables use the field's terms, while the reports that programs read keep their keys."""

import json

import numpy as np
import pytest

from riskformula import RAP, AttributableRisk, RatioCI, Survey, datasets
from riskformula.cli import main

COX = "Surv(futime, death) ~ high_flc + age"


@pytest.fixture(scope="module")
def cohort(flchain):
    return flchain.iloc[::10]


def regression(summary):
    return next(table for table in summary._tables if table.caption == "Regression")


def test_a_regression_shows_ratios_at_the_level_asked_for(cohort):
    result = RAP(COX, cohort).fit()
    table = regression(result.summary(alpha=0.1))
    assert table.header == ["Term", "Hazard ratio", "90% CI", "Coef.", "SE", "z", "P"]
    steps = np.array([0, -1.644854, 1.644854]) * result.bse["high_flc"]
    ratio, lower, upper = np.exp(result.params["high_flc"] + steps)
    assert table.rows[0][1:3] == [f"{ratio:.2f}", f"{lower:.2f} to {upper:.2f}"]


def test_probit_and_the_intercept_have_no_ratio(cohort):
    formula = "death ~ high_flc + age"
    probit = regression(RAP(formula, cohort, link="probit").fit().summary())
    assert probit.header[1:3] == ["Coef.", "95% CI"]
    assert regression(RAP(formula, cohort).fit().summary()).rows[0][:3] == ["Intercept", ".", "."]


def test_a_survey_has_t_and_a_pseudo_likelihood():
    design = Survey(weights="weight", strata="stratum", clusters="psu")
    summary = RAP("death ~ diabetes + age", datasets.load("nhanes"), survey=design).fit().summary()
    assert regression(summary).header[-2] == "t"
    assert "Log pseudo-likelihood" in str(summary)


def test_reports_keep_the_frames_names(cohort, tmp_path):
    result = AttributableRisk("death ~ high_flc + age", cohort).fit()
    assert "Population attributable fraction (PAF)" in str(result.summary())
    result.save(tmp_path / "r.json", digits=1, labels={"high_flc": "Light chains"})
    report = json.loads((tmp_path / "r.json").read_text())["results"][0]
    assert report["estimates"] == result.summary_frame().reset_index().to_dict("records")
    keys = ["term", "coef", "std_err", "z", "p", "lower", "upper"]
    assert list(report["tables"][0]["rows"][0]) == keys


@pytest.mark.parametrize(
    ("model", "formula"),
    [(RAP, COX), (RatioCI, "death ~ high_flc + age"), (RatioCI, "death ~ high_flc")],
)
def test_labels_reach_the_sentence(cohort, model, formula):
    labels = {"high_flc": ("FLC", {0: "low", 1: "high"})}
    text = " ".join(str(model(formula, cohort).fit().summary(labels=labels)).split())
    assert "FLC = high" in text
    assert "high_flc = " not in text


def test_a_note_stays_under_its_own_table(capsys):
    flags = "--lifetable lifetable_us --date sample_yr --age age --time-unit days --times 2"
    flags += " --estimator pohar-perme --years-lost 2 --subset age>85"
    assert main(["relsurv", "flchain", "Surv(futime, death) ~ 1", *flags.split()]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert text.index("not their ratio") < text.index("Years of life lost")
