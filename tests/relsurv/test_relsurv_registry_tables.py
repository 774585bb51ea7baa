"""Late entry, conditional survival and the life table by interval."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles.life_table_by_day import life_table
from oracles.relsurv_by_day import YEAR, Steps, patients, random_cohort, random_rates

from riskformula import (
    Imputations,
    LifeTable,
    RelSurv,
    RiskformulaError,
    RiskformulaWarning,
    Survey,
)
from riskformula.cli import main
from riskformula.inference.sampling import Samples
from riskformula.relsurv.conditional import Conditional
from riskformula.relsurv.life_table import ByInterval

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

RATES = random_rates(0, 0.2)
TABLE = LifeTable.from_frame(RATES, rate="rate")
DATA = random_cohort(3, size=120).assign(hospital=np.arange(120) % 24)
PERIOD, BREAKS, STANDARD = ("2004-03-15", "2012-12-31"), [0, 0.4, 1, 3.5, 5], {0: 30, 60: 70}
ESTIMATORS = ["ederer2", "ederer1", "hakulinen", "pohar-perme"]
R = json.loads((Path(__file__).parents[1] / "reference" / "registry_tables.json").read_text())


def model(data=DATA, formula="Surv(days, dead) ~ 1", **options):
    options = {"date": "diagnosis", "birth": "birth", "time_unit": "days", **options}
    return RelSurv(formula, data, lifetable=TABLE, **options)


@pytest.mark.parametrize("options", [{}, {"weights": "copies"}, {"period": PERIOD}])
def test_life_table_by_day(options):
    found = model(formula="Surv(days, dead) ~ sex", **options).fit().by_interval(BREAKS)
    for sex, own in DATA.groupby("sex"):
        wanted = life_table(patients(own, **options), RATES, BREAKS)
        assert_allclose(found.loc[sex][wanted.columns], wanted, rtol=1e-7)


def test_standardised_life_table_is_a_weighted_mean():
    people = patients(DATA)
    young, old = (life_table(own, RATES, BREAKS) for _, own in people.groupby(people["age"] >= 60))
    found = model(standard=STANDARD).fit().by_interval(BREAKS)
    assert_allclose(found["estimate"], 0.3 * young["estimate"] + 0.7 * old["estimate"])
    assert_allclose(found["std_err"], np.hypot(0.3 * young["std_err"], 0.7 * old["std_err"]))


def test_individual_weights_in_the_life_table():
    people = patients(DATA)
    old = people["age"] >= 60
    people["count"] = np.where(old, 0.7 / old.mean(), 0.3 / (~old).mean())
    found = model(standard=STANDARD, standardisation="individual").fit().by_interval(BREAKS)
    assert_allclose(found["estimate"], life_table(people, RATES, BREAKS)["estimate"])


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_conditional_survival_with_late_entry_by_day(estimator):
    data = DATA.assign(start=np.arange(120) % 4 * 100).query("start < days").head(60)
    people = patients(data).assign(entry=np.where(data["start"] > 0, data["start"], -1) / YEAR)
    whole = Steps(people, RATES, [0.7, 2, 5]).frame(estimator)
    result = model(data, "Surv(start, days, dead) ~ 1", estimator=estimator).fit()
    assert_allclose(result.summary_frame(times=[0.7, 2, 5])[whole.columns], whole, rtol=1e-7)
    found = result.summary_frame(times=[2, 5], given=0.7)
    estimate, variance = whole["estimate"], (whole["std_err"] / whole["estimate"]) ** 2
    assert_allclose(found["estimate"], estimate[1:] / estimate[0], rtol=1e-7)
    assert_allclose((found["std_err"] / found["estimate"]) ** 2, variance[1:] - variance[0])
    assert_allclose(found["events"], whole["events"][1:] - whole["events"][0])


def test_against_r_without_population_mortality():
    data = pd.DataFrame(R["data"]).assign(age=50.5, year=2000.5, sex="f")
    result = RelSurv(
        "Surv(start, stop, dead) ~ 1", data, date="year", age="age", time_unit="years",
        lifetable=LifeTable.from_frame(RATES.assign(rate=0.0), rate="rate"),
    ).fit()  # fmt: skip
    for name, given in [("late", None), ("given", 1.0001)]:
        wanted = pd.DataFrame(R[name])
        assert_allclose(result.summary_frame(times=[2, 4], given=given)[wanted.columns], wanted)
    assert_allclose(result.by_interval(R["breaks"])["estimate"], R["by_interval"])


def test_actuarial_condition_inside_an_interval():
    row = model().fit().by_interval([0, 1]).iloc[0]
    n, q = row["at_risk"] - row["withdrawn"] / 2, 1 - row["observed"]
    found = model(observed="actuarial").fit().summary_frame(times=[0.75], given=0.25).iloc[0]
    slope = 0.75 / (1 - 0.75 * q) - 0.25 / (1 - 0.25 * q)
    assert_allclose(found["std_err"] / found["estimate"], slope * np.sqrt(q * (1 - q) / n))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"period": PERIOD, "estimator": "pohar-perme"},
        {"standard": STANDARD},
        {"standard": STANDARD, "standardisation": "individual", "period": PERIOD},
    ],
)
def test_influence_is_the_derivative(options):
    result = model(formula="Surv(days, dead) ~ sex", **options).fit(groups="hospital")
    groups, sampling = result._groups, result._sampling
    direction = np.random.default_rng(0).normal(size=len(DATA))
    moved = Samples(sampling.weights[:, None] + np.outer(direction, [1e-6, -1e-6]))
    for estimand in (
        Conditional(groups, np.linspace(1.1, 4, 40), 1.0, sampling),
        ByInterval(groups, np.array(BREAKS, float), sampling),
    ):
        up, down = estimand.at(moved)
        assert_allclose(direction @ estimand.influence(), (up - down) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"standard": STANDARD}])
def test_bootstrap_agrees_with_the_formula(options):
    result = model(random_cohort(1, size=600), **options).fit()
    resample = {"method": "bootstrap", "seed": 1, "n_resamples": 400}
    for table in (
        lambda **more: result.summary_frame(times=[3], given=1, **more),
        lambda **more: result.by_interval([0, 1, 3], **more),
    ):
        assert_allclose(table(**resample)["std_err"], table()["std_err"], rtol=0.12)


def test_surveys_and_imputations():
    plain = model(weights="copies").fit()
    for other in (
        model(survey=Survey(weights="copies")).fit(),
        model(Imputations([DATA, DATA]), weights="copies").fit(),
    ):
        for table in (lambda r: r.by_interval(BREAKS), lambda r: r.summary_frame(times=4, given=1)):
            assert_allclose(table(other)["estimate"], table(plain)["estimate"])
            assert (table(other)["std_err"] > 0.99 * table(plain)["std_err"]).all()


def test_intervals_beyond_the_follow_up_are_missing():
    result = model().fit()
    with pytest.warns(RiskformulaWarning, match="from 5 to 40 years"):
        found = result.by_interval([0, 5, 40, 50])
    assert found["estimate"].isna().tolist() == [False, True, True]
    assert found["deaths"].sum() == DATA["dead"].sum()


def test_summary_plot_and_report_name_the_condition(tmp_path):
    result = model().fit()
    assert result.summary_frame(given=2).index[0] == 3
    assert "alive 2 years after diagnosis" in str(result.summary(given=2))
    assert result.plot(given=2).get_xlim()[0] == 2
    result.save(tmp_path / "report.json", given=2, times=[5])
    assert "conditional relative survival" in (tmp_path / "report.json").read_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.summary_frame(times=[1, 5], given=1), "at or past the time 1"),
        (lambda r: r.plot(until=1, given=2), "at or past the time 1"),
        (lambda r: r.summary_frame(given=365), "longest follow-up"),
        (lambda r: r.by_interval([0, 2, 1]), "must rise"),
        (lambda r: r.by_interval(5), "two or more"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(RiskformulaError, match=message):
        call(model().fit())


def test_command_line(tmp_path, capsys):
    DATA.to_csv(tmp_path / "patients.csv", index=False)
    RATES.to_csv(tmp_path / "rates.csv", index=False)
    flags = "--date diagnosis --birth birth --time-unit days --given 1 --by-interval 0 0.5,2"
    files = [str(tmp_path / name) for name in ("patients.csv", "rates.csv")]
    main(["relsurv", files[0], "Surv(days, dead) ~ 1", "--lifetable", files[1], *flags.split()])
    summary, table = capsys.readouterr().out.split("Actuarial Ederer II")
    assert "Conditional relative survival" in summary
    assert f"{100 * model().fit().by_interval([0, 0.5, 2])['lower'].iloc[-1]:.1f}" in table
