"""What R, SAS, Stata, SEER*Stat and questionnaire tools write."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskformula import RatioCI, RiskformulaError, RiskformulaWarning, read_table
from riskformula.io import delimited
from riskformula.io.date_formats import stored_dates

FILES = Path(__file__).parent / "files"
AGES = list(range(60, 86))


def values(column):
    return [None if pd.isna(value) else value for value in column]


def text_file(tmp_path, text, **options):
    (tmp_path / "a.csv").write_text(text)
    return read_table(tmp_path / "a.csv", **options)


def labelled(tmp_path, codes, labels, **options):
    frame, path = pd.DataFrame({"x": codes}), tmp_path / "a.dta"
    pyreadstat.write_dta(frame, path, variable_value_labels={"x": labels}, column_labels=["Item"])
    return read_table(path, **options)


@pytest.mark.parametrize("name", ["cohort", "cohort_xz", "cohort_bzip2", "cohort_ascii"])
def test_r_columns(name):
    found = read_table(FILES / f"{name}.rds")
    assert {name: values(column) for name, column in found.items()} == {
        "id": [1, 2, 3],
        "n": [4, None, 6],
        "dose": [1.5, None, 0],
        "ill": [True, None, False],
        "place": ["Köln", None, "NA"],
        "code": ["7", None, "9"],
        "stage": ["low", None, "high"],
        "day": [pd.Timestamp("2009-12-31"), None, pd.Timestamp("1931-02-01")],
        "moment": [pd.Timestamp("2010-01-01 00:30"), None, pd.Timestamp("2010-07-01")],
        "smoker": ["ever", None, "never"],
        "z": [-1, 0, 1],
    }
    assert list(found.stage.cat.categories) == ["low", "mid", "high"]
    assert found.attrs["value_labels"] == {"smoker": {"never": 1, "ever": 2}}
    assert found.attrs["variable_labels"] == {"smoker": "Ever smoked"}


def test_a_workspace_offers_its_frames():
    path = FILES / "workspace.RData"
    with pytest.raises(RiskformulaError, match=r"'cohort', 'small', 'sites\$north' with .*sheet="):
        read_table(path)
    assert read_table(path, sheet="small").y.tolist() == [2, 1, 4, 3]
    assert len(read_table(path, sheet=3)) == 2
    with pytest.raises(RiskformulaError, match="no data frame"):
        read_table(FILES / "vector.rds")


def test_the_dates_of_r_s_date_package_count_from_1960():
    assert values(read_table(FILES / "package_date.rds").day) == [pd.Timestamp("1982-06-24"), None]


def test_an_r_file_in_a_zip_or_cut_short(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(FILES / "cohort.rds", "cohort.rds")
    assert len(read_table(tmp_path / "a.zip")) == 3
    (tmp_path / "cut.rds").write_bytes((FILES / "cohort_ascii.rds").read_bytes()[:200])
    with pytest.raises(RiskformulaError, match="cut short"):
        read_table(tmp_path / "cut.rds")


@pytest.mark.parametrize("version", [5, 8])
def test_data_sets_of_a_transport_file(version, tmp_path):
    path, parts = tmp_path / "a.xpt", []
    for name, rows in (("FIRST", 3), ("SECOND", 25)):
        frame = pd.DataFrame({name: np.arange(rows) + 0.5})
        pyreadstat.write_xport(frame, path, table_name=name, file_format_version=version)
        parts.append(path.read_bytes())
    path.write_bytes(parts[0] + parts[1][240:])
    with pytest.raises(RiskformulaError, match="'FIRST', 'SECOND' with .*sheet="):
        read_table(path)
    assert read_table(path, sheet=1).FIRST.tolist() == [0.5, 1.5, 2.5]
    assert len(read_table(path, sheet="second").SECOND) == 25


@pytest.mark.parametrize(
    ("name", "sheet", "ratio"),
    [("two_members.xpt", "B", 0.25), ("format_DTH2R.xpt", None, 3), ("questionnaire.csv", None, 3)],
)
def test_ratios_by_hand(name, sheet, ratio):
    formula = "y == 'Yes' ~ e" if name.endswith("csv") else "y ~ e"
    result = RatioCI(formula, read_table(FILES / name, sheet=sheet)).fit()
    assert result.estimate.iloc[0] == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("kind", "displays", "number", "moment"),
    [
        ("xport", "DATE9. YYMMDDN8 MONNAME WEEKU5 QTR NLDATEMN EURDFDE9", 18262, "2009-12-31"),
        ("xport", "DATETIME22.3 DTDATE9 E8601DN10 B8601DX NLDATMAP", 86400, "1960-01-02"),
        ("xport", "DTH2R DTYPE YYMMX DATEGRP TIME8 BEST12 YEARS", 18262, None),
        ("xport", "MONTH2 DAY", 12, None),
        ("stata", "%td %d %-tdCCYY-NN-DD %dD_m_Y", 18262, "2009-12-31"),
        ("stata", "%tw", 1958, "1997-08-27"),
        ("stata", "%tm %tmCCYY", -1, "1959-12-01"),
        ("stata", "%tq", 199, "2009-10-01"),
        ("stata", "%th", 99, "2009-07-01"),
        ("stata", "%tc", 18263 * 86400e3, "2010-01-01"),
        ("stata", "%tC", 18263 * 86400e3 + 24e3, "2010-01-01"),
        ("stata", "%ty %tg %9.0g %tbcal", 2009, None),
    ],
)
def test_date_formats(kind, displays, number, moment):
    for display in displays.split():
        found = stored_dates(np.array([number, np.nan]), kind, display)
        assert found is None if moment is None else values(found) == [np.datetime64(moment), None]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(-400, 400), st.sampled_from(["M", "Q"]))
def test_stata_periods_agree_with_pandas(number, unit):
    found = stored_dates(np.array([float(number)]), "stata", f"%t{unit.lower()}")
    assert found[0] == (pd.Period("1960-01", unit) + number).start_time


def test_stata_floats_are_their_decimals(tmp_path):
    pd.DataFrame({"hb": np.float32([6.1, np.nan])}).to_stata(tmp_path / "a.dta")
    assert values(read_table(tmp_path / "a.dta").hb) == [6.1, None]


def test_two_codes_with_one_label(tmp_path):
    labels = {1: "office", 3: "other", 4: "other"}
    found = labelled(tmp_path, [4, 1, 3], labels)
    assert values(found.x) == ["other", "office", "other"]
    assert "codes 3, 4" in found.attrs["doubts"]["x"]
    assert found.attrs["variable_labels"] == {"x": "Item"}
    assert values(labelled(tmp_path, [4, 1, 3], labels, na_values=4).x) == [None, "office", "other"]


@pytest.mark.parametrize("style", ["{}", "{} years", "{} Jahre"])
def test_a_label_on_every_age(style, tmp_path):
    labels = {age: style.format(age) for age in AGES} | {0: "Less than 1 year old", 90: "90+"}
    found = labelled(tmp_path, list(labels), labels)
    assert found.x.tolist() == list(labels)
    assert "doubts" not in found.attrs
    labels[999] = "Missing"
    assert "999 = 'Missing'" in labelled(tmp_path, list(labels), labels).attrs["doubts"]["x"]


def test_encoded_numbers_and_numbered_groups(tmp_path):
    labels = dict(enumerate(map(str, AGES), start=1))
    assert labelled(tmp_path, list(labels), labels).x.tolist() == AGES
    assert labelled(tmp_path, [1, 2], {1: "1", 2: "2"}).x.tolist() == ["1", "2"]


def test_ages_with_their_unit(tmp_path):
    text = "age,dose,band\n01 years,5 mg,0-4 years\n63 years,10 mg,60-64 years\n85+ years,20 mg,\n"
    found = text_file(tmp_path, text)
    assert found.age.tolist() == [1, 63, 85]
    assert "85+" in found.attrs["doubts"]["age"]
    assert (found.dose[0], found.band[0]) == ("5 mg", "0-4 years")
    assert "mixes" in text_file(tmp_path, text + "6 months,,\n").attrs["doubts"]["age"]
    text += "Unknown,,\n"
    assert "'Unknown'" in text_file(tmp_path, text).attrs["doubts"]["age"]
    assert values(text_file(tmp_path, text, na_values="Unknown").age) == [1, 63, 85, None]


def test_further_header_rows(tmp_path):
    answers = "".join(f"{age},Yes\n" for age in AGES)
    with pytest.warns(RiskformulaWarning, match="describes the columns"):
        found = text_file(tmp_path, "Q1,Q2\nHow old are you?,Do you smoke?\n" + answers)
    assert found.Q1.tolist() == AGES
    assert found.attrs["variable_labels"]["Q2"] == "Do you smoke?"
    found = text_file(tmp_path, "Respondent ID,Do you smoke?\n,Response\n" + answers)
    assert found["Do you smoke?"].tolist() == ["Yes"] * len(AGES)
    assert len(text_file(tmp_path, "Q1,Q2\nnot known,No\n" + answers)) == len(AGES) + 1


def test_too_many_cells_are_refused_before_decoding(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_CELLS", 1000)
    monkeypatch.setattr("riskformula.io.settings.MAX_CELLS", 1000)
    assert len(text_file(tmp_path, "a,b\n" + "1,2\n\n\n" * 400)) == 400
    monkeypatch.delattr(delimited, "text_of")
    with pytest.raises(RiskformulaError, match="600 rows of 2 columns"):
        text_file(tmp_path, "a,b\n" + "1,2\n" * 600)
