"""Each measure as a weighted sum of the cases avoided when a set of exposures is removed."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from riskformula.arrays import Bools, Floats, Ints

NAMES = {
    "adjusted": "Attributable risk",
    "joint": "Joint attributable risk",
    "sequential": "Sequential attributable risk",
    "extra": "Extra attributable risk",
    "partial": "Partial attributable risk",
    "prevented": "Prevented fraction",
    "preventable": "Preventable fraction",
}
MOST_EXACT = 15


@dataclass(frozen=True)
class Plan:
    """`removed` is sets by exposures, and `weights` is rows of the result by sets."""

    removed: Bools
    weights: Floats
    orders: Ints | None = None  # if sampled: orders by exposures, the set that each one completes
    before: Ints | None = None  # and the set that it joins

    def monte_carlo_error(self, avoided: Floats) -> Floats:
        """From the cases that each set avoids. Each order is paired with its reverse."""
        gains = avoided[self.orders] - avoided[self.before]
        pairs = gains.reshape(2, -1, gains.shape[1]).mean(axis=0)
        return pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))


def fixed_plan(measure: str, size: int) -> Plan:
    each = np.eye(size)
    if measure == "joint":
        return Plan(np.ones((1, size), dtype=bool), np.ones((1, 1)))
    if measure == "sequential":
        return Plan(np.tri(size, dtype=bool), each - np.eye(size, k=-1))
    if measure == "extra":
        removed = np.vstack([np.ones(size), 1 - each]).astype(bool)
        return Plan(removed, np.column_stack([np.ones(size), -each]))
    return Plan(each.astype(bool), each)


def _chance(before: np.ndarray, size: int) -> Floats:
    """That just a given set of `before` others precedes one of `size`, in a random order."""
    return special.beta(before + 1, np.maximum(size - before, 1))


@lru_cache(maxsize=64)
def partial_plan(groups: tuple[int, ...], ordered: bool) -> Plan:
    """The mean over all orders that keep each group together, and the groups in order if asked.

    With one group this is Shapley's value, and with several Owen's.
    """
    size, group_of = len(groups), np.unique(groups, return_inverse=True)[1]
    sets = np.arange(2**size)
    removed = (sets[:, None] >> np.arange(size) & 1).astype(bool)
    members = np.bincount(group_of)
    taken = removed @ np.eye(len(members))[group_of]
    full, weights = taken == members, np.zeros((size, len(sets)))
    for group in range(len(members)):
        others = np.arange(len(members)) != group
        possible = (full | (taken == 0))[:, others].all(axis=1)
        if ordered:
            outer = (full == (np.arange(len(members)) < group))[:, others].all(axis=1) * 1.0
        else:
            outer = _chance(full[:, others].sum(axis=1), len(members))
        chance = possible * outer * _chance(taken[:, group], members[group])
        for exposure in np.flatnonzero(group_of == group):
            without = sets[~removed[:, exposure]]
            weights[exposure, without] = -chance[without]
            weights[exposure, without + 2**exposure] = chance[without]
    used = weights.any(axis=0) & (sets > 0)
    return Plan(removed[used], weights[:, used])


def sampled_plan(groups: tuple[int, ...], ordered: bool, count: int, seed: int) -> Plan:
    """The same from `count` random orders, of which the second half reverses the first."""
    rng, size, group_of = np.random.default_rng(seed), len(groups), np.array(groups)
    outer, inner = (np.vstack([keys, 1 - keys]) for keys in rng.random((2, count // 2, size)))
    turn = np.broadcast_to(group_of, inner.shape) if ordered else outer[:, group_of]
    place = np.lexsort((inner, turn)).argsort(axis=1)
    chains = place[:, None, :] < np.arange(size + 1)[:, None]
    removed, step = np.unique(chains.reshape(-1, size), axis=0, return_inverse=True)
    step = step.reshape(len(place), size + 1)
    after, before = (np.take_along_axis(step, place + shift, axis=1) for shift in (1, 0))
    weights, exposure = (
        np.zeros((size, len(removed))),
        np.broadcast_to(np.arange(size), place.shape),
    )
    np.add.at(weights, (exposure, after), 1 / len(place))
    np.add.at(weights, (exposure, before), -1 / len(place))
    return Plan(removed, weights, after, before)


@dataclass(frozen=True)
class Measure:
    """What is asked. `groups` has a number for each exposure."""

    name: str
    groups: tuple[int, ...]
    ordered: bool
    n_orders: int = 0
    seed: int = 0

    @property
    def is_sampled(self) -> bool:
        return self.name == "partial" and len(self.groups) > MOST_EXACT

    @property
    def rows(self) -> int:
        return 1 if self.name == "joint" else len(self.groups)

    def plan(self) -> Plan:
        if self.is_sampled:
            return sampled_plan(self.groups, self.ordered, self.n_orders, self.seed)
        if self.name == "partial":
            return self.plan_among(np.arange(len(self.groups)))
        return fixed_plan(self.name, len(self.groups))

    def plan_among(self, exposures: Ints) -> Plan:
        """An exposure that a subject lacks changes nothing, and can be left out of the orders."""
        groups = np.unique(np.array(self.groups)[exposures], return_inverse=True)[1]
        return partial_plan(tuple(groups.tolist()), self.ordered)

    def finish(self, share: Floats) -> Floats:
        """From the share of today's cases that is avoided."""
        with np.errstate(divide="ignore", invalid="ignore"):
            # With no case left the limit is minus infinity, and rounding must not carry it past.
            return -share / (1 - share).clip(0) if self.name == "prevented" else share

    def slope(self, share: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -1 / (share - 1) ** 2 if self.name == "prevented" else np.ones_like(share)
