"""patsy's spellings, odd names, and what a formula takes from its caller."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from riskformula import RAP, RiskformulaError, RiskformulaWarning
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame
from riskformula.formula.syntax import quote


@pytest.fixture(scope="module")
def data(flchain):
    d = flchain.iloc[::8]
    return d.assign(grade=np.array(["low", "mid", "top"])[(d.flc_grp - 1) // 4])


def estimate(formula, data, **options):
    return RAP(formula, data, **options).fit().estimate


@pytest.mark.parametrize(
    "terms",
    [
        "C(grade) * age",
        "C(grade, Treatment(reference='mid')) + age",
        'C(grade, Treatment("top")) + age',
        "C(grade, Treatment(reference=1)) + age",
        "C(grade, Treatment(-1)) + age",
        "C(flc_grp, Treatment(reference=4)) + age",
        "C(grade, contrast=Treatment) + age",
        "C(grade, levels=['top', 'low', 'mid']) + age",
        "C(grade, Sum) + age",
        "C(grade, Poly) + age",
        "Q('lambda') + np.log(age)",
        "high_flc + age + I(age**2)",
        "high_flc + age + np.power(age, 2)",
        "(high_flc + age + sex)**2",
        "high_flc + center(age)",
        "high_flc + standardize(age)",
        "high_flc + I(age - age.mean())",
        "I((kappa > 1) & ~(sex == 'M')) + age",
        "np.where(kappa > 2, 1, 0) + age",
        "grade.isin(['low', 'top']) + age",
        "I(kappa > 2).astype(int) + age",
        "high_flc + bs(age, df=4, degree=2)",
        "high_flc + cr(age, df=3, constraints='center')",
    ],
)
def test_coefficients_equal_patsys(terms, data):
    y, x = patsy.dmatrices(f"death ~ {terms}", data)
    expected = sm.Logit(y, x).fit(disp=0, tol=1e-12)
    result = RAP(f"death ~ {terms}", data).fit()
    assert result.llf == pytest.approx(expected.llf, abs=1e-6)
    if "cr(" not in terms:  # The constraint leaves the basis free to turn.
        assert_allclose(np.sort(result.params), np.sort(expected.params), rtol=1e-5)


@pytest.mark.parametrize(
    ("terms", "same"),
    [
        ("high_flc + cr(age, knots=[70])", "high_flc + ns(age, knots=70)"),
        ("high_flc + {age / 10}", "high_flc + age"),
        ("high_flc +\n  age", "high_flc + age"),
        ("HIGH_FLC + Age + log(`Kappa`) + Q('LAMBDA')", "high_flc + age + log(kappa) + lambda"),
        ("high_flc + I(Age - AGE.mean()) + SEX + sex", "high_flc + age + sex"),
        ("(high_flc & mgus == 0) + age", "I(high_flc * (1 - mgus)) + age"),
        ("I(Q('grade').str[0:1] == 'l') + age", "I(grade == 'low') + age"),
        ("I(10 * flc_grp %/% 4) + age", "I(10 * (flc_grp %/% 4)) + age"),
        ("(high_flc + age)^40 - high_flc:age", "high_flc + age"),
        pytest.param("(" * 100 + "high_flc" + ")" * 100 + " + age", "high_flc + age", id="deep"),
        pytest.param("abs(" * 100 + "kappa" + ")" * 100 + " + age", "kappa + age", id="calls"),
        pytest.param("I(kappa" + " + 0" * 110 + ") + age", "kappa + age", id="long"),
        ("C(grade, Helmert) + age", "grade + age"),
        ("C(grade, contr.sum) + age", "grade + age"),
        ("I(1 < kappa <= 2) + age", "I(kappa > 1 & kappa <= 2) + age"),
        ("I(grade not in ['low']) + age", "I(grade != 'low') + age"),
    ],
)
def test_spellings_of_one_model(terms, same, data):
    assert_allclose(estimate(f"death ~ {terms}", data), estimate(f"death ~ {same}", data), 1e-6)


def test_dot_is_every_other_column_but_the_weights(data):
    few = data[["death", "high_flc", "age", "sex"]].assign(n=2)
    assert_allclose(
        estimate("death ~ . - sex", few, weights="n"), estimate("death ~ high_flc + age", few)
    )


@pytest.mark.parametrize(
    "name",
    [
        *["a b", "a+b", "a:b", "a~b", "it's", 'say "x"', "a`b", "a\\b", "2nd", "1", ".", "x)"],
        *["größe", "年齢", "आयु", "µg", "class", "C", "I", "T", "np", "log", "offset", "Intercept"],
        *["_part1_", "_data_", "log(age)"],
    ],
)
def test_any_column_name_can_be_quoted(name, data):
    result = RAP(f"death ~ {quote(name)} + age", data.rename(columns={"high_flc": name})).fit()
    assert result.estimate.index[0][0] == name
    assert_allclose(result.estimate, estimate("death ~ high_flc + age", data))


def test_callers_constants_and_functions_are_used(data):
    limit = 2  # noqa: F841

    def decades(years):
        return years / 10

    assert_allclose(
        estimate("death ~ I(kappa > 2) + age", data),
        RAP("death ~ I(kappa > limit) + decades(age)", data).fit().estimate,
    )


def test_name_in_another_case_needs_one_column_that_fits():
    frame = pd.DataFrame({"y": 0, "Dose": [1, 2], "DOSE": [3, 4], "treatment": ["a", "b"]})
    formula = ModelFrame("Y ~ DOSE + C(Treatment, Treatment('b'))", frame).formula
    assert formula.variables == ["y", "DOSE", "treatment"]
    with pytest.raises(RiskformulaError, match="'dose'.*not in the data"):
        ModelFrame("y ~ dose", frame)


def test_name_as_typed_wins_over_a_column_in_another_case():
    frame = pd.DataFrame({"y": 0, "x": [1, 2], "Unit": [5, 7], "t": [3, 4]})
    unit = 10  # noqa: F841
    with pytest.warns(RiskformulaWarning, match="unit is your program's variable"):
        design = Design(ModelFrame("y ~ 0 + I(x * unit * T) + unit", frame))
    assert design.matrix().tolist() == [[10, 5], [20, 7]]


def test_callers_own_ntile_wins():
    def ntile(x, n):
        return x * n

    frame = pd.DataFrame({"y": 0, "x": [1, 2]})
    assert Design(ModelFrame("y ~ 0 + ntile(x, 3)", frame)).matrix().tolist() == [[3], [6]]


def test_index_that_r_counts_otherwise_warns(data):
    with pytest.warns(RiskformulaWarning, match="counts from 0"):
        ModelFrame("death ~ I(kappa > quantile(kappa)[2])", data)


def test_learned_knots_survive_pickling(data):
    result = RAP("death ~ high_flc + ns(age, 2) + np.log(kappa)", data).fit()
    again, at = pickle.loads(pickle.dumps(result)), {"age": [58]}
    pd.testing.assert_frame_equal(again.summary_frame(at=at), result.summary_frame(at=at))


@pytest.mark.parametrize("term", ["I(x^2)", "I(x^2L)", "abs(x^2)", "I(-x^2 * -1)"])
def test_caret_is_a_power_even_for_small_integers(term):
    frame = pd.DataFrame({"y": 0, "x": np.array([3, 50, 100], dtype="int8")})
    assert Design(ModelFrame(f"y ~ 0 + {term}", frame)).matrix()[:, 0].tolist() == [9, 2500, 10000]


def test_unseen_level_is_an_error(data):
    result = RAP("death ~ high_flc * sex + age", data).fit()
    with pytest.raises(RiskformulaError, match="no level 'X'.*'F', 'M'"):
        result.summary_frame(at={"sex": ["X"]})
    design = Design(ModelFrame("death ~ sex", data))
    with pytest.raises(RiskformulaError, match="no level 'X'"):
        design.rows(pd.DataFrame({"sex": ["F", "X"]}))


def test_comparison_does_not_make_missing_false(data):
    result = RAP("death ~ I(creatinine > 1.2) + age", data).fit()
    assert result.nobs == data.creatinine.notna().sum() < len(data)


def test_relevel_by_number_warns_where_r_would_count(data):
    with pytest.warns(RiskformulaWarning, match="R would take.*ref='1'"):
        result = estimate("death ~ relevel(factor(high_flc), ref=1) + age", data)
    assert result.index[0][1] == "0 vs 1"
