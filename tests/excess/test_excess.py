"""The excess hazard against Poisson regression, numerical derivatives and small steps."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import excess_by_day
from statsmodels.tools.numdiff import approx_fprime

from riskformula import (
    ExcessHazard,
    Imputations,
    LifeTable,
    RelSurv,
    RiskformulaError,
    RiskformulaWarning,
)
from riskformula.cli import main
from riskformula.excess import fitting
from riskformula.excess.plot import KINDS, pohar_perme
from riskformula.inference.tables import watching

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")


def rate(age, year, male=0):
    return 2e-5 * np.exp(0.09 * np.minimum(age, 110) - 0.02 * (year - 2000) + 0.4 * male)


CELLS = pd.MultiIndex.from_product(
    [range(111), range(1995, 2031), ["female", "male"]], names=["age", "year", "sex"]
).to_frame(index=False)
CELLS["rate"] = rate(CELLS["age"], CELLS["year"], CELLS["sex"] == "male")
TABLE, ZEROS = (
    LifeTable.from_frame(CELLS.assign(rate=CELLS["rate"] * k), rate="rate") for k in (1, 0)
)


def simulated(n=1500):
    rng = np.random.default_rng(5)
    d = pd.DataFrame({"age": rng.uniform(50, 85, n), "sex": rng.choice(["female", "male"], n)})
    d = d.assign(stage=rng.choice(list("abc"), n), year=rng.uniform(2000, 2005, n))
    d["day"] = pd.Timestamp("2000-01-01") + pd.to_timedelta(rng.integers(1800, size=n), "D")
    effect = d["stage"].map({"a": 0, "b": 0.5, "c": 1.2}) + 0.01 * (d["age"] - 70)
    cancer = (rng.exponential(size=n) / (0.15 * np.exp(effect))) ** (1 / 0.8)
    death = np.minimum(cancer, rng.exponential(1 / rate(d["age"] + 3, 2005, d["sex"] == "male")))
    end = rng.uniform(3, 9, n)
    d = d.assign(time=np.minimum(death, end), dead=(death < end).astype(int))
    return d.assign(entry=d["time"] * rng.uniform(size=n) * (rng.uniform(size=n) < 0.1))


DATA, BANDS = simulated(), [0, 0.5, 1, 3, 6]
FORMULA, LATE = "Surv(time, dead) ~ stage + age", "Surv(entry, time, dead) ~ stage + age"
FORMS = [
    {"bands": BANDS},
    {"bands": BANDS, "time_varying": {"stage": 2, "age": 1}},
    {"df": 3},
    {"knots": [1], "time_varying": {"stage": 2, "age": 1}, "until": 6},
]


def fit(formula=FORMULA, data=DATA, lifetable=TABLE, model=ExcessHazard, **options):
    linked = {"date": "day", "age": "age", "time_unit": "years"}
    return model(formula, data, lifetable=lifetable, **linked, **options).fit()


@pytest.mark.parametrize("varying", [False, True])
def test_with_a_life_table_of_zeros_the_bands_are_poisson_regression(varying):
    split = pd.concat(
        DATA.assign(
            band=start,
            years=DATA["time"].clip(start, stop) - DATA["entry"].clip(start, stop),
            died=DATA["dead"] * DATA["time"].between(start, stop, inclusive="right"),
        )
        for start, stop in pairwise(BANDS)
    ).query("years > 0")
    formula = f"died ~ C(band) {'*' if varying else '+'} stage + age"
    poisson = smf.glm(formula, split, family=sm.families.Poisson(), exposure=split["years"]).fit()
    result = fit(LATE, lifetable=ZEROS, bands=BANDS, time_varying={"stage": 3} if varying else None)
    first = result.summary_frame(times=[0.25])
    terms = ["stage[T.b]", "stage[T.c]", "age"]
    assert_allclose(np.log(first["estimate"]), poisson.params[terms], rtol=1e-6)
    assert_allclose(first["std_err"] / first["estimate"], poisson.bse[terms], rtol=1e-5)
    assert result.llf == pytest.approx(poisson.llf - split["died"] @ np.log(split["years"]))


@pytest.mark.parametrize("form", FORMS)
def test_derivatives_equal_numerical_ones(form):
    regression = fit(LATE, **form)._fit.regression
    likelihood, samples = regression.likelihood, regression.likelihood.observed()
    beta = regression.beta + np.random.default_rng(1).normal(0, 0.003, len(regression.beta))

    def slope(function):
        return approx_fprime(beta, lambda b: function(b[None], samples)[0], centered=True)

    score = likelihood.score(beta[None], samples)[0]
    assert_allclose(score, slope(likelihood.loglik), rtol=1e-5, atol=1e-5)
    assert_allclose(score, likelihood.row_scores(beta).sum(axis=0), atol=1e-8)
    hessian = likelihood.negative_hessian(beta, likelihood.weights)
    assert_allclose(hessian, -slope(likelihood.score), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("stride", [2, 100])  # 15 rows leave the pilot undetermined.
def test_a_pilot_fit_changes_no_estimate(monkeypatch, form, stride):
    plain = fit(LATE, **form)
    monkeypatch.setattr(fitting, "_PILOT_DEATHS", 0)
    monkeypatch.setattr(fitting, "_PILOT_STRIDE", stride)
    monkeypatch.setattr(fitting, "_PILOT_INFORMATION", 1)
    piloted = fit(LATE, **form)
    assert_allclose(piloted.params, plain.params, rtol=1e-7)
    assert_allclose(piloted.bse, plain.bse, rtol=1e-7)


def test_one_degree_of_freedom_is_weibull_s_model():
    result = fit(df=1)
    columns = np.column_stack([np.ones(len(DATA)), DATA["stage"] == "b", DATA["stage"] == "c"])
    *effects, by_age, shape = result.params
    cumulative = np.exp(columns @ effects + by_age * DATA["age"]) * DATA["time"] ** shape
    year = result._patients.cohort.date + DATA["time"]
    population = rate(np.floor(DATA["age"] + DATA["time"]), np.floor(year), DATA["sex"] == "male")
    hazard = population + shape * cumulative / DATA["time"]
    assert result.llf == pytest.approx(DATA["dead"] @ np.log(hazard) - cumulative.sum())
    assert result.aic == pytest.approx(10 - 2 * result.llf)
    assert shape == pytest.approx(0.8, abs=2 * result.bse.iloc[-1])


@pytest.mark.parametrize("form", FORMS[1::2])
def test_predictions_equal_small_steps(form):
    at = {"stage": "c", "sex": "male"}
    result = fit(f"{FORMULA} + sex", DATA.head(600), **form)
    baseline, cohort, params = (
        result._fit.baseline,
        result._patients.cohort,
        result.params.to_numpy(),
    )
    people = np.column_stack([np.ones((600, 3)) * [1, 0, 1], cohort.age, np.ones(600)])

    def net_survival(times):
        predictor = people @ baseline.table(params) @ baseline.columns(times.clip(1e-12)).T
        if "bands" not in form:
            return np.exp(-np.exp(predictor))
        return np.exp(-(np.exp(predictor) * np.diff(times, prepend=0)).cumsum(axis=1))

    steps = excess_by_day.predictions(
        net_survival, cohort.age, cohort.date, lambda a, y: rate(a, y, 1), 5, steps=2000
    )
    crude = result.crude_probabilities([5], at).iloc[0]
    found = {
        "net": result.net_survival([5], at)["estimate"].item(),
        "disease": crude["estimate"],
        "other": crude["other_causes"],
        "lost": result.years_lost(5, at)["estimate"].item(),
    }
    assert found == pytest.approx(steps, rel=3e-4)


@pytest.mark.parametrize("form", FORMS[1::2])
def test_the_delta_method_has_the_right_gradients(form):
    result = fit(data=DATA.head(600), **form)
    with watching() as tables:
        result.summary_frame(times=[1, 2])
        result.net_survival([1, 5], {"stage": ["a", "c"]})
        result.crude_probabilities([1, 5])
        result.years_lost(5)
    for estimand, _ in tables:
        slopes = approx_fprime(
            result.params.to_numpy(), lambda b, e=estimand: e.of(b[None])[0], 1e-6, centered=True
        )
        assert_allclose(estimand.gradient(), np.atleast_2d(slopes), rtol=1e-4, atol=1e-7)


def test_a_varying_ratio_is_that_of_the_hazards():
    result = fit("Surv(time, dead) ~ stage", df=3, time_varying={"stage": 2})
    low, high = (
        result.excess_hazard([1, 4], {"stage": ["a", "c"]})["estimate"].to_numpy().reshape(2, 2)
    )
    assert_allclose(
        result.summary_frame(times=[1, 4])["estimate"]["stage[T.c]"], high / low, rtol=1e-4
    )


def test_errors_agree_with_the_bootstrap():
    result, drawn = fit(df=2), {"method": "bootstrap", "n_resamples": 400, "seed": 1, "n_jobs": 1}
    for table in (result.summary_frame, result.net_survival):
        assert_allclose(table(**drawn)["std_err"], table()["std_err"], rtol=0.15)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.sampled_from(FORMS), st.integers(0, 99))
def test_frequencies_equal_repeated_rows(form, seed):
    counted = DATA.assign(n=np.random.default_rng(seed).integers(1, 3, len(DATA)))
    repeated = counted.loc[counted.index.repeat(counted["n"])]
    assert_allclose(
        fit(data=counted, weights="n", **form).bse, fit(data=repeated, **form).bse, rtol=1e-5
    )


def test_a_period_equals_late_entry_and_censoring():
    start, end = (
        (pd.Timestamp(day) - DATA["day"]).dt.days / 365.25 for day in ("2002-12-31", "2006-12-31")
    )
    by_hand = DATA.assign(
        entry=start.clip(0),
        time=np.minimum(DATA["time"], end),
        dead=DATA["dead"] * (DATA["time"] <= end),
    ).query("time > entry")
    window = fit(df=2, period=("2003-01-01", "2006-12-31"))
    assert_allclose(window.params, fit(LATE, by_hand, df=2).params, rtol=1e-6)


def test_the_curve_under_the_fit_is_relsurv_s():
    times, survival = pohar_perme(fit(LATE, df=1)._patients)
    theirs = fit("Surv(entry, time, dead) ~ 1", model=RelSurv, estimator="pohar-perme")
    assert_allclose(survival[::97], theirs.curves["estimate"][times[::97]], rtol=1e-9)


def test_a_whole_life_is_marked_as_extrapolated():
    result = fit(df=2)
    life, part = result.years_lost().iloc[0], result.years_lost(5).iloc[0]
    assert (life["extrapolated"], part["extrapolated"], life.name) == (True, False, np.inf)
    assert part["estimate"] < life["estimate"] < life["expected_years"]


def test_imputations_combine_the_predictions():
    frames = [DATA, DATA.assign(stage=DATA["stage"].mask(DATA.index < 100, "a"))]
    result = fit(data=Imputations(frames), df=2)
    each = [np.log(-np.log(one.net_survival([5])["estimate"])) for one in result.imputations]
    assert result.net_survival([5])["estimate"].item() == pytest.approx(
        np.exp(-np.exp(np.mean(each)))
    )
    assert_allclose(result.params, np.mean([one.params for one in result.imputations], axis=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": DATA.assign(dead=DATA["dead"] * (DATA.index % 30 == 0))}, "no excess mortality"),
        ({"data": DATA.assign(dead=DATA["dead"] * (DATA["stage"] != "b"))}, "stage = 'b' dies"),
        ({"bands": [0, 5, 10, 20]}, r"No one dies in the band '\(10, 20\]'"),
        ({"bands": [1, 5]}, "rising years from 0"),
        ({"knots": [1, 12]}, "knots= has 12"),
        ({"knots": [1], "bands": BANDS}, "not both"),
        ({"bands": BANDS, "time_varying": {"stage": 4}}, "at most 3"),
        ({"time_varying": {"sex": 1}}, "no variable"),
        ({"until": 3650}, "must be years"),
        ({"formula": "Surv(time, dead) ~ age + strata(stage)"}, "time_varying"),
        ({"formula": "Surv(time, dead) ~ age + I(2 * age)"}, "collinear"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(RiskformulaError, match=message):
        fit(**options)


def test_no_convergence_is_an_error(monkeypatch):
    monkeypatch.setattr("riskformula.regression.newton.MOST_STEPS", 1)
    with pytest.raises(RiskformulaError, match="did not converge"):
        fit()


def test_a_cure_gives_a_warning_for_a_hazard_of_zero_or_below():
    cured = DATA.assign(dead=DATA["dead"] * ((DATA["time"] < 3) | (DATA.index % 25 == 0)))
    with pytest.warns(RiskformulaWarning, match="falls below zero"):
        fit(data=cured, df=5)
    with pytest.warns(RiskformulaWarning, match=r"time\(3, 6\]' has no finite"):
        result = fit(data=cured, bands=BANDS)
    assert_allclose(*result.net_survival([3, 6])["estimate"])
    assert result.summary_frame()["std_err"].notna().all()


def test_a_death_at_time_0_counts_at_half_a_day():
    first = DATA.index == DATA["dead"].idxmax()
    at_once, later = (
        fit(data=DATA.assign(time=DATA["time"].mask(first, t)), df=2) for t in (0, 0.5 / 365.25)
    )
    assert at_once.llf == pytest.approx(later.llf)
    assert "1 death, at half a day" in str(at_once.summary())


@pytest.mark.parametrize("kind", KINDS)
def test_plots(kind):
    ax = fit(df=2, time_varying={"stage": 1}, until=5).plot(kind=kind)
    assert ax.lines
    assert "log" not in ax.get_ylabel()


def test_no_covariates_and_the_command_line(tmp_path, capsys):
    DATA.to_csv(tmp_path / "patients.csv", index=False)
    CELLS.to_csv(tmp_path / "table.csv", index=False)
    command = ["excess", str(tmp_path / "patients.csv"), "Surv(time, dead) ~ 1", "--df", "2"]
    command += ["--lifetable", str(tmp_path / "table.csv"), "--date", "day", "--age", "age"]
    command += ["--time-unit", "years", "--years-lost", "5", "--output", str(tmp_path / "r.json")]
    assert main([*command, "--digits", "4"]) == 0
    lost = fit("Surv(time, dead) ~ 1", df=2).years_lost(5)["estimate"].item()
    assert f"{lost:.4f}" in capsys.readouterr().out


def test_fewer_than_twenty_deaths_a_coefficient_warn():
    few = pd.concat([DATA.query("dead == 1").head(79), DATA.query("dead == 0").head(20)])
    formula = "Surv(time, dead) ~ age"
    with pytest.warns(RiskformulaWarning, match="79 deaths are few for 4 coefficients"):
        result = fit(formula, few, ZEROS, df=2)
    assert "79 deaths are few" in result.summary().as_text()
    fit(formula, few, ZEROS, df=1)
    fit(formula, few.assign(n=2), ZEROS, df=2, weights="n")
