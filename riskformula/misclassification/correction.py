"""Measured counts corrected by the inverse matrix (Vogel 2002, chapter 7)."""

import math
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.errors import RiskformulaError, listing, shown, suggestion
from riskformula.formula.cells import MOST_CELLS, CellCounts
from riskformula.misclassification import bounds
from riskformula.misclassification.accuracy import Accuracy
from riskformula.misclassification.matrix import OUTCOME
from riskformula.misclassification.model import Misclassification
from riskformula.misclassification.tables import Errors, Variable

_SINGULAR = 1e-10  # the least singular value; the greatest is about 1
_ZERO = 1e-11  # a corrected count this small beside its neighbours is rounding
_STEP = 1e-5


class Correction:
    """The corrected counts, and how uncertainty passes through the correction.

    The work is done on a grid with an axis for the strata of the error-free covariates, one for
    each misclassified covariate, and one for the cells. The whole matrix is a Kronecker product,
    so each factor is inverted along its own axis.
    """

    def __init__(self, errors: Misclassification, cells: CellCounts, case_control: bool) -> None:
        _check_use(errors, cells, case_control)
        self._cells, factor = cells, cells.factors[0]
        exposure = Variable.of(shown(cells.names[0]), factor.levels, factor.reference)
        self._titles = [] if cells.strata is None else list(cells.strata.names)
        self._columns = [_position(name, self._titles) for name in errors._covariates]
        covariates = [self._covariate(column) for column in self._columns]
        self._matrix = errors._matched(exposure, covariates)
        self._lay_out(covariates)
        self._measured = self._on_grid(cells.counts)
        within = tuple(range(1, len(self._grid)))
        self._zero = _ZERO * self._measured.sum(axis=within, keepdims=True)
        matrices = self._matrix.matrices(self._matrix.rates)
        self._check_invertible(matrices)
        self._inverses = [_inverse(matrix) for matrix in matrices]
        true = _apply(self._inverses, self._measured)
        self._check_counts(true)
        self._true = np.where(true > self._zero, true, 0.0)
        self.counts = self._off_grid(self._true)
        self.facts = self._facts()

    def pull_back(self, gradient: Floats) -> Floats:
        """Derivatives in the corrected counts, as derivatives in the measured ones."""
        return self._off_grid(self._pulled_back(gradient))

    def added_variance(self, gradient: Floats) -> Floats:
        """Each row's delta-method variance from the uncertain rates."""
        own, total = self._matrix, np.zeros(len(gradient))
        if not own.variances.any():
            return total
        pulled = self._pulled_back(gradient).reshape(len(gradient), -1)
        for place in map(tuple, np.argwhere(own.variances)):
            step = np.zeros_like(own.rates)
            step[place] = _STEP
            # d true = -inverse(M) dM true. M is a low polynomial in the rates, so a central
            # difference of it is exact, or nearly, however close M is to singular.
            up, down = (_apply(own.matrices(own.rates + s), self._true) for s in (step, -step))
            total += own.variances[place] * (pulled @ (up - down).ravel() / (2 * _STEP)) ** 2
        return total

    @property
    def is_uncertain(self) -> bool:
        return bool(self._matrix.variances.any())

    def draw(self, measured: Floats, rng: np.random.Generator | None) -> tuple[Floats, Bools]:
        """Each sample corrected with its own draw of the rates, and whether the data rule that out.

        A sample is NaN where its rates are impossible whatever the data.
        Without `rng` the rates stay fixed.
        """
        own, grid = self._matrix, self._on_grid(measured)
        ruled_out = np.zeros(len(measured), dtype=bool)
        if self.is_uncertain and rng is not None:
            draws = [rate.draw(len(measured), rng) for a in own.accuracies for rate in a._rates]
            rates = np.transpose(draws).reshape(len(measured), *own.rates.shape)
            matrices = own.matrices(rates)
            usable = own.possible(rates) & ~np.any([_singular(m) for m in matrices], axis=0)
            inverses = [_inverse(m[usable]) for m in matrices]
            true = np.full(grid.shape, np.nan)
            true[usable] = _apply(inverses, grid[usable])
            observed = _apply(inverses, np.broadcast_to(self._measured, grid.shape)[usable])
            ruled_out[usable] = (observed < -self._zero).any(axis=tuple(range(1, grid.ndim)))
        else:
            true = _apply(self._inverses, grid)
        return self._off_grid(np.where(np.abs(true) <= self._zero, 0.0, true)), ruled_out

    def _pulled_back(self, gradient: Floats) -> Floats:
        return _apply([inverse.T for inverse in self._inverses], self._on_grid(gradient))

    def _covariate(self, column: int) -> Variable:
        # The index of strata keeps neither the data's order of levels nor the reference.
        frame = self._cells.frame
        factor = frame.factor(frame.formula.strata[column])
        return Variable.of(shown(self._titles[column]), factor.levels, factor.reference)

    def _lay_out(self, covariates: list[Variable]) -> None:
        """Find each stratum's place on the grid."""
        cells = self._cells
        self._keys: list[Any] = [()] if cells.strata is None else cells.strata.tolist()
        others = [i for i in range(len(self._titles)) if i not in self._columns]
        rest = pd.Series([tuple(key[i] for i in others) for key in self._keys]).factorize()[0]
        self._places = [rest]
        for column, covariate in zip(self._columns, covariates, strict=True):
            codes = {level: code for code, level in enumerate(covariate.levels)}
            self._places.append(np.array([codes[key[column]] for key in self._keys]))
        sizes = (len(covariate.levels) for covariate in covariates)
        self._grid = (int(rest.max()) + 1, *sizes, cells.counts[0].size)
        if math.prod(self._grid) > MOST_CELLS:
            raise RiskformulaError(
                f"Correcting these covariates takes more than {MOST_CELLS:,} cells. Merge some "
                "strata."
            )

    def _on_grid(self, counts: Floats) -> Floats:
        grid = np.zeros((*counts.shape[:-3], *self._grid))
        grid[..., *self._places, :] = counts.reshape(*counts.shape[:-2], self._grid[-1])
        return grid

    def _off_grid(self, grid: Floats) -> Floats:
        # A stratum in which nobody was measured is truly empty, or some count is negative.
        found = grid[..., *self._places, :]
        return found.reshape(*found.shape[:-2], *self._cells.counts.shape)

    def _negative(self, matrices: list[Floats]) -> Bools:
        if any(_singular(matrix) for matrix in matrices):
            return np.ones(self._measured.size, dtype=bool)
        true = _apply([_inverse(matrix) for matrix in matrices], self._measured)
        return (true < -self._zero).ravel()

    def _check_invertible(self, matrices: list[Floats]) -> None:
        own = self._matrix
        names = [*(v.name for v, _ in own.covariates), f"{own.variable.name} and the outcome"]
        for name, matrix in zip(names, matrices, strict=True):
            if _singular(matrix):
                raise RiskformulaError(
                    f"The misclassification matrix for {name} is singular: different true counts "
                    "give the same measured ones, so no stratum can be corrected. "
                    f"{bounds.allowed(own, self._negative, None)}"
                )

    def _check_counts(self, true: Floats) -> None:
        if not (true < -self._zero).any():
            return
        # The cell that is most negative for its group's size is the one that sets the bound.
        groups = self._measured.reshape(*self._grid[:-1], 2, -1).sum(axis=-1)
        sizes = np.repeat(groups, self._grid[-1] // 2, axis=-1) + self._zero
        worst = int(
            np.divide(true, sizes, out=np.zeros_like(true), where=true < -self._zero).argmin()
        )
        rest, *codes, cell = np.unravel_index(worst, self._grid)
        key, own = list(self._keys[int(np.argmax(self._places[0] == rest))]), self._matrix
        for column, (covariate, _), code in zip(self._columns, own.covariates, codes, strict=True):
            key[column] = covariate.levels[code]
        stratum = ", ".join(f"{t} = {shown(v)}" for t, v in zip(self._titles, key, strict=True))
        row, level = divmod(int(cell), len(own.variable.levels))
        raise RiskformulaError(
            "The data rule out these error rates: the corrected count of "
            f"{('cases', 'non-cases')[row]} with {self._cells.names[0]} = "
            f"{shown(own.variable.levels[level])}{stratum and ' in the stratum '}{stratum} is "
            f"negative ({true.flat[worst]:.4g}; measured: {self._measured.flat[worst]:,.10g}). "
            f"{bounds.allowed(own, self._negative, worst)}"
            + " Sparse strata tighten the bound; merging them may help."
            * (len(self._keys) > 1)
        )

    def _facts(self) -> list[tuple[str, str]]:
        own = self._matrix
        facts = [(f"Errors in {v.name}{group}", _described(e, v)) for v, group, e in own.uses]
        if own.covariance.any():
            values = ", ".join(f"{value:.6g}" for value in own.covariance)
            facts.append(
                ("Error covariances", f"{values} for (disease, exposure) = 11, 10, 01, 00")
            )
        elif len({variable.name for variable, _, _ in own.uses}) > 1:
            facts.append(("Error dependence", "none between variables"))
        if not facts:
            return [("Misclassification", "none assumed")]
        uncertain = "uncertain; the intervals carry that"
        return [*facts, ("Error rates", uncertain if own.variances.any() else "taken as known")]


def _check_use(errors: Any, cells: CellCounts, case_control: bool) -> None:
    if not isinstance(errors, Misclassification):
        raise RiskformulaError(
            "misclassification= takes a Misclassification, such as "
            f"Misclassification(exposure=Accuracy(0.9, 0.95)); got {type(errors).__name__}."
        )
    if len(cells.factors) != 1:
        raise RiskformulaError(
            f"A correction for misclassification takes one exposure; got {listing(cells.names)}. "
            "Put the others into strata()."
        )
    rates = (r for e in errors._matrix.outcome if isinstance(e, Accuracy) for r in e._rates)
    # A covariance is possible only where the outcome has errors.
    if case_control and any(rate.point < 1 or rate.variance for rate in rates):
        raise RiskformulaError(
            "Errors in the outcome, and their covariance with those in the exposure, cannot be "
            "corrected in a case-control study: that needs the sampling fractions of cases and "
            "controls. Leave out outcome= and covariance=."
        )


def _position(name: str, titles: list[Any]) -> int:
    if titles.count(name) != 1:
        found = f"are {listing(titles)}" if titles else "are none"
        raise RiskformulaError(
            f"The misclassified covariate {shown(name)} must appear once in the formula's "
            "strata(), whose variables "
            f"{found}.{'' if name in titles else suggestion(name, titles)}"
        )
    return titles.index(name)


def _described(errors: Errors, variable: Variable) -> str:
    if isinstance(errors, Accuracy):
        yes = "the event" if variable is OUTCOME else shown(variable.levels[variable.positive])
        return f"{errors._described()}; positive is {yes}"
    right = zip(variable.levels, np.diag(errors.matched(variable)), strict=True)
    parts = [f"{100 * share:.4g}% of level {shown(level)}" for level, share in right]
    return f"a matrix that classifies rightly {', '.join(parts[:8])}{', ...' * (len(parts) > 8)}"


def _singular(matrix: Floats) -> Bools:
    return np.asarray(np.linalg.svd(matrix, compute_uv=False)[..., -1] < _SINGULAR)


def _apply(matrices: list[Floats], grid: Floats) -> Floats:
    """Multiply the grid's last axes by a matrix each; a stack has a matrix for each sample."""
    for axis, matrix in enumerate(matrices, -len(matrices)):
        moved = np.moveaxis(grid, axis, -1)
        rows = math.prod(moved.shape[matrix.ndim - 2 : -1])
        flat = moved.reshape(*matrix.shape[:-2], rows, moved.shape[-1])
        grid = np.moveaxis((flat @ matrix.swapaxes(-1, -2)).reshape(moved.shape), -1, axis)
    return grid


def _inverse(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.inv(matrix), dtype=float)
