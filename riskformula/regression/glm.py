"""The binomial and Poisson likelihoods. A binomial row is a case or a non-case."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from riskformula.arrays import Bools, Floats, Ints
from riskformula.formula.compact import Matrix
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.likelihood import Likelihood, Simulator, cross_products
from riskformula.regression.links import Link, LogRisk, Poisson


@dataclass
class GLM(Likelihood):
    design: Matrix
    y: Floats
    weights: Floats
    offset: Floats
    link: Link

    @property
    def information_scale(self) -> float:
        events = super().information_scale
        return (
            events if isinstance(self.link, Poisson) else min(events, self.weights.sum() - events)
        )

    def start(self) -> Floats:
        """The fit with no covariates, as nearly as the design can express it."""
        total, events = self.weights.sum(), self.weights @ self.y
        if isinstance(self.link, Poisson):
            level = np.log(events / (self.weights @ np.exp(self.offset)))
        else:
            centre = self.offset.max() if isinstance(self.link, LogRisk) else self.offset.mean()
            level = self.link.of(events / total) - centre
        return level * (self.weights @ self.design) / total  # The design is orthonormal.

    def admissible(self, beta: Floats) -> Bools:
        if isinstance(self.link, LogRisk):
            return self.predictor(beta).max(axis=0) < 0
        return super().admissible(beta)

    def loglik(self, beta: Floats, samples: Samples) -> Floats:
        total = np.zeros(len(beta))
        for rows in self.row_blocks(len(beta)):
            weights = samples.weights[rows]
            terms = self.link.loglik(self.predictor(beta, rows), self.y[rows, None])
            total += np.where(weights > 0, terms * weights, 0).sum(axis=0)
        return total

    def score(self, beta: Floats, samples: Samples) -> Floats:
        total = self.event_totals(samples).copy() if self.link.canonical else np.zeros_like(beta)
        for rows in self.row_blocks(len(beta)):
            eta, weights = self.predictor(beta, rows), samples.weights[rows]
            if self.link.canonical:
                total -= self.link.weighted_mean(eta, weights).T @ self.design[rows]
            else:
                total += (self.link.slope(eta, self.y[rows, None]) * weights).T @ self.design[rows]
        return total

    def information(self, beta: Floats, samples: Samples) -> Floats:
        curvature = np.empty_like(samples.weights)
        for rows in self.row_blocks(len(beta)):
            terms = self.link.curvature(self.predictor(beta, rows), self.y[rows, None])
            np.multiply(terms, samples.weights[rows], out=curvature[rows])
        return cross_products(self.design, curvature)

    def expected_information(self, beta: Floats) -> Floats:
        curvature = self.link.expected_curvature(self.predictor(beta[None]))
        return cross_products(self.design, curvature * self.weights[:, None])[0]

    def row_scores(self, beta: Floats) -> Floats:
        return self.link.slope(self.predictor(beta[None]), self.y[:, None]) * np.asarray(
            self.design
        )

    def keys(self) -> list[Any]:
        return [self.y, self.offset]

    def subset(self, rows: Ints, sampling: Sampling) -> "GLM":
        design = np.asarray(self.design[rows])
        return GLM(design, self.y[rows], sampling.weights, self.offset[rows], self.link)

    def simulator(self, beta: Floats) -> tuple[Likelihood, Simulator]:
        mean = self.link.mean(self.predictor(beta[None])[:, 0])
        if isinstance(self.link, Poisson):
            return self, partial(_draw_counts, self, mean)
        size = len(self.y)
        expected = np.concatenate([self.weights * mean, self.weights * (1 - mean)])
        both = self.subset(np.tile(np.arange(size), 2), Sampling(expected))
        both.y = np.repeat([1.0, 0.0], size)
        return both, partial(_draw_cases, self.weights.astype(np.int64), mean)


def _draw_counts(model: GLM, mean: Floats, rng: np.random.Generator, size: int) -> Samples:
    counts = rng.poisson(model.weights * mean, (size, len(mean)))
    shift = (counts - model.weights * model.y) @ model.design
    return Samples(np.repeat(model.weights[:, None], size, axis=1), shift)


def _draw_cases(subjects: Ints, risk: Floats, rng: np.random.Generator, size: int) -> Samples:
    cases = rng.binomial(subjects[:, None], risk[:, None], (len(risk), size))
    return Samples(np.concatenate([cases, subjects[:, None] - cases], dtype=float))
