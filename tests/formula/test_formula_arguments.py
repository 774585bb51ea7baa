"""Arguments that name a column or an expression, and what weights= must not change."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP, AttributableRisk, RatioCI, RiskformulaError, RiskformulaWarning
from riskformula.cli import main
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame

pytestmark = pytest.mark.filterwarnings("ignore:.*(protective|negative)")
HIGH = "sbp >= 140 | dbp >= 90"
MODELS = [(RAP, " + age"), (AttributableRisk, " + age"), (AttributableRisk, ""), (RatioCI, "")]


@pytest.fixture(scope="module")
def cohort():
    rng, n = np.random.default_rng(5), 800
    d = pd.DataFrame({"age": rng.uniform(40, 90, n), "sbp": rng.uniform(100, 160, n)})
    d["dbp"], d["n"] = rng.uniform(60, 100, n), rng.integers(1, 4, n)
    d["x"] = np.where(rng.random(n) < 0.3, np.nan, rng.uniform(1, 5, n))
    d["high"] = (d.sbp >= 140) | (d.dbp >= 90)
    d["gap"], d["filled"] = d.x.isna(), d.x.fillna(0)
    d["quartile"] = pd.qcut(d.sbp, 4, labels=False) + 1
    eta = 0.07 * (d.age - 70) + 0.6 * d.high + 0.5 * d.gap
    return d.assign(y=1 * (rng.random(n) < 1 / (1 + np.exp(-eta))))


def figures(model, formula, data, **options):
    result = model(formula, data, **options).fit()
    return np.append(result.estimate, result.conf_int())


@pytest.mark.parametrize(("model", "rest"), MODELS)
@pytest.mark.parametrize(
    ("term", "name", "column", "level"),
    [
        (f"I({HIGH})", "sbp>=140|dbp>=90", "high", True),
        (f"ifelse({HIGH}, 1, 0)", f"ifelse({HIGH},1,0)", "high", 1),
        ("factor(ntile(sbp, 4))", "factor(ntile(SBP,4))", "quartile", 3),
        ("is.na(x)", "is.na( X )", "gap", True),
    ],
)
def test_reference_names_an_expression(cohort, model, rest, term, name, column, level):
    found = figures(model, f"y ~ {term}{rest}", cohort, reference={name: level})
    plain = figures(model, f"y ~ factor({column}){rest}", cohort, reference={column: level})
    assert_allclose(found, plain, rtol=1e-6)


@pytest.mark.parametrize("model", [RAP, AttributableRisk])
@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("is.na(x)", "gap"),
        ("is.na( x )", "gap"),
        ("I(!is.na(x))", "I(!gap)"),
        ("ntile(sbp, 4)", "quartile"),
        ("ifelse(is.na(x), 0, x)", "filled"),
    ],
)
def test_an_expression_is_the_exposure(cohort, model, term, column):
    plain = figures(model, f"y ~ {column} + age", cohort)
    assert_allclose(figures(model, f"y ~ {term} + age", cohort), plain, rtol=1e-6)
    assert_allclose(figures(model, f"y ~ age + {term}", cohort, exposure=term), plain, rtol=1e-6)


def test_names_in_another_letter_case(cohort):
    formula = "y ~ high + age"
    typed = {"exposure": "HIGH", "weights": "N", "reference": {"High": True}}
    exact = {"exposure": "high", "weights": "n", "reference": {"high": True}}
    assert_allclose(
        figures(RAP, formula, cohort, age="AGE", **typed), figures(RAP, formula, cohort, **exact)
    )
    assert_allclose(*(figures(AttributableRisk, formula, cohort, **o) for o in (typed, exact)))


def test_another_column_or_a_second_reference_is_refused(cohort):
    with pytest.raises(RiskformulaError, match="'HIGH', which is no variable"):
        RAP("y ~ high + age", cohort.assign(HIGH=cohort.gap), exposure="HIGH")
    with pytest.raises(RiskformulaError, match="one variable twice"):
        RAP("y ~ high + age", cohort, reference={"high": True, "HIGH": False})


@pytest.mark.parametrize(
    ("term", "x", "n"),
    [
        ("ntile(x, 4)", [1, 2, 3], [5, 5, 10]),
        ("ntile(x, 2)", [1, 2, 2, 3], [4, 1, 1, 2]),
        ("I(ntile(x, 2) == 2)", [1, 2, 2, 3], [4, 1, 1, 2]),
        ("cut(x, quantile(x, c(0, .5, 1)), include.lowest=T)", [1, 1, 1, 2, 3], [1, 1, 1, 5, 4]),
    ],
)
def test_only_the_repeated_rows_are_learned_from(term, x, n):
    table = pd.DataFrame({"x": x, "n": n, "y": np.arange(len(x)) % 2})

    def learned(data, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rows = Design(ModelFrame(f"y ~ {term}", data, **options)).rows(table)
        return rows.tolist(), [str(warning.message) for warning in caught]

    assert learned(table, weights="n") == learned(table.loc[table.index.repeat(n)])


def test_denominators_are_not_sampling_weights(cohort):
    rng = np.random.default_rng(1)
    d = cohort.assign(size=rng.integers(20, 90, len(cohort)))
    d["cases"] = rng.binomial(d["size"], 0.1 + d.age / 200 + 0.05 * d.high)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = figures(RAP, "I(cases / size) ~ high + age", d, weights="size")
    assert_allclose(found, figures(RAP, "cbind(cases, size - cases) ~ high + age", d))
    with pytest.warns(RiskformulaWarning, match="sampling"):
        RAP("y ~ high + age", d, weights="size")


@pytest.mark.parametrize("model", [RAP, AttributableRisk])
@pytest.mark.parametrize("column", ["dbp", "quartile"])
def test_a_missing_code_is_warned_of_once(cohort, model, column):
    d = cohort.copy()
    d.loc[:5, column] = 999
    with pytest.warns(RiskformulaWarning) as caught:
        model(f"y ~ high + age + {column}", d).fit().summary()
    assert sum("holds 999" in str(warning.message) for warning in caught) == 1


def test_the_command_line_keeps_expressions_whole(cohort, tmp_path, capsys):
    cohort.to_csv(path := tmp_path / "cohort.csv", index=False)
    step, band = f"ifelse({HIGH}, 1, 0)", "cut(dbp, c(0, 80, Inf), right=FALSE)"
    for command, model, formula, flags, options, at in [
        ("rap", RAP, f"y ~ I({HIGH}) + age", ["--reference", f"{HIGH}=TRUE"],
         {"reference": {HIGH: True}}, {}),
        ("rap", RAP, f"y ~ gap * I({HIGH}) + age", ["--at", f"{HIGH}=TRUE,FALSE"],
         {}, {"at": {HIGH: [True, False]}}),
        ("ratio", RatioCI, f"y ~ {band}", ["--reference", f"{band}=[80, Inf)"],
         {"reference": {"dbp": "[80, Inf)"}}, {}),
        ("attributable", AttributableRisk, f"y ~ age + {step}", ["--exposure", step],
         {"exposure": step}, {}),
    ]:  # fmt: skip
        assert main([command, str(path), formula, *flags]) == 0
        assert (
            capsys.readouterr().out == f"{model(formula, cohort, **options).fit().summary(**at)}\n"
        )
