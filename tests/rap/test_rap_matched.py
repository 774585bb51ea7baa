"""The RAP of matched sets."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskformula import RAP, RiskformulaError, RiskformulaWarning
from riskformula.cli import main

R = json.loads((Path(__file__).parents[1] / "reference" / "matched.json").read_text())
STUDY = pd.DataFrame(R["data"])
INFORMATIVE = STUDY[STUDY.groupby("set")["case"].transform("std") > 0]
FORMULA = "case ~ e + age"


def fit(data=STUDY, formula=FORMULA, weights=None, **variance):
    return RAP(formula, data, matched="set", weights=weights).fit(**variance)


@pytest.mark.parametrize("case", R["fits"], ids=lambda case: case["formula"])
def test_against_clogit(case):
    result = fit(STUDY.sample(frac=1, random_state=1), case["formula"])
    assert result.params.to_dict() == pytest.approx(case["params"], rel=1e-6)
    assert list(result.bse[list(case["params"])]) == pytest.approx(list(case["bse"].values()))
    assert result.llf == pytest.approx(case["llf"])


def test_the_sandwich_is_by_set():
    single = STUDY[STUDY.groupby("set")["case"].transform("sum") == 1]
    with pytest.warns(RiskformulaWarning, match="only 18 groups of 'set'"):
        found = fit(single, cov_type="robust")
    np.testing.assert_allclose(found.bse, R["robust"], rtol=1e-6)


def test_a_cluster_of_copies_has_the_variance_of_one():
    twice = pd.concat([STUDY.assign(set=STUDY["set"] + k, centre=STUDY["set"]) for k in (0, 100)])
    found = fit(twice, cov_type="cluster", groups="centre")
    np.testing.assert_allclose(found.bse, fit(cov_type="robust").bse)
    with pytest.warns(RiskformulaWarning, match="model-based"):
        fit(twice, groups="centre")
    with pytest.raises(RiskformulaError, match="'age' splits"):
        fit(cov_type="cluster", groups="age")


def test_counts_equal_their_subjects():
    study = STUDY.assign(age=STUDY["age"] // 15 * 15)
    cells = study.groupby(["set", "e", "age"])["case"].agg(cases="sum", n="size").reset_index()
    rows = study.groupby(["set", "e", "age", "case"]).size().rename("n").reset_index()
    right = fit(study)
    for found in (fit(cells, "cbind(cases, n - cases) ~ e + age"), fit(rows, weights="n")):
        assert (found.llf, found.nobs) == pytest.approx((right.llf, right.nobs))
        for method in ("fieller", "jackknife"):
            np.testing.assert_allclose(
                found.summary_frame(method=method), right.summary_frame(method=method), rtol=1e-4
            )
    with pytest.warns(RiskformulaWarning, match="count subjects within one set"):
        fit(STUDY.assign(n=1 + STUDY["sex"]), weights="n")


def test_the_jackknife_leaves_out_sets():
    study = INFORMATIVE.query("set <= 24")
    numbers = study["set"].unique()
    fits = [fit(study[study["set"] != number]).params for number in numbers]
    raps = np.array([params["e"] / params["age"] for params in fits])
    found = fit(study).summary_frame(alpha=0.3, method="jackknife")["std_err"].item()
    assert found == pytest.approx(np.sqrt((len(numbers) - 1) * raps.var()), rel=1e-4)


def test_every_method_agrees_in_a_large_study():
    rng = np.random.default_rng(1)
    study = pd.DataFrame({"set": np.arange(2400) // 4, "e": rng.integers(0, 2, 2400)})
    study["age"] = rng.uniform(40, 70, 2400)
    study["case"] = rng.logistic(size=2400) < 0.7 * study["e"] + 0.1 * (study["age"] - 62)
    result = fit(study)
    delta = result.summary_frame(method="delta").iloc[0]
    assert len(result.interval_methods) == 10
    for method in result.interval_methods:
        row = result.summary_frame(method=method, seed=1, n_resamples=600, n_jobs=1).iloc[0]
        assert row["std_err"] == pytest.approx(delta["std_err"], rel=0.1)
        assert row["upper"] - row["lower"] == pytest.approx(3.92 * delta["std_err"], rel=0.15)


def test_the_summary_counts_the_sets_left_out(tmp_path, capsys):
    STUDY.to_csv(tmp_path / "study.csv", index=False)
    main(["rap", str(tmp_path / "study.csv"), FORMULA, "--matched", "set"])
    text, share = " ".join(capsys.readouterr().out.split()), STUDY.groupby("set")["case"].mean()
    none, only = (share == 0).sum(), (share == 1).sum()
    assert f"{72 - none - only} by set; left out {none} sets with no case and {only} set" in text
    assert "Conditional logistic" in text


def test_few_sets_are_not_resampled():
    with pytest.raises(RiskformulaError, match="at least 10"):
        fit(STUDY.query("set > 68")).summary_frame(method="bootstrap")


@pytest.mark.parametrize(
    ("formula", "changes", "options", "message"),
    [
        ("case ~ e*sex + age", {}, {}, "'sex' is constant within each matched set"),
        ("case ~ e + age + factor(set)", {}, {}, "matching variable"),
        (FORMULA, {"age": 40 + STUDY["set"] % 30}, {}, "no RAP"),
        (FORMULA, {"set": STUDY.index}, {}, "both a case and a control"),
        ("Surv(age, case) ~ e + age", {}, {}, "neither Surv"),
        (FORMULA, {}, {"family": "poisson"}, "not family='poisson'"),
        (FORMULA, {}, {"link": "probit"}, "not link='probit'"),
    ],
)
def test_errors(formula, changes, options, message):
    with pytest.raises(RiskformulaError, match=message):
        RAP(formula, STUDY.assign(**changes), matched="set", **options).fit()


def test_the_test_of_linear_age_conditions_on_the_sets():
    curved = fit(formula="case ~ e + ns(age, df=3)", data=INFORMATIVE)
    found = fit(INFORMATIVE).test_linear_age()["statistic"].item()
    assert found == pytest.approx(2 * (curved.llf - fit().llf))


@pytest.mark.parametrize("modifier", ["sex", "factor(sex)", "factor(set %% 3)"])
def test_a_matching_variable_modifies_a_text_exposure_as_it_does_an_indicator(modifier):
    formula = f"case ~ e + e:{modifier} + age"
    found = fit(STUDY.assign(e=STUDY["e"].map({0: "no", 1: "yes"})), formula)
    right = fit(STUDY, formula)
    np.testing.assert_allclose(found.params, right.params)
    np.testing.assert_allclose(found.ratios(), right.ratios())


def test_a_matched_fit_is_not_told_to_give_its_sets():
    with pytest.warns(RiskformulaWarning, match="and give no RAP.$"):
        fit(STUDY.assign(age=150 - STUDY["age"])).summary_frame()


def test_the_formula_before_the_data_is_named_as_such(capsys):
    assert main(["rap", FORMULA, "study.csv", "--matched", "set"]) != 0
    assert "Give the data first" in capsys.readouterr().err
