"""The same regression with ns(age, df=3) wherever it has age."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, listing, shown
from riskformula.formula.design import Design
from riskformula.formula.factors import Factor
from riskformula.formula.splines import ns
from riskformula.formula.steps import is_step
from riskformula.formula.variables import frame_quantiles
from riskformula.regression.basis import orthonormal_basis
from riskformula.regression.chi_squared import has_likelihood, quadratic_form, table_of_tests
from riskformula.regression.fit import Regression
from riskformula.regression.glm import GLM
from riskformula.regression.newton import maximise
from riskformula.regression.result import RegressionResult

_KNOTS = (0, 1 / 3, 2 / 3, 1)


@dataclass
class AgeSpline:
    """`curved` has the design's columns, and then each column's slope in age times each bend."""

    straight: Regression
    curved: Regression
    age: str
    ages: Floats
    bends: Callable[[Floats], Floats]
    slope: Floats  # of each design column in age, averaged over the subjects
    moving: Floats  # the same, for the columns that have one

    @classmethod
    def of(cls, result: RegressionResult, age: str) -> "AgeSpline":
        straight, design, rows = result.regression, result.design, result.outcome.rows
        slopes = _slopes(design, age)[rows]
        ages = design.frame.data[age].to_numpy(dtype=float)[rows]
        bends, moving = _bends(design, age), slopes.any(axis=0)
        added = (slopes[:, moving, None] * bends(ages)[:, None]).reshape(len(rows), -1)
        slope = np.average(slopes, axis=0, weights=straight.sampling.weights)
        return cls(straight, _extended(straight, added), age, ages, bends, slope, slope[moving])

    def test(self) -> pd.DataFrame:
        straight, curved = self.straight, self.curved
        sampling, width = straight.sampling, len(straight.beta)
        df = round(len(curved.beta) - width - np.trace(curved.flat) + np.trace(straight.flat))
        if has_likelihood(sampling):
            statistic, method = max(2 * (curved.loglik - straight.loglik), 0), "likelihood ratio"
        else:
            # The basis is triangular, so its last coefficients are 0 just when the bends' are.
            tested = np.linalg.eigh(curved.flat[width:, width:])[1][:, :df]
            through = curved.inverse_information[:, width:] @ tested
            deviations = sampling.deviations(curved.likelihood.row_scores(curved.beta) @ through)
            statistic, method = quadratic_form(curved.beta[width:] @ tested, deviations), "Wald"
        return table_of_tests({self.age: (statistic, df)}, sampling, f"{method} test")

    def contrasts(self, ages: Floats, origin: float) -> Floats:
        """The rows over `curved` that give the predictor at `ages`, less that at `origin`."""
        bends = self.bends(ages) - self.bends(np.array([origin]))
        return np.hstack([np.outer(ages - origin, self.slope), np.kron(self.moving, bends)])


def _slopes(design: Design, age: str) -> Floats:
    """Each design column's rise per unit of age. Age groups stay as they are."""
    data, formula = design.frame.data, design.formula
    keys = formula.parts_with(age)
    parts = [formula.parts[key] for key in keys]
    groups = [p for p in parts if p.text in design.expressions and is_step(p, data)]
    if data[age].dtype.kind not in "if" or data[age].nunique() < 3 or len(groups) == len(parts):
        raise RiskformulaError(
            f"{shown(age)} enters the model in groups, so it has no straight line to test. "
            "Use age in years as a term."
        )
    if not design.is_linear_in(age, [part.text for part in groups]):
        raise RiskformulaError(
            f"The model is not linear in {shown(age)}: it has {listing(p.text for p in parts)}. "
            f"To test the straight line, fit the model with plain {age}."
        )
    held = data.copy(deep=False)
    for part in groups:
        values = part.evaluate(data)
        held[part.text] = values.values if isinstance(values, Factor) else values
    low, high = float(data[age].min()), float(data[age].max())
    rise = design.rows_with(held, {age: high})
    rise -= design.rows_with(held, {age: low})
    return rise / (high - low)


def _bends(design: Design, age: str) -> Callable[[Floats], Floats]:
    """Two columns that make ns(age, df=3) of a straight line, and are 0 at both ends."""
    frame = design.frame.unnarrowed or design.frame
    knots = frame_quantiles(frame, age, _KNOTS)
    if (np.diff(knots) <= 0).any():  # A third of the subjects share one age.
        knots = np.quantile(np.unique(frame.data[age].to_numpy(dtype=float)), _KNOTS)

    def spline(ages: Floats) -> Floats:
        return ns(ages, knots=knots[1:-1], Boundary_knots=knots[[0, -1]], _state={})

    level = linalg.null_space(spline(knots[-1:]))
    return lambda ages: spline(ages) @ level


def _extended(straight: Regression, added: Floats) -> Regression:
    """The fit with more columns, and the same risk sets, offset and weights."""
    likelihood, weights = straight.likelihood, straight.sampling.weights
    centre = 0 if isinstance(likelihood, GLM) else np.average(added, axis=0, weights=weights)
    columns = np.hstack([likelihood.design, added - centre])
    basis = orthonormal_basis(columns, weights).matrix
    likelihood = replace(likelihood, design=columns @ basis)  # type: ignore[type-var]
    start = np.linalg.lstsq(basis, np.append(straight.beta, np.zeros(added.shape[1])))[0]
    found = maximise(likelihood, likelihood.observed(), start.astype(float))
    if not found.converged[0]:
        raise RiskformulaError(
            "The model with a spline in age did not converge, so the straight line cannot be "
            "tested. Simplify the model; if its link is log, use link='logit'."
        )
    basis = linalg.block_diag(straight.basis, np.eye(added.shape[1])) @ basis
    matrix = np.hstack([straight.matrix, added])
    return Regression(likelihood, straight.sampling, matrix, basis, found.beta[0], found.flat[0])
