"""RelSurv against a day-by-day computation on small random cohorts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles.relsurv_by_day import YEAR, Steps, patients, random_cohort, random_rates

from riskformula import LifeTable, RelSurv

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

ESTIMATORS = ["ederer2", "ederer1", "hakulinen", "pohar-perme"]
TIMES = [0, 0.013, 0.5, 1, 2, 2.71, 4, 5, 6.5, 7, 12, 17.3, 19, 25]
PERIOD = ("2006-03-15", "2010-12-31")
RATES = {most: random_rates(0, most) for most in (0.2, 6)}
TABLES = {most: LifeTable.from_frame(rates, rate="rate") for most, rates in RATES.items()}

# The cohort's options, the highest hazard, and the model's options.
CASES = {
    "daily": ({}, 0.2, {}),
    "fractional": ({"fractional": True}, 0.2, {}),
    "ties": ({"ties": True}, 0.2, {}),
    "frequencies": ({"ties": True}, 0.2, {"weights": "copies"}),
    "period": ({"size": 80}, 0.2, {"period": PERIOD}),
    "period, fractional, frequencies": (
        {"size": 80, "fractional": True},
        0.2,
        {"period": PERIOD, "weights": "copies"},
    ),
    "period with gaps": ({"size": 30}, 0.2, {"period": ("2008-01-01", "2008-06-30")}),
    "huge weights": ({"years": 24}, 6, {}),
    "huge weights, period": (
        {"years": 24, "fractional": True},
        6,
        {"period": ("2004-01-01", "2024-12-31"), "weights": "copies"},
    ),
}


def fit(data, right="1", most=0.2, **options):
    options = {"date": "diagnosis", "birth": "birth", "time_unit": "days", **options}
    return RelSurv(f"Surv(days, dead) ~ {right}", data, lifetable=TABLES[most], **options).fit()


def assert_same(ours, plain):
    for name in plain:
        # Greenwood's error has no value once everyone at risk has died.
        known = plain[name].notna().to_numpy() | (name != "std_err")
        assert_allclose(ours[name][known], plain[name][known], rtol=1e-8, err_msg=name)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_estimators(seed, case, estimator):
    shape, most, options = CASES[case]
    data = random_cohort(seed, **shape)
    ours = fit(data, most=most, estimator=estimator, **options).summary_frame(times=TIMES)
    assert_same(ours, Steps(patients(data, **options), RATES[most], TIMES).frame(estimator))


@pytest.mark.parametrize("observed", ["breslow", "fleming-harrington", "actuarial"])
@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES))[1:6])
def test_observed_survival(seed, case, observed):
    shape, most, options = CASES[case]
    data, estimator = random_cohort(seed, **shape), ESTIMATORS[seed % 3]
    times = TIMES[1:10]
    ours = fit(data, estimator=estimator, observed=observed, **options).summary_frame(times=times)
    plain = Steps(patients(data, **options), RATES[most], times).frame(estimator, observed)
    assert_same(ours, plain.drop(columns=["at_risk", "events"]))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_both_end_days_belong_to_the_period(estimator):
    start, end = map(pd.Timestamp, PERIOD)
    edges = [
        (edge + pd.Timedelta(days=shift - days), days, dead)
        for edge in (start, end)
        for shift in (-1, 0, 1)
        for days in (0, 1, 400)
        for dead in (0, 1)
    ]
    edges = pd.DataFrame(edges, columns=["diagnosis", "days", "dead"])
    edges = edges.assign(birth=pd.Timestamp("1940-02-29"), sex="f")
    data = pd.concat([random_cohort(20)[edges.columns], edges], ignore_index=True)
    ours = fit(data, estimator=estimator, period=PERIOD).summary_frame(times=TIMES)
    assert_same(ours, Steps(patients(data, PERIOD), RATES[0.2], TIMES).frame(estimator))


def test_closing_date():
    data, closing = random_cohort(21), "2019-06-30"
    ours = fit(data, estimator="hakulinen", closing_date=closing).summary_frame(times=TIMES)
    plain = Steps(patients(data, closing_date=closing), RATES[0.2], TIMES)
    assert_same(ours, plain.frame("hakulinen"))


@pytest.mark.parametrize("estimator", ["ederer2", "ederer1", "pohar-perme"])
@pytest.mark.parametrize("whole", [False, True])
def test_age_and_year_as_numbers(estimator, whole):
    people = patients(random_cohort(22))
    if whole:
        people = people.assign(age=people["age"] // 1, year=people["year"] // 1)
    ours = fit(people, estimator=estimator, date="year", age="age", birth=None)
    plain = Steps(people.assign(year=people["year"] + whole / 2), RATES[0.2], TIMES)
    assert_same(ours.summary_frame(times=TIMES), plain.frame(estimator))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_groups(estimator):
    data = random_cohort(23, size=90)
    ours = fit(data, "stage + sex", estimator=estimator).summary_frame(times=TIMES[:10])
    groups = patients(data).groupby(["stage", "sex"])
    plain = {key: Steps(rows, RATES[0.2], TIMES[:10]).frame(estimator) for key, rows in groups}
    assert list(ours.index) == [(*key, time) for key in plain for time in TIMES[:10]]
    assert_same(ours, pd.concat(plain))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("standard", "bands"),
    [
        ("icss1", {15: 7, 45: 12, 55: 23, 65: 29, 75: 29}),
        ("icss2", {15: 28, 45: 17, 55: 21, 65: 20, 75: 14}),
        ("icss3", {15: 60, 45: 10, 55: 10, 65: 10, 75: 10}),
        ({0: 0.25, 60: 0.75}, {0: 25, 60: 75}),
    ],
)
def test_age_standardisation(estimator, standard, bands):
    data, times = random_cohort(24, size=120, years=4), [0.5, 1, 2.71]
    people = patients(data, weights="copies")
    by_band = people.groupby(np.digitize(people["age"], list(bands)))
    frames = [Steps(rows, RATES[0.2], times).frame(estimator) for _, rows in by_band]
    parts = [frame * weight / 100 for frame, weight in zip(frames, bands.values(), strict=True)]
    plain = sum(frames)[["at_risk", "events"]].assign(
        estimate=sum(parts)["estimate"], std_err=np.sqrt(sum(p["std_err"] ** 2 for p in parts))
    )
    ours = fit(data, estimator=estimator, standard=standard, weights="copies")
    assert_same(ours.summary_frame(times=times), plain)


@pytest.mark.parametrize(
    ("right", "most", "until", "options"),
    [
        ("stage", 0.2, None, {}),
        ("stage", 0.2, 3.3, {"weights": "copies"}),
        ("stage", 0.2, None, {"period": PERIOD}),
        ("stage + strata(sex)", 0.2, None, {}),
        ("stage", 6, 2, {}),
    ],
)
def test_graffeo(right, most, until, options):
    data = random_cohort(25, size=90)
    people, score, covariance = patients(data, **options), 0, 0
    for _, rows in people.groupby("sex") if "strata" in right else [(None, people)]:
        groups = np.array([rows["stage"] == stage for stage in ("I", "II", "III")])
        part = Steps(rows, RATES[most], [until or 0]).score(groups, until or np.inf)
        score, covariance = score + part[0][:2], covariance + part[1][:2, :2]
    ours = fit(data, right, most, **options).test_groups(until=until)
    statistic = score @ np.linalg.solve(covariance, score)
    # The test takes the groups' shares at the middle of each day, which is of second order.
    assert ours["statistic"] == pytest.approx(statistic, rel=(most / YEAR) ** 2)
    assert ours["df"] == 2
    assert_allclose(ours["p_value"], np.exp(-ours["statistic"] / 2))


def test_the_bands_of_a_standard_stratify_the_test():
    data = patients(random_cohort(26, size=90)).eval("old = age >= 60")
    banded = fit(data, "stage", standard={0: 0.5, 60: 0.5}).test_groups()
    assert_allclose(banded, fit(data, "stage + strata(old)").test_groups(), rtol=1e-9)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("period", [None, PERIOD])
def test_many_rows(estimator, period):
    """Large cohorts are taken in chunks, and find their places on the grid in another way."""
    data = random_cohort(29, size=60, fractional=True).eval("copies = 300 * copies")
    rows = data.loc[data.index.repeat(data["copies"])]
    ours = fit(rows, estimator=estimator, period=period).summary_frame(times=TIMES)
    plain = Steps(patients(data, period, weights="copies"), RATES[0.2], TIMES)
    assert_same(ours, plain.frame(estimator))


@pytest.mark.parametrize("period", [None, PERIOD])
@pytest.mark.parametrize(
    "options",
    [{"estimator": estimator} for estimator in ESTIMATORS]
    + [{"observed": "fleming-harrington"}, {"observed": "actuarial"}]
    + [{"integration": "event-times"}],
    ids=str,
)
def test_the_form_of_the_data_does_not_matter(options, period):
    def table(data, **more):
        return fit(data, "sex", period=period, **options, **more).summary_frame(times=TIMES)

    data = random_cohort(27, size=60)
    base = table(data, weights="copies")
    assert_same(table(data.loc[data.index.repeat(data["copies"])]), base)
    assert_same(table(data.sample(frac=1, random_state=1), weights="copies"), base)
    absent = random_cohort(28, years=12).assign(copies=0)
    assert_same(table(pd.concat([data, absent]), weights="copies"), base)
    for unit, days in {"years": YEAR, "months": YEAR / 12}.items():
        converted = data.assign(days=data["days"] / days)
        assert_same(table(converted, weights="copies", time_unit=unit), base)
