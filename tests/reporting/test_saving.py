import json
import os

import docx
import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest
from striprtf.striprtf import rtf_to_text

from riskformula import (
    RAP,
    AttributableRisk,
    LifeTable,
    RatioCI,
    RelSurv,
    RiskformulaError,
    read_table,
)
from riskformula.cli import main
from riskformula.reporting.document import Table
from riskformula.reporting.formats import page

LABELS = ["<script>", "=SUM(A1)", "50%_$x^$", "Łódź\x07Жил"]
READERS = {
    "pdf": lambda p: " ".join(sheet.extract_text() for sheet in pypdf.PdfReader(p).pages),
    "rtf": lambda p: rtf_to_text(p.read_text()),
    "docx": lambda p: " ".join(c.text for t in docx.Document(p).tables for c in t._cells),
    "xlsx": lambda p: " ".join(
        str(c) for s in openpyxl.load_workbook(p) for r in s.values for c in r
    ),
    "csv": lambda p: p.read_text("utf-8-sig"),
    "txt": lambda p: p.read_text("utf-8"),
}


@pytest.fixture(scope="module")
def data(flchain):
    rows = flchain.sample(400, random_state=1)
    return rows[["death", "age", "sex", "futime", "sample_yr"]].assign(group=LABELS * 100)


@pytest.mark.parametrize("suffix", READERS)
def test_labels_and_the_record_survive(data, tmp_path, suffix):
    path = tmp_path / f"report.{suffix}"
    RatioCI("death ~ group", data).fit().save(path, alpha=0.1)
    text = READERS[suffix](path)
    for expected in (*LABELS[:3], r"Łódź\x07Жил", "summary(alpha=0.1)"):
        assert expected in text


def test_a_workbook_has_no_formula(data, tmp_path):
    RatioCI("death ~ group", data).fit().save(tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}


def test_each_model_is_plotted_and_its_life_table_protected(data, tmp_path):
    table = tmp_path / "table.csv"
    ages, years = np.meshgrid(range(111), range(1990, 2015))
    rates = {"age": ages.ravel(), "year": years.ravel(), "rate": 1e-4 * 1.08 ** ages.ravel()}
    pd.DataFrame(rates).to_csv(table, index=False)
    survival = RelSurv(
        "Surv(futime, death) ~ group", data, lifetable=LifeTable.read(table), date="sample_yr",
        age="age", time_unit="days",
    )  # fmt: skip
    for model, options in (
        (RAP("death ~ group*age", data), {}),
        (RatioCI("death ~ group", data), {}),
        (AttributableRisk("death ~ sex + strata(group)", data), {}),
        (survival, {"times": [5]}),
    ):
        model.fit().save(tmp_path / "r.html", **options)
        text = (tmp_path / "r.html").read_text("utf-8")
        assert 'src="data:image/png' in text
        assert "<script" not in text
        assert str(tmp_path) not in text
    assert not plt.get_fignums()
    with pytest.raises(RiskformulaError, match="is the input"):
        survival.fit().save(table)


def test_the_plot_has_the_tables_drawn_seed(data, tmp_path):
    result, seen = RAP("death ~ sex + age", data).fit(), {}
    result.plot = lambda ax, **options: seen.update(options)
    result.save(tmp_path / "r.html", 0.2, "bootstrap", n_resamples=20)
    assert (seen["alpha"], seen["method"]) == (0.2, "bootstrap")
    assert f"seed {seen['seed']}" in (tmp_path / "r.html").read_text()


def test_json_is_strict_and_unrounded(tmp_path):
    result = RatioCI.from_counts(5, 50, 0, 50).fit()
    result.save(tmp_path / "r.json")
    found = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    row = found["results"][0]["estimates"][0]
    assert (row["lower"], row["upper"]) == (result.conf_int().iloc[0, 0], "Infinity")


def test_too_many_rows_to_plot_get_a_note(tmp_path):
    RatioCI.from_counts(np.arange(1, 302), 500, 9, 500).fit().save(tmp_path / "r.pdf")
    assert "The plot is left out" in READERS["pdf"](tmp_path / "r.pdf")


def test_a_wide_table_keeps_every_column_on_the_page():
    frame = pd.DataFrame(np.ones((1, 30)), ["long " * 80]).add_prefix("column")
    panels = list(page.panels(Table.of("Wide", frame)))
    assert max(sum(panel.widths) for panel in panels) <= page.WIDTH + 0.01
    assert [name for panel in panels for name in panel.header[1:]] == list(frame)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_data_are_safe_behind_a_link(data, tmp_path, link):
    data.to_csv(tmp_path / "data.csv", index=False)
    link(tmp_path / "data.csv", tmp_path / "other.csv")
    with pytest.raises(RiskformulaError, match="is the input"):
        RatioCI("death ~ sex", tmp_path / "data.csv").fit().save(tmp_path / "other.csv")


def test_a_failed_write_leaves_the_older_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.txt").write_text("older")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(RiskformulaError, match="No space"):
        RatioCI.from_counts(5, 50, 1, 50).fit().save(tmp_path / "r.txt")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]


def test_the_command_writes_what_it_prints(tmp_path, capsys):
    files = [str(tmp_path / name) for name in ("r.txt", "r.csv")]
    counts = ["--counts", "5", "50", "1", "50"]
    assert main(["ratio", *counts, "--compare", "wald", "--null", "1", "--output", *files]) == 0
    assert (tmp_path / "r.txt").read_text().startswith(capsys.readouterr().out)
    assert pd.read_csv(files[1])["table"].nunique() == 3


@pytest.mark.parametrize(("name", "words"), [("r.doc", "'.docx'"), ("no/r.pdf", "no folder")])
def test_a_bad_target_is_refused_before_the_data_are_read(tmp_path, capsys, name, words):
    assert main(["rap", "absent.csv", "y ~ x", "--output", str(tmp_path / name)]) == 2
    assert words in capsys.readouterr().err


def test_a_pdf_says_when_it_needs_the_readers_fonts(data, tmp_path):
    RatioCI("death ~ city", data.assign(city=["東京", "Bonn"] * 200)).fit().save(tmp_path / "r.pdf")
    assert "East Asian letters" in READERS["pdf"](tmp_path / "r.pdf")


def test_no_other_pdf_speaks_of_east_asian_letters(data, tmp_path):
    RatioCI("death ~ group", data).fit().save(tmp_path / "r.pdf")
    assert "East Asian" not in READERS["pdf"](tmp_path / "r.pdf")


def test_each_file_that_was_read_is_safe_after_a_merge(data, tmp_path):
    files = [tmp_path / "outcomes.csv", tmp_path / "exposures.csv"]
    for file, column in zip(files, ["death", "sex"], strict=True):
        data[column].to_csv(file, index_label="id")
    before = [file.read_bytes() for file in files]
    result = RatioCI("death ~ sex", pd.merge(*map(read_table, files), on="id")).fit()
    for file in files:
        with pytest.raises(RiskformulaError, match=f"is the input '{file.name}'"):
            result.save(file)
    assert [file.read_bytes() for file in files] == before
