"""Attributable risk by standardising one logistic regression.

In a cohort the cases avoided are the fall in the fitted risks (Greenland and Drescher). In a
case-control study each case is divided by its odds ratio (Bruzzi).
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.attributable.measures import Measure
from riskformula.attributable.removals import Piece, Removals
from riskformula.inference.estimand import Estimand
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.model import RegressionModel
from riskformula.regression.patterns import equal_rows
from riskformula.regression.result import RegressionResult


def fit_to_kinds(
    model: RegressionModel, sampling: Sampling, targets: dict[str, Any], case_control: bool
) -> RegressionResult:
    """The logistic fit, with subjects merged who are alike now and in the scenario."""
    design, outcome = model.design, model.outcome
    columns = [design.frame.data[name] for name in design.formula.predictors]
    columns += [target for target in targets.values() if isinstance(target, np.ndarray)]
    keys = [pd.factorize(column, sort=True)[0][outcome.rows] for column in columns]
    first, kind = equal_rows([*keys, outcome.y])
    sampling = model.entries(sampling).merged(kind)
    if case_control:
        sampling = replace(sampling, fixed=(outcome.y[first] == 0).astype(np.intp))
    kinds = replace(outcome.take(first), weights=sampling.frequencies)
    return replace(model, outcome=kinds).fit(sampling, list(targets))


class Standardised(Estimand):
    """PAF = sum of w (p(x) - p(x without the exposure)) / sum of w y, over the subjects.

    The influence function has the sampling of the covariates, and the coefficients' influence.
    """

    scale = "log-complement"
    failure = "separation, or no unexposed"

    def __init__(
        self, fit: RegressionResult, targets: dict[str, Any], measure: Measure, case_control: bool
    ) -> None:
        self.regression, self.y = fit.regression, fit.outcome.y
        self.sampling, self.measure, self.case_control = (
            fit.regression.sampling,
            measure,
            case_control,
        )
        self.removals = Removals(fit, targets, measure, (self.y > 0) | (not case_control))
        self._linearise()

    @property
    def batch(self) -> int:
        return int(np.clip(2**20 // len(self.y), 1, 250))

    def influence(self) -> Floats:
        return self._influence

    def _cases(self, params: Floats, piece: Piece) -> tuple[Floats, Floats]:
        """A subject's expected cases now, and after each removal: samples by rows by sets."""
        rows, shifts = piece.rows, piece.shifts(params)
        if self.case_control:
            return np.ones((len(params), len(rows), 1)), np.exp(shifts, out=shifts)
        eta = (params @ self.regression.matrix[rows].T)[..., None]
        shifts += eta
        np.exp(np.negative(shifts, out=shifts), out=shifts)
        shifts += 1
        return 1 / (1 + np.exp(-eta)), np.reciprocal(shifts, out=shifts)

    @np.errstate(over="ignore")
    def _linearise(self) -> None:
        regression, measure, weights = self.regression, self.measure, self.sampling.weights
        avoided = np.zeros((len(self.y), measure.rows))
        by_params = np.zeros((measure.rows, len(regression.params)))
        by_set: Any = 0.0
        for piece in self.removals.pieces():
            rows, plan = piece.rows, piece.plan
            now, then = (x[0] for x in self._cases(regression.params[None], piece))
            sizes, fall = weights[rows, None], now - then
            avoided[rows[:, None], piece.results] = fall @ plan.weights.T
            slope = sizes * (then if self.case_control else then * (1 - then))
            piece.subtract_gradient(by_params, slope)
            if not self.case_control:
                steeper = (sizes * now * (1 - now) - slope) @ plan.weights.T
                by_params[piece.results] += steeper.T @ regression.matrix[rows]
            if measure.is_sampled:
                by_set = by_set + sizes[:, 0] @ fall

        cases = weights @ self.y
        shares = weights @ avoided / cases
        self._influence = avoided - self.y[:, None] * shares + regression.influence(by_params)
        with np.errstate(invalid="ignore"):
            self._influence *= measure.slope(shares) / cases
        self.values = measure.finish(shares)
        self.monte_carlo_error = self.removals.monte_carlo_error(by_set / cases)

    @np.errstate(over="ignore", divide="ignore", invalid="ignore")
    def at(self, samples: Samples) -> Floats:
        params, counts = self.regression.at(samples, self.removals.needed), samples.weights.T
        avoided = np.zeros((len(params), self.measure.rows))
        for piece in self.removals.pieces(len(params)):
            now, then = self._cases(params, piece)
            fall = (counts[:, None, piece.rows] @ (now - then))[:, 0]
            avoided[:, piece.results] += fall @ piece.plan.weights.T
        return self.measure.finish(avoided / (counts @ self.y)[:, None])
