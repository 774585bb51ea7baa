"""The two measures of a population's cells, before and after errors of classification.

Cells are arrays by stratum and (disease, exposure), in the order 11, 10, 01, 00.
"""

from itertools import product
from typing import Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, listing
from riskformula.misclassification.matrix import MisclassificationMatrix
from riskformula.misclassification.population import Population

MEASURES = ("risk_ratio", "attributable_risk")
NULL = np.array([1.0, 0.0])


def true_cells(errors: MisclassificationMatrix, truth: Any) -> Floats:
    if not isinstance(truth, Population):
        raise RiskformulaError(
            "truth must be a Population, such as Population(risk_ratio=2, prevalence=0.5, "
            f"baseline_risk=0.01); got a {type(truth).__name__}."
        )
    levels = [variable.levels for variable, _ in errors.covariates]
    strata = levels[0] if len(levels) == 1 else tuple(product(*levels))
    if truth._labels != strata and set(truth._labels) == set(strata):
        raise RiskformulaError(
            f"The population lists its strata as {listing(truth._labels)}, but the covariate's "
            f"matrix as {listing(strata)}. Put them in the same order."
        )
    return truth._cells()


def cell_matrix(errors: MisclassificationMatrix) -> Floats:
    matrix = errors.within_stratum()
    if len(matrix) != 4:
        raise RiskformulaError(
            f"A Population has an exposure of two levels, but these errors are for "
            f"{len(matrix) // 2}. Give exposure= an Accuracy(sensitivity, specificity)."
        )
    return matrix


def measured_cells(errors: MisclassificationMatrix, cells: Floats) -> Floats:
    return mix_strata(errors, cells @ cell_matrix(errors).T)


def mix_strata(errors: MisclassificationMatrix, cells: Floats) -> Floats:
    """`cells` by measured stratum."""
    matrix = errors.between_strata()
    if matrix is None:
        return cells
    if matrix.shape[1] != len(cells):
        raise RiskformulaError(
            f"The covariate's errors are for {matrix.shape[1]} strata, but the population has "
            f"{len(cells)}. Give Population a value for each stratum, with shares=[...]."
        )
    return matrix @ cells


def fractions(cells: Floats) -> tuple[Floats, Floats]:
    """Numerators and denominators of Mantel-Haenszel's ratio and Walter's attributable risk."""
    p11, p10, p01, p00 = cells[cells.sum(axis=1) > 0].T
    exposed, unexposed = p11 + p01, p10 + p00
    size, cross = exposed + unexposed, p11 * p00 - p10 * p01
    # cross / unexposed is the stratum's cases less those expected at the risk of its unexposed.
    above = [np.sum(p11 * unexposed / size), np.sum(cross / unexposed)]
    below = [np.sum(p10 * exposed / size), np.sum(p11 + p10)]
    return np.array(above), np.array(below)


def adjusted(cells: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(*fractions(cells))


def crude(cells: Floats) -> Floats:
    return adjusted(cells.sum(axis=0, keepdims=True))
