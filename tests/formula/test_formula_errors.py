"""Each mistake gets a message that names the column, the value and the way out."""

import numpy as np
import pandas as pd
import pytest

from riskformula import RAP, RiskformulaError

BASE = "death ~ high_flc + age"


@pytest.fixture(scope="module")
def data(flchain):
    return flchain.iloc[::8].reset_index(drop=True)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (None, "formula comes first"),
        ("death high_flc", "outcome ~ terms"),
        ("~ high_flc + age", "outcome ~ terms"),
        ("death ~ high_flc ~ age", "outcome ~ terms"),
        ("deth ~ high_flc + age", "'deth'.*Did you mean 'death'"),
        ("death ~ high.flc + age", "Did you mean 'high_flc'"),
        ("death + mgus ~ high_flc + age", "cbind"),
        ("Surv(futime) ~ high_flc + age", r"Surv\(time, event\)"),
        ("Surv(futime, ) ~ high_flc + age", r"Surv\(time, event\)"),
        ("Surv(futime, death, type='left') ~ high_flc + age", "not type="),
        ("surv(futime, death) ~ high_flc + age", "Did you mean 'Surv'"),
        ("Surv(futime - 10, death) ~ high_flc + age", "'futime - 10' is negative"),
        ("Surv(futime, futime, death) ~ high_flc + age", "is not after"),
        ("Surv(sex, death) ~ high_flc + age", "'sex' is a time.*'F'"),
        ("Surv(futime, flc_grp) ~ high_flc + age", r"Surv\(time, flc_grp == 10\)"),
        ("sex ~ high_flc + age", "sex == 'M'"),
        ("death > 1 ~ high_flc + age", "no events"),
        ("death < 2 ~ high_flc + age", "Every subject"),
        ("kappa ~ high_flc + age", "'kappa' must hold counts"),
        ("cbind(death, -mgus) ~ high_flc + age", "'-mgus' must hold counts"),
        ("death ~ high_flc + age + death", "'death' is on both sides"),
    ],
)
def test_bad_outcome_or_form(formula, message, data):
    with pytest.raises(RiskformulaError, match=message):
        RAP(formula, data)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("", "Cannot read the terms"),
        ("Sexx", "Did you mean 'sex'"),
        ("log(kapa)", "Did you mean 'kappa'"),
        ("`kap pa`", "Did you mean 'kappa'"),
        ("Q('kap pa')", "Did you mean 'kappa'"),
        ("data", "'data'.*not in the data"),
        ("sex kappa", "Cannot read the terms"),
        ("kappa > 2", r"I\(\)"),
        ("kappa / 10", r"I\(\)"),
        ("2 * kappa", r"I\(\)"),
        ("2", r"I\(\)"),
        ("(1 | sex)", "random effect"),
        ("log(kappa", "lacks a closing"),
        ("I(sex == 'M)", "unmatched"),
        ("facter(sex)", "Did you mean 'factor'"),
        ("cluster(sex)", "groups="),
        ("log(mgus)", "'log.mgus.' is infinite or undefined.*'mgus' is 0"),
        ("log(sex)", "Cannot compute 'log.sex.'"),
        ("mean(kappa)", "one value per row"),
        ("max(kappa, 1)", "pmax"),
        ("1 / kappa", r"I\(\)"),
        ("kappa:1", r"I\(\)"),
        ("I(kappa:mgus)", "a range runs between two numbers"),
        ("I(kappa %in%)", "Cannot read"),
        ("rcs(kappa, 2)", "3 to 100 knots"),
        ("rcs(mgus)", "fewer than 3 distinct knots"),
        ("ntile(kappa, 0)", "number of groups"),
        ("kappa.rank()", "depends on the other rows"),
        ("cut(kappa, 3)", "cut points"),
        ("cut(kappa, c(1, 2, 3))", "outside the cut points"),
        ("as.numeric(factor(flc_grp))", "level numbers"),
        ("factor(sex, levels=c('F', 'X'))", "no level 'M'"),
        ("factor(sex, labels=c('a', 'b', 'c'))", "3 labels for 2 levels"),
        ("relevel(sex, 'X')", "no level 'X'.*'F', 'M'"),
        ("C(sex, Treatment(5))", "no level 5"),
        ("ns(mgus, 4)", "lower df"),
        ("ns(kappa, 0)", "df must be"),
        ("ns(kappa, 100000)", "df must be"),
        ("poly(mgus, 3)", "distinct values"),
        ("I(sex == 'M' | sex == 'F')", "is constant"),
        ("strata(sex):kappa", "cannot be part of an interaction"),
        ("offset(sex)", "'sex' is an offset"),
        ("factor(futime):factor(flc_grp)", "more than 2,000 columns"),
        ("*".join(f"I(kappa + {i})" for i in range(25)), "too many terms"),
    ],
)
def test_bad_term(term, message, data):
    with pytest.raises(RiskformulaError, match=message):
        RAP(f"{BASE} + {term}", data).fit()


ABSURD = {
    "brackets": ("(" * 5000 + "kappa" + ")" * 5000, "more than 100 deep"),
    "calls": ("abs(" * 5000 + "kappa" + ")" * 5000, "more than 100 deep"),
    "length": ("kappa + " * 20_000 + "sex", "the limit is 100,000"),
    "sum": ("I(" + "kappa + " * 5000 + "1)", "more than 120 operations"),
    "signs": ("I(" + "-" * 5000 + "kappa)", "more than 120 operations"),
    "negations": ("I(1 + " + "!" * 5000 + "kappa)", "more than 120 operations"),
    "remainders": ("I(kappa" + " %% 2" * 5000 + ")", "more than 120 operations"),
    "dots": (". + " * 20_000 + "sex", "more than 50,000 terms"),
    "tower": ("I(kappa + 9^9^9^9)", "Cannot compute"),
    "order": (f"({' + '.join(f'I(kappa + {i})' for i in range(30))})^999999", "50,000 products"),
    "variables": (" + ".join(f"I(age^{i})" for i in range(3000)), "more than 2,500 variables"),
}


@pytest.mark.parametrize("kind", ABSURD)
def test_absurd_formula_is_refused_with_the_limit(kind, data):
    term, message = ABSURD[kind]
    with pytest.raises(RiskformulaError, match=message) as refusal:
        RAP(f"{BASE} + {term}", data)
    assert len(str(refusal.value)) < 200


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.mask(x.index == 3, np.inf), "'kappa' is infinite .* 1 row"),
        (
            lambda x: x.astype(object).mask(x.index == 3, "<0.1"),
            "'kappa' holds numbers, and '<0.1'",
        ),
        (lambda x: x.astype(str), "'kappa' holds numbers stored as text"),
        (lambda x: x.astype(str).astype("large_string[pyarrow]"), "numbers stored as text"),
        (lambda x: x.astype(str).str.replace(".", ","), "decimal comma"),
        (lambda x: pd.to_datetime(x, unit="D"), "'kappa' holds dates"),
        (lambda x: pd.to_datetime(x * 9, unit="D").dt.date, "'kappa' holds dates"),
        (lambda x: x * np.nan, "No rows are left.*kappa: 985"),
    ],
)
def test_bad_column(change, message, data):
    with pytest.raises(RiskformulaError, match=message):
        RAP(f"{BASE} + kappa", data.assign(kappa=change(data.kappa)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": "raise"}, "creatinine: 1.*missing='drop'"),
        ({"missing": "omit"}, "'drop', 'raise'"),
        ({"reference": "F"}, "takes a mapping"),
        ({"reference": {"sexx": "F"}}, "Did you mean 'sex'"),
        ({"reference": {"sex": "X"}}, "'sex' has no level 'X'"),
        ({"reference": {"creatinine": 1.0}}, "'creatinine' is continuous.*factor"),
        ({"weights": "flc_group"}, "Did you mean 'flc_grp'"),
        ({"weights": "kappa"}, "'kappa' must hold counts"),
        ({"weights": "sex"}, "'sex' must hold numbers"),
        ({"weights": np.ones(3)}, "name of a column"),
    ],
)
def test_bad_option(options, message, data):
    with pytest.raises(RiskformulaError, match=message):
        RAP(f"{BASE} + sex + creatinine", data, **options)


def test_repeated_column_name(data):
    with pytest.raises(RiskformulaError, match="Several columns are called 'age'"):
        RAP(BASE, data.rename(columns={"kappa": "age"}))


def test_no_rows(data):
    with pytest.raises(RiskformulaError, match="No rows"):
        RAP(BASE, data.iloc[:0])
