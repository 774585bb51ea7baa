"""Missing values against R's glm (reference/missing.R), and sampling weights as frequencies."""

import itertools
import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskformula import RAP, RiskformulaError, RiskformulaWarning

REFERENCE = Path(__file__).parent / "reference"
FITS = json.loads((REFERENCE / "missing.json").read_text("utf-8"))

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")


@pytest.fixture(scope="module")
def people():
    data = pd.read_csv(REFERENCE / "regression.csv")
    row = data.index + 1
    data["ill"] = (data.freq + data.x + (data.age > 60) + row % 3 > 4).astype(int)
    return data[["ill", "x", "age", "z", "pyears", "g"]]


@pytest.fixture(scope="module")
def gappy(people):
    row = people.index + 1
    periods = {"z": 5, "pyears": 7, "g": 11}
    return people.assign(**{name: people[name].mask(row % n == 0) for name, n in periods.items()})


@pytest.mark.parametrize("r", FITS, ids=lambda r: r["formula"])
def test_is_na_as_in_r(gappy, r):
    # Another age or exposure may call for the missing value.
    decides = r["formula"].count("age") > 1 or "(x)" in r["formula"]
    with pytest.warns(RiskformulaWarning, match="stand in") if decides else nullcontext():
        result = RAP(r["formula"], gappy).fit()
    assert result.nobs == r["nobs"]
    assert result.llf == pytest.approx(r["llf"], rel=1e-8)
    assert sorted(result.params) == pytest.approx(sorted(r["params"]), rel=1e-5)
    assert sorted(result.bse) == pytest.approx(sorted(r["bse"]), rel=1e-5)


@given(gaps=st.sets(st.integers(0, 329), min_size=40, max_size=120), fill=st.integers(0, 3))
def test_is_na_equals_columns_made_beforehand(people, gaps, fill):
    data = people.assign(z=people.z.mask(people.index.isin(gaps)))
    made = data.assign(absent=data.z.isna(), z=data.z.fillna(fill))
    result = RAP(f"ill ~ x + age + is.na(z) + ifelse(is.na(z), {fill}, z)", data).fit()
    expected = RAP("ill ~ x + age + absent + z", made).fit()
    assert sorted(result.params) == pytest.approx(sorted(expected.params))


def test_is_na_takes_nullable_columns_and_leaves_the_frame_alone(gappy):
    data = gappy.convert_dtypes()
    assert RAP(FITS[0]["formula"], data).fit().llf == pytest.approx(FITS[0]["llf"])
    pd.testing.assert_frame_equal(data, gappy.convert_dtypes())


@pytest.mark.parametrize(
    ("term", "way_out"),
    [
        ("is.na(z, g)", "Join several tests"),
        ("ifelse(is.na(z), 0, scale(z))", "Replace them first"),
    ],
)
def test_refusals_name_the_way_out(gappy, term, way_out):
    with pytest.raises(RiskformulaError, match=way_out):
        RAP(f"ill ~ x + age + {term}", gappy).fit()


def test_three_valued_outcome_equals_pandas_logic(gappy):
    data = gappy.convert_dtypes()
    made = data.assign(y=(data.z > 0) | (data.pyears > 4))
    result = RAP("ifelse(z > 0 | pyears > 4, 1, 0) ~ x + age", gappy).fit()
    assert result.nobs == made.y.count() > len(gappy.dropna(subset=["z", "pyears"]))
    assert result.llf == pytest.approx(RAP("y ~ x + age", made).fit().llf)


def test_a_plain_condition_takes_complete_rows_and_says_so(gappy):
    formula, complete = "ill ~ I(z > 0 | pyears > 4) + age", gappy.dropna(subset=["z", "pyears"])
    with pytest.warns(RiskformulaWarning, match=r"R keeps those .* ifelse"):
        result = RAP(formula, gappy).fit()
    assert result.llf == pytest.approx(RAP(formula, complete).fit().llf)


def test_level_numbers_count_levels_without_rows(people):
    codes = np.array([0, 1, 3])[people.index % 3]
    data = people.assign(f=pd.Categorical.from_codes(codes, list("dcba")), score=codes + 1)
    result = RAP("ill ~ as.numeric(f) + age", data).fit()
    assert list(result.params) == pytest.approx(list(RAP("ill ~ score + age", data).fit().params))


@pytest.mark.parametrize(
    ("term", "way_out"),
    [
        ("x == 1", r"Write I\(x == 1\)"),
        ("x %in% c(1, 2)", r"Write I\(x %in% c\(1, 2\)\)"),
        ("as.numeric(g)", "Give the scores"),
        ("I(f >= 'b')", "List those meant"),
    ],
)
def test_misread_terms_name_the_way_out(people, term, way_out):
    with pytest.raises(RiskformulaError, match=way_out):
        RAP(f"ill ~ z + {term} + age", people.assign(f=people.g.astype("category"))).fit()


def weighted(data, name, low, high):
    weights = np.random.default_rng(1).integers(low, high, len(data))
    result = RAP("ill ~ x + age", data.assign(**{name: weights}), weights=name).fit()
    return result.nobs, weights.sum()


@pytest.mark.parametrize(("name", "low", "high"), [("w", 500, 40_000), ("svywt", 1, 4)])
def test_survey_weights_warn_and_still_count_as_frequencies(people, name, low, high):
    with pytest.warns(RiskformulaWarning, match=f"{name}.*sampling.*not frequencies"):
        nobs, total = weighted(people, name, low, high)
    assert nobs == total


def test_fractional_weights_are_refused(people):
    with pytest.raises(RiskformulaError, match="Rounding them does not help"):
        RAP("ill ~ x + age", people.assign(w=people.pyears), weights="w").fit()


@pytest.mark.parametrize(
    ("name", "low", "high"), [("w", 1, 4), ("w", 10, 11), ("count", 50, 400), ("n", 50, 400)]
)
def test_small_constant_or_named_counts_stay_quiet(people, name, low, high):
    nobs, total = weighted(people, name, low, high)
    assert nobs == total


@given(ages=st.integers(8, 40), centres=st.integers(2, 5), kept=st.floats(0.8, 1))
def test_aggregated_tables_stay_quiet(ages, centres, kept):
    cells = itertools.product([0, 1], [0, 1], range(40, 40 + ages), range(centres))
    table = pd.DataFrame(cells, columns=["ill", "x", "age", "centre"])
    risk = 1 / (1 + np.exp(-0.1 * (table.age - 55) - 0.5 * table.x))
    table["w"] = np.ceil(900 * np.where(table.ill, risk, 1 - risk))
    table = table.sample(frac=kept, random_state=1)
    assert RAP("ill ~ x + age", table, weights="w").fit().nobs == table.w.sum()
