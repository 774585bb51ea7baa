from pathlib import Path

import pytest

from riskformula import RiskformulaError, read_table

FILES = Path(__file__).parent / "files"


def test_a_ratetable_gives_yearly_rates():
    table = read_table(FILES / "ratetable.rds")
    assert table.columns.tolist() == ["age", "year", "sex", "rate"]
    assert table.rate.tolist() == pytest.approx([k / 100 for k in range(1, 13)])
    assert table.iloc[7, :3].tolist() == [1, 2000, "female"]


def test_a_ratetable_that_does_not_count_in_days_is_refused():
    with pytest.raises(RiskformulaError, match="cutpoints in days"):
        read_table(FILES / "ratetable_in_years.rds")
