"""How the subjects were sampled, apart from what is estimated from them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from riskformula.arrays import Bools, Floats, Ints
from riskformula.inference.resampling import draw_counts

# What an interval method rests on: only the variance, independent subjects that follow the model,
# sampling units to draw, or clusters.
Needs = Literal["variance", "likelihood", "units", "clusters"]


@dataclass
class Samples:
    """A resample is a column of weights. `shift` adds a linear term to each log-likelihood."""

    weights: Floats
    shift: Floats | None = None
    rng: np.random.Generator | None = None  # the stream that drew them
    cache: dict[str, Any] = field(default_factory=dict)
    lack_one_unit: bool = False  # and no other weighs less than in the data

    def __len__(self) -> int:
        return self.weights.shape[1]

    def take(self, chosen: Ints | Bools) -> "Samples":
        columns = np.arange(len(self))[chosen]
        if len(columns) == len(self):
            return self
        shift = None if self.shift is None else self.shift[columns]
        return Samples(self.weights.take(columns, axis=1), shift)


@dataclass(frozen=True, eq=False)
class Sampling:
    """The sampling units behind some rows. Without `members`, each subject is a unit.

    With z the influence values summed over a unit, the covariance is the sum of z z'. Sandwiches
    carry no small-sample factor, as in R's coxph and SAS's GENMOD.
    """

    frequencies: Floats  # the subjects in each row
    members: sparse.csr_array | None = None  # rows by clusters: a row's weight within each
    weighted: bool = False  # whether `members` holds sampling weights, not only frequencies
    cov_type: str = "robust"  # "nonrobust" asks for the model's own variance, where it has one
    groups: str | None = None  # the clusters' column
    fixed: Ints | None = None  # sets of rows whose sizes the design fixed, as cases and controls
    no_units: str | None = None  # why the rows cannot be resampled as subjects

    @classmethod
    def of_clusters(
        cls, frequencies: Floats, clusters: Ints, weights: Floats | None = None, **fields: Any
    ) -> Self:
        """`weights` are the sampling weights of one subject in each row."""
        totals = frequencies if weights is None else frequencies * weights
        members = sparse.csr_array((totals, (np.arange(len(clusters)), clusters)))
        return cls(frequencies, members, weights is not None, **fields)

    @cached_property
    def weights(self) -> Floats:
        """Each row's total weight: its frequency times its sampling weight."""
        return self.members.sum(axis=1) if self.weighted else self.frequencies  # type: ignore[union-attr]

    @cached_property
    def sizes(self) -> Floats:
        """How many units of each kind there are. Every cluster is a kind of its own."""
        return self.frequencies if self.members is None else np.ones(self.members.shape[1])

    @property
    def model_based(self) -> bool:
        return self.cov_type == "nonrobust"

    @property
    def df(self) -> float:
        """The degrees of freedom of the variance."""
        return np.inf

    @property
    def subjects(self) -> Ints | None:
        """Each row's group, where `groups` names them. Not for merged rows."""
        return None if self.groups is None or self.members is None else self.members.indices

    @property
    def is_by_row(self) -> bool:
        """Whether rows are taken to be independent."""
        return self.members is None

    def facts(self) -> list[tuple[str, str]]:
        """What a summary says of the design."""
        text = "model-based" if self.model_based else self.cov_type
        if self.groups is not None:
            text += f"; {len(self.sizes):,} groups of {self.groups}"
        return [("Variance", text)]

    def refusal(self, needs: Needs) -> str | None:
        """Why a method does not apply, if it does not."""
        if needs == "likelihood" and not self.model_based:
            return f"it assumes independent subjects, which the {self.cov_type} variance does not"
        if self.members is not None:
            return None
        if needs == "clusters":
            return "here it resamples clusters, so fit with groups= naming them"
        return self.no_units if needs == "units" else None

    def take(self, rows: Ints, frequencies: Floats | None = None) -> Self:
        """For some rows, or for parts of them that have `frequencies`. All clusters stay."""
        frequencies = self.frequencies[rows] if frequencies is None else frequencies
        members, fixed = self.members, None if self.fixed is None else self.fixed[rows]
        if members is not None:
            members = sparse.diags_array(frequencies / self.frequencies[rows]) @ members[rows]
        return replace(self, frequencies=frequencies, members=members, fixed=fixed)

    def merged(self, pattern: Ints, size: int = 0) -> Self:
        """For rows merged into patterns, each of which keeps its weight in every cluster."""
        frequencies = np.bincount(pattern, self.frequencies, size).astype(float)
        members, fixed = self.members, None
        if members is not None:
            members = (merging(pattern, len(frequencies)) @ members).tocsr()
        if self.fixed is not None:
            fixed = np.zeros(len(frequencies), dtype=np.intp)
            fixed[pattern] = self.fixed
        return replace(self, frequencies=frequencies, members=members, fixed=fixed)

    def by_unit(self, influence: Floats) -> Floats:
        """The influence of one unit of each kind, from that of a unit of weight in each row."""
        weights = self.weights
        if not weights.all():
            influence = np.where(weights[:, None] > 0, influence, 0)
        if self.fixed is not None:
            shares = weights / np.bincount(self.fixed, weights).clip(1e-300)[self.fixed]
            influence = influence - (merging(self.fixed, values=shares) @ influence)[self.fixed]
        return influence if self.members is None else self.members.T @ influence

    def deviations(self, influence: Floats) -> Floats:
        """A matrix Z whose cross product Z'Z is the covariance."""
        totals = self.by_unit(influence)
        return totals if (self.sizes == 1).all() else totals * np.sqrt(self.sizes)[:, None]

    def samples(self, counts: Floats, rng: np.random.Generator | None = None) -> Samples:
        """The rows' weights, given how often each kind of unit counts: kinds by samples."""
        return Samples(counts if self.members is None else self.members @ counts, rng=rng)

    def draw(self, samples: int, rng: np.random.Generator) -> Samples:
        """Bootstrap samples: units are drawn with replacement, each fixed set apart."""
        if self._drawn_apart is None:
            return self.samples(draw_counts(self.sizes, samples, rng), rng)
        counts = np.empty((len(self.sizes), samples))
        for units in self._drawn_apart:
            counts[units] = draw_counts(self.sizes[units], samples, rng)
        return self.samples(counts, rng)

    @cached_property
    def _drawn_apart(self) -> list[Ints] | None:
        """The units of each fixed set, unless a cluster spans several."""
        if (sets := self.fixed) is not None and self.members is not None:
            rows, clusters = self.members.nonzero()
            own = np.zeros(len(self.sizes), dtype=np.intp)
            own[clusters] = sets[rows]
            sets = own if (own[clusters] == sets[rows]).all() else None
        if sets is None:
            return None
        order = np.argsort(sets, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(sets[order])) + 1)


def merging(pattern: Ints, size: int = 0, values: Floats | None = None) -> sparse.csc_array:
    """The matrix that sums rows, times `values`, by their pattern."""
    rows = len(pattern)
    shape = (size or int(pattern.max()) + 1, rows)
    values = np.ones(rows) if values is None else values
    return sparse.csc_array((values, pattern, np.arange(rows + 1)), shape)
