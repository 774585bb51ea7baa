"""Every legible cell of tables 5.1 to 5.8 in Vogel (2002)."""

from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from riskformula import Accuracy, Misclassification, Population

PRINTED = Path(__file__).parents[1] / "reference" / "vogel_critical_covariances.txt"
ACCURACIES = (0.8, 0.9, 0.95)
FIRST_KIND = ("risk_ratio", "attributable_risk")

# The true (disease, exposure) whose errors can covary, the values listed, and their unit.
TABLES = {
    "5.1": ((1, 1), ("reversal",), "minimum"),
    "5.2": ((1, 1), FIRST_KIND, "maximum"),
    "5.3": ((1, 0), FIRST_KIND, "minimum"),
    "5.4": ((1, 0), ("reversal",), "maximum"),
    "5.5": ((0, 1), FIRST_KIND, "minimum"),
    "5.6": ((0, 1), ("reversal",), "maximum"),
    "5.7": ((0, 0), FIRST_KIND, "maximum"),
    "5.8": ((0, 0), ("reversal",), "minimum"),
}


def printed_cells():
    for line in PRINTED.read_text().splitlines():
        if line.startswith("#"):
            continue
        table, ratio, prevalence, baseline, *figures = line.split()
        if table == "5.5":
            # Garbled rows: the seventh dash has no column, and four dashes cover six columns.
            figures = figures[:6]
        elif len(figures) == 4:
            figures += figures[-1:] * 2
        columns = [(name, accuracy) for name in TABLES[table][1] for accuracy in ACCURACIES]
        for risk in (0.001, 0.09) if baseline == "any" else (float(baseline),):
            truth = Population(float(ratio), float(prevalence), risk)
            for (name, accuracy), figure in zip(columns, figures, strict=False):
                yield table, truth, name, accuracy, figure


@cache
def critical(cell, accuracy, truth):
    outcome, exposure = (Accuracy(accuracy, 1) if x else Accuracy(1, accuracy) for x in cell)
    return Misclassification(exposure=exposure, outcome=outcome).critical_covariances(truth)


def agrees(fraction, figure):
    if figure == "-":
        return fraction > 1
    return abs(fraction - float(figure)) <= 0.005 + 1e-12


@pytest.mark.parametrize("table", TABLES)
def test_table(table):
    cell, _, unit = TABLES[table]
    wrong = []
    for source, truth, name, accuracy, figure in printed_cells():
        if source == table:
            values = critical(cell, accuracy, truth)
            if not agrees(values[name] / values[unit], figure):
                wrong.append((truth, name, accuracy, figure, values[name] / values[unit]))
    assert wrong == []


def test_no_row_is_skipped():
    assert Counter(cell[0] for cell in printed_cells()) == {
        "5.1": 72, "5.2": 144, "5.3": 144, "5.4": 72, "5.5": 120, "5.6": 72, "5.7": 144, "5.8": 72,
    }  # fmt: skip
