"""A measure of counts by stratum, corrected for misclassification where that is asked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from riskformula.arrays import Floats
from riskformula.counts.draws import Draws
from riskformula.formula.cells import CellCounts
from riskformula.inference.estimand import Estimand, Job
from riskformula.inference.plans import Plan
from riskformula.inference.resampling import Resampling
from riskformula.inference.sampling import Samples, Sampling
from riskformula.misclassification import Misclassification
from riskformula.misclassification.correction import Correction

_TRIAL_DRAWS = 4_000
_MOST_TRIAL_CELLS = 4_000_000


class Statistic(Protocol):
    """A function of counts that does not change when all are multiplied by one number."""

    def __call__(self, counts: Floats) -> Floats:
        """The result's rows, on a last axis after any leading axes of `counts`."""

    def gradient(self, counts: Floats) -> Floats:
        """Each row's derivative in each count."""


@dataclass(eq=False)
class Counted(Estimand):
    """f(M^-1 n), for the measured counts n and the matrix M of misclassification.

    A cell's influence is the derivative in its count. `subjects` is the frame's sampling.
    """

    cells: CellCounts
    subjects: Sampling
    statistic: Statistic
    errors: Misclassification | None = None
    case_control: bool = False
    scale: str = "linear"
    cause: str = "no events"  # of a resample's failure

    def __post_init__(self) -> None:
        cells, shape = self.cells, self.cells.counts.shape
        entries = self.subjects.take(cells.outcome.rows, cells.outcome.weights)
        self.sampling = entries.merged(cells.cell, cells.counts.size)
        if self.case_control:
            self.sampling = replace(self.sampling, fixed=np.indices(shape)[1].ravel())
        self.cells = replace(cells, counts=self.sampling.weights.reshape(shape))
        self.correction, self.counts = None, self.cells.counts
        if self.errors is not None:
            self.correction = Correction(self.errors, self.cells, self.case_control)
            self.counts = self.correction.counts
        self.values = self.statistic(self.counts)
        self.failure = self.cause + ", or impossible error rates" * (self.errors is not None)

    @property
    def has_uncertain_rates(self) -> bool:
        return self.correction is not None and self.correction.is_uncertain

    @np.errstate(invalid="ignore")
    def influence(self) -> Floats:
        gradient = self.statistic.gradient(self.counts)
        if self.correction is not None:
            gradient = self.correction.pull_back(gradient)
        return gradient.reshape(len(gradient), -1).T

    @np.errstate(invalid="ignore")
    def variance(self) -> Floats:
        if self.correction is None:
            return super().variance()
        of_rates = self.correction.added_variance(self.statistic.gradient(self.counts))
        if self.has_uncertain_rates:  # `at` would draw the rates too.
            return self.linearised_variance() + of_rates
        return super().variance() + of_rates

    def at(self, samples: Samples) -> Floats:
        return self._draw(samples)[:, :-1]

    def resampled(self, plan: Plan, options: Resampling) -> Floats:
        self.draws = Draws.of(options.run(Job(plan, self._draw), self.batch, plan.total))
        return self.draws.values

    def _draw(self, samples: Samples) -> Floats:
        """Each sample's estimates, then a 1 if the data rule out its error rates."""
        counts = samples.weights.T.reshape(-1, *self.counts.shape)
        ruled_out = np.zeros(len(samples), dtype=bool)
        if self.correction is not None:
            counts, ruled_out = self.correction.draw(counts, samples.rng)
        # To leave out the resamples with a negative cell would cut off one tail.
        return np.column_stack([self.statistic(counts.clip(0)), ruled_out])

    @cached_property
    def trial(self) -> Draws:
        """A small simulation, the same each time, to hold the delta method against."""
        items = range(max(min(_TRIAL_DRAWS, _MOST_TRIAL_CELLS // self.counts.size), 1))
        rng, batch = np.random.default_rng(0), self.batch
        samples = (self.sampling.draw(len(items[i : i + batch]), rng) for i in items[::batch])
        return Draws.of(np.vstack([*map(self._draw, samples)]))
