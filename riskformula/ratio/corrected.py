"""The ratios as a function of a table of counts, as a correction for misclassification needs."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Floats
from riskformula.ratio import stratified
from riskformula.ratio.comparisons import against_reference


@dataclass(frozen=True)
class PooledRatios:
    """Mantel and Haenszel's ratio of each level to the reference; the plain one for one stratum."""

    measure: str
    others: list[int]
    reference: int

    def __call__(self, counts: Floats) -> Floats:
        return stratified.estimate(
            against_reference(counts, self.others, self.reference), self.measure
        )

    @np.errstate(divide="ignore", invalid="ignore")
    def gradient(self, counts: Floats) -> Floats:
        t, ratio = against_reference(counts, self.others, self.reference), self(counts)[:, None]
        top, bottom, total = stratified.terms(t, self.measure)
        c, d, zero = t.n1 - t.a, t.n0 - t.b, np.zeros_like(t.a)
        # The derivatives of both products in a, c (the level) and b, d (the reference).
        if self.measure == "risk":
            above, below = [t.n0, zero, t.a, t.a], [t.b, t.b, t.n1, zero]
        elif self.measure == "difference":
            above, below = [d, -t.b, -c, t.a], [t.n0, t.n0, t.n1, t.n1]
        else:
            above, below = [d, zero, zero, t.a], [zero, t.b, c, zero]
        slopes = np.array(above) - ratio * np.array(below) - (top - ratio * bottom)
        slopes /= total * bottom.sum(axis=-1, keepdims=True)
        found = np.zeros((len(self.others), *counts.shape))
        for row, level in enumerate(self.others):
            found[row, :, :, level], found[row, :, :, self.reference] = (
                slopes[:2, row].T,
                slopes[2:, row].T,
            )
        return found


@dataclass(frozen=True)
class SeparateRatios:
    """The one comparison of `pooled` in each stratum apart, where strata are unrelated tables."""

    pooled: PooledRatios

    def __call__(self, counts: Floats) -> Floats:
        return self.pooled(counts[..., None, :, :])[..., 0]

    def gradient(self, counts: Floats) -> Floats:
        found = np.zeros((len(counts), *counts.shape))
        for row, table in enumerate(counts):
            found[row, row] = self.pooled.gradient(table[None])[0, 0]
        return found
