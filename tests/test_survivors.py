"""Averages over a registry's patients leave out late entrants, and count a split patient once."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import ExcessHazard, LifeTable, RelSurv, RiskformulaWarning, Survey, pool

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")
WHOLE, ROWS = "Surv(time, dead) ~ ", "Surv(start, time, dead) ~ "
CELLS = [(a, y, np.exp(0.09 * a - 10)) for a in range(110) for y in range(1990, 2030)]
SETUP = {
    "lifetable": LifeTable.from_frame(pd.DataFrame(CELLS, columns=["age", "year", "rate"])),
    "date": "diagnosis",
    "age": "age",
    "time_unit": "years",
}
PERIOD = {"period": (2010, 2012)}


def registry(size=1500):
    """Diagnoses of 1993 to 2012. The excess hazard is 0.5 above age 65, and 0.03 below."""
    rng = np.random.default_rng(1)
    age, day = rng.uniform(40, 90, size), rng.integers(0, 7300, size)
    other = np.log1p(rng.exponential(0.09, size) / np.exp(0.09 * age - 10)) / 0.09
    life = np.minimum(rng.exponential(1 / np.where(age > 65, 0.5, 0.03)), other)
    closes = (7304 - day) / 365.25
    data = pd.DataFrame({"id": range(size), "age": age, "old": age > 65, "start": 0.0})
    data["diagnosis"] = pd.Timestamp("1993") + pd.to_timedelta(day, unit="D")
    return data.assign(time=np.minimum(life, closes), dead=life < closes)


def split(data, at):
    first = data.assign(time=data["time"].clip(upper=at), dead=data["dead"] & (data["time"] <= at))
    return pd.concat([first, data[data["time"] > at].assign(start=at)], ignore_index=True)


def hybrid(data):
    to_window = (pd.Timestamp("2009-12-31") - data["diagnosis"]).dt.days / 365.25
    return data.assign(start=to_window.clip(lower=0)).query("start < time")


DATA = registry()
INDIVIDUAL = {"standard": "icss1", "standardisation": "individual"}


@pytest.mark.parametrize("period", [{}, PERIOD])
@pytest.mark.parametrize(
    "options", [{"estimator": e} for e in ("ederer1", "hakulinen", "pohar-perme")] + [INDIVIDUAL]
)
@settings(max_examples=3, derandomize=True, deadline=None)
@given(at=st.floats(0.2, 4))
def test_splitting_changes_no_relative_survival(options, period, at):
    if period and "standard" not in options:
        options = options | {"closing_date": "2012-12-31"}
    whole = RelSurv(WHOLE + "1", DATA, **SETUP, **options, **period).fit(groups="id")
    parts = RelSurv(ROWS + "1", split(DATA, at), **SETUP, **options, **period).fit(groups="id")
    for table in ("summary_frame", "crude_probabilities", "years_lost"):
        when = {"until": 5} if table == "years_lost" else {"times": [5]}
        found, expected = (getattr(result, table)(**when).iloc[:, :4] for result in (parts, whole))
        assert_allclose(found, expected, rtol=1e-6)


def test_splitting_changes_no_prediction():
    whole = ExcessHazard(WHOLE + "old", DATA, **SETUP, df=1).fit()
    parts = ExcessHazard(ROWS + "old", split(DATA, 1.0), **SETUP, df=1).fit()
    for table in ("net_survival", "excess_hazard", "crude_probabilities", "years_lost"):
        found, expected = (getattr(result, table)(5).iloc[:, :4] for result in (parts, whole))
        assert_allclose(found, expected, rtol=1e-5)


def test_a_period_predicts_for_those_diagnosed_in_it():
    data = registry(20_000)
    result = ExcessHazard(WHOLE + "old", data, **SETUP, **PERIOD, df=1).fit()
    new = data[data["diagnosis"] >= "2010"]
    young, old = result.net_survival(5, at={"old": [False, True]})["estimate"]
    row = result.net_survival(5).iloc[0]
    assert_allclose(row["estimate"], np.where(new["old"], old, young).mean())
    assert row["lower"] < np.where(new["old"], np.exp(-2.5), np.exp(-0.15)).mean() < row["upper"]
    assert f"followed from diagnosis ({len(new):,})" in " ".join(str(result.summary()).split())


def test_hybrid_analysis_takes_individual_weights_as_a_period_does():
    late = RelSurv(ROWS + "1", hybrid(DATA), **SETUP, **INDIVIDUAL).fit()
    period = RelSurv(WHOLE + "1", DATA, **SETUP, **INDIVIDUAL, **PERIOD).fit()
    assert_allclose(late.summary_frame(times=[5]), period.summary_frame(times=[5]), rtol=1e-6)


def test_predictions_for_survivors_alone_draw_a_warning():
    result = ExcessHazard(ROWS + "old", hybrid(DATA).query("start > 0"), **SETUP, df=1).fit()
    with pytest.warns(RiskformulaWarning, match="No one is followed from diagnosis"):
        result.net_survival(5)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RiskformulaWarning)
        result.net_survival(5, at={"old": True})


def test_what_needs_the_earlier_deaths_warns_under_late_entry():
    for estimator in ("ederer1", "hakulinen"):
        with pytest.warns(RiskformulaWarning, match=f"With late entry, estimator='{estimator}'"):
            RelSurv(ROWS + "1", hybrid(DATA), **SETUP, estimator=estimator)
    with pytest.warns(RiskformulaWarning, match="With late entry, years_lost"):
        RelSurv(ROWS + "1", hybrid(DATA), **SETUP).fit().years_lost(5)


def yearly(data):
    """Split at each whole year, in shuffled rows."""
    parts = (
        data[data["time"] > year].assign(
            start=float(year),
            time=lambda d, end=year + 1: d["time"].clip(upper=end),
            dead=lambda d, end=year + 1: data["dead"][d.index] & (data["time"][d.index] <= end),
        )
        for year in range(20)
    )
    return pd.concat(parts, ignore_index=True).sample(frac=1, random_state=0)


# Many patients share their age and diagnosis, and some are censored at a split.
TWINS = DATA.assign(
    age=DATA["age"] // 10 * 10,
    diagnosis=DATA["diagnosis"].dt.year // 5 * 5 + 2,
    time=DATA["time"].clip(upper=2 + DATA["id"] % 9),
    dead=DATA["dead"] & (DATA["time"] <= 2 + DATA["id"] % 9),
    hospital=DATA["id"] % 50,
    weight=1.0 + DATA["id"] % 3,
)
REPLICATES = [f"r{number}" for number in range(10)]
TWINS[REPLICATES] = np.random.default_rng(0).exponential(TWINS[["weight"]], (len(TWINS), 10))


@pytest.mark.parametrize(
    ("design", "variance"),
    [
        ({}, {}),
        ({"weights": "weight"}, {}),
        ({}, {"groups": "hospital"}),
        ({"survey": Survey("weight", clusters="hospital")}, {}),
        ({"survey": Survey("weight")}, {"groups": "id"}),
        ({"survey": Survey("weight", replicates=REPLICATES, replicate_type="bootstrap")}, {}),
    ],
)
def test_split_rows_are_joined_for_actuarial_figures_and_counts(design, variance):
    whole, parts = (
        RelSurv(outcome + "old", data, **SETUP, observed="actuarial", **design).fit(**variance)
        for outcome, data in [(WHOLE, TWINS), (ROWS, yearly(TWINS))]
    )
    assert parts.nobs == whole.nobs
    assert_allclose(parts.summary_frame(times=[3, 5]), whole.summary_frame(times=[3, 5]))
    assert_allclose(parts.by_interval([0, 1, 5]), whole.by_interval([0, 1, 5]))
    assert_allclose(parts.years_lost(5), whole.years_lost(5))
    text = " ".join(str(parts.summary(times=[5])).split())
    assert "later rows of split follow-up joined" in text
    assert "late entry" not in text


def test_like_patients_who_follow_on_by_chance_stay_apart():
    data = pd.concat([TWINS] * 2, ignore_index=True).assign(
        id=lambda d: d.index, x=lambda d: d.index % 7 < 3
    )
    data = data.assign(start=2.0 * (data["id"] >= len(TWINS))).query("start < time")
    assert RelSurv(ROWS + "1", data, **SETUP).fit(groups="id").nobs == len(data)
    assert RelSurv(ROWS + "1", data, **SETUP).fit().nobs > 0.99 * len(data)
    result = ExcessHazard(ROWS + "old + x", data, **SETUP, df=1).fit()
    assert "Net survival, averaged" in str(result.summary())


def test_groups_settle_a_few_split_patients_among_late_entrants():
    data = hybrid(DATA)
    few = (data["start"] == 0) & (data["time"] > 1) & (data["id"] % 10 == 0)
    rows = pd.concat([data[~few], split(data[few], 1.0)])
    assert len(rows) > len(data)
    assert RelSurv(ROWS + "1", rows, **SETUP).fit(groups="id").nobs == len(data)


def test_a_survey_of_split_rows_asks_for_their_patients():
    with pytest.warns(RiskformulaWarning, match="takes each row for a sampled unit"):
        RelSurv(ROWS + "1", yearly(TWINS), **SETUP, survey=Survey("weight")).fit()


def test_rows_that_cannot_be_joined_draw_a_warning():
    data = split(DATA, 1.0).assign(weight=lambda d: 1 + d["start"])
    with pytest.warns(RiskformulaWarning, match="rows differ in weight"):
        RelSurv(ROWS + "1", data, **SETUP, survey=Survey("weight", clusters="id")).fit()


def test_a_covariate_that_changes_has_no_silent_prediction():
    data = split(DATA, 1.0).assign(later=lambda d: d["start"] > 0)
    result = ExcessHazard(ROWS + "old + later", data, **SETUP, bands=[0, 5]).fit()
    with pytest.warns(RiskformulaWarning, match="value of 'later' changes during follow-up"):
        result.net_survival(5)
    text = " ".join(str(result.summary()).split())
    assert "Net survival is not predicted" in text
    assert "late entry" not in text


def test_a_group_cut_at_1826_days_reaches_five_years_beside_a_longer_one():
    cut = DATA["old"] & (DATA["time"] > 1826 / 365.25)
    data = DATA.assign(time=DATA["time"].mask(cut, 1826 / 365.25), dead=DATA["dead"] & ~cut)
    both = RelSurv(WHOLE + "old", data, **SETUP).fit().summary_frame(times=[5])
    own = RelSurv(WHOLE + "1", data, **SETUP, subset="old == TRUE").fit().summary_frame(times=[5])
    assert own["estimate"].notna().all()
    assert_allclose(both.iloc[1], own.iloc[0])


def test_pooling_ratios_with_other_references_draws_a_warning(tmp_path):
    data = DATA.assign(stage=np.array(["I", "II", "III"])[DATA["id"] % 3])
    north, south = (
        ExcessHazard(WHOLE + "stage", data.query(f"stage != '{lacking}'"), **SETUP, df=1).fit()
        for lacking in ("I", "II")
    )
    south.save(tmp_path / "south.json")
    with pytest.warns(RiskformulaWarning, match="reference of stage differs .*II in 'a'; I in 'b'"):
        pool({"a": north, "b": tmp_path / "south.json"}, model="common").summary_frame()
