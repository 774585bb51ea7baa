"""Surveys and imputations against R's survey and mice (reference/designs.R)."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskformula import RAP, Imputations, RatioCI, RiskformulaError, Survey

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "designs.json").read_text())
LONELY = pd.read_csv(REFERENCE / "designs.csv")
DATA = LONELY[LONELY["stratum"] < 7]
LONG = pd.read_csv(REFERENCE / "designs_imputed.csv")
COPIES = [part.drop(columns=".imp") for number, part in LONG.groupby(".imp") if number]
LOGISTIC, COX = "death ~ x + age", "Surv(time, death) ~ x + age"


def stratified(weights="weight", **more):
    return Survey(weights, strata="stratum", clusters="psu", **more)


def replicated(**more):
    return Survey("weight", replicates=[f"rep{i}" for i in range(1, 13)], **more)


CASES = {
    "counts": {"survey": stratified(population="population")},
    "fractions": {"survey": stratified(population="fraction")},
    "subset": {"subset": "psu != 2 & stratum != 5"},
    "poisson": {"formula": f"{LOGISTIC} + offset(log(time))", "family": "poisson"},
    "cox": {"formula": COX},
    "conditional": {
        "formula": "case ~ x + age",
        "matched": "set",
        "survey": stratified("set_weight"),
    },
    "adjust": {"data": LONELY, "survey": stratified(lonely="centre")},
    "certainty": {"data": LONELY, "survey": stratified(lonely="certainty")},
    "fay": {"survey": replicated(replicate_type="fay", fay=0.3)},
    "scale": {"survey": replicated(replicate_type="bootstrap", scale=1 / 11)},
} | {
    kind: {"survey": replicated(replicate_type=kind)}
    for kind in ("brr", "jk1", "jk2", "sdr", "bootstrap")
}


@pytest.mark.parametrize("name", CASES)
def test_coefficients_errors_and_degrees_of_freedom(name):
    result = RAP(**{"formula": LOGISTIC, "data": DATA, "survey": stratified()} | CASES[name]).fit()
    coef, se, df = (R[name][key] for key in ("coef", "se", "df"))
    assert result.params[["x", "age"]].tolist() == pytest.approx(coef, rel=1e-6)
    assert result.bse[["x", "age"]].tolist() == pytest.approx(se, rel=1e-6)
    upper = np.exp(coef[0] + stats.t.ppf(0.975, df) * se[0])
    assert result.ratios()["upper"].item() == pytest.approx(upper, rel=1e-6)


@pytest.mark.parametrize(("name", "population"), [("jkn", None), ("jkn_population", "population")])
def test_the_jackknife_is_jkn(name, population):
    result = RatioCI("death ~ x", DATA, survey=stratified(population=population)).fit()
    row = result.summary_frame(method="jackknife").iloc[0]
    upper = np.exp(R[name]["coef"] + stats.t.ppf(0.975, R["counts"]["df"]) * R[name]["se"])
    assert row["upper"] == pytest.approx(upper, rel=1e-6)


def test_the_design_effect():
    result = RatioCI("death ~ x", DATA, measure="difference", survey=stratified()).fit()
    printed = re.search(r"Design effect\W+([\d.]+)", str(result.summary()))[1]
    assert float(printed) == pytest.approx(R["design_effect"], abs=0.005)


def test_kaplan_meier_risks():
    result = RatioCI("Surv(time, death) ~ x", DATA, survey=stratified()).fit()
    assert sorted(result.risks(times=[5])["estimate"]) == pytest.approx(R["risks"], rel=1e-6)


@pytest.mark.parametrize(("measure", "formula"), [("odds", LOGISTIC), ("hazard", COX)])
def test_rubins_rules_are_those_of_mice(measure, formula):
    result = RatioCI(formula, Imputations(LONG), measure=measure, exposure="age").fit()
    row = result.summary_frame().iloc[0]
    found = {"coef": np.log(row["estimate"]), "se": result.bse["age"], **row[["df", "fmi"]]}
    assert found == pytest.approx(R[f"mice_{measure}"], rel=1e-6)


@pytest.mark.parametrize("layout", ["flong", "mlong", "proc mi"])
def test_long_layouts(layout):
    stata = LONG.rename(columns={".imp": "_mi_m", ".id": "_mi_id"})
    incomplete = stata["_mi_id"].isin(stata.loc[stata["age"].isna(), "_mi_id"])
    table = {
        "flong": stata.sample(frac=1, random_state=1),
        "mlong": stata[(stata["_mi_m"] == 0) | incomplete],
        "proc mi": LONG[LONG[".imp"] > 0]
        .drop(columns=".id")
        .rename(columns={".imp": "_Imputation_"}),
    }[layout]
    result = RAP(LOGISTIC, Imputations(table)).fit()
    expected = [R["mice_odds"]["coef"], R["mice_odds"]["se"]]
    assert [result.params["age"], result.bse["age"]] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": DATA.assign(weight=DATA["weight"] - 6)}, "negative"),
        ({"data": DATA.assign(weight=DATA["weight"].shift())}, "missing in 1 row"),
        ({"data": LONELY}, "stratum 7 has one cluster"),
        ({"weights": "psu"}, "either weights="),
    ],
)
def test_a_bad_survey_is_refused(changes, message):
    with pytest.raises(RiskformulaError, match=message):
        RAP(**{"formula": LOGISTIC, "data": DATA, "survey": stratified()} | changes).fit()


@pytest.mark.parametrize("method", ["score", "exact-score"])
def test_methods_of_plain_counts_are_refused(method):
    with pytest.raises(RiskformulaError, match="plain counts"):
        RatioCI("death ~ x", DATA, survey=stratified()).fit().conf_int(method=method)


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ([], "is 1 imputation"),
        ([COPIES[1][1:]], "differ in their rows"),
        ([COPIES[1].assign(**{".id": 0})], "differ in their rows"),
        ([COPIES[1].drop(columns="time")], "differ in their columns"),
    ],
)
def test_bad_imputations_are_refused(others, message):
    with pytest.raises(RiskformulaError, match=message):
        Imputations([COPIES[0], *others])
