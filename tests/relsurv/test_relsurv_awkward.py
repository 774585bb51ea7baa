"""Rounded dates, odd names, and risk sets too small to trust."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import LifeTable, RelSurv, RiskformulaError, RiskformulaWarning, datasets

RATES = datasets.load("lifetable_us")
US = LifeTable.from_frame(RATES)
DAYS = pd.Series(pd.to_datetime(["2000-03-15", "1999-12-15", "1998-01-15", "1997-06-15"]))
FOUR = pd.DataFrame(
    {"t": [900, 2000, 2500, 2600], "dead": [1, 0, 1, 0], "age": [60, 70, 80, 50], "sex": "male"}
).assign(diagnosed=DAYS)


def fit(data=FOUR, right="1", **options):
    defaults = {"lifetable": US, "date": "diagnosed", "time_unit": "days", "age": "age"}
    return RelSurv(f"Surv(t, dead) ~ {right}", data, **defaults | options).fit()


@pytest.mark.parametrize(
    "months",
    [
        DAYS.dt.to_period("M"),
        DAYS.dt.strftime("%Y-%m"),
        DAYS.dt.strftime("%m/%Y"),
        DAYS.dt.strftime("%m.%Y").astype("category"),
        DAYS.dt.strftime("%m.%Y").astype(float),
        DAYS.dt.strftime("%Y%m").astype(int),
    ],
)
def test_a_month_stands_for_its_15th(months):
    result = fit(FOUR.assign(diagnosed=months))
    assert_allclose(result.estimate, fit().estimate)
    assert "15th" in result.summary().as_text()


def test_months_mix_with_days_only_on_request():
    with pytest.raises(RiskformulaError, match="3 rows.*'2000-03'.*diagnosed=partial"):
        fit(FOUR.assign(diagnosed=["2000-03", "1999-12-03", "1998-01", "1997-06"]))


@pytest.mark.parametrize("kind", [str, "category"])
def test_years_need_not_be_stored_as_numbers(kind):
    years = FOUR.assign(diagnosed=DAYS.dt.year)
    assert_allclose(fit(years.astype({"diagnosed": kind})).estimate, fit(years).estimate)


def test_ages_may_be_categories():
    assert_allclose(fit(FOUR.astype({"age": "category"})).estimate, fit().estimate)


@pytest.mark.parametrize(
    ("period", "words"),
    [
        (("2000-02", "2004-02"), "2000-02-01 to 2004-02-29"),
        ((2000.0, np.int64(2003)), "2000-01-01 to 2003-12-31"),
    ],
)
def test_a_period_holds_whole_months_and_years(period, words):
    assert words in fit(period=period).summary().as_text()


def test_an_unreadable_period_is_not_called_a_column():
    with pytest.raises(RiskformulaError, match="period= needs a date.*'01/02/2000'"):
        fit(period=("01/02/2000", "2003-12-31"))


@pytest.mark.parametrize("name", ["time", "observed"])
def test_a_group_may_be_named_like_a_column(name):
    frame = fit(FOUR.assign(**{name: [1, 1, 2, 2]}), name).summary_frame(times=7).reset_index()
    assert frame[[f"factor({name})", "time"]].to_numpy().tolist() == [[1, 7], [2, 7]]


def test_an_interval_without_width_warns():
    with pytest.warns(RiskformulaWarning, match="No death.* for arm = b, so.*no width"):
        fit(FOUR.assign(arm=list("abab")), "arm").summary_frame(times=[1, 5])


def test_a_period_curve_that_dies_before_others_enter_warns():
    result = fit(FOUR.assign(t=[5, 2000, 2500, 2600]), period=(2000, 2002))
    with pytest.warns(RiskformulaWarning, match="All who are at risk die.*0.0137 years"):
        assert result.summary_frame(times=4)["estimate"].item() == 0


def test_a_life_table_that_ends_early_warns():
    # Past the 76th birthday: 2500 days of the patient of 80.
    with pytest.warns(RiskformulaWarning, match="ends at age 75, and 7 person-years"):
        fit(lifetable=LifeTable.from_frame(RATES[RATES.age <= 75]))


def test_a_child_outside_the_period_is_no_cause_to_warn():
    data = FOUR.assign(age=[60, 70, 80, 5], t=[900, 2000, 2500, 10])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "An age band never has")
        assert fit(data, period=(2000, 2003), standard={15: 1, 75: 1}).nobs == 3
