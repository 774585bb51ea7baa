"""The exact conditional likelihood of matched sets.

Given that m of its n subjects are cases, a set contributes exp(sum of the cases' predictors) / B,
where B sums the same over all ways to choose m subjects. Gail, Lubin and Rubinstein (1981),
Biometrika 68, 703-707, build B one subject at a time:

    B(k, j) = B(k, j - 1) + exp(eta_j) B(k - 1, j - 1).

Here that runs on logarithms, and carries the mean and covariance of the chosen covariates' sum
instead of B's derivatives, so nothing overflows however large a set is.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError
from riskformula.inference.sampling import Samples, Sampling, merging
from riskformula.regression.likelihood import CACHE_CELLS, Likelihood, Simulator

LARGEST_SET = 10_000  # subjects, where there are several cases and several controls
MOST_STATES = 10_000_000  # of the recursion, over all such sets
_NEVER = -1e30  # log 0, but differences of it are finite


@dataclass(frozen=True)
class Stack:
    """Sets of about one size, padded to the same: arrays are places by sets.

    A set with more cases than controls chooses its controls, with the opposite sign.
    """

    sets: Ints
    chosen: Ints  # how many subjects each set chooses
    design: Floats
    offset: Floats  # with the logarithm of the subjects in a place

    def take(self, part: slice) -> "Stack":
        return Stack(self.sets[part], self.chosen[part], self.design[:, part], self.offset[:, part])

    def moments(self, beta: Floats, order: int) -> list[Floats]:
        """log B and its derivatives up to `order`, each sets by samples by coefficients."""
        eta = self._predictor(beta)
        if self.chosen.max() > 1:
            return self._recursion(eta, order)
        top = eta.max(axis=0)
        shares = np.exp(eta - top)
        total = shares.sum(axis=0)
        found = [top + np.log(total)]
        if order:
            shares, design = (shares / total).transpose(1, 2, 0), self.design.swapaxes(0, 1)
            found.append(shares @ design)
        if order > 1:
            centred = design[:, None] - found[1][:, :, None]
            found.append((centred * shares[..., None]).mT @ centred)
        return found

    def _predictor(self, beta: Floats) -> Floats:
        eta = self.design.reshape(self.offset.size, -1) @ beta.T
        return eta.reshape(*self.offset.shape, -1) + self.offset[..., None]

    def _steps(self, eta: Floats, log_b: Floats) -> Iterator[tuple[int, int, int, Floats]]:
        """Fill in `log_b`. Yields j, a range of k, and the chance that j is among k chosen."""
        fewest, most = int(self.chosen.min()), int(self.chosen.max())
        for j in range(len(eta)):
            low, high = max(1, fewest - (len(eta) - 1 - j)), min(j + 1, most) + 1
            taken = log_b[low - 1 : high - 1] + eta[j]
            log_b[low:high] = np.logaddexp(log_b[low:high], taken)
            yield j, low, high, np.exp(taken - log_b[low:high])

    def _empty(self, eta: Floats) -> Floats:
        log_b = np.full((self.chosen.max() + 1, *eta.shape[1:]), _NEVER)
        log_b[0] = 0
        return log_b

    def _recursion(self, eta: Floats, order: int) -> list[Floats]:
        log_b, width = self._empty(eta), self.design.shape[2]
        found = [log_b, *(np.zeros(log_b.shape + (width,) * k) for k in range(1, order + 1))]
        for j, low, high, chance in self._steps(eta, log_b):
            if not order:
                continue
            now, before, share = slice(low, high), slice(low - 1, high - 1), chance[..., None]
            gap = found[1][before] + self.design[j, :, None] - found[1][now]
            found[1][now] += share * gap
            if order > 1:  # The covariance of a mixture of two.
                between = ((1 - share) * gap)[..., None] * gap[..., None, :]
                found[2][now] += share[..., None] * (found[2][before] - found[2][now] + between)
        return [table[self.chosen, np.arange(len(self.sets))] for table in found]

    def chances(self, beta: Floats) -> Floats:
        """Places by k by sets: the chance of a place, when k remain to be chosen up to it."""
        eta = self._predictor(beta[None])
        log_b = self._empty(eta)
        table = np.zeros((len(eta), len(log_b), len(self.sets)))
        for j, low, high, chance in self._steps(eta, log_b):
            table[j, low:high] = chance[..., 0]
        return table


@dataclass
class Conditional(Likelihood):
    """A row is `frequencies` subjects of its set. A set's weight is its rows' weight a subject."""

    design: Floats
    y: Floats
    weights: Floats
    offset: Floats
    sets: Ints  # numbered from 0 without gaps
    frequencies: Floats

    def __post_init__(self) -> None:
        self.sizes = np.bincount(self.sets, self.frequencies).astype(float)
        cases = np.bincount(self.sets, self.frequencies * self.y)
        self.chosen = np.minimum(cases, self.sizes - cases).round().astype(np.intp)
        _check_size(self.sizes, self.chosen)
        self.sign = np.where(2 * cases > self.sizes, -1.0, 1.0)
        self.first = np.unique(self.sets, return_index=True)[1]
        each = self.weights / self.frequencies
        if not np.allclose(each, each[self.first][self.sets], rtol=1e-9, atol=0):
            raise RiskformulaError(
                "The sampling weights differ within a matched set. A set is sampled whole, so "
                "give all its subjects one weight, such as that of its case."
            )
        signed = self.frequencies * (self.y - (self.sign < 0)[self.sets])
        summing = merging(self.sets, values=signed)
        self.totals, self.total_offsets = summing @ self.design, summing @ self.offset

    @cached_property
    def stacks(self) -> list[Stack]:
        rows = np.argsort(self.sets, kind="stable")
        several = self.chosen[self.sets] > 1  # The recursion takes one subject at a time.
        rows = np.repeat(rows, np.where(several, self.frequencies.round(), 1).astype(int)[rows])
        offset = self.sign[self.sets] * self.offset + np.where(several, 0, np.log(self.frequencies))
        lengths = np.bincount(self.sets[rows])
        starts, used = np.cumsum(lengths) - lengths, np.flatnonzero(self.chosen)
        kinds = np.ceil(3 * np.log2(lengths[used])) * 100 + np.ceil(np.log2(self.chosen[used]))
        stacks = []
        for kind in np.unique(kinds):
            sets = used[kinds == kind]
            places = np.arange(lengths[sets].max())[:, None]
            held = rows[starts[sets] + np.minimum(places, lengths[sets] - 1)]
            design = self.design[held] * self.sign[sets, None]
            padded = np.where(places < lengths[sets], offset[held], _NEVER)
            stacks.append(Stack(sets, self.chosen[sets], design, padded))
        return stacks

    def set_weights(self, samples: Samples) -> Floats:
        return samples.weights[self.first] / self.frequencies[self.first, None]

    def _moments(self, beta: Floats, order: int) -> Iterator[tuple[Ints, slice, Floats]]:
        """A derivative of log B, for a few sets and samples at a time."""
        for stack in self.stacks:
            width = max(beta.shape[1], 1)
            cells = max(len(stack.design) * width ** (order > 1), stack.chosen.max() * width**order)
            batch = int(np.clip(4 * CACHE_CELLS // cells, 1, max(len(beta), 1)))
            step = max(4 * CACHE_CELLS // (cells * batch), 1)
            for first in range(0, len(stack.sets), step):
                part = stack.take(slice(first, first + step))
                for start in range(0, len(beta), batch):
                    columns = slice(start, start + batch)
                    yield part.sets, columns, part.moments(beta[columns], order)[order]

    def _summed(self, beta: Floats, weights: Floats, order: int) -> Floats:
        total = np.zeros((len(beta),) + (beta.shape[1],) * order)
        for sets, columns, moment in self._moments(beta, order):
            total[columns] += np.einsum("sb,sb...->b...", weights[sets, columns], moment)
        return total

    def loglik(self, beta: Floats, samples: Samples) -> Floats:
        weights = self.set_weights(samples)
        observed = ((weights.T @ self.totals) * beta).sum(axis=1) + self.total_offsets @ weights
        return observed - self._summed(beta, weights, 0)

    def score(self, beta: Floats, samples: Samples) -> Floats:
        weights = self.set_weights(samples)
        return weights.T @ self.totals - self._summed(beta, weights, 1)

    def information(self, beta: Floats, samples: Samples) -> Floats:
        return self._summed(beta, self.set_weights(samples), 2)

    def row_scores(self, beta: Floats) -> Floats:
        """Only a whole set has a score. Its subjects share it equally."""
        scores = self.totals.copy()
        for sets, _, mean in self._moments(beta[None], 1):
            scores[sets] -= mean[:, 0]
        return (scores / self.sizes[:, None])[self.sets]

    def keys(self) -> list[Any]:
        return [self.y, self.offset, self.sets]

    def subset(self, rows: Ints, sampling: Sampling) -> "Conditional":
        sets = np.unique(self.sets[rows], return_inverse=True)[1]
        return replace(
            self, design=self.design[rows], y=self.y[rows], weights=sampling.weights,
            offset=self.offset[rows], sets=sets, frequencies=sampling.frequencies,
        )  # fmt: skip

    def simulator(self, beta: Floats) -> tuple[Likelihood, Simulator]:
        return self, partial(_draw_cases, self, [stack.chances(beta) for stack in self.stacks])


def _draw_cases(
    model: Conditional, chances: list[Floats], rng: np.random.Generator, size: int
) -> Samples:
    """Each set keeps its number of cases. The recursion, run backwards, says who they are."""
    weights = model.set_weights(model.observed())[:, 0]
    shift = np.tile(-weights @ model.totals, (size, 1))
    for stack, table in zip(model.stacks, chances, strict=True):
        left, sets = np.tile(stack.chosen, (size, 1)), np.arange(len(stack.sets))
        for j in reversed(range(len(table))):
            taken = rng.random(left.shape) < table[j][left, sets]
            shift += (taken * weights[stack.sets]) @ stack.design[j]
            left -= taken
    return Samples(np.repeat(model.weights[:, None], size, axis=1), shift)


def _check_size(sizes: Floats, chosen: Ints) -> None:
    sizes, chosen = sizes[chosen > 1], chosen[chosen > 1]
    if sizes.max(initial=0) > LARGEST_SET or sizes @ chosen > MOST_STATES:
        raise RiskformulaError(
            f"The matched sets are too large for the exact conditional likelihood: the largest "
            f"has {sizes.max():,.0f} subjects (the limit is {LARGEST_SET:,}), and subjects times "
            f"cases sum to {sizes @ chosen:,.0f} (the limit is {MOST_STATES:,}). Large sets need "
            "no conditioning: leave out matched=, and adjust for them with factor()."
        )
