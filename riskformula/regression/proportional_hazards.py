"""Whether a Cox model's coefficients drift with time: b(t) = b + c g(t), and the test of c = 0."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError
from riskformula.inference.sampling import Samples
from riskformula.regression.chi_squared import has_likelihood, quadratic_form, table_of_tests
from riskformula.regression.cox import Cox
from riskformula.regression.result import RegressionResult
from riskformula.regression.risk_sets import RiskSets
from riskformula.regression.ties import Ties

_FLAT = 1e-9  # Less information than this, per event, is none.


class _ScaledTies(Ties):
    by_time: Floats

    def _weighted(self, total: Floats) -> Floats:
        return super()._weighted(total) * self.by_time[:, None]


class _ScaledCox(Cox):
    """The score and information, with each event time's share multiplied by `by_time`."""

    def __init__(self, cox: Cox, by_time: Floats) -> None:
        design = np.asarray(cox.design)
        super().__init__(design, cox.y, cox.weights, cox.offset, cox.sets, cox.efron, cox.counts)
        self.by_time = by_time

    def _ties(self, samples: Samples) -> Ties:
        counts = None if self.counts is None else self.sets.event_sums(self.counts[:, None])
        ties = _ScaledTies(self.sets.event_sums(samples.weights), self.efron, counts)
        ties.by_time = self.by_time
        return ties

    def row_scores(self, beta: Floats) -> Floats:
        scores, events = super().row_scores(beta), self.sets.event
        at_events = np.asarray(self.design[events])
        scores[events] += (self.by_time[self.sets.exit[events] - 1, None] - 1) * at_events
        return scores

    def means(self, beta: Floats) -> Floats:
        """The covariates that the model expects of an event, at each event time."""
        samples = self.observed()
        risk, at_risk, tied = self._risks(beta[None], samples)
        ties = self._ties(samples)
        hazard, correction = ties.first(at_risk, tied)
        s, e = self.sets.sums(np.asarray(self.design), risk[:, 0])
        return (hazard * s - correction * e) / ties.events


@dataclass
class Drift:
    """`scale` is g at each event time: 1 - Kaplan-Meier just before it, over all strata."""

    result: RegressionResult
    cox: Cox
    scale: Floats

    @classmethod
    def of(cls, result: RegressionResult) -> "Drift":
        cox, outcome = result.regression.likelihood, result.outcome
        if result.family.name != "cox" or not isinstance(cox, Cox) or outcome.stop is None:
            raise RiskformulaError(
                f"Proportional hazards are an assumption of the Cox model, but this model is "
                f"{result.family}. With follow-up times, write Surv(time, event) ~ ..."
            )
        pooled = RiskSets.build(outcome.start, outcome.stop, outcome.y > 0, 0 * outcome.rows)
        at_risk, events = pooled.sums(result.regression.sampling.frequencies[:, None])
        before = np.append(1, np.cumprod(1 - events / at_risk)[:-1])
        if len(pooled) == 1:
            raise RiskformulaError(
                "All events share one time, as in matched sets, so no change of the hazard ratios "
                "with time can be seen. The test needs follow-up times."
            )
        return cls(result, cox, 1 - before[np.searchsorted(pooled.times, cox.sets.times)])

    @property
    def event_times(self) -> Ints:
        """The number of each event's time."""
        return self.cox.sets.exit[self.cox.sets.event] - 1

    def test(self) -> pd.DataFrame:
        regression, cox = self.result.regression, self.cox
        beta, sampling = regression.beta, regression.sampling
        seen = self.scale[self.event_times]
        g = (self.scale - seen.mean()) / seen.std()
        mixed, own = (_ScaledCox(cox, by).expected_information(beta) for by in (g, g**2))
        # What is left of the score of c, and of its information, once b is estimated.
        taken = regression.inverse_information @ mixed
        information = own - mixed @ taken
        scores = _ScaledCox(cox, g).row_scores(beta) - cox.row_scores(beta) @ taken
        score = cox.weights @ scores
        deviations = None if has_likelihood(sampling) else sampling.deviations(scores)
        rows = {}
        for name, columns in self._terms().items():
            sizes, axes = np.linalg.eigh(columns.T @ information @ columns)
            informed = sizes > _FLAT * cox.information_scale
            axes = columns @ axes[:, informed] / np.sqrt(sizes[informed])
            if deviations is None:
                statistic = float(np.square(score @ axes).sum())
            else:
                statistic = quadratic_form(score @ axes, deviations @ axes)
            rows[name] = statistic, int(informed.sum())
        method = "score test" if deviations is None else "robust score test"
        return table_of_tests(rows, sampling, method)

    def _terms(self) -> dict[str, Floats]:
        """Each term's columns in the basis of the fit, and then all of them."""
        design, basis = self.result.design, self.result.regression.basis
        kept = np.flatnonzero(basis.any(axis=1))
        columns, terms = np.linalg.inv(basis[kept]), {}
        for term in design.formula.terms:
            if own := [i for i, c in enumerate(kept) if set(design.terms[c]) == set(term)]:
                terms[design.term_name(kept[own[0]])] = np.linalg.qr(columns[:, own]).Q
        return terms | {"(global)" if "GLOBAL" in terms else "GLOBAL": np.eye(len(kept))}

    def residuals(self, column: int) -> tuple[Floats, float]:
        """Each event's scaled Schoenfeld residual, and its variance under the model."""
        regression, cox = self.result.regression, self.cox
        means = _ScaledCox(cox, np.ones(len(cox.sets))).means(regression.beta)
        through = cox.information_scale * regression.inverse_information @ regression.basis[column]
        plain = cox.design[cox.sets.event] @ through - (means @ through)[self.event_times]
        return regression.params[column] + plain, float(regression.basis[column] @ through)
