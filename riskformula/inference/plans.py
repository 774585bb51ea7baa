"""Plans of resampling: which weights each replicate gives the rows."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.inference.resampling import Resampling, whole_number
from riskformula.inference.sampling import Samples, Sampling

MOST_JACKKNIFE_REFITS = 50_000
_MOST_SUBJECTS_TO_GROUP = 100_000_000


class Plan(ABC):
    """`total` replicates. Two plans with one `key` give the same ones."""

    total: int
    key: Hashable

    @abstractmethod
    def __call__(self, items: range, rng: np.random.Generator) -> Samples: ...


class Bootstrap(Plan):
    def __init__(self, sampling: Sampling, options: Resampling) -> None:
        self.sampling, self.total = sampling, options.n_resamples
        self.key = "bootstrap", self.total, options.seed

    def __call__(self, items: range, rng: np.random.Generator) -> Samples:
        return self.sampling.draw(len(items), rng)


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
