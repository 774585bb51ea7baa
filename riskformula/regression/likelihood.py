"""What the solvers need from a model.

A resample is a column of weights. Every method takes a batch of them, with one row of
coefficients for each.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from riskformula.arrays import Bools, Floats, Ints
from riskformula.formula.compact import CompactMatrix, Matrix
from riskformula.inference.sampling import Samples, Sampling

CACHE_CELLS = 2**15  # row blocks of this many numbers stay in the processor's cache
_WIDE = 30  # From about here BLAS gains by computing only half of a symmetric product.

Simulator = Callable[[np.random.Generator, int], Samples]


class Likelihood(ABC):
    """A concave log-likelihood in the coefficients of `design`."""

    design: Any  # an array; `GLM` and `Cox` also take a `CompactMatrix`
    weights: Floats
    y: Floats
    offset: Floats

    def observed(self) -> Samples:
        return Samples(self.weights[:, None])

    @property
    def information_scale(self) -> float:
        """The size of information below which a fraction means none at all."""
        return float(self.weights @ self.y)

    def row_blocks(self, samples: int) -> list[slice]:
        """Rows to take at a time. Cutting a compact design costs more than the cache saves."""
        compact = isinstance(self.design, CompactMatrix)
        return [slice(None)] if compact else blocks(len(self.y), samples)

    def predictor(self, beta: Floats, rows: slice | Ints = slice(None)) -> Floats:
        """The linear predictor, rows by samples."""
        eta = self.design[rows] @ beta.T
        if (offset := self.offset[rows]).any():
            eta += offset[:, None]
        return eta

    def event_totals(self, samples: Samples) -> Floats:
        """The covariates summed over the events: the part of the score that never changes."""
        if "event_totals" not in samples.cache:
            samples.cache["event_totals"] = sum(
                self._event_totals(samples.weights[rows], rows)
                for rows in self.row_blocks(min(len(samples), self.design.shape[1]))
            )
        return samples.cache["event_totals"]

    def _event_totals(self, weights: Floats, rows: slice) -> Floats:
        design, y = self.design[rows], self.y[rows, None]
        if isinstance(design, CompactMatrix) or weights.shape[1] < design.shape[1]:
            return (weights * y).T @ design
        return totals_of(weights, design * y)

    def admissible(self, beta: Floats) -> Bools:
        """Whether each row of coefficients describes a possible model."""
        return np.ones(len(beta), dtype=bool)

    def start(self) -> Floats:
        return np.zeros(self.design.shape[1])

    def expected_information(self, beta: Floats) -> Floats:
        return self.information(beta[None], self.observed())[0]

    @abstractmethod
    def loglik(self, beta: Floats, samples: Samples) -> Floats: ...

    @abstractmethod
    def score(self, beta: Floats, samples: Samples) -> Floats: ...

    @abstractmethod
    def information(self, beta: Floats, samples: Samples) -> Floats: ...

    @abstractmethod
    def row_scores(self, beta: Floats) -> Floats:
        """What a unit of weight in each row adds to the score."""

    @abstractmethod
    def keys(self) -> list[Any]:
        """The columns besides the design that tell two rows apart."""

    @abstractmethod
    def subset(self, rows: Ints, sampling: Sampling) -> "Likelihood":
        """Some rows, with the weights of `sampling`."""

    @abstractmethod
    def simulator(self, beta: Floats) -> tuple["Likelihood", Simulator]:
        """A way to draw outcomes from the fitted model, and the likelihood that takes them."""


def blocks(rows: int, width: int) -> list[slice]:
    size = max(CACHE_CELLS // max(width, 1), 256)
    return [slice(first, first + size) for first in range(0, rows, size)]


def totals_of(weights: Floats, columns: Matrix) -> Floats:
    """``weights.T @ columns``. For so small a result, only `np.dot` lets other threads run."""
    return np.dot(weights.T, columns) if isinstance(columns, np.ndarray) else weights.T @ columns


def cross_products(design: Matrix, weights: Floats) -> Floats:
    """X'WX for each column of `weights`. A compact design's `centres` are left out."""
    if isinstance(design, CompactMatrix):
        return np.array([_compact_cross_product(design, column) for column in weights.T])
    (rows, width), batch = design.shape, weights.shape[1]
    total = np.zeros((batch, width, width))
    if batch < width:
        for block in blocks(rows, width):
            for sample in range(batch):
                total[sample] += _cross_product(design[block], weights[block, sample, None])
        return total
    i, j = np.triu_indices(width)
    for block in blocks(rows, len(i)):
        total[:, i, j] += weights[block].T @ (design[block][:, i] * design[block][:, j])
    total[:, j, i] = total[:, i, j]
    return total


def _cross_product(design: Floats, weights: Floats) -> Floats:
    if design.shape[1] < _WIDE or not weights.min() >= 0:
        return (design * weights).T @ design
    scaled = design * np.sqrt(weights)
    return scaled.T @ scaled


def _compact_cross_product(design: CompactMatrix, weights: Floats) -> Floats:
    ones = design.indicators
    scaled = ones.data * np.repeat(weights, np.diff(ones.indptr))
    weighted = sparse.csr_array((scaled, ones.indices, ones.indptr), ones.shape).T
    dense, mixed = cross_products(design.dense, weights[:, None])[0], weighted @ design.dense
    stored = np.block([[dense, mixed.T], [mixed, (weighted @ ones).toarray()]])
    return design.transform.T @ stored @ design.transform
