import itertools
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from riskformula.errors import RiskformulaError, RiskformulaWarning
from riskformula.lifetable import LifeTable

pytestmark = pytest.mark.filterwarnings("error")
ABRIDGED = [0, 1, *range(5, 101, 5)]


def mortality(age, year=2000, sex="female"):
    return 5e-5 * math.exp(0.09 * age - 0.01 * (year - 2000)) * (1.5 if sex == "male" else 1)


def rates(ages=range(101), years=(2000, 2001, 2005)):
    cells = itertools.product(ages, years, ["male", "female"])
    return pd.DataFrame(
        [(*c, mortality(*c)) for c in cells], columns=["age", "year", "sex", "rate"]
    )


def probabilities(frame, name="qx"):
    qx = 1 - np.exp(-frame.rate)
    return frame.drop(columns="rate").assign(**{name: qx if name == "qx" else 1 - qx})


def at(frame, age):
    return (frame.age == age) & (frame.year == 2001) & (frame.sex == "male")


def coded(male, female):
    return LifeTable.from_frame(
        rates().assign(sex=lambda d: np.where(d.sex == "male", male, female))
    )


RATES = rates()
TABLE = LifeTable.from_frame(RATES)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("ages", [range(15, 101), ABRIDGED])
def test_lookup_agrees_with_a_plain_search(ages, seed):
    random = np.random.default_rng(seed)
    years = random.choice(np.arange(1990, 2010), 4, replace=False)
    frame = pd.concat([rates(ages, years).assign(region=region) for region in (10, 2)])
    frame["rate"] = random.uniform(0, 6, len(frame))
    oldest = frame.groupby(["year", "sex", "region"]).age.transform(
        lambda _: random.integers(85, 101)
    )
    frame["rate"] = frame.rate.where(frame.age <= oldest)
    table = LifeTable.from_frame(frame.sample(frac=1, random_state=seed))
    grid = table._hazards(range(1985, 2015), 120)
    assert grid.flags.c_contiguous
    assert np.isnan(grid[:, :, : min(ages)]).all()
    for (sex, region), part in frame.dropna().groupby(["sex", "region"]):
        stratum = table._strata({"sex": pd.Series([sex]), "region": pd.Series([region])}, 1)[0]
        assert list(table._years[stratum]) == [min(years), max(years)]
        for year, age in random.integers([1985, min(ages)], [2015, 120], (25, 2)):
            listed = max((y for y in years if y <= year), default=min(years))
            expected = part[(part.year == listed) & (part.age <= age)].rate.iloc[-1]
            assert grid[stratum, year - 1985, age] == expected
            if min(years) <= year <= max(years):
                assert table.hazard(age=age + 0.9, year=year, sex=sex, region=region) == expected


@pytest.mark.parametrize(
    "frame",
    [
        probabilities(RATES),
        probabilities(RATES, "px"),
        pl.from_pandas(RATES),
        RATES.rename(columns={"age": "AGE", "year": "Year", "rate": "m(x)"}),
        RATES.assign(lx=1e5 - RATES.index, ex=RATES.rate * 3),
        RATES.assign(rate=RATES.rate.astype(str).str.replace(".", ",")),
        RATES.assign(age=RATES.age.astype(str).replace("100", "100+").astype("category")),
        RATES.assign(year=RATES.year.map({2000: "1999/01", 2001: "2000-2002", 2005: "2005/06"})),
        pickle.loads(pickle.dumps(TABLE)).to_frame(),
    ],
)
def test_other_ways_to_write_the_same_table(frame):
    table = LifeTable.from_frame(frame)
    assert (
        repr(table) == "<LifeTable: 2000-2005 (3 years listed), ages 0-100+, by sex (female, male)>"
    )
    found = table.hazard(age=RATES.age, year=RATES.year, sex=RATES.sex)
    np.testing.assert_allclose(found, RATES.rate, rtol=1e-9)


def test_a_file_without_strata(tmp_path):
    (tmp_path / "t.csv").write_text("age,year,rate\n0,2000,0.1\n1,2000,0.2\n")
    table = LifeTable.from_frame(tmp_path / "t.csv")
    assert table.by == ()
    np.testing.assert_equal(table.hazard(age=[0, 50, None], year=2000), [0.1, 0.2, np.nan])


def test_the_frame_is_left_alone():
    frame = probabilities(RATES)
    LifeTable.from_frame(frame)
    pd.testing.assert_frame_equal(frame, probabilities(RATES))


@pytest.mark.parametrize(("name", "certain"), [("qx", 1), ("px", 0)])
def test_certain_death_in_the_open_age_keeps_the_hazard_before(name, certain):
    frame = probabilities(RATES, name)
    frame.loc[frame.age == 100, name] = certain
    found = LifeTable.from_frame(frame).hazard(age=105, year=2000, sex="f")
    assert found == pytest.approx(mortality(99))


def test_a_probability_spans_its_band():
    frame = pd.DataFrame({"age": ["<1", "1-4", "5-9", "10-99", "100+"], "year": 2000})
    table = LifeTable.from_frame(frame.assign(qx=[0.01, 0.02, 0.03, 0.99, 1]))
    expected = [-math.log(0.99), -math.log(0.98) / 4, -math.log(0.97) / 5]
    assert table.hazard(age=[0, 4, 9], year=2000) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.concat([RATES, RATES[at(RATES, 7)]]), "duplicate.*age 7, year 2001, sex 'male'"),
        (RATES[~at(RATES, 60)], "no value for age 60, year 2001, sex 'male'"),
        (RATES[RATES.age != 1], "no value for age 1,"),
        (RATES[~at(RATES, 0)], "no value for age 0, year 2001"),
        (RATES.assign(rate=RATES.rate.mask(at(RATES, 60))), "no value for age 60"),
        (RATES.assign(rate=RATES.rate.mask(RATES.sex == "male")), "no values for sex 'male'"),
        (RATES.assign(rate=RATES.rate * 1000), "'rate'.*1,000"),
        (RATES.assign(rate=RATES.rate * 1000)[RATES.age < 50], "'rate'.*1,000"),
        (RATES.assign(rate=RATES.rate / 365.25), "per day"),
        (RATES.assign(rate=RATES.rate.mask(at(RATES, 3), -1)), "negative in 1 row"),
        (RATES.assign(rate=RATES.rate.mask(at(RATES, 3), np.inf)), "above 12 in 1 row"),
        (RATES.assign(rate="low"), "'low' in 606 rows"),
        (RATES.assign(rate=np.nan), "no values"),
        (RATES.assign(rate=np.exp(-RATES.rate)), "Pass px="),
        (probabilities(RATES).rename(columns={"qx": "px"}), "Pass qx="),
        (probabilities(RATES, "px").rename(columns={"px": "qx"}), "Pass px="),
        (probabilities(RATES).assign(qx=lambda d: d.qx.mask(at(d, 3), 1)), "nobody survives"),
        (RATES.assign(qx=0.1), "Say which column"),
        (RATES.assign(age=RATES.age * 365.25), "whole years of age"),
        (RATES.assign(year=RATES.year - 2000), "calendar years"),
        (RATES.assign(sex=RATES.sex.mask(at(RATES, 3))), "'sex' is missing in 1 row"),
        (RATES.assign(deaths=RATES.index), "'deaths'.*by="),
        (RATES.drop(columns="year"), "'year'"),
        (RATES.iloc[:0], "0 rows"),
        (pd.DataFrame({"age": ["0-9", "5-9"], "year": 2000, "rate": 0.1}), "overlap"),
        (pd.DataFrame({"age": ["0-4", "10-14"], "year": 2000, "rate": 0.1}), "no value for age 5"),
    ],
)
def test_bad_tables(frame, message):
    with pytest.raises(RiskformulaError, match=message):
        LifeTable.from_frame(frame)


def test_size_limit():
    ids = np.arange(5000)
    frame = pd.DataFrame({"area": ids, "year": 1900 + ids % 120, "age": 100, "rate": 0.4})
    with pytest.raises(RiskformulaError, match="limit is 50,000,000"):
        LifeTable.from_frame(frame, by="area")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (RATES.assign(rate=RATES.rate.mask(at(RATES, 98))), "age 98.*age before"),
        (RATES.assign(rate=RATES.rate.mask(RATES.year == 2001)), "year 2001.*not listed"),
        (RATES[(RATES.year != 2001) | (RATES.sex != "male")], "lacks the year 2001 for sex 'male'"),
        (RATES[(RATES.year != 2001) | (RATES.age < 50)], "stops at age 49"),
        (rates([age for age in ABRIDGED if age != 60]), "band from age 55"),
        (rates(ABRIDGED).pipe(lambda d: d[~at(d, 95)]), "band from age 90"),
        (probabilities(rates(ABRIDGED).eval("rate = rate * 5")), "whole band"),
        (RATES.assign(rate=RATES.rate / 12), "per month"),
    ],
)
def test_doubtful_tables(frame, message):
    with pytest.warns(RiskformulaWarning, match=message):
        LifeTable.from_frame(frame)


def test_years_outside_warn_and_use_the_nearest():
    with pytest.warns(RiskformulaWarning, match="2000-2005; for 1990, 2006"):
        found = TABLE.hazard(age=70, year=[1990, 2006], sex="f")
    assert list(found) == [mortality(70, 2000), mortality(70, 2005)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "value for 'sex'"),
        ({"Sex": "m"}, "Did you mean 'sex'"),
        ({"sex": "m", "age": -1}, "no age -1"),
        ({"sex": "m", "age": 25000}, "in years"),
        ({"sex": "m", "age": "old"}, "age= takes numbers"),
        ({"sex": ["m", "f"], "age": [1, 2, 3]}, "same length"),
    ],
)
def test_bad_lookups(arguments, message):
    with pytest.raises(RiskformulaError, match=message):
        TABLE.hazard(**{"age": 70, "year": 2000, **arguments})


CODINGS = [
    *[("Male", "FEMALE"), ("m ", "f "), ("men", "women"), ("M", "W"), (b"M", b"F")],
    *[
        ("männlich", "weiblich"),
        ("Mies", "Nainen"),
        ("homme", "femme"),
        (1, 2),
        (1.0, 2.0),
        ("1", "2"),
    ],
]
BY_SEX = [mortality(70, sex="male"), mortality(70)]


@pytest.mark.parametrize("own", CODINGS)
def test_sex_matches_across_codings(own):
    table = coded(*own)
    for other in CODINGS:
        assert list(table.hazard(age=70, year=2000, sex=other)) == BY_SEX


def test_zero_and_one_match_only_themselves():
    assert list(coded(0, 1).hazard(age=70, year=2000, sex=[False, True])) == BY_SEX
    for own, other in [(("m", "f"), [0, 1]), ((1, 2), [0, 1]), ((1, 2), [True]), ((0, 1), [1, 2])]:
        with pytest.raises(RiskformulaError, match=r"ambiguous.*\.map\("):
            coded(*own).hazard(age=70, year=2000, sex=other)


def test_only_ones_warn_unless_the_table_is_so_coded():
    assert coded(1, 2).hazard(age=70, year=2000, sex=1) == BY_SEX[0]
    with pytest.warns(RiskformulaWarning, match="only 1"):
        assert TABLE.hazard(age=70, year=2000, sex=1) == BY_SEX[0]


def test_strata_that_the_table_lacks():
    with pytest.raises(RiskformulaError, match="'geschlecht' holds 9 in 2 rows"):
        TABLE._strata({"sex": pd.Series([1, 9, 2, 9], name="geschlecht")}, 4)
    table = LifeTable.from_frame(RATES.assign(area=np.where(RATES.sex == "male", "01", "02")))
    assert table.hazard(age=70, year=2000, sex="m", area=1) == BY_SEX[0]
    with pytest.raises(RiskformulaError, match="2 rows, such as sex = 'f', area = 1"):
        table.hazard(age=70, year=2000, sex=["m", "f", "f"], area=1)
