"""The covariances of two errors at which a measure is unbiased, or its effect vanishes."""

from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, listing, shown
from riskformula.misclassification import distortion
from riskformula.misclassification.bias import warn_if_protective
from riskformula.misclassification.distortion import MEASURES, NULL
from riskformula.misclassification.matrix import CELLS, MisclassificationMatrix
from riskformula.misclassification.population import Population

_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


class FreeCovariance:
    """The measured population as a function of one cell's covariance; the others stay as given."""

    def __init__(self, errors: MisclassificationMatrix, truth: Population, cell: Any) -> None:
        cells, ranges = distortion.true_cells(errors, truth), errors.covariance_range()
        free = [each for each, (low, high) in zip(CELLS, ranges, strict=True) if high > low]
        self.cell = _chosen(cell, free)
        position = CELLS.index(self.cell)
        self.minimum, self.maximum = ranges[position]
        self.given = errors.covariance[position]
        self.true, self.stratified = distortion.adjusted(cells), len(cells) > 1
        warn_if_protective(self.true)
        moved = np.outer(cells[:, position], _SIGNS[position] * _SIGNS)
        self._slope = distortion.mix_strata(errors, moved)
        self._start = distortion.measured_cells(errors, cells) - self.given * self._slope

    def measured(self, covariance: float) -> Floats:
        return distortion.adjusted(self._start + covariance * self._slope)

    def solve(self, targets: Floats) -> Floats:
        """The covariance at which each measure takes its target; NaN if it cannot move."""
        # A covariance leaves every margin alone, so numerators and denominators are linear in it.
        above, below = distortion.fractions(self._start)
        if not self._slope.any():
            return np.full(2, np.nan)
        step = self._start.sum() / abs(self._slope).sum()  # long enough to lose no digits
        far_above, far_below = distortion.fractions(self._start + step * self._slope)
        near, far = above - targets * below, far_above - targets * far_below
        near[np.isclose(above, targets * below, rtol=1e-13, atol=0)] = 0
        return step * near / (near - far) + 0.0


def table(errors: MisclassificationMatrix, truth: Population, cell: Any) -> pd.Series:
    free = FreeCovariance(errors, truth, cell)
    values = {"minimum": free.minimum, "maximum": free.maximum}
    values.update(zip(MEASURES, free.solve(free.true), strict=True))
    of_ratio, values["reversal"] = free.solve(NULL)
    if free.stratified:
        values["risk_ratio_reversal"] = of_ratio
    return pd.Series(values, name="covariance")


def _chosen(cell: Any, free: list[tuple[int, int]]) -> tuple[int, int]:
    if not free:
        raise RiskformulaError(
            "No covariance is free: errors can covary only where both the exposure and the "
            "outcome are misclassified. Give exposure= and outcome= a sensitivity or a "
            "specificity below 1."
        )
    if cell is None and len(free) == 1:
        return free[0]
    if isinstance(cell, tuple | list) and tuple(cell) in free:
        return free[free.index(tuple(cell))]
    problem = "Several covariances are free" if cell is None else f"cell={shown(cell)} is not free"
    raise RiskformulaError(
        f"{problem}. Choose cell=(disease, exposure), by true status, from {listing(free)}."
    )
