"""Relative risks for many resamples, from few exponentials.

Covariates as recorded take few values: a sex, an age in years, a laboratory value to two decimals.
So exp(x'b) is a product over groups of columns, with an exponential for each pattern of a group.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.formula.compact import CompactMatrix, Matrix

_COST_OF_A_FACTOR = 0.1  # looking it up and multiplying, in exponentials for each row
_LARGEST_EXPONENT = 20  # Nearly collinear columns may overflow apart, though not together.


@dataclass(frozen=True)
class _Factor:
    """A group's share of the linear predictor is ``design @ beta + offset``, by pattern."""

    design: Floats
    offset: Floats
    of_row: Ints

    def exponents(self, beta: Floats) -> Floats:
        return self.design @ beta.T + self.offset


@dataclass(frozen=True)
class FactoredRisks:
    """exp(x'b + offset) up to a constant, rows by samples."""

    factors: list[_Factor]

    @classmethod
    def of(cls, matrix: Matrix, offset: Floats, basis: Floats, beta: Floats) -> Self | None:
        """For coefficients on `basis` near `beta`; None where that is no quicker, or not safe."""
        columns = matrix.columns() if isinstance(matrix, CompactMatrix) else matrix.T
        factors = []
        for members, of_row in _groups(chain(columns, [offset]), len(offset)):
            first = np.unique(of_row, return_index=True)[1]
            values = np.column_stack([np.asarray(matrix[first]), offset[first]])
            values = (values - values.mean(axis=0)) * np.isin(range(values.shape[1]), members)
            factors.append(_Factor(values[:, :-1] @ basis, values[:, -1:], of_row))
        largest = sum(np.abs(factor.exponents(beta[None])).max() for factor in factors)
        return cls(factors) if factors and largest < _LARGEST_EXPONENT else None

    def __call__(self, beta: Floats) -> Floats:
        risks = (np.exp(each.exponents(beta)).take(each.of_row, axis=0) for each in self.factors)
        product = next(risks)
        for risk in risks:
            product *= risk
        return product


def _groups(columns: Iterable[Floats], rows: int) -> list[tuple[list[int], Ints]]:
    """Each group's columns and each row's pattern in it; none, if they would save nothing.

    A column joins the first group to which it adds less work than a group of its own would be.
    """
    groups: list[tuple[list[int], Ints]] = []
    overhead = _COST_OF_A_FACTOR * rows
    for number, column in enumerate(columns):
        own = pd.factorize(column)[0]
        for members, of_row in groups:
            joint = pd.factorize(of_row * rows + own)[0]
            if joint.max() <= of_row.max() + own.max() + overhead:
                members.append(number)
                of_row[:] = joint
                break
        else:
            groups.append(([number], own))
        if sum(of_row.max() + overhead for _, of_row in groups) >= rows:
            return []
    return groups
