"""Plans of resampling: which weights each replicate gives the rows."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.inference.resampling import Resampling, whole_number
from riskformula.inference.sampling import Samples, Sampling
from riskformula.inference.survey_sampling import Replicated, Stratified

MOST_JACKKNIFE_REFITS = 50_000
_MOST_SUBJECTS_TO_GROUP = 100_000_000


class Plan(ABC):
    """`total` replicates. Two plans with one `key` give the same ones."""

    total: int
    key: Hashable
    widening = 1  # of the batches, where no random stream depends on them

    @abstractmethod
    def __call__(self, items: range, rng: np.random.Generator) -> Samples: ...


class Bootstrap(Plan):
    def __init__(self, sampling: Sampling, options: Resampling) -> None:
        self.sampling, self.total = sampling, options.n_resamples
        self.key = "bootstrap", self.total, options.seed

    def __call__(self, items: range, rng: np.random.Generator) -> Samples:
        return self.sampling.draw(len(items), rng)


class ReplicateWeights(Plan):
    """The columns that came with a survey."""

    def __init__(self, sampling: Replicated) -> None:
        self.weights, self.key = sampling.replicates, "replicates"
        self.total = self.weights.shape[1]

    def __call__(self, items: range, rng: np.random.Generator) -> Samples:
        return Samples(np.ascontiguousarray(self.weights[:, items.start : items.stop]))


@dataclass(frozen=True)
class Moments:
    centre: Floats
    std_err: Floats
    df: float


class Jackknife(Plan):
    """Leaves out one unit of each kind in turn, or each of `groups` random shares of the units."""

    def __init__(self, sampling: Sampling, groups: int | None = None, seed: int = 0) -> None:
        self.sampling, sizes = sampling, sampling.sizes
        self.shuffled: np.ndarray | None = None  # the kind of every unit
        self.record: dict[str, int] = {}
        if groups is not None:
            if sizes.sum() > _MOST_SUBJECTS_TO_GROUP:
                raise RiskformulaError("The grouped jackknife takes at most 100 million subjects.")
            whole_number(
                "jackknife_groups", groups, 2, int(min(sizes.sum(), MOST_JACKKNIFE_REFITS))
            )
            kinds = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes.astype(np.intp))
            self.shuffled = np.random.default_rng(seed).permutation(kinds)
            sizes, self.record = np.ones(groups), {"groups": groups, "seed": seed}
        elif len(sizes) > MOST_JACKKNIFE_REFITS:
            raise RiskformulaError(
                f"The exact jackknife needs {len(sizes):,} refits, and its time grows with their "
                f"square; the limit is {MOST_JACKKNIFE_REFITS:,}. Use the bootstrap, or for a RAP "
                "give jackknife_groups=500."
            )
        self.sizes, self.total = sizes, len(sizes)  # Refit i stands for sizes[i] units.
        self.key = "jackknife", *self.record.values()

    def __call__(self, items: range, rng: np.random.Generator) -> Samples:
        counts = np.repeat(self.sampling.sizes[:, None], len(items), axis=1)
        if self.shuffled is None:
            counts[np.asarray(items), np.arange(len(items))] -= self.sizes[items] > 0
        else:
            for column, group in enumerate(items):
                left_out = self.shuffled[group :: self.total]
                counts[:, column] -= np.bincount(left_out, minlength=len(counts))
        return self.sampling.samples(counts)

    @np.errstate(invalid="ignore")
    def moments(self, estimate: Floats, replicates: Floats) -> Moments:
        """The mean of the pseudo-values, and its standard error."""
        units, change = self.sizes.sum(), replicates - estimate
        mean = self.sizes @ change / units
        variance = (units - 1) / units * (self.sizes @ (change - mean) ** 2)
        return Moments(estimate - (units - 1) * mean, np.sqrt(variance), units - 1)


class StratifiedJackknife(Plan):
    """Leaves out one unit at a time, and lets the others of its stratum stand for it."""

    widening = 3

    def __init__(self, sampling: Stratified) -> None:
        assert sampling.members is not None
        self.sampling, self.key, self.record = sampling, "jackknife", dict[str, int]()
        held = np.bincount(sampling.stratum, sampling.members.sum(axis=0)) > 0
        self.units = np.flatnonzero((held & (sampling.unsampled > 0))[sampling.stratum])
        self.strata, self.total = sampling.stratum[self.units], len(self.units)
        if not 0 < self.total <= MOST_JACKKNIFE_REFITS:
            raise RiskformulaError(
                f"The jackknife would need {self.total:,} refits; it takes 1 to "
                f"{MOST_JACKKNIFE_REFITS:,}. Use the default method or the bootstrap."
            )
        self.sizes = sampling.stratum_sizes[self.strata]

    def __call__(self, items: range, rng: np.random.Generator) -> Samples:
        sizes, beside = self.sizes[items], self.sampling.stratum[:, None] == self.strata[items]
        counts = np.where(beside, sizes / (sizes - 1).clip(1), 1.0)
        counts[self.units[items], np.arange(len(items))] = 0
        return replace(self.sampling.samples(counts), lack_one_unit=True)

    @np.errstate(invalid="ignore")
    def moments(self, estimate: Floats, replicates: Floats) -> Moments:
        """The variance is the sum of (1 - f) (n - 1)/n (replicate - estimate)^2."""
        factors = self.sampling.unsampled[self.strata] * (self.sizes - 1).clip(1) / self.sizes
        return Moments(estimate, np.sqrt(factors @ (replicates - estimate) ** 2), self.sampling.df)


def jackknife(sampling: Sampling, groups: int | None, seed: int) -> Jackknife | StratifiedJackknife:
    if not isinstance(sampling, Stratified):
        return Jackknife(sampling, groups, seed)
    if groups is not None:
        raise RiskformulaError("A survey's jackknife goes by its clusters: no jackknife_groups=.")
    return StratifiedJackknife(sampling)
