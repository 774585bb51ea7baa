"""Exact limits for the risk ratio with the nuisance risk held to a confidence set.

The supremum runs only over risks that lie within Clopper-Pearson limits of level 1 - gamma/2 in
both groups, and gamma is added to the p-value (Berger and Boos 1994). gamma is alpha/1000.
"""

import numpy as np
from scipy import special

from riskformula.arrays import Floats
from riskformula.ratio import exact
from riskformula.ratio.exact import Table
from riskformula.ratio.staircase import Cells

MOST_SUBJECTS = 10_000_000  # in a group
_SHARE = 1e-3
_TEST_GAMMA = 0.05 * _SHARE  # A test's p-value belongs to the 95% interval.


def _plausible_risks(table: Table, gamma: float) -> tuple[Floats, Floats]:
    """Both groups' lower limits, and their upper ones."""
    events, others = np.array(table[::2]), np.subtract(table[1::2], table[::2])
    lower = special.betaincinv(events.clip(1), others + 1, gamma / 4)
    upper = special.betainccinv(events + 1, others.clip(1), gamma / 4)
    return np.where(events > 0, lower, 0), np.where(others > 0, upper, 1)


def _narrowed(cells: Cells, risks: tuple[Floats, Floats], least: float, most: float) -> Cells:
    """To the larger risks that are plausible at some ratio from `least` to `most`."""
    lower, upper = risks
    low = max(lower[0] / min(most, 1), lower[1] * max(least, 1))
    return cells.within(low, min(upper[0] / min(least, 1), upper[1] * max(most, 1)))


def p_value(table: Table, ratio: float) -> float:
    risks = _plausible_risks(table, _TEST_GAMMA)
    cells = _narrowed(Cells.everywhere(table[1] + table[3]), risks, ratio, ratio)
    if not len(cells.index) and ratio * table[2] * table[1] > table[0] * table[3]:
        return 1.0  # The data rule this ratio out as too great, which is no evidence for greater.
    return min(exact.p_value(table, ratio, exact.score_edges, cells) + _TEST_GAMMA, 1.0)


class _Search(exact.Search):
    is_restricted = True

    def __init__(self, table: Table, level: float) -> None:
        gamma = 2 * level * _SHARE
        super().__init__(table, level - gamma, exact.score_edges)
        self.risks = _plausible_risks(table, gamma)

    def open_cells(self, start: float, end: float, cells: Cells) -> Cells:
        return _narrowed(cells, self.risks, np.exp(start), np.exp(end))


def lower_limit(table: Table, level: float) -> float:
    """The smallest ratio whose one-sided p-value is above `level`."""
    a, n1, b, n0 = table
    if a == 0:
        return 0.0
    search = _Search(table, level)
    lower, upper = search.risks
    # No ratio outside these has a plausible risk; and none is rejected far above the estimate.
    start, end = lower[0] / upper[1], min(upper[0] / lower[1] if b else np.inf, 2.0 * n0 + 2)
    found = search.first(np.log(start), np.log(end), Cells.everywhere(n1 + n0))
    assert found is not None
    return float(np.exp(found))
