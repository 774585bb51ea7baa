"""The subjects of a regression, and its refits when they are drawn again or left out."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Floats
from riskformula.intervals.resampling import batch_size, draw_counts
from riskformula.regression.fit import Regression
from riskformula.regression.likelihood import Samples
from riskformula.regression.newton import Maxima
from riskformula.regression.refit import Refitter

_LIGHT = (1 / 40, 1 / 400)  # A bootstrap misses all of 20 such units with probability exp(-20).


class Subjects:
    """Kinds of unit (patterns, or clusters) and how many there are of each."""

    def __init__(self, regression: Regression) -> None:
        self.likelihood, pattern = regression.patterns
        weights = self.likelihood.weights
        self.members = None if regression.clusters is None else regression.membership(pattern)
        self.sizes = weights if self.members is None else np.ones(self.members.shape[1])
        self.refit = Refitter(regression, self.likelihood)
        self.refit.may_lose_rank = self._rests_on_few_units()
        self.batch = batch_size(len(weights), regression.matrix.shape[1])

    def per_unit(self, values: Floats) -> Floats:
        """Values by pattern as totals by unit."""
        return values if self.members is None else self.members.T @ values

    def refit_counts(self, counts: Floats) -> Maxima:
        """Refit to `counts` of each kind of unit, kinds by samples."""
        return self.refit(self._samples(counts))

    def _samples(self, counts: Floats) -> Samples:
        return Samples(counts if self.members is None else self.members @ counts)

    def _rests_on_few_units(self) -> bool:
        """Whether, on some effect, the light units hold too little to number 20."""
        likelihood, scores = self.likelihood, self.refit.row_scores
        leverage = np.maximum(
            (1 + (likelihood.design**2).sum(axis=1)) / likelihood.weights.sum(),
            (scores @ self.refit.inverse * scores).sum(axis=1),
        )
        by_unit, beta = self.per_unit(leverage), self.refit.beta[None]
        for light in _LIGHT:
            rest = self._samples((self.sizes * (by_unit < light))[:, None])
            if self.refit.information_kept(beta, rest)[0] >= 20 * light:
                return False
        return True


@dataclass
class Bootstrap:
    subjects: Subjects

    def __call__(self, items: range, rng: np.random.Generator) -> Maxima:
        return self.subjects.refit_counts(draw_counts(self.subjects.sizes, len(items), rng))


@dataclass
class Jackknife:
    """Leaves out one unit of each kind in turn, or each of `groups` shares of the units."""

    subjects: Subjects
    groups: int | None = None
    shuffled: np.ndarray | None = None  # the kind of every unit

    def __call__(self, items: range, rng: np.random.Generator) -> Maxima:
        sizes = self.subjects.sizes
        counts = np.repeat(sizes[:, None], len(items), axis=1)
        if self.shuffled is None:
            counts[np.asarray(items), np.arange(len(items))] -= 1
        else:
            for column, group in enumerate(items):
                left_out = self.shuffled[group :: self.groups]
                counts[:, column] -= np.bincount(left_out, minlength=len(sizes))
        return self.subjects.refit_counts(counts)


class ParametricBootstrap:
    def __init__(self, regression: Regression) -> None:
        likelihood, self.draw = regression.patterns[0].simulator(regression.beta)
        self.refit = Refitter(regression, likelihood)

    def __call__(self, items: range, rng: np.random.Generator) -> Maxima:
        return self.refit(self.draw(rng, len(items)))
