"""The record of the files that were read, which keeps reports from being written over them."""

import os

from riskformula import LifeTable, read_table
from riskformula.io.files import was_read


def test_a_file_is_known_by_any_name(tmp_path, monkeypatch):
    data, other = tmp_path / "data.csv", tmp_path / "other.csv"
    for path in (data, other):
        path.write_text("a,b\n1,2\n")
    (tmp_path / "soft.csv").symlink_to(data)
    os.link(data, tmp_path / "hard.csv")
    assert not was_read(data)
    monkeypatch.chdir(tmp_path)
    read_table("soft.csv")
    monkeypatch.chdir(tmp_path.parent)
    assert all(was_read(f"{tmp_path.name}/{name}.csv") for name in ("data", "soft", "hard"))
    assert not was_read(other)
    data.unlink()
    assert not was_read(data)


def test_a_life_table_is_recorded(tmp_path):
    path = tmp_path / "table.csv"
    rows = [f"{age},2000,male,{0.001 * 1.05**age}\n" for age in range(100)]
    path.write_text("age,year,sex,qx\n" + "".join(rows))
    LifeTable.read(path)
    assert was_read(path)
