"""Naming the format of a file's dates, in Python and on the command line."""

import pandas as pd
import pytest

from riskformula import RiskformulaError, read_table
from riskformula.cli import main

TEXT = """dx,exit,seen,dead,age,sex
36526,20050399,01.02.2009,1,60.2,male
36892,200606,03.04.2009,0,70.4,female
-9,20070102,05.06.2009,0,65.1,male
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "patients.csv").write_text(TEXT)
    return tmp_path / "patients.csv"


def test_each_column_has_its_format(path):
    formats = {"dx": "excel", "exit": "partial", "seen": "%m.%d.%Y"}
    frame = read_table(path, date_format=formats, na_values={"dx": -9})
    assert frame.iloc[0, :3].tolist() == [
        *map(pd.Timestamp, ["2000-01-01", "2005-03-15", "2009-01-02"])
    ]
    assert frame.dx.isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("formats", "message"), [("excel", "for each column"), ({"dy": "sas"}, "'dy'.*not in the data")]
)
def test_mistakes(path, formats, message):
    with pytest.raises(RiskformulaError, match=message):
        read_table(path, date_format=formats)


def test_the_flag(path, capsys):
    model = ["relsurv", str(path), "Surv(dx, exit, dead) ~ 1", "--lifetable", "lifetable_us"]
    columns = ["--date", "dx", "--age", "age", "--time-unit", "days", "--na-values", "dx=-9"]
    main([*model, *columns, "--date-format", "dx=excel", "exit=partial"])
    assert "2; 11 person-years" in capsys.readouterr().out  # 1,900 and 1,991 days
