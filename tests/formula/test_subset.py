import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskformula import RAP, AttributableRisk, RatioCI, RiskformulaError, datasets
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame
from riskformula.regression.fitting import Family
from riskformula.regression.model import RegressionModel

GAPS = pd.DataFrame(
    {
        "y": [0, 1, 0, 1, 0, 1, 0, 1],
        "x": [1, 2, 3, 4, 5, 6, 7, 8.0],
        "a": [1, np.nan, 3, 4, np.nan, 6, 7, 20],
        "g": ["f", "f", None, "m", "m", "f", None, "m"],
        "d": ["2001-01-05", "2003-02-01", None, "1999-12-31"] * 2,
    }
)
R = json.loads((Path(__file__).parents[1] / "reference" / "subset.json").read_text())


@pytest.fixture(scope="module")
def cohort():
    return datasets.load("flchain")


@pytest.mark.parametrize("condition", R["rows"])
def test_selects_the_rows_that_r_selects(condition):
    frame = ModelFrame("y ~ x", GAPS, subset=condition, missing="raise")
    assert (np.flatnonzero(frame.kept) + 1).tolist() == R["rows"][condition]


def test_agrees_with_the_subset_of_glm(cohort):
    result = RAP("death ~ kappa + age + sex", cohort, subset="age >= 70 & creatinine < 1.2").fit()
    np.testing.assert_allclose(result.estimate, R["rap"], rtol=1e-6)


def test_rows_outside_are_not_counted_as_missing():
    frame = ModelFrame("y ~ a", GAPS, subset="G == 'F'")
    assert frame.dropped == "1 (missing a: 1); 5 outside the subset G == 'F'"
    assert np.flatnonzero(frame.inside).tolist() == [0, 1, 5]
    assert np.flatnonzero(frame.kept).tolist() == [0, 5]


@pytest.mark.parametrize("condition", ["g == 'm'", "g == 2"])
def test_labelled_codes(condition):
    data = GAPS.copy()
    data.attrs["value_labels"] = {"g": {"f": 1, "m": 2}}
    assert ModelFrame("y ~ x", data, subset=condition).data["x"].tolist() == [4, 5, 8]


def test_a_series_goes_by_its_index_and_an_array_by_position():
    data = GAPS.set_axis(list("hgfedcba"))
    mask = data["a"].astype("Float64") > 3
    for given in (mask, mask[::-1], (data["a"] > 3).to_numpy(), mask.tolist()):
        assert ModelFrame("y ~ x", data, subset=given).data["x"].tolist() == [4, 6, 7, 8]


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("a", "not a condition"),
        ("a + 1", "not a condition"),
        ("a > 99", "selects none"),
        ("g = 'f'", "==, not ="),
        ("(g = 'f') & a > 1", "==, not ="),
        ("agee > 1", "agee.*subset"),
        (" ", "empty"),
        ([0, 1], "True or False"),
        (True, "True or False"),
        ([True, False], "2 values"),
        (pd.Series(True, range(1, 9)), "index"),
    ],
)
def test_bad_subsets(subset, message):
    with pytest.raises(RiskformulaError, match=message):
        ModelFrame("y ~ x", GAPS, subset=subset)


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (RAP, "death ~ high_flc + age + ns(kappa, df=2)"),
        (RatioCI, "death ~ high_flc"),
        (AttributableRisk, "death ~ high_flc + age"),
    ],
)
def test_equals_a_fit_to_the_filtered_frame(cohort, model, formula):
    sex = cohort["sex"].iloc[0]
    found = model(formula, cohort, subset=f"age >= 70 & sex == '{sex}'").fit()
    wanted = model(formula, cohort[(cohort["age"] >= 70) & (cohort["sex"] == sex)]).fit()
    pd.testing.assert_frame_equal(found.summary_frame(), wanted.summary_frame())
    assert "outside the subset" in str(found.summary())


def test_other_data_keep_knots_levels_and_subset(cohort):
    formula = "death ~ ns(age, df=3) + cut(kappa, c(0, median(kappa), Inf)) + sex"
    formula += " + is.na(creatinine)"
    frame = ModelFrame(formula, cohort, subset="age > 55")
    model = RegressionModel.of(frame, Family("binomial", "logit"))
    chosen = (cohort["sex"] == cohort["sex"].max()) & (cohort["age"] < 70)
    again = model.on(cohort[chosen].assign(sex=lambda d: d["sex"].str.swapcase()))
    assert again.design.names == model.design.names
    rows = chosen.to_numpy()[frame.kept]
    np.testing.assert_allclose(again.design.matrix(), model.design.matrix()[rows])
    assert again.outcome.events == cohort["death"][chosen & (cohort["age"] > 55)].sum()


def test_other_data_keep_dates_and_the_order_of_categories():
    data = GAPS.assign(g=pd.Categorical(GAPS["g"], ["m", "f"]))
    frame = ModelFrame("y ~ g + I(d > '2000-06-01')", data)
    again = frame.on(GAPS)
    assert again.data["g"].cat.categories.tolist() == ["m", "f"]
    np.testing.assert_array_equal(Design(frame).on(again).matrix(), Design(frame).matrix())


def test_an_unseen_level_is_refused():
    with pytest.raises(RiskformulaError, match="no level 'other'"):
        ModelFrame("y ~ g", GAPS).on(GAPS.fillna({"g": "other"}))
