"""The sampling of a survey: strata and clusters, or replicate weights."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from riskformula.arrays import Floats, Ints
from riskformula.inference.sampling import Needs, Samples, Sampling, merging


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveySampling(Sampling):
    """Weights have mean 1. Units that hold none of the rows still count."""

    design_df: float
    description: tuple[tuple[str, str], ...]
    by_row: bool = False  # whether each row of the data is a unit
    subject_of: Ints | None = None  # of each row, where `groups` names the subjects

    @classmethod
    def of(cls, weights: Floats, unit: Ints, units: int, **fields: Any) -> Self:
        rows = len(weights)
        members = sparse.csr_array((weights, unit, np.arange(rows + 1)), (rows, units))
        return cls(np.ones(rows), members, True, "survey", **fields)

    @property
    def df(self) -> float:
        return float(self.design_df)

    @property
    def subjects(self) -> Ints | None:
        return self.subject_of

    @property
    def is_by_row(self) -> bool:
        return self.by_row

    def refusal(self, needs: Needs) -> str | None:
        if needs == "likelihood":
            return "it needs plain counts of independent subjects, which a survey does not give"
        return self.no_units if self.by_row and needs != "variance" else None

    def take(self, rows: Ints, frequencies: Floats | None = None) -> Self:
        subjects = None if self.subject_of is None else self.subject_of[rows]
        return replace(super().take(rows, frequencies), subject_of=subjects)

    def merged(self, pattern: Ints, size: int = 0) -> Self:
        return replace(super().merged(pattern, size), subject_of=None)

    def simple_variance(self, influence: Floats) -> Floats:
        """Of each column, had the same number of rows been a simple random sample."""
        weights, rows = self.weights, self.frequencies.sum()
        influence = np.where(weights[:, None] > 0, influence, 0)
        centred = influence - weights @ influence / weights.sum()
        return weights @ centred**2 * weights.sum() / (rows - 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Stratified(SurveySampling):
    """Taylor linearisation: the sum over strata of (1 - f) n/(n - 1) sum (z - mean z)^2."""

    stratum: Ints  # of each unit
    unsampled: Floats  # 1 - f, for each stratum

    @cached_property
    def stratum_sizes(self) -> Ints:
        return np.bincount(self.stratum)

    def facts(self) -> list[tuple[str, str]]:
        variance = f"Taylor linearisation; {self.df:,.0f} degrees of freedom"
        return [*self.description, ("Variance", variance)]

    def by_unit(self, influence: Floats) -> Floats:
        totals, sizes = super().by_unit(influence), self.stratum_sizes
        means = merging(self.stratum) @ totals / sizes[:, None]
        means[sizes == 1] = totals.mean(axis=0)
        factor = np.sqrt(self.unsampled * sizes / (sizes - 1).clip(1))
        return (totals - means[self.stratum]) * factor[self.stratum, None]

    def draw(self, samples: int, rng: np.random.Generator) -> Samples:
        """Rao and Wu's bootstrap: n - 1 units of a stratum's n, rescaled to their variance."""
        counts = np.empty((len(self.stratum), samples))
        for size, units in self._by_size:
            if size == 1:  # Weights of 0 and 2 have the mean and the variance of a lone unit.
                counts[units[:, 0]] = 2 * rng.integers(2, size=(len(units), samples))
                continue
            drawn = rng.integers(size, size=(len(units), size - 1, samples))
            slots = (np.arange(len(units))[:, None, None] * size + drawn) * samples
            found = np.bincount(
                (slots + np.arange(samples)).ravel(), minlength=units.size * samples
            )
            counts[units.ravel()] = found.reshape(-1, samples) * size / (size - 1)
        return self.samples(1 + np.sqrt(self.unsampled)[self.stratum, None] * (counts - 1), rng)

    @cached_property
    def _by_size(self) -> list[tuple[int, Ints]]:
        """For each size of stratum, the units: strata by units."""
        order = np.argsort(self.stratum, kind="stable")
        sizes = self.stratum_sizes[self.stratum[order]]
        return [(size, order[sizes == size].reshape(-1, size)) for size in np.unique(sizes)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Replicated(SurveySampling):
    """The variance is `scale` times the sum of (replicate - estimate)^2."""

    replicates: Floats  # rows by replicates
    scale: float

    def facts(self) -> list[tuple[str, str]]:
        variance = f"replicates about the full estimate; {self.df:,.0f} degrees of freedom"
        return [*self.description, ("Variance", variance)]

    def refusal(self, needs: Needs) -> str | None:
        if needs in ("units", "clusters"):
            return "the survey's replicate weights are its resamples, and all methods use them"
        return super().refusal(needs)

    def take(self, rows: Ints, frequencies: Floats | None = None) -> Self:
        taken = super().take(rows, frequencies)
        shares = taken.frequencies / self.frequencies[rows]
        return replace(taken, replicates=self.replicates[rows] * shares[:, None])

    def merged(self, pattern: Ints, size: int = 0) -> Self:
        merged = super().merged(pattern, size)
        return replace(merged, replicates=merging(pattern, len(merged.weights)) @ self.replicates)

    def deviations(self, influence: Floats) -> Floats:
        """The replicates' deviations to the first order."""
        influence = np.where(self.weights[:, None] > 0, influence, 0)
        return np.sqrt(self.scale) * (self.replicates.T @ influence - self.weights @ influence)
