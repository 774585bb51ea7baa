"""The misclassification matrices for known levels, as functions of the rates."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.errors import RiskformulaError, listing, shown
from riskformula.misclassification.accuracy import ROUNDING, Accuracy
from riskformula.misclassification.tables import ByStatus, Errors, Table, Variable

MOST_ROWS = 4_000
CELLS = ((1, 1), (1, 0), (0, 1), (0, 0))
OUTCOME = Variable("the outcome", (1, 0), positive=0)
_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


class MisclassificationMatrix:
    """M in ``measured = M @ true``, kept as the factors of its Kronecker product.

    Cells run over the outcome (event first), then over the exposure's levels in their own order.
    `rates` always has the axes (..., accuracy, sensitivity or specificity), for `accuracies`.
    """

    def __init__(
        self,
        variable: Variable,
        exposure: ByStatus,
        outcome: ByStatus,
        covariance: Mapping[tuple[int, int], float],
        covariates: Sequence[tuple[Variable, Errors]],
    ) -> None:
        self.variable, self.covariates = variable, list(covariates)
        self.exposure, self.outcome = _for_each(exposure, OUTCOME), _for_each(outcome, variable)
        self.covariance = np.array([covariance.get(cell, 0.0) for cell in CELLS])
        if self.covariance.any():
            self.require_two_levels()
        self.uses = [
            *_uses(variable, exposure, self.exposure, OUTCOME),
            *_uses(OUTCOME, outcome, self.outcome, variable),
            *((covariate, "", errors) for covariate, errors in covariates),
        ]
        for used, _, errors in self.uses:
            _check_fit(errors, used)
        distinct = {id(e): e for _, _, e in self.uses if isinstance(e, Accuracy)}
        self.accuracies = list(distinct.values())
        self.rates, self.variances = (
            np.reshape([getattr(r, part) for a in self.accuracies for r in a._rates], (-1, 2))
            for part in ("point", "variance")
        )
        self._check_covariance()

    @property
    def order(self) -> list[int]:
        """The cells' positions in the published order: 11, 10, 01, 00 for two levels."""
        size, yes = len(self.variable.levels), self.variable.positive
        return [yes, 1 - yes, 2 + yes, 3 - yes] if size == 2 else list(range(2 * size))

    def cell_matrix(self, rates: Floats) -> Floats:
        """M_E M_D + COV, with each true cell's own rates in its column."""
        exposure = np.stack([self._matrix(e, self.variable, rates) for e in self.exposure], -3)
        outcome = np.stack([self._matrix(e, OUTCOME, rates) for e in self.outcome], -3)
        size = 2 * len(self.variable.levels)
        matrix: Floats = np.einsum("...eid,...dje->...ijde", outcome, exposure).reshape(
            *rates.shape[:-2], size, size
        )
        if self.covariance.any():
            # `order` is its own inverse.
            dependence = np.outer(_SIGNS, _SIGNS * self.covariance)
            matrix = matrix + dependence[np.ix_(self.order, self.order)]
        return matrix

    def covariate_matrices(self, rates: Floats) -> list[Floats]:
        return [self._matrix(errors, variable, rates) for variable, errors in self.covariates]

    def matrices(self, rates: Floats) -> list[Floats]:
        """The factors of the whole matrix: one for each covariate, then the cells'."""
        return [*self.covariate_matrices(rates), self.cell_matrix(rates)]

    def within_stratum(self) -> Floats:
        """M within one stratum, at the rates' point values and in the published order."""
        return self.cell_matrix(self.rates)[np.ix_(self.order, self.order)].clip(0)

    def between_strata(self) -> Floats | None:
        """M between strata, the last covariate running fastest; an Accuracy has "no" first."""
        matrices = self.covariate_matrices(self.rates)
        check_size(math.prod(map(len, matrices)))
        return reduce(np.kron, matrices) if matrices else None  # type: ignore[arg-type]

    def possible(self, rates: Floats) -> Bools:
        """Whether the rates are better than chance and leave room for the covariances."""
        better = (rates.sum(axis=-1) > 1 + ROUNDING).all(axis=-1)
        return np.asarray(better & (self.cell_matrix(rates) >= -2 * ROUNDING).all(axis=(-2, -1)))

    def covariance_range(self) -> Floats:
        """Theorem 3.1's minimum and maximum, for each of `CELLS`."""
        self.require_two_levels()
        limits = []
        for row, level in (divmod(position, 2) for position in self.order):
            outcome = self._matrix(self.outcome[level], OUTCOME, self.rates)[row, row]
            exposure = self._matrix(self.exposure[row], self.variable, self.rates)[level, level]
            both = outcome * exposure
            low = -min(both, (1 - outcome) * (1 - exposure))
            limits.append((low, min(outcome, exposure) - both))
        return np.array(limits) + 0.0

    def _check_covariance(self) -> None:
        if not self.covariance.any():
            return
        ranges = self.covariance_range()
        for cell, value, (low, high) in zip(CELLS, self.covariance, ranges, strict=True):
            if not low - ROUNDING <= value <= high + ROUNDING:
                why = " Errors can covary only where both variables have some." * int(low == high)
                raise RiskformulaError(
                    f"The covariance {shown(value)} for (disease, exposure) = {cell} is outside "
                    f"the range that these sensitivities and specificities allow, {low:.10g} to "
                    f"{high:.10g}.{why}"
                )

    def require_two_levels(self) -> None:
        if len(self.variable.levels) != 2:
            raise RiskformulaError(
                f"Covariances are defined for an exposure of two levels, but {self.variable.name} "
                f"has {len(self.variable.levels)}. Merge levels, or assume independent errors."
            )

    def _matrix(self, errors: Errors | None, variable: Variable, rates: Floats) -> Floats:
        size = len(variable.levels)
        if not isinstance(errors, Accuracy):
            fixed = np.eye(size) if errors is None else errors.matched(variable)
            return np.broadcast_to(fixed, (*rates.shape[:-2], size, size))
        own = rates[..., [known is errors for known in self.accuracies].index(True), :]
        right = (own[..., ::-1] if variable.positive else own)[..., None, :]
        return np.where(np.eye(2, dtype=bool), right, 1 - right)


def check_size(rows: int) -> None:
    if rows > MOST_ROWS:
        raise RiskformulaError(
            f"The whole matrix would have {rows:,} rows; the limit is {MOST_ROWS:,}. Look at "
            "fewer covariates at a time."
        )


def _for_each(errors: ByStatus, other: Variable) -> list[Errors | None]:
    """The errors at each true level of the other variable."""
    if not isinstance(errors, dict):
        return [errors] * len(other.levels)
    keys, values = list(errors), list(errors.values())
    if (order := other.positions(keys)) is not None:
        return [values[position] for position in order]
    if len(other.levels) == 2 and set(keys) == {0, 1}:
        return [errors[int(position == other.positive)] for position in range(2)]
    raise RiskformulaError(
        f"The differential errors have the keys {listing(keys)}, but {other.name} has the levels "
        f"{listing(other.levels)}. Give an entry for each level."
    )


def _uses(
    variable: Variable, given: ByStatus, each: list[Any], other: Variable
) -> list[tuple[Variable, str, Errors]]:
    """The variable, the group that the errors hold in, and the errors."""
    if not isinstance(given, dict):
        return [] if given is None else [(variable, "", given)]
    groups = (
        [" among cases", " among non-cases"]
        if other is OUTCOME
        else [f" where {other.name} is {shown(level)}" for level in other.levels]
    )
    return [(variable, group, errors) for group, errors in zip(groups, each, strict=True)]


def _check_fit(errors: Errors, variable: Variable) -> None:
    if isinstance(errors, Table):
        errors.matched(variable)
    elif len(variable.levels) != 2:
        raise RiskformulaError(
            f"A sensitivity and a specificity describe two levels, but {variable.name} has "
            f"{len(variable.levels)}: {listing(variable.levels)}. Give a matrix, with the measured "
            "level in rows and the true level in columns."
        )
