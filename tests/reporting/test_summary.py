import csv
import io

import pytest

from riskformula import RAP, RiskformulaWarning
from riskformula.reporting.document import figure


@pytest.fixture(scope="module")
def awkward(flchain):
    levels = {0: "=SUM(A1)", 1: "<script>50%_$x"}
    data = flchain.assign(**{"@dose": flchain["high_flc"].map(levels)})
    return RAP("death ~ `@dose`*age + sex + creatinine", data).fit().summary()


def test_the_summary_says_what_was_inferred_and_reads_the_figure(flchain):
    text = RAP("death ~ high_flc + age + sex", flchain).fit().summary().as_text()
    words = " ".join(text.split())
    for part in (
        "logit link",
        "death = 1",
        "95% confidence interval (CI), Fieller",
        "b[high_flc] / b[age]",
        "8.02 years",
    ):
        assert part in words


def test_text_fits_80_columns_and_counts_dropped_rows(awkward):
    assert max(map(len, awkward.as_text().splitlines())) <= 80
    assert "missing creatinine: 1,350" in awkward.as_text()


def test_labels_stay_text_in_html(awkward):
    assert "<script>" not in awkward.as_html()
    assert "&lt;script&gt;" in awkward._repr_html_()


def test_labels_stay_text_in_latex(awkward):
    assert r"50\%\_\$x" in awkward.as_latex()


def test_labels_stay_text_in_a_spreadsheet(awkward):
    cells = [cell for row in csv.reader(io.StringIO(awkward.as_csv())) for cell in row]
    assert "'@dose" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]


def test_warnings_are_repeated_in_the_summary(flchain):
    result = RAP("death ~ high_flc + age", flchain.assign(age=-flchain["age"])).fit()
    with pytest.warns(RiskformulaWarning, match="rise with age"):
        text = result.summary().as_text()
    assert "does not clearly rise" in text.split("Warnings")[1]


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.23456, "1.2346"), (-0.0, "0.0000"), (3e-7, "3.00e-07"), (1e9, "1.00e+09")],
)
def test_nothing_is_rounded_to_zero(value, text):
    assert figure(value) == text
