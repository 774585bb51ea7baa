"""Averages over a registry's patients leave out late entrants, and count a split patient once."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import ExcessHazard, LifeTable, RelSurv, RiskformulaWarning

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


def test_split_rows_are_named_and_years_lost_asks_for_their_patients():
    result = RelSurv(ROWS + "1", split(DATA, 1.0), **SETUP).fit()
    text = " ".join(str(result.summary(times=[5])).split())
    assert f"hold {(DATA['time'] > 1).sum():,} later rows" in text
    assert "late entry" not in text
    with pytest.warns(RiskformulaWarning, match="Fit with groups= naming the patients"):
        result.years_lost(5)
