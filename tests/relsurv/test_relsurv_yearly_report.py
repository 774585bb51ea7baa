"""Individual weights, several periods, and a standard for each group."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles.relsurv_by_day import Steps, patients, random_cohort, random_rates, ratio

from riskformula import LifeTable, RelSurv, RiskformulaError, RiskformulaWarning, Survey
from riskformula.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

ESTIMATORS = ["ederer2", "ederer1", "hakulinen", "pohar-perme"]
RATES = random_rates(0, 0.2)
TABLE = LifeTable.from_frame(RATES, rate="rate")
DATA = random_cohort(3, size=90)
TIMES = [0.5, 2, 4]
STANDARD = {0: 0.2, 50: 0.5, 75: 0.3}
INDIVIDUAL = {"standard": STANDARD, "standardisation": "individual"}
PERIODS = {"early": (2002, 2007), "late": ("2005-03-15", "2010-12-31")}


def model(right="1", data=DATA, outcome="days, dead", **options):
    options = {"date": "diagnosis", "birth": "birth", "time_unit": "days", **options}
    return RelSurv(f"Surv({outcome}) ~ {right}", data, lifetable=TABLE, **options)


def table(*arguments, **options):
    return model(*arguments, **options).fit().summary_frame(times=TIMES)


def by_day(data, estimator, period=None):
    people = patients(data, period, weights="copies")
    band = (people["age"] >= 50).astype(int) + (people["age"] >= 75)
    new = people["count"] * ((people["entry"] < 0) & (people["exit"] >= 0))
    own = band.map(np.array([*STANDARD.values()]) / (new.groupby(band).sum() / new.sum()))
    steps = Steps(people.assign(count=people["count"] * own), RATES, TIMES)
    squares, at_risk = steps.deaths * own.to_numpy()[:, None], steps.at_risk.sum(0)
    if estimator == "pohar-perme":
        weight, estimate = np.exp(steps.cumulative), steps.pohar_perme()[0]
        terms = ratio((squares * weight**2).sum(0), (steps.at_risk * weight).sum(0) ** 2)
    else:
        estimate = steps.observed("kaplan-meier")[0] / steps.expected(estimator)
        terms = ratio(squares.sum(0), at_risk * (at_risk - steps.deaths.sum(0)))
    return np.column_stack([estimate, estimate * np.sqrt(terms.cumsum()[steps.asked])])


@pytest.mark.parametrize("period", [None, PERIODS["late"]])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_individual_weights_against_a_day_by_day_computation(estimator, period):
    options = {"estimator": estimator, "period": period, "weights": "copies"}
    ours = table("sex", closing_date="2020-01-01", **options, **INDIVIDUAL)
    plain = table("sex", **options)
    assert_allclose(ours[["at_risk", "events"]], plain[["at_risk", "events"]])
    # One sex at a time, a Hakulinen closing date would be that sex's last exit.
    women = DATA.query("sex == 'f'")
    alone = table("1", women, **options, **INDIVIDUAL)
    assert_allclose(alone[["estimate", "std_err"]], by_day(women, estimator, period), rtol=1e-8)
    alone = table("1", women, closing_date="2020-01-01", **options, **INDIVIDUAL)
    assert_allclose(ours.loc["f"], alone)


@pytest.mark.parametrize("observed", ["fleming-harrington", "actuarial"])
def test_the_patients_own_ages_as_standard_change_nothing(observed):
    old = (patients(DATA)["age"] >= 60).sum()
    own = {"standard": {0: len(DATA) - old, 60: old}, "standardisation": "individual"}
    ours, plain = table(observed=observed, **own), table(observed=observed)
    assert_allclose(ours[["estimate", "std_err"]], plain[["estimate", "std_err"]])


@pytest.mark.parametrize("period", [None, PERIODS["late"]])
def test_the_sandwich_allows_for_estimating_the_weights(period):
    data, options = DATA.head(30), {"estimator": "pohar-perme", "period": period, **INDIVIDUAL}

    def estimate(row, step):
        survey = Survey(weights="w")
        weighted = data.assign(w=1 + step * (data.index == row))
        return table("1", weighted, survey=survey, **options)["estimate"].to_numpy()

    centre = estimate(0, 0.0)
    slopes = np.array([(estimate(row, 1e-6) - centre) / 1e-6 for row in data.index])
    ours = model("1", data, **options).fit("robust").summary_frame(times=TIMES)
    assert_allclose(ours["std_err"], np.sqrt((slopes**2).sum(0)), rtol=1e-4)


def test_the_bootstrap_finds_the_weights_anew():
    # Age decides who dies, so only a resample's age mix could move the estimate.
    old = patients(DATA)["age"] >= 60
    data = DATA.assign(dead=old.astype(int), days=np.where(old, 0, 900))
    zeros = LifeTable.from_frame(RATES.assign(rate=1e-12), rate="rate")
    result = RelSurv(
        "Surv(days, dead) ~ 1", data, lifetable=zeros, date="diagnosis", birth="birth",
        time_unit="days", standard={0: 7, 60: 3}, standardisation="individual",
    ).fit()  # fmt: skip
    found = result.summary_frame(method="bootstrap", times=[1], n_resamples=200, seed=1)
    assert_allclose(found[["estimate", "lower", "upper"]], 0.7)


def test_individual_weights_outlast_a_band_and_name_an_empty_one():
    old = patients(DATA)["age"] >= 75
    data = DATA.assign(days=DATA["days"].mask(old, 400), dead=DATA["dead"].mask(old, 0))
    assert table("1", data, standard=STANDARD)["estimate"].isna().iloc[-1]
    assert table("1", data, **INDIVIDUAL).notna().all(axis=None)
    with pytest.warns(RiskformulaWarning, match=r"No patient is in the age band ages 75\+"):
        model("1", DATA[~old], **INDIVIDUAL).fit()


@pytest.mark.parametrize("options", [{"estimator": "hakulinen"}, INDIVIDUAL])
def test_several_periods_equal_separate_fits(options):
    data = DATA.assign(exit=DATA["diagnosis"] + pd.to_timedelta(DATA["days"] + 1, "D"))
    arguments = "sex", data, "diagnosis, exit, dead"
    ours = table(*arguments, period=PERIODS, **options)
    assert ours.index.names == ["sex", "period", "time"]
    for name, window in PERIODS.items():
        assert_allclose(ours.xs(name, level="period"), table(*arguments, period=window, **options))


def test_periods_name_themselves_and_count_a_patient_once():
    result = model(period=[*PERIODS.values()]).fit()
    assert [*result.estimate.index.unique("period")] == ["2002-2007", "2005-03-15 to 2010-12-31"]
    assert result.nobs == model(period=(2002, 2010)).fit().nobs
    with pytest.raises(RiskformulaError, match="several periods"):
        result.test_groups()


def test_a_standard_for_each_group_equals_separate_fits():
    standards = {"f": STANDARD, "m": "icss3"}
    ours = table("sex", standard=standards)
    assert_allclose(ours, table("sex", standard={"sex": standards}))
    for sex, standard in standards.items():
        assert_allclose(ours.loc[sex], table("1", DATA[DATA["sex"] == sex], standard=standard))
    coded = DATA.assign(site=(DATA["sex"] == "m") + 1)
    assert_allclose(ours, table("site", coded, standard={1: STANDARD, 2: "icss3"}))


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("sex", {"standard": {"f": "icss1"}}, "no standard for sex = m"),
        ("sex", {"standard": {"stage": {"I": "icss1"}}}, "'stage', which does not group"),
        ("sex + stage", {"standard": {"f": "icss1", "m": "icss1"}}, "one variable of the formula"),
        ("1", {"standardisation": "individual"}, "needs standard="),
        ("1", {"period": []}, "no window"),
        ("1", {"period": [(2002, 2004), (2002, 2004)]}, "twice"),
    ],
)
def test_bad_input(right, options, message):
    with pytest.raises(RiskformulaError, match=message):
        model(right, **options)


def test_the_summary_keeps_an_estimate_with_its_limits():
    names = [f"a_rather_long_name_{i}" for i in range(6)]
    data = DATA.assign(**dict.fromkeys(names, "some long level"))
    standard = {"sex": {"f": "icss1", "m": "icss2"}}
    options = {"period": PERIODS, "standard": standard, "standardisation": "individual"}
    summary = model(" + ".join(["sex", *names]), data, **options).fit().summary(times=[2])
    lines = summary.as_text().splitlines()
    assert max(map(len, lines)) <= 80
    for row in summary.frame[["estimate", "lower", "upper", "std_err"]].to_numpy():
        cells = "{:.1f} {:.1f} to {:.1f} {:.1f}".format(*100 * row).split()
        assert cells in [line.split()[-5:] for line in lines]
    men = DATA.query("sex == 'm'")
    text = model("sex", standard=standard).fit().summary().as_text()
    row = ["m", str(len(men)), str(men["dead"].sum()), "ICSS2"]
    assert row in [line.split() for line in text.splitlines()]


def test_the_command_takes_periods_and_standards(tmp_path, capsys):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    RATES.to_csv(tmp_path / "rates.csv", index=False)
    flags = (
        "--date diagnosis --birth birth --time-unit days --times 2 --standardisation individual "
        "--period 2002 2007 --period 2005-03-15 2010-12-31 --period-names early late "
        "--standard-by sex --standard-for f 0=2 50=5 75=3 --standard-for m icss3"
    )
    command = ["relsurv", str(tmp_path / "data.csv"), "Surv(days, dead) ~ sex"]
    assert main([*command, "--lifetable", str(tmp_path / "rates.csv"), *flags.split()]) == 0
    printed = capsys.readouterr().out
    options = {**INDIVIDUAL, "standard": {"f": STANDARD, "m": "icss3"}}
    for value in table("sex", period=PERIODS, **options).xs(2, level="time")["estimate"]:
        assert f" {100 * value:.1f} " in printed
