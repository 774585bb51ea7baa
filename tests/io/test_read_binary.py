import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from riskformula import RatioCI, RiskformulaError, RiskformulaWarning, read_table

FRAME = pd.DataFrame(
    {
        "id": ["007", "012", "100"],
        "place": ["Köln", np.nan, "Ulm"],
        "dose": [1.234, 0, np.nan],
        "n": [0, 5, 1200],
        "day": pd.to_datetime(["2009-12-31", None, "1931-02-01"]).astype("datetime64[s]"),
    }
)
WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "dta": lambda frame, path: frame.to_stata(
        path, write_index=False, convert_dates={"day": "td"}, version=118
    ),
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "parquet": pd.DataFrame.to_parquet,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_frame(kind, tmp_path):
    path = tmp_path / f"data.{kind}"
    WRITERS[kind](FRAME.astype({"day": "datetime64[ns]"}), path)
    found = read_table(path).astype({"day": "datetime64[s]"})
    pd.testing.assert_frame_equal(found.mask(found.isna()), FRAME)


def test_sas_dates_and_padded_text(tmp_path):
    frame = pd.DataFrame({"day": [18262.0, -1.0], "sex": ["m  ", "  f"]})
    pyreadstat.write_xport(
        frame, tmp_path / "a.xpt", variable_format={"day": "DDMMYY10."}, file_format_version=5
    )
    found = read_table(tmp_path / "a.xpt")
    assert found.day.astype(str).tolist() == ["2009-12-31", "1959-12-31"]
    assert found.sex.tolist() == ["m", "f"]


def test_spss_user_missing_values(tmp_path):
    frame = pd.DataFrame({"age": [50.0, 999, 60]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", missing_ranges={"age": [999]})
    assert read_table(tmp_path / "a.sav").age.isna().tolist() == [False, True, False]


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_labelled_columns_work_by_label_and_by_code(write, tmp_path):
    frame = pd.DataFrame({"ill": [1, 0, 1, 0], "smoker": [1, 1, 0, 0], "n": [30, 70, 10, 90]})
    labels = {
        "ill": {0: "well", 1: "ill"},
        "smoker": {0: "never", 1: "ever"},
        "yes": {1: "seen", 2: "unseen"},
    }
    path = tmp_path / "data"
    write(frame.assign(yes=2 - frame.ill), path, variable_value_labels=labels)
    assert read_table(path).smoker.cat.categories.tolist() == ["never", "ever"]
    for outcome in ("ill", "ill == 1", "ill == 'ill'", "yes == 1"):
        result = RatioCI(f"{outcome} ~ smoker", path, weights="n").fit()
        assert result.estimate.iloc[0] == pytest.approx(3)
    with pytest.raises(RiskformulaError, match="yes == 'seen'"):  # Either could be the event.
        RatioCI("yes ~ smoker", path, weights="n")


def test_a_labelled_code_among_numbers_warns_when_used(tmp_path):
    frame = pd.DataFrame({"ill": [1, 0, 1, 0], "x": [1, 1, 0, 0], "n": [30, 99, 10, 90]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels={"n": {99: "unknown"}})
    with pytest.warns(RiskformulaWarning, match="99 = 'unknown'"):
        RatioCI("ill ~ x", tmp_path / "a.sav", weights="n")


def test_several_sheets_or_files_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book, zipfile.ZipFile(tmp_path / "a.zip", "w") as z:
        for name, rows in (("men", 2), ("women", 3)):
            FRAME[:rows].to_excel(book, sheet_name=name, index=False)
            z.writestr(name, FRAME[:rows].to_csv(index=False))
    for path in (tmp_path / "a.xlsx", tmp_path / "a.zip"):
        with pytest.raises(RiskformulaError, match="'men', 'women' with .*sheet="):
            read_table(path)
        assert [len(read_table(path, sheet=sheet)) for sheet in ("women", 1)] == [3, 2]
