"""Rows and columns of a life table that hold no mortality."""

import numpy as np
import pandas as pd
import pytest

from riskformula import LifeTable, RiskformulaError

QX = 0.0005 * 1.07 ** np.arange(100)
FRAME = pd.DataFrame({"sex": "male", "year": 2015, "age": range(100), "qx": QX})


@pytest.mark.parametrize("across", [False, True])
def test_the_unit_rate_leaves_a_probability(across, tmp_path):
    rows = [["", "", "Probability of death [q(x)]"], ["", "", "rate"], ["2014/16", "", ""]]
    rows += [["Male", f"{age} years", q] for age, q in enumerate(QX)]
    cells = pd.DataFrame(rows)
    (cells.T if across else cells).to_csv(tmp_path / "a.csv", sep=";", header=False, index=False)
    found = LifeTable.read(tmp_path / "a.csv").hazard(age=90, year=2015, sex="male")
    assert found == pytest.approx(-np.log(1 - QX[90]))


def test_a_constant_column_is_no_stratum(tmp_path):
    frame = FRAME.assign(region="north", edition=3, empty=np.nan)
    frame.to_csv(tmp_path / "a.csv", index=False)
    place = {"age": 90, "year": 2015, "sex": "male"}
    for table in (LifeTable.from_frame(frame), LifeTable.read(tmp_path / "a.csv")):
        assert table.by == ("sex",)
        assert table.hazard(**place) == pytest.approx(-np.log(1 - QX[90]))
        assert table.hazard(**place, region="north") == table.hazard(**place)
        with pytest.raises(RiskformulaError, match="'south'"):
            table.hazard(**place, region="south")
    assert LifeTable.from_frame(frame, by=["sex", "region"]).by == ("sex", "region")


def test_rows_of_unequal_length(tmp_path):
    (tmp_path / "a.csv").write_text(FRAME.to_csv(index=False) + "Provisional figures\n")
    assert len(LifeTable.read(tmp_path / "a.csv").to_frame()) == 100
