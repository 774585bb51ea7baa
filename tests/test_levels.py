"""Untidy spellings give the clean data's result, and distinct levels stay apart."""

import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskformula import RAP, LifeTable, RiskformulaError, RiskformulaWarning, read_table
from riskformula.io.levels import level_keys, match_level, match_name, unified

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")


@pytest.fixture(scope="module")
def people(flchain):
    return flchain.iloc[::8].reset_index(drop=True)


def params(formula, data, **options):
    return RAP(formula, data, **options).fit().params.to_dict()


def respelled(data, clean, untidy):
    """Frames whose `group` is `clean` or "Other"; the second has `untidy` in some rows."""
    group = pd.Series(np.where(data.high_flc, clean, "Other"), dtype=object)
    some = (group == clean) & (data.index % 4 == 0)
    return data.assign(group=group), data.assign(group=group.mask(some, untidy))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    ("clean", "untidy"),
    [
        ("high", " high\t"),
        ("high", "\ufeffhigh\u200b"),
        ("very high", "very\u00a0 high"),
        (">=10", ">= 10"),
        ("erhöht", "erho\u0308ht"),
        ("T1", "\uff34\uff11"),
    ],
)
def test_spaces_and_unicode_forms_are_one_level(people, clean, untidy, dtype):
    tidy, messy = respelled(people, clean, untidy)
    messy = messy.astype({"group": dtype})
    formula = "death ~ group + age"
    assert params(formula, messy, reference={"group": "Other"}) == pytest.approx(
        params(formula, tidy, reference={"group": "Other"})
    )
    assert untidy in set(messy.group)


@pytest.mark.parametrize("term", ["group", "I(group == 'high')", "I(group %in% c('high'))"])
def test_letter_case_is_merged_with_a_note(people, term):
    tidy, messy = respelled(people, "high", "HIGH")
    with pytest.warns(RiskformulaWarning, match="group.*letter case.*HIGH.* as .high"):
        found = params(f"death ~ {term} + age", messy)
    assert found == pytest.approx(params(f"death ~ {term} + age", tidy))


def test_an_event_in_two_letter_cases(people):
    status = np.where(people.death, np.where(people.index % 3, "dead", "Dead"), "alive")
    with pytest.warns(RiskformulaWarning, match="letter case"):
        found = params("Surv(futime, s == 'dead') ~ high_flc + age", people.assign(s=status))
    assert found == pytest.approx(params("Surv(futime, death) ~ high_flc + age", people))


def test_listing_the_levels_keeps_letter_cases_apart(people):
    term = "factor(group, levels=c('Other', 'high', 'HIGH'))"
    assert len(params(f"death ~ {term} + age", respelled(people, "high", "HIGH")[1])) == 4


@pytest.mark.parametrize(
    "levels",
    [
        ["AA", "Aa", "aa"],
        ["B/B", "B/b", "b/b"],
        ["AaBb", "AABB", "aabb"],
        ["CcDee", "ccDee", "CCDee"],
        ["A", "a"],
        ["10²", "102"],
        ["1 1", "11"],
        ["010", "10"],
    ],
    ids=str,
)
def test_genotypes_and_other_distinct_values_stay_apart(people, levels):
    codes = people.index % len(levels)
    found = RAP("death ~ g + age", people.assign(g=np.array(levels)[codes])).fit()
    expected = RAP("death ~ factor(g) + age", people.assign(g=codes)).fit()
    assert found.llf == pytest.approx(expected.llf)


@pytest.mark.parametrize("values", [["II", "ii", "III"], ["AA", "aa", "AG"]], ids=str)
def test_stages_and_bases_are_not_taken_for_alleles(values):
    first, second, third = level_keys(values)
    assert first == second != third


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
@pytest.mark.parametrize("other", ["b", 1])
def test_missing_values_do_not_stop_a_merger(gap, other):
    column = unified(pd.Series(["a", "a ", gap, other], dtype=object))
    assert column.dropna().to_dict() == {0: "a", 1: "a", 3: other}


@given(st.data())
def test_any_respelling_keeps_the_partition_of_the_rows(data):
    words = data.draw(st.lists(st.sampled_from(["é x", "früh", "never", "ex smoker"]), min_size=1))
    pad = st.text(" \t\u00a0\u200b", max_size=2)
    case = st.sampled_from([str.lower, str.upper, str.title])
    form = st.sampled_from(["NFC", "NFD"])
    untidy = [
        data.draw(pad) + unicodedata.normalize(data.draw(form), data.draw(case)(word))
        for word in words
    ]
    with warnings.catch_warnings(action="ignore", category=RiskformulaWarning):
        once = unified(pd.Series(untidy))
    assert pd.factorize(once)[0].tolist() == pd.factorize(pd.Series(words))[0].tolist()
    assert unified(once).tolist() == once.tolist()


@pytest.mark.parametrize(
    ("value", "levels", "position"),
    [
        (" MALE", ["female", "male"], 1),
        ("1", [0, 1], 1),
        (1, ["02", "01"], 1),
        (np.float32(6.1), [6.0, 6.1], 1),
        ("Aa", ["AA", "Aa", "aa"], 1),
        ("aa", ["AA", "Aa"], None),
        ("010", ["10", "20"], None),
    ],
)
def test_finding_a_level(value, levels, position):
    assert match_level(value, levels) == position


def test_a_name_is_found_in_another_case_only_where_one_fits():
    assert match_name("age", ["AGE", "sex"]) == "AGE"
    assert match_name("age", ["AGE", "age"]) == "age"
    assert match_name("age", ["AGE", "Age"]) is None


def test_life_table_strata_are_matched_by_the_same_rules():
    rates = {"Zürich": 0.01, "St. Gallen": 0.02, "01": 0.03}
    rows = [(age, 2000, region, rate) for region, rate in rates.items() for age in range(100)]
    table = LifeTable.from_frame(pd.DataFrame(rows, columns=["age", "year", "region", "rate"]))
    found = table.hazard(age=60, year=2000, region=["ZU\u0308RICH ", "st.gallen", 1])
    assert list(found) == pytest.approx([0.01, 0.02, 0.03])
    with pytest.raises(RiskformulaError, match="Bern"):
        table.hazard(age=60, year=2000, region="Bern")


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
@pytest.mark.parametrize("term", ["I(k >= 1.3)", "I(k > 1.1)", "cut(k, c(-1, 1.1, 99))"])
def test_single_precision_means_what_it_prints(people, dtype, term):
    data = people.assign(k=people.kappa.round(1))
    formula = f"death ~ {term} + age"
    assert params(formula, data.astype({"k": dtype})) == pytest.approx(params(formula, data))


def test_statas_floats_are_the_decimals_that_were_typed(tmp_path):
    typed = [6.1, 0.3, np.nan, 1234.56]
    pd.DataFrame({"k": np.float32(typed)}).to_stata(tmp_path / "k.dta", write_index=False)
    np.testing.assert_array_equal(read_table(tmp_path / "k.dta").k, typed)
