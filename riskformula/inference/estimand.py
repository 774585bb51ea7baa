"""One measure of one fitted model, as a function of the rows' weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import warn
from riskformula.inference.estimate import Estimate
from riskformula.inference.plans import Plan, ReplicateWeights
from riskformula.inference.resampling import Resampling, batch_size
from riskformula.inference.sampling import Samples, Sampling
from riskformula.inference.survey_sampling import Replicated


class Estimand(ABC):
    """Give `sampling`, `values`, `at` and `influence`, and every interval method follows."""

    sampling: Sampling
    values: Floats  # at the weights of `sampling`
    scale = "linear"  # on which the estimate is most nearly normal
    failure = "separation, an empty level or no convergence"  # why `at` may give NaN
    _last: tuple[Hashable, Floats] | None = None

    @abstractmethod
    def at(self, samples: Samples) -> Floats:
        """The values under other weights, samples by values; NaN where a sample has none."""

    @abstractmethod
    def influence(self) -> Floats:
        """The influence function, rows by values: each value's derivative in each row's weight."""

    def influence_blocks(self) -> Iterable[Floats]:
        """The columns of `influence`, a few at a time where all would take too much memory."""
        return [self.influence()]

    def per_value(self, reduce: Callable[[Floats], Floats]) -> Floats:
        """A summary of each value's influence function; `reduce` takes some of their columns."""
        return np.concatenate([reduce(block) for block in self.influence_blocks()])

    def model_variance(self) -> Floats | None:
        """The variance for independent subjects, if it has a formula of its own."""
        return None

    def variance(self) -> Floats:
        """Of each value."""
        if self.sampling.model_based and (own := self.model_variance()) is not None:
            return own
        if isinstance(self.sampling, Replicated):
            deviations = self.replicate_deviations(self.sampling, self.at, log=self.scale == "log")
            return np.square(deviations).sum(axis=0)
        return self.linearised_variance()

    def linearised_variance(self) -> Floats:
        return self.per_value(lambda block: np.square(self.sampling.deviations(block)).sum(axis=0))

    def replicate_deviations(
        self, sampling: Replicated, at: Callable[[Samples], Floats], log: bool = False
    ) -> Floats:
        """Replicates by values: a matrix whose cross product is the covariance.

        With `log` they are taken between logarithms, so that a ratio and its inverse agree.
        """
        plan = ReplicateWeights(sampling)
        options = Resampling(plan.total, seed=0, n_jobs=-1, progress=False)  # Nothing is drawn.
        values = options.run(Job(plan, at), self.batch)
        with np.errstate(invalid="ignore", divide="ignore"):
            change = values - self.values
            if log:
                change = np.where(change == 0, 0, self.values * np.log(values / self.values))
            deviations = np.sqrt(sampling.scale) * change
        if (failed := ~np.isfinite(deviations) & np.isfinite(self.values)).any():
            warn(
                f"{failed.any(axis=1).sum()} of {len(values)} sets of replicate weights give no "
                f"estimate ({self.failure}). Their linear approximation stands in."
            )
            deviations = np.where(failed, sampling.deviations(self.influence()), deviations)
        return deviations

    def estimate(self, scale: str | None = None) -> Estimate:
        return Estimate(self.values, self.variance(), self.sampling.df, scale or self.scale)

    @property
    def batch(self) -> int:
        """Resamples at a time. It fixes the random streams, and so every seeded answer."""
        return batch_size(len(self.sampling.frequencies))

    def replicates(self, plan: Plan, options: Resampling) -> Floats:
        """The values in each replicate of `plan`. Sister methods share the last ones."""
        if self._last is None or self._last[0] != plan.key:
            self._last = plan.key, self.resampled(plan, options)
        return self._last[1]

    def resampled(self, plan: Plan, options: Resampling) -> Floats:
        return options.run(Job(plan, self.at), self.batch, plan.total)


@dataclass(frozen=True)
class Job:
    """What a worker does with a batch of replicates."""

    plan: Plan
    function: Callable[[Samples], Floats]

    def __call__(self, items: range, rng: np.random.Generator) -> Floats:
        return self.function(self.plan(items, rng))
