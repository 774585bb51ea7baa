"""Crude probabilities and years lost: by day, against R, and their influence functions."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles.crude_by_day import by_day
from oracles.relsurv_by_day import patients, random_cohort, random_rates

from riskformula import Imputations, LifeTable, RelSurv, RiskformulaError, Survey, datasets
from riskformula.cli import main
from riskformula.inference.sampling import Samples
from riskformula.relsurv.crude import CrudeProbability
from riskformula.relsurv.years_lost import YearsLost, under_ederer1

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

REFERENCE = Path(__file__).parents[1] / "reference"
RATES = random_rates(0, 0.2)
TABLE = LifeTable.from_frame(RATES, rate="rate")
DATA = random_cohort(3, size=90)
TIMES = [0, 0.5, 2.71, 5, 25]
PERIOD = {"period": ("2006-03-15", "2010-12-31")}
STANDARD = {15: 0.3, 60: 0.7}
OLD = (patients(DATA)["age"] >= 60).to_numpy()


def model(data=DATA, formula="Surv(days, dead) ~ 1", table=TABLE, **options):
    return RelSurv(
        formula, data, lifetable=table, date="diagnosis", birth="birth", time_unit="days", **options
    )


def assert_same(result, plain):
    crude = result.crude_probabilities(TIMES)
    assert_allclose(crude["estimate"], plain["disease"], atol=1e-10)
    assert_allclose(crude["other_causes"], plain["other_causes"], atol=1e-10)
    lost = [result.years_lost(until)["estimate"].item() for until in TIMES[1:]]
    assert_allclose(lost, plain["years_lost"][1:], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"weights": "copies"}, PERIOD])
def test_by_day_whatever_the_estimator(options):
    plain = by_day(patients(DATA, **options), RATES, TIMES)
    assert plain.iloc[-1].isna().all()
    for estimator in ["ederer2", "ederer1", "hakulinen", "pohar-perme"]:
        assert_same(model(estimator=estimator, **options).fit(), plain)


def test_late_entry():
    data = DATA.assign(start=DATA["days"] // 2 * (DATA["copies"] > 2)).query("days > 0")
    people = patients(data).assign(entry=(data["start"] / 365.25).where(data["start"] > 0, -1))
    assert_same(model(data, "Surv(start, days, dead) ~ 1").fit(), by_day(people, RATES, TIMES))


@pytest.mark.parametrize("options", [{}, PERIOD])
def test_direct_standardisation(options):
    young, old = (by_day(patients(DATA[band], **options), RATES, TIMES) for band in (~OLD, OLD))
    assert_same(model(standard=STANDARD, **options).fit(), 0.3 * young + 0.7 * old)


def test_individual_weights():
    data = DATA.assign(w=np.where(OLD, 0.7 / OLD.mean(), 0.3 / (~OLD).mean()))
    result = model(standard=STANDARD, standardisation="individual").fit()
    assert_same(result, by_day(patients(data, weights="w"), RATES, TIMES))


def test_groups_stand_alone():
    together = model(formula="Surv(days, dead) ~ sex", **PERIOD).fit()
    alone = model(DATA.query("sex == 'm'"), **PERIOD).fit()
    for name in ("crude_probabilities", "years_lost"):
        assert_allclose(getattr(together, name)(3).loc["m"], getattr(alone, name)(3))


def test_periods_and_individual_weights_need_no_ederer1_fit():
    options = {"standard": STANDARD, "standardisation": "individual"}
    options["period"] = [(2003, 2006), (2007, 2010)]
    ours, ederer1 = (model(estimator=e, **options).fit() for e in ("pohar-perme", "ederer1"))
    assert_allclose(ours.years_lost(2), ederer1.years_lost(2), rtol=1e-9)


def test_sampling_weights_give_the_estimates_of_frequencies():
    result = model(survey=Survey("copies")).fit()
    assert_same(result, by_day(patients(DATA, weights="copies"), RATES, TIMES))
    counted = model(weights="copies").fit()
    assert result.years_lost(3)["std_err"].item() > counted.years_lost(3)["std_err"].item()


def test_against_cmp_rel():
    theirs = json.loads((REFERENCE / "relsurv_crude.json").read_text())
    us = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
    result = model(pd.read_csv(REFERENCE / "relsurv.csv"), table=us).fit()
    ours = result.crude_probabilities(np.array(theirs["days"]) / 365.25)
    # R moves in whole days.
    assert_allclose(ours["estimate"], theirs["disease"], atol=2e-4)
    assert_allclose(ours["other_causes"], theirs["other_causes"], atol=2e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "copies"},
        {"standard": STANDARD, **PERIOD},
        {"standard": STANDARD, "standardisation": "individual", **PERIOD},
    ],
)
def test_influence_is_the_derivative(options):
    result = model(**options).fit()
    groups, sampling = result._groups, result._sampling
    weights, step = sampling.weights[:, None], 2.0**-16 * np.eye(len(DATA))
    for estimand in (
        CrudeProbability(groups, np.array([0, 1, 4.2]), sampling),
        YearsLost([under_ederer1(group) for group in groups], np.array([4.2]), sampling),
    ):
        change = estimand.at(Samples(weights + step)) - estimand.at(Samples(weights - step))
        assert_allclose(estimand.influence(), change * 2**15, atol=1e-7)


@pytest.mark.parametrize("groups", [None, "hospital"])
def test_errors_match_the_bootstrap(groups):
    result = model(random_cohort(1, size=400).assign(hospital=np.arange(400) % 80))
    result = result.fit(groups=groups)
    for table in (result.crude_probabilities, result.years_lost):
        resampled = table(3, method="bootstrap", n_resamples=600, seed=1)
        assert_allclose(table(3)["std_err"], resampled["std_err"], rtol=0.1)


def test_imputations_keep_negative_limits():
    frames = [DATA.assign(stage=np.roll(DATA["stage"], shift)) for shift in range(3)]
    result = model(Imputations(frames), "Surv(days, dead) ~ stage").fit()
    for name in ("crude_probabilities", "years_lost"):
        combined = getattr(result, name)(3)
        each = [getattr(own, name)(3)["estimate"] for own in result.imputations]
        assert_allclose(combined["estimate"], np.mean(each, axis=0))
        assert (combined["lower"] < 0).any()


@pytest.mark.parametrize("until", [0, -1, 1826, "5", [5, 10], None, np.nan])
def test_bad_horizon(until):
    with pytest.raises(RiskformulaError, match="until="):
        model().fit().years_lost(until)


def test_years_take_no_transform_of_probabilities():
    with pytest.raises(RiskformulaError, match="for probabilities"):
        model().fit().years_lost(5, method="logit")


def test_plot_has_a_panel_for_each_group():
    from matplotlib.figure import Figure

    result = model(formula="Surv(days, dead) ~ sex").fit()
    panels = result.plot(Figure().subplots(), kind="crude", until=5).child_axes[:2]
    assert [panel.get_title() for panel in panels] == ["sex = f", "sex = m"]
    lower = result.crude_probabilities(5)["lower"]
    assert_allclose([panel.lines[0].get_ydata()[-1] for panel in panels], lower)


def test_a_table_with_the_rows_of_the_estimates_is_stored_too(capsys, tmp_path):
    report = tmp_path / "report.json"
    main([
        "relsurv", str(REFERENCE / "relsurv.csv"), "Surv(days, dead) ~ 1",
        "--lifetable", "lifetable_us", "--date", "diagnosis", "--birth", "birth",
        "--time-unit", "days", "--times", "5", "--crude-probabilities", "--years-lost", "5",
        "--given", "1", "--output", str(report),
    ])  # fmt: skip
    assert "these are not conditional" in capsys.readouterr().out
    stored = report.read_text()
    assert '"caption": "Years of life lost per patient' in stored
    assert '"caption": "Crude probabilities of death (' in stored  # They are stored as fractions.


def test_flags(capsys, tmp_path):
    report = tmp_path / "report.html"
    main([
        "relsurv", str(REFERENCE / "relsurv.csv"), "Surv(days, dead) ~ 1",
        "--lifetable", "lifetable_us", "--date", "diagnosis", "--birth", "birth",
        "--time-unit", "days", "--times", "5", "--crude-probabilities", "--years-lost", "10",
        "--output", str(report),
    ])  # fmt: skip
    for text in (capsys.readouterr().out, report.read_text()):
        assert "Crude probabilities of death" in text
        assert "22.3" in text
        assert "Years of life lost" in text
