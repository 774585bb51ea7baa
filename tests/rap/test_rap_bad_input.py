"""Each mistake gets an error that names the column, the value and the way out."""

import numpy as np
import pandas as pd
import pytest
from rap_cases import data

from riskformula import RAP, RiskformulaError, RiskformulaWarning

PLAIN, COX = "death ~ high_flc + age", "Surv(futime, death) ~ high_flc + age"
START_STOP = "Surv(futime/2, futime + 1, death) ~ sex + age"
RATES = "deaths ~ smoker + age + offset(log(pyears))"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("death ~ high_flk + age", "'high_flk'.*Did you mean 'high_flc'"),
        ("death ~ high_flc + sex", "needs one age term.*age="),
        ("death ~ age", "needs an exposure besides 'age'"),
        ("death ~ high_flc + factor(age)", r"bands.*factor\(age\).*midpoint"),
        ("death ~ high_flc + I(age > 70)", "bands.*midpoint"),
        ("death ~ high_flc + high_flc:age", "unexposed does not depend on 'age'.*term of its own"),
        ("death ~ log(mgus) + age", "infinite.*'mgus' is 0"),
        (f"{PLAIN} + strata(sex)", r"needs a Cox model.*factor\(sex\)"),
        (f"{COX} + strata(age)", "bands.*inside strata"),
        ("Surv(futime, death) ~ kappa + age + strata(kappa > 1)", "'kappa' is inside strata"),
        ("Surv(age, age + futime + 1, death) ~ high_flc + age", "'age' is the time scale"),
        ("Surv(age, death) ~ high_flc + age", "'age' is the time scale"),
    ],
)
def test_bad_formula(formula, message):
    with pytest.raises(RiskformulaError, match=message):
        RAP(formula, data("every_8")).fit().summary_frame()


@pytest.mark.parametrize(
    ("formula", "columns", "message"),
    [
        (PLAIN, {"age": lambda d: pd.cut(d.age, [0, 60, 200])}, "bands.*60.*midpoint"),
        (PLAIN, {"age": lambda d: np.where(d.age < 60, "50-59", "60+")}, "bands.*50-59"),
        (PLAIN, {"high_flc": 1}, "'high_flc' is constant: it is always 1"),
        (PLAIN, {"age": 60}, "'age' is constant: it is always 60"),
        (PLAIN, {"death": 0}, "no events.*death"),
        (COX, {"death": 0}, "no events.*death"),
        (PLAIN, {"death": 1}, "Every subject has the event"),
        (COX, {"futime": lambda d: d.futime.mask(d.index == 3, -5)}, "'futime' is negative.*-5"),
        (PLAIN, {"age": lambda d: np.where(d.index == 3, np.inf, d.age)}, "'age' is infinite"),
        (PLAIN, {"high_flc": lambda d: d.death}, "Separation: 'high_flc'"),
        (PLAIN, {"death": lambda d: d.death * (1 - d.high_flc)}, "Separation: 'high_flc'"),
        (COX, {"death": lambda d: d.death * (1 - d.high_flc)}, "Separation: 'high_flc'"),
        (f"{PLAIN} + low", {"low": lambda d: 1 - d.high_flc}, "'low' is collinear.*'high_flc'"),
        (f"{COX} + sample_yr + born", {"born": lambda d: d.sample_yr - d.age}, "collinear.*'age'"),
    ],
)
def test_bad_data(formula, columns, message):
    with pytest.raises(RiskformulaError, match=message):
        RAP(formula, data("every_8").assign(**columns)).fit()


@pytest.mark.parametrize(
    ("options", "fit_options", "message"),
    [
        ({"link": "log"}, {}, "did not converge.*family='poisson'"),
        ({"link": "logti"}, {}, "'logti'.*'logit'"),
        ({"family": "gaussian"}, {}, "'gaussian'.*'binomial'"),
        ({"exposure": "age"}, {}, "exposure besides 'age'"),
        ({"contrast": {"age": (50, 60)}}, {}, "'age', but the exposure is 'high_flc'"),
        ({"contrast": {"high_flc": (1, 1)}}, {}, "two different values"),
        ({}, {"cov_type": "HC0"}, "'HC0'.*'robust'"),
        ({}, {"cov_type": "cluster"}, "needs groups="),
        ({}, {"cov_type": "cluster", "groups": "chapter"}, "'chapter' is missing"),
    ],
)
def test_bad_model_options(options, fit_options, message):
    with pytest.raises(RiskformulaError, match=message):
        RAP(PLAIN, data("every_8"), **options).fit(**fit_options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"sex": ["X"]}}, "'sex' has no level 'X'.*'F', 'M'"),
        ({"at": {"sex": []}}, "no value for 'sex'"),
        ({"at": {"high_flc": 1}}, "names the exposure.*contrast="),
        ({"at": [50, 60]}, "takes a mapping"),
        ({"at": {"age": np.linspace(50, 90, 10_001)}}, "over 20,000 rows"),
        ({"method": "filler"}, "'filler'. Did you mean 'fieller'"),
        ({"alpha": 95}, "alpha=95.*alpha=0.05"),
        ({"method": "bootstrap", "n_resamples": 0}, "n_resamples=0"),
        ({"method": "jackknife", "jackknife_groups": 1}, "jackknife_groups=1"),
    ],
)
def test_bad_interval_options(options, message):
    with pytest.raises(RiskformulaError, match=message):
        RAP("death ~ high_flc*sex + age", data("every_8")).fit().summary_frame(**options)


@pytest.mark.parametrize("formula", ["deaths ~ smoker + age", RATES])
def test_person_time_as_exposure(formula):
    doctors = data("british_doctors")
    with pytest.raises(RiskformulaError, match=r"risk factor.*offset\(log\(pyears\)\)"):
        RAP(formula, doctors, exposure="pyears")
    with pytest.raises(RiskformulaError, match="risk factor.*offset"):
        RAP(formula, doctors, exposure=doctors["pyears"])


@pytest.mark.parametrize(
    ("formula", "name", "cov_type", "method", "message"),
    [
        (RATES, "british_doctors", "nonrobust", "bootstrap", "no subjects.*bootstrap-parametric"),
        (PLAIN, "every_8", "robust", "profile", "assumes independent subjects"),
        (START_STOP, "every_8", "nonrobust", "jackknife", "groups="),
    ],
)
def test_methods_that_would_mislead_are_refused(formula, name, cov_type, method, message):
    result = RAP(formula, data(name)).fit(cov_type)
    assert method not in result.interval_methods
    with pytest.raises(RiskformulaError, match=message):
        result.conf_int(method=method)


@pytest.mark.parametrize(
    ("terms", "column", "message"),
    [
        ("x", lambda d: d.age**2, "'x' is determined by 'age'"),
        ("x", lambda d: d.death * (d.index % 30 == 0), "Separation: 'x'"),
        ("kappa + x", lambda d: 2 * d.kappa, "'x' is collinear with 'kappa'"),
        ("offset(0.05*age)", 0, "'age' is inside offset"),
        ("offset(0.5*high_flc)", 0, "'high_flc' is inside offset"),
    ],
)
def test_doubts_warn_and_reach_the_summary(terms, column, message):
    frame = data("every_8").assign(x=column)
    with pytest.warns(RiskformulaWarning, match=message):
        result = RAP(f"{PLAIN} + {terms}", frame, family="binomial").fit()
    assert any(message in warning for warning in result.summary().warnings)


@pytest.mark.filterwarnings("error")
def test_a_subject_s_repeated_rows_do_not_make_a_covariate_a_function_of_age(flchain):
    people = flchain.iloc[::40].reset_index(drop=True)
    people["age"] += np.linspace(0, 0.9, len(people))
    rows = people.loc[people.index.repeat(2)].assign(old=lambda d: d.age > 70)
    assert RAP("death ~ high_flc + age + sex + kappa", rows).fit().nobs == len(rows)
    with pytest.warns(RiskformulaWarning, match="'old' is determined by 'age'"):
        RAP("death ~ high_flc + age + old", rows)


@pytest.mark.parametrize(
    ("made", "named"),
    [
        ("high_flc * (age - 65) / 10", "high_flc*age"),
        ("age * (sex == 'M')", "age*sex"),
        ("high_flc * (sex == 'M')", "high_flc*sex"),
    ],
)
def test_an_interaction_computed_beforehand_is_noticed(flchain, made, named):
    with pytest.warns(RiskformulaWarning, match="'both' is the product") as caught:
        RAP("death ~ high_flc + age + sex + both", flchain.assign(both=flchain.eval(made)))
    assert len(caught) == 1
    assert named in str(caught[0].message)


@pytest.mark.parametrize("offset", ["", " + offset(log(futime + 1))"])
def test_a_code_for_unknown_does_not_silently_make_the_outcome_a_count(flchain, offset):
    coded = flchain.assign(death=flchain.death.mask(flchain.index % 50 == 0, 9))
    with pytest.warns(RiskformulaWarning, match="holds only 0, 1, 9"):
        RAP(PLAIN + offset, coded)
