import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from riskformula.errors import RiskformulaError
from riskformula.io.dates import looks_like_dates, parse_dates
from riskformula.io.declared_dates import formatted_dates

DAYS = [dt.date(2009, 12, 31), dt.date(1904, 2, 29), None, dt.date(2020, 1, 2)]
LAYOUTS = [
    *("%Y-%m-%d", "%Y-%m-%d 23:59:59", "%Y-%m-%dT23:30:00.5-05:00", "%Y/%m/%d", " %Y-%m-%d "),
    *("%d.%m.%Y", "%d.%m.%Y 08:15", "%d%b%Y", "%d%b%Y:00:00:00", "%d-%b-%Y", "%d %B %Y"),
    *("%b %d, %Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%Y 1:05:00 PM", "%d-%m-%Y", "%m-%d-%Y"),
]


def written(layout, days=DAYS):
    return pd.Series([day and day.strftime(layout).upper() for day in days], name="seen")


@pytest.mark.parametrize("layout", [*LAYOUTS, "%Y%m%d"])
def test_text_gives_back_the_days_it_was_written_from(layout):
    steps = np.random.default_rng(1).integers(0, 50_000, 200)
    days = DAYS + [dt.date(1890, 1, 1) + dt.timedelta(int(step)) for step in steps]
    assert parse_dates(written(layout, days)).tolist() == days


STAMPS = pd.to_datetime(pd.Series(DAYS)) + pd.Timedelta(hours=23)
ISO = written("%Y-%m-%d")
COLUMNS = {
    "nanoseconds": STAMPS,
    "seconds": STAMPS.astype("datetime64[s]"),
    "time zone": STAMPS.dt.tz_localize("America/New_York"),
    "arrow time zone": STAMPS.dt.tz_localize("Etc/GMT+5").astype(
        pd.ArrowDtype(pa.timestamp("us", "Etc/GMT+5"))
    ),
    "arrow timestamp": STAMPS.astype("timestamp[ms][pyarrow]"),
    "arrow date": pd.Series(DAYS, dtype="date32[pyarrow]"),
    "objects": pd.Series(DAYS),
    "categorical stamps": STAMPS.astype("category"),
    "unused category": ISO.astype("category").cat.add_categories("unknown"),
    "arrow text": ISO.astype("string[pyarrow]"),
    "bytes": ISO.str.encode("ascii"),
    "blank": ISO.fillna(" "),
    "floats": written("%Y%m%d").astype(float),
    "integers": written("%Y%m%d").astype("Int64"),
    "mixed": pd.Series([DAYS[0], "29.2.1904", np.nan, np.datetime64("2020-01-02T10:00")]),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_every_type_of_column(kind):
    days = parse_dates(COLUMNS[kind])
    assert days.dtype == "datetime64[D]"
    assert days.tolist() == DAYS


@pytest.mark.parametrize("values", [[], [None, None], [np.nan]])
def test_nothing_to_read(values):
    assert parse_dates(pd.Series(values)).tolist() == [None] * len(values)


def test_order_of_day_and_month():
    assert parse_dates(pd.Series(["01/02/2009"]), day_first=True)[0] == dt.date(2009, 2, 1)
    assert parse_dates(pd.Series(["01/02/2009"]), day_first=False)[0] == dt.date(2009, 1, 2)
    assert parse_dates(pd.Series(["01.02.2009"]), day_first=False)[0] == dt.date(2009, 2, 1)
    assert parse_dates(pd.Series(["07/07/2009"]))[0] == dt.date(2009, 7, 7)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["01/02/2009", "01/02/2009", "03/04/2010"], "ambiguous in 3 rows.*dayfirst=True"),
        (["01/02/2009", "31.12.2009"], "ambiguous in 1 row"),
        (["13/02/2009", "02/13/2009"], "day first in 1 row.*month first in 1 row"),
        (["2009-01-01", "2009-02-29", "2009-02-29"], r"2 rows \('2009-02-29'\)"),
        (["2009-01-01", "unknown"], "'unknown'"),
        (["2009-01-01", "today"], "'today'"),
        (["2009-01-01", "2009-05"], "'2009-05'"),
        (["00.00.2009"], "cannot be read"),
        (["13/01/2009", "99/99/2009"], "cannot be read.*99/99/2009"),
        ([20091231, 20090101, 20091301], "cannot be read.*20091301"),
        (["2009-01-01", "9999-12-31"], "9999"),
        (["31.12.09"], "two-digit"),
        (["31DEC09"], "two-digit"),
        ([18262, 18263], "origin='1960-01-01'"),
        (["40178", "40179.5"], "1899-12-30"),
        ([True, False], "cannot be read"),
        ([[2009, 1, 1]], "cannot be read"),
    ],
)
def test_mistakes_name_the_column(values, message):
    with pytest.raises(RiskformulaError, match=f"'seen'.*{message}"):
        parse_dates(pd.Series(values, name="seen"))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_dates_are_recognised(layout):
    assert looks_like_dates(written(layout))


@pytest.mark.parametrize(
    "values", [["20091231"], ["male"], ["1.2.10"], ["2009-12-31", "x"], ["1234-56-78"], [None], []]
)
def test_other_text_is_not(values):
    assert not looks_like_dates(pd.Series(values, dtype=object))


@pytest.mark.parametrize(
    ("values", "days"),
    [
        (
            ["2009-12", "2009-12-03", "2009", None],
            ["2009-12-15", "2009-12-03", "2009-07-01", "NaT"],
        ),
        ([20091299, 20099999, 20091200, 200912], ["2009-12-15", "2009-07-01", *["2009-12-15"] * 2]),
        (["99.03.2009", "00.00.2009", "Mar 2009"], ["2009-03-15", "2009-07-01", "2009-03-15"]),
        (["03/99/2009", "12/31/2009", "01/02/2009"], ["2009-03-15", "2009-12-31", "2009-01-02"]),
        (["03/99/2009", "99/04/2009"], ["2009-03-15", "2009-04-15"]),
    ],
)
def test_partial_dates_are_read_on_request(values, days):
    column = pd.Series(values, name="seen")
    assert formatted_dates(column, "partial").astype(str).tolist() == days
    with pytest.raises(RiskformulaError, match="'seen'.*--date-format seen=partial"):
        parse_dates(column)


@pytest.mark.parametrize(
    ("date_format", "value"),
    [
        *[("excel", 40178), ("Excel", "40178,75"), ("excel", "31.12.2009"), ("excel1904", 38716)],
        *[("sas", 18262), ("stata", 18262.0), ("r", "14609"), ("%d%m%Y", 31122009)],
    ],
)
def test_the_last_day_of_2009_in_each_format(date_format, value):
    days = formatted_dates(pd.Series([value, None]), date_format)
    assert days.tolist() == [dt.date(2009, 12, 31), None]


def test_a_pattern_restores_a_lost_zero():
    assert formatted_dates(pd.Series([1122009]), "%d%m%Y")[0] == dt.date(2009, 12, 1)


@pytest.mark.parametrize(
    ("date_format", "value", "message"),
    [
        ("sas", 20091231, "20091231.*not between"),
        ("exel", 1, "Did you mean 'excel'"),
        ("%d%m%Y", "32122009", "does not fit.*32122009"),
        ("%d%m", "3112", "no year"),
        ("%Y%Q", "2009", "cannot be used"),
        ("partial", 99999999, "holds numbers"),
        ("partial", 20090231, "20090231"),
    ],
)
def test_mistakes_in_a_format(date_format, value, message):
    with pytest.raises(RiskformulaError, match=message):
        formatted_dates(pd.Series([value], name="seen"), date_format)
