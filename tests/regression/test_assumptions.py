"""The tests of proportional hazards and linear age, ratios and counts by level, against R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from riskformula import RAP, AttributableRisk
from riskformula.cli import main
from riskformula.errors import RiskformulaError, RiskformulaWarning
from riskformula.formula.variables import describe
from riskformula.inference.sampling import Sampling
from riskformula.regression.assumptions import RegressionChecks
from riskformula.regression.chi_squared import table_of_tests
from riskformula.regression.levels import level_counts
from riskformula.regression.proportional_hazards import Drift

FILE = Path(__file__).parents[1] / "reference" / "assumptions.csv"
DATA, R = pd.read_csv(FILE), json.loads(FILE.with_suffix(".json").read_text())
COX = "Surv(t, y) ~ e + age + x"
OPTIONS = {"breslow": {"ties": "breslow"}, "weights": {"weights": "w"}}


@pytest.fixture(scope="module")
def cox():
    return RAP(COX, DATA).fit()


def counts(result):
    return level_counts(result._regression, describe(result._regression.design, "e"))


@pytest.mark.parametrize("name", R["cox"])
def test_cox_models_agree_with_r(name):
    expected = R["cox"][name]
    result = RAP(expected["formula"], DATA, **OPTIONS.get(name, {})).fit()
    hazards, age = result.test_proportional_hazards(), result.test_linear_age()
    assert list(hazards.index) == expected["terms"]
    assert list(hazards["df"]) == expected["df"]
    assert_allclose(hazards["statistic"], expected["zph"], rtol=1e-6)
    assert_allclose(hazards["p_value"], stats.chi2.sf(expected["zph"], expected["df"]), rtol=1e-5)
    assert_allclose(age[["statistic", "df"]], [[expected["age"], expected["age_df"]]], rtol=1e-6)


@pytest.mark.parametrize("name", ["efron", "breslow", "offset", "product"])
def test_scaled_schoenfeld_residuals_agree_with_r(name):
    result = RAP(R["cox"][name]["formula"], DATA, **OPTIONS.get(name, {})).fit()._regression
    residuals, _ = Drift.of(result).residuals(result.names.index("age"))
    assert_allclose(np.sort(residuals)[[0, 49, 99]], R["cox"][name]["residuals"], rtol=1e-6)


def test_clusters_get_robust_tests():
    result = RAP(COX, DATA).fit("cluster", "g")
    hazards, age = result.test_proportional_hazards(), result.test_linear_age()
    assert (hazards.attrs["method"], age.attrs["method"]) == ("robust score test", "Wald test")
    assert_allclose(hazards["statistic"], R["cluster_zph"], rtol=1e-6)
    assert_allclose(age["statistic"], R["cluster_age"], rtol=1e-6)


def test_sampling_weights_enter_the_tests_but_not_the_counts(cox):
    model, result = RAP(COX, DATA)._regression, RegressionChecks()
    sampling = Sampling.of_clusters(np.ones(300), DATA["g"].to_numpy() - 1, DATA["sw"].to_numpy())
    result._regression = model.fit(model.entries(sampling), [])
    assert_allclose(result.test_proportional_hazards()["statistic"], R["weighted_zph"], rtol=1e-6)
    assert_allclose(result.test_linear_age()["statistic"], R["weighted_age"], rtol=1e-6)
    assert_allclose(counts(result), counts(cox))


def test_finite_degrees_of_freedom_give_f():
    class Design(Sampling):
        df = 12

    row = table_of_tests({"a": (9.0, 2)}, Design(np.ones(3)), "Wald test").iloc[0]
    assert_allclose(row, [4.5, 2, stats.f.sf(4.5, 2, 12), 12])


@pytest.mark.parametrize(
    ("name", "more", "cov_type"),
    [("logistic", "", "nonrobust"), ("robust", "", "robust"),
     ("poisson", " + offset(log(t))", "nonrobust")],
)  # fmt: skip
def test_linear_age_in_a_glm(name, more, cov_type):
    found = RAP("y ~ e + age + x" + more, DATA).fit(cov_type).test_linear_age()
    assert_allclose(found["statistic"], R[f"{name}_age"], rtol=1e-6)


def test_coding_and_the_unit_of_time_change_nothing(cox):
    other = RAP("Surv(t^2, y) ~ e + I((age - 60)/10) + x", DATA, reference={"e": "c"}).fit()
    assert_allclose(other.test_proportional_hazards(), cox.test_proportional_hazards(), rtol=1e-6)
    assert_allclose(other.test_linear_age(), cox.test_linear_age(), rtol=1e-6)


def test_an_age_group_stays_beside_the_spline():
    line, spline = (RAP(f"y ~ x*I(age > 60) + {a}", DATA).fit() for a in ("age", "ns(age, df=3)"))
    assert_allclose(line.test_linear_age().iloc[0, :2], [2 * (spline.llf - line.llf), 2])


def test_too_few_clusters_give_no_statistic():
    with pytest.warns(RiskformulaWarning):
        result = RAP(COX, DATA).fit("cluster", "s")
    with pytest.warns(RiskformulaWarning, match="too few to test 'GLOBAL'"):
        assert np.isnan(result.test_proportional_hazards().loc["GLOBAL", "p_value"])


def test_refusals(cox):
    curved = RAP("y ~ e + ns(age, df=2)", DATA, link="probit").fit()
    for call, words in [
        (curved.test_proportional_hazards, "assumption of the Cox model"),
        (curved.test_linear_age, "not linear in 'age'"),
        (curved.ratios, "probit"),
        (RAP("Surv(1, y) ~ e + age + strata(s)", DATA).fit().test_proportional_hazards, "one time"),
        (RegressionChecks().test_linear_age, "no regression"),
        (lambda: cox.test_linear_age("e"), "in groups"),
        (lambda: cox.test_linear_age("t"), "no variable on the right"),
        (lambda: cox.plot_proportional_hazards(term="z"), "term="),
        (lambda: cox.ratios(method="fieller"), "wald"),
    ]:
        with pytest.raises(RiskformulaError, match=words):
            call()


def test_ratios(cox):
    wald, drawn = cox.ratios(), cox.ratios(method="bootstrap", n_resamples=400, seed=1, n_jobs=1)
    assert_allclose(wald[["estimate", "lower", "upper"]], R["ratios"], rtol=1e-6)
    assert wald.index.equals(cox.summary_frame().index)
    assert_allclose(drawn, wald, rtol=0.2)


def test_counts_by_level():
    result = RAP("Surv(t0, t, y) ~ e + age", DATA, weights="w").fit()
    assert list(counts(result)) == ["rows", "events", "person_time"]
    assert_allclose(counts(result), R["levels"])
    halves = [DATA.assign(a=0, b=DATA["t"] / 2, y=0), DATA.assign(a=DATA["t"] / 2, b=DATA["t"])]
    split = RAP("Surv(a, b, y) ~ e + age", pd.concat(halves).reset_index()).fit(groups="index")
    poisson = RAP("y ~ e + age + offset(log(t))", DATA).fit()
    by_hand = DATA.groupby("e").agg(
        subjects=("y", "size"), events=("y", "sum"), person_time=("t", "sum")
    )
    for found in map(counts, (split, poisson)):
        assert list(found) == list(by_hand)
        assert_allclose(found, by_hand)


def test_the_summary_has_the_reference_level():
    result = RAP(COX, DATA, reference={"e": "b"}).fit()
    table = next(t.frame for t in result.summary()._tables if t.caption.startswith("Levels"))
    (b, _, _), (c, _, _) = R["ratios"]
    assert_allclose(table.loc[["a", "b", "c"], "hazard_ratio"], [1 / b, 1, c / b], rtol=1e-6)
    assert list(table.loc[["a", "b", "c"], "events"]) == list(DATA.groupby("e")["y"].sum())


def test_the_drawn_spline_is_the_fitted_one(cox):
    curve, line = cox.plot_linear_age(Figure().subplots()).lines
    spline = RAP("Surv(t, y) ~ e + ns(age, df=3) + x", DATA).fit()._regression
    rows = spline.design.rows(pd.DataFrame({"e": "a", "x": 0, "age": curve.get_xdata()}))
    assert_allclose(np.diff(np.log(curve.get_ydata())), np.diff(rows @ spline.params), atol=1e-7)
    assert_allclose(
        np.diff(np.log(line.get_ydata())) / np.diff(line.get_xdata()), cox.params["age"]
    )


def test_the_smooth_shows_a_rising_hazard_ratio(cox):
    points, smooth, _ = cox.plot_proportional_hazards(Figure().subplots(), term="x").lines
    assert points.get_ydata().mean() == pytest.approx(cox.params["x"])
    assert smooth.get_ydata()[0] < cox.params["x"] < smooth.get_ydata()[-1]


def test_uninformative_sets_help_to_place_the_knots():
    line, spline = (RAP(f"y ~ e + {a}", DATA, matched="g").fit() for a in ("age", "ns(age, df=3)"))
    assert line.nobs < len(DATA)
    assert_allclose(line.test_linear_age()["statistic"], 2 * (spline.llf - line.llf))


def test_another_measure_finds_its_age():
    result = AttributableRisk("y ~ e + AGE + x", DATA.rename(columns={"age": "AGE"})).fit()
    assert_allclose(result.test_linear_age().loc["AGE", "statistic"], R["logistic_age"], rtol=1e-6)


@pytest.mark.parametrize("command", ["rap", "attributable"])
def test_flags(command, capsys):
    flags = ["--test-proportional-hazards", "--test-linear-age", "--digits", "4"]
    main([command, str(FILE), COX, *flags])
    printed, expected = capsys.readouterr().out, R["cox"]["efron"]
    assert f"{expected['zph'][-1]:.4f}" in printed
    assert f"{expected['age']:.4f}" in printed
