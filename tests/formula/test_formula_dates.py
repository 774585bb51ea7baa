"""Dates in a formula give what their day counts give, and times tie as in R."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from riskformula import RAP, RatioCI, RiskformulaError, RiskformulaWarning, datasets
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import survival_outcome
from riskformula.formula.times import tied

pytestmark = pytest.mark.filterwarnings("error")

ENTRY = pd.Series(pd.to_datetime(["1965-12-31", "1999-02-28", "2004-02-13", "2009-11-30"]))
DAYS = np.array([1, 366, 17, 4000])
DATED = pd.DataFrame({"entry": ENTRY, "exit": ENTRY + pd.to_timedelta(DAYS, "D"), "d": [1, 0] * 2})
FORMS = {
    "datetimes": lambda x: x,
    "integers": lambda x: x.dt.strftime("%Y%m%d").astype(int),
    "floats": lambda x: x.dt.strftime("%Y%m%d").astype(float),
    "digits": lambda x: x.dt.strftime("%Y%m%d"),
    "objects": lambda x: x.dt.date,
    "arrow dates": lambda x: x.dt.date.astype("date32[pyarrow]"),
    "arrow stamps": lambda x: x.astype("timestamp[ms][pyarrow]"),
    "iso": lambda x: x.dt.strftime("%Y-%m-%d"),
    "categories": lambda x: x.dt.strftime("%Y-%m-%d").astype("category"),
    "german": lambda x: x.dt.strftime("%d.%m.%Y"),
    "sas": lambda x: x.dt.strftime("%d%b%Y"),
}


def written(form, other=None):
    return DATED.assign(entry=FORMS[form](DATED.entry), exit=FORMS[other or form](DATED.exit))


def outcome(times, data):
    return survival_outcome(ModelFrame(f"Surv({times}, d) ~ 1", data))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("time", "days"),
    [
        ("exit - entry", DAYS),
        ("exit + 1 - entry", DAYS + 1),
        ("as.numeric(exit - entry) / 7", DAYS / 7),
        ("difftime(exit, entry, units='weeks')", DAYS / 7),
        ("as.Date(exit) - as.Date(entry)", DAYS),
        ("pmin(exit, as.Date('2009-12-31')) - entry", [1, 366, 17, 31]),
        ("ifelse(d == 1, exit, entry) - entry", [1, 0, 17, 0]),
    ],
)
def test_dates_subtract_to_days(form, time, days):
    assert_allclose(outcome(time, written(form)).stop, days)


@pytest.mark.parametrize("form", FORMS)
def test_two_forms_may_meet(form):
    assert_array_equal(outcome("exit - entry", written(form, "integers")).stop, DAYS)


@pytest.mark.parametrize("form", FORMS)
def test_dates_compare_by_the_calendar(form):
    found = outcome("1 + (entry >= '01.03.1999')", written(form)).stop
    assert found.tolist() == [1, 1, 2, 2]


def test_digits_stay_numbers_elsewhere():
    data = written("integers")
    assert outcome("(exit - entry) %/% 10000", data).stop.tolist() == [0, 1, 0, 10]
    found = outcome("exit - entry + entry %/% 10000", data).stop
    assert_array_equal(found, DAYS + ENTRY.dt.year)


def test_large_numbers_are_no_dates():
    data = DATED.assign(entry=[20091345, 19995000, 20107777, 20091231], exit=21_000_000)
    assert_array_equal(outcome("exit - entry", data).stop, data.exit - data.entry)


def test_a_blank_date_is_missing():
    data = written("iso")
    data.loc[1, "exit"] = " "
    assert outcome("exit - entry", data).stop.tolist() == [1, 17, 4000]
    assert data.loc[1, "exit"] == " "


def test_an_unknown_day_is_refused_or_taken_as_the_15th():
    data = written("integers")
    data.loc[3, "entry"] = 20091199
    with pytest.raises(RiskformulaError, match="'entry'.*20091199.*partial"):
        outcome("exit - entry", data)
    assert outcome("exit - as.Date(entry, 'partial')", data).stop[3] == 4015


def test_months_subtract_to_days():
    data = DATED.assign(entry=200912, exit=[201001, 201002, 201012, 200912])
    with pytest.warns(RiskformulaWarning, match="holds months"):
        assert outcome("exit - entry", data).stop.tolist() == [31, 62, 365, 0]


@pytest.mark.parametrize("entry", ["as.Date(n, 'sas')", "as.Date(n, origin='1960-01-01')"])
def test_day_numbers(entry):
    data = DATED.assign(n=[(day - dt.date(1960, 1, 1)).days for day in ENTRY.dt.date])
    assert_array_equal(outcome(f"exit - {entry}", data).stop, DAYS)


def test_a_pattern():
    data = DATED.assign(entry=ENTRY.dt.strftime("%m.%d.%Y"))
    assert_array_equal(outcome("exit - as.Date(entry, format='%m.%d.%Y')", data).stop, DAYS)


def test_numbers_beside_dates():
    with pytest.raises(RiskformulaError, match="'entry' holds years"):
        outcome("exit - entry", DATED.assign(entry=ENTRY.dt.year))
    with pytest.warns(RiskformulaWarning, match="'exit' holds numbers.*excel"):
        outcome("exit - entry", DATED.assign(exit=40178))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("extra", [0, 1])
def test_entry_and_exit_dates_are_calendar_time(form, extra):
    with pytest.warns(RiskformulaWarning, match=r"time scale is the calendar.* - entry, \.\.\."):
        found = outcome("entry, exit" + " + 1" * extra, written(form))
    assert_array_equal(found.start, (ENTRY - ENTRY[0]).dt.days)
    assert_array_equal(found.stop - found.start, DAYS + extra)


def test_a_rap_on_calendar_time():
    data = datasets.load("flchain").query("futime > 0").iloc[::8]
    data = data.assign(start=data.index % 900, stop=data.index % 900 + data.futime)
    data[["entry", "exit"]] = data[["start", "stop"]].apply(
        pd.to_datetime, unit="D", origin="1969-01-01"
    )
    found, wanted = (
        RAP(f"Surv({times}, death) ~ high_flc + age", data).fit().params
        for times in ("as.numeric(entry), as.numeric(exit)", "start, stop")
    )
    assert_allclose(found, wanted)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("exit", "holds dates.*exit - entry"),
        ("entry, d", "'entry' is a date, but 'd' is not"),
        ("exit, entry", "not after.*1965-12-31"),
    ],
)
def test_mistakes(times, message):
    with pytest.raises(RiskformulaError, match=message):
        outcome(times, DATED)


def test_digits_alone_are_no_follow_up():
    with pytest.warns(RiskformulaWarning, match="'exit' holds dates"):
        outcome("exit", written("integers"))


def test_a_duration_is_days():
    assert_array_equal(outcome("span", DATED.assign(span=DATED.exit - DATED.entry)).stop, DAYS)


def test_ties_are_those_of_aeqsurv():
    # R: match(y, sort(unique(y))) for y <- aeqSurv(Surv(times, rep(1, 6)))[, 1]
    for times, ranks in [
        ([0.1 + 0.2, 0.3, 0.3 + 1e-8, 0.3 + 2e-8, 0.3 + 5e-8, 1], [1, 1, 1, 1, 2, 3]),
        ([1e6, 1e6 + 0.01, 1e6 + 0.03, 1e6 + 1, 1e6 + 1.001, 1e6], [1, 1, 2, 3, 3, 1]),
    ]:
        (found,) = tied([np.array(times)])
        assert (np.unique(found, return_inverse=True)[1] + 1).tolist() == ranks


def test_an_interval_of_rounding_error_is_empty():
    with pytest.raises(RiskformulaError, match="not after"):
        outcome("a, b", DATED.assign(a=0.3, b=[0.1 + 0.2, 1, 2, 3]))


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 400), st.integers(0, 6)), min_size=2, max_size=30))
def test_differences_of_decimal_years_tie_as_their_months_do(rows):
    start, months = np.array(rows).T
    data = pd.DataFrame({"a": 1980 + start / 12, "b": 1980 + (start + months) / 12})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RiskformulaWarning)
        found = outcome("b - a", data.assign(d=data.index % 2)).stop
    assert_array_equal(found[:, None] == found, months[:, None] == months)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y"])
def test_the_year_and_month_of_a_date(form):
    days = pd.Series(pd.date_range("2009-01-15", periods=80, freq="10D"))
    data = pd.DataFrame({"dx": days.dt.strftime(form), "year": 0, "x": days.index % 2})
    data["y"] = (days.index % 3 == 0).astype(int)
    result = RatioCI("y ~ x", data, subset="year(dx) == 2010 & month(dx) > 2").fit()
    assert result.nobs == days.between("2010-03-01", "2010-12-31").sum()
