"""A step function in a formula gives what a column of its values gives."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import RAP, AttributableRisk, RatioCI
from riskformula.errors import RiskformulaError, RiskformulaWarning

BOTH = "I(sbp >= 140 | dbp >= 90)"
STEPS = {
    BOTH: lambda d: (d.sbp >= 140) | (d.dbp >= 90),
    "ifelse(sbp >= 140 & a == 1, 1, 0)": lambda d: 1 * ((d.sbp >= 140) & (d.a == 1)),
    "ifelse(sbp < 120, 3, ifelse(sbp < 140, 2, 0))": lambda d: np.select(
        [d.sbp < 120, d.sbp < 140], [3, 2], 0
    ),
    "ifelse(smoke == 'never', 0, ifelse(smoke == 'former', 1, 2))": lambda d: d.smoke.map(
        {"never": 0, "former": 1, "current": 2}
    ),
    "ifelse(smoke == 'never', 1, 0)": lambda d: 1 * (d.smoke == "never"),
    "floor((dbp - 60) / 10)": lambda d: (d.dbp - 60) // 10,
    "I(a + b + (sbp > 150))": lambda d: d.a + d.b + (d.sbp > 150),
    "ntile(dbp, 4)": lambda d: pd.qcut(d.dbp, 4, labels=False),
    "I(a * b)": lambda d: d.a * d.b,
    "cut(sbp - dbp, c(-Inf, 40, 60, Inf))": lambda d: pd.cut(d.sbp - d.dbp, [-999, 40, 60, 999]),
}


@pytest.fixture(scope="module")
def cohort():
    rng, n = np.random.default_rng(11), 1500
    d = pd.DataFrame({"age": rng.integers(40, 90, n), "sbp": rng.integers(100, 180, n)})
    d["dbp"], d["smoke"] = rng.uniform(60, 100, n), rng.choice(["never", "former", "current"], n)
    d["a"], d["b"] = rng.integers(0, 2, (2, n))
    eta = 0.07 * (d.age - 70) + 0.015 * (d.sbp - 140) + 0.5 * d.a
    return d.assign(y=1 * (rng.random(n) < 1 / (1 + np.exp(-eta))))


def table(model, formula, data, at=None, **options):
    return model(formula, data, **options).fit().summary_frame(**({"at": at} if at else {}))


@pytest.mark.filterwarnings("ignore:.*appears protective")
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (RAP, "y ~ {} + age"),
        (RAP, "y ~ {}*age"),
        (RAP, "y ~ {} + log(age)"),
        (RatioCI, "y ~ {}"),
        (AttributableRisk, "y ~ {}"),
        (AttributableRisk, "y ~ {}*age"),
    ],
)
def test_a_step_function_is_the_exposure(cohort, step, model, formula):
    expected = table(model, formula.format("x"), cohort.assign(x=STEPS[step]))
    assert_allclose(table(model, formula.format(step), cohort) * 1.0, expected * 1.0, rtol=1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(120, 160), st.integers(70, 90), st.sampled_from("|&"), st.integers(5, 25))
def test_steps_named_by_their_text_agree_with_statsmodels(cohort, high, low, joint, width):
    condition, score = f"I(sbp >= {high} {joint} dbp > {low})", f"round(dbp / {width})"
    data = cohort.assign(x=1 * cohort.eval(condition[1:].replace("&", "and").replace("|", "or")))
    b = smf.logit("y ~ x + s + age", data.assign(s=(data.dbp / width).round())).fit(disp=0).params
    names = [condition.replace(" ", ""), score.replace("/", "  /")]
    found = table(RAP, f"y ~ age + {score} + {condition}", data, exposure=names)
    assert_allclose(found["estimate"], b[["x", "s"]] / b["age"], rtol=1e-6)
    assert list(found.index.get_level_values(0)) == [condition, score]


def test_a_removed_step_leaves_its_columns_as_they_are(cohort):
    data = cohort.assign(x=1 * STEPS[BOTH](cohort))
    fit = smf.logit("y ~ x*a + sbp + age", data).fit(disp=0)
    expected = 1 - fit.predict(data.assign(x=0, a=0)).sum() / data.y.sum()
    options = {"exposure": ["a", "sbp>=140|dbp>=90"], "measure": "joint"}
    found = table(AttributableRisk, f"y ~ {BOTH}*a + sbp + age", data, **options)
    assert_allclose(found["estimate"], expected)


@pytest.mark.parametrize("model", [RAP, AttributableRisk, RatioCI])
def test_the_combinations_of_an_interaction_can_be_the_exposure(cohort, model):
    rest, named = ("", {}) if model is RatioCI else (" + age", {"exposure": "interaction(a,b)"})
    expected = table(model, "y ~ factor(x)" + rest, cohort.assign(x=cohort.a + 2 * cohort.b))
    assert_allclose(table(model, "y ~ interaction(a, b)" + rest, cohort, **named), expected)


def test_a_step_function_modifies(cohort):
    expected = table(RAP, "y ~ a*x + age", cohort.assign(x=STEPS[BOTH]))
    formula = f"y ~ a*{BOTH} + age"
    assert_allclose(table(RAP, formula, cohort), expected)
    assert_allclose(table(RAP, formula, cohort, {"I(sbp>=140|dbp>=90)": True}), expected[1:])
    assert_allclose(table(RAP, formula, cohort, {"sbp": [120, 150], "dbp": 80}), expected)


def test_at_takes_the_value_of_a_score_or_of_its_column(cohort):
    formula = "y ~ a*floor(sbp / 10) + age"
    expected = table(RAP, "y ~ a*x + age", cohort.assign(x=cohort.sbp // 10), {"x": 13})
    assert_allclose(table(RAP, formula, cohort, {"floor(sbp/10)": 13}), expected)
    assert_allclose(table(RAP, formula, cohort, {"sbp": 137}), expected)


def test_contrast_takes_the_values_of_a_score_or_of_its_column(cohort):
    formula = "y ~ floor(sbp / 10) + age"
    twice = 2 * table(RAP, formula, cohort).to_numpy()
    assert_allclose(table(RAP, formula, cohort, contrast={"floor(sbp/10)": (12, 14)}), twice)
    assert_allclose(table(RAP, formula, cohort, contrast={"sbp": (125, 141)}), twice)


@pytest.mark.parametrize("group", ["I(age >= 70)", "cut(age, c(0, 69, Inf))", "floor(age / 70)"])
def test_an_age_group_modifies_while_age_stays_continuous(cohort, group):
    b = smf.logit("y ~ a*g + age", cohort.assign(g=cohort.age // 70)).fit(disp=0).params
    expected = np.array([b["a"], b["a"] + b["a:g"]]) / b["age"]
    result = pickle.loads(pickle.dumps(RAP(f"y ~ {group}*a + age", cohort).fit()))
    assert result.modifiers == [group]
    assert_allclose(result.estimate, expected)
    assert_allclose(result.summary_frame(at={"age": [69, 70]})["estimate"], expected)
    assert "held fixed while age moves" in " ".join(str(result.summary()).split())


def test_an_age_group_follows_a_curved_age(cohort):
    b = smf.logit("y ~ a*g + np.log(age)", cohort.assign(g=cohort.age // 70)).fit(disp=0).params
    ages = np.array([55, 72])
    expected = ages * np.expm1((b["a"] + b["a:g"] * (ages >= 70)) / b["np.log(age)"])
    found = table(RAP, "y ~ a*I(age >= 70) + log(age)", cohort, {"age": ages})
    assert_allclose(found["estimate"], expected)


def test_rows_that_the_model_cannot_tell_apart_are_left_out(cohort):
    with pytest.warns(RiskformulaWarning, match="cannot tell.*1 of 2"):
        found = table(RAP, "y ~ a:b + age", cohort)
    assert_allclose(found, table(RAP, "y ~ I(a * b) + age", cohort))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (f"{BOTH} + age", {"exposure": "sbp"}, "only in steps"),
        ("I(sbp > 140) + age", {"contrast": {"sbp": (110, 120)}}, "cannot tell"),
        ("floor(sbp / 10) + I(floor(sbp / 10)^2) + age", {}, "only in steps"),
        (f"{BOTH} + I(age * {BOTH}) + age", {}, "also inside"),
        ("sbp + I(sbp^2) + age", {"exposure": "I(sbp^2)"}, "piece of the effect"),
        (f"{BOTH} + age", {"exposure": "I(sbp > 1)"}, "expressions are.*dbp >= 90"),
        ("a*I(age >= 70)", {}, "in bands"),
        ("a + I(age >= 70) + age", {}, "in bands"),
    ],
)
def test_what_has_no_rap_is_refused(cohort, formula, options, message):
    with pytest.raises(RiskformulaError, match=message):
        table(RAP, f"y ~ {formula}", cohort, **options)


def test_a_removal_that_changes_nobody_is_refused(cohort):
    data = cohort.assign(c=cohort.a * cohort.b)
    with pytest.raises(RiskformulaError, match="changes nobody"):
        table(AttributableRisk, "y ~ I(a == 1 | c == 1) + age", data, exposure="c")


def test_a_reference_for_a_column_inside_the_exposure_is_not_silently_ignored(cohort):
    with pytest.warns(RiskformulaWarning, match="as a whole"):
        RatioCI("y ~ I(a == 1 | b == 1)", cohort, reference={"a": 1})


def test_the_curves_of_an_age_group_stay_within_it(cohort):
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots()
    RAP("y ~ a*I(age >= 70) + age + b", cohort).fit().plot(axes, kind="curves")
    assert axes.lines[0].get_xdata()[[0, -1]].tolist() == [40, 69]
    assert axes.lines[2].get_xdata()[0] == 70
    assert axes.get_title("left") == "At b = 0"
