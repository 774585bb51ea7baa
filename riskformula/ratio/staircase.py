"""The probability of a tail of tables, and bounds on it over the nuisance risk.

A tail holds, for each count x of the first group, the counts y <= edge(x) of the second. The
nuisance is the larger of the two risks, sin(angle)^2. At a fixed angle the probability of a tail
rises with the ratio.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from riskformula.arrays import Bools, Floats, Ints

Edges = Callable[[Ints], Ints]  # for some x, the edges of each tail (tails by x)
_BLOCK, _SMALL = 2**15, 10_000


@dataclass(frozen=True)
class Cells:
    """Some of `parts` equal stretches of the angle."""

    index: Ints
    parts: int
    angles: tuple[float, float] = (0.0, np.pi / 2)  # Only the part between these counts.

    @classmethod
    def everywhere(cls, subjects: int) -> "Cells":
        parts = max(32, int(4 * np.sqrt(subjects)))
        return cls(np.arange(parts), parts)

    def nodes(self) -> tuple[Floats, Ints]:
        """The angles at the cells' ends, and where each cell's left end is among them."""
        nodes = np.union1d(self.index, self.index + 1)
        angles = (nodes * (np.pi / 2 / self.parts)).clip(*self.angles)
        return angles, np.searchsorted(nodes, self.index)

    def slack(self, subjects: int) -> Floats:
        """The factor by which a tail's probability within each cell can pass that at both ends.

        The probability is a polynomial in the risk with Bernstein coefficients that are not
        negative. Divided by (1 - risk)^subjects it is therefore log-convex in the risk's logit,
        and lies below its chord.
        """
        step = np.pi / 2 / self.parts
        inward = np.minimum(self.index, self.parts - 1 - self.index)
        outer, inner = step * inward.clip(1), step * (inward + 1)
        logit_width = 2 * np.log1p(np.sin(step) / (np.sin(outer) * np.cos(inner)))
        bend = np.sin(np.minimum(2 * inner, np.pi / 2)) ** 2 / 4
        at_the_end = -np.log1p(-(np.sin(step) ** 2))
        return np.exp(subjects * np.where(inward > 0, bend * logit_width**2 / 8, at_the_end))

    def keep(self, chosen: Bools) -> "Cells":
        return Cells(self.index[chosen], self.parts, self.angles)

    def within(self, low: float, high: float) -> "Cells":
        """Narrowed to the larger risks from `low` to `high`."""
        first, last = np.arcsin(np.sqrt(np.clip([low, high], 0, 1)))
        left = self.index * (step := np.pi / 2 / self.parts)
        inside = (left <= last) & (left + step >= first) & (low <= high)
        return Cells(self.index[inside], self.parts, (first, last))

    def split(self, pieces: int) -> "Cells":
        index = (self.index[:, None] * pieces + np.arange(pieces)).ravel()
        return Cells(index, self.parts * pieces, self.angles)


class Binomial:
    """Leaves out the counts at both ends whose probability together is below `floor`."""

    def __init__(self, n: int, floor: float) -> None:
        self.n, self.depth = n, -np.log(floor)
        self._first, self._table = 0, self._tabulate(0, n) if n < _SMALL else np.empty(0)

    def _tabulate(self, first: int, last: int) -> Floats:
        counts, n = np.arange(first, last + 1.0), self.n
        return (
            special.gammaln(n + 1) - special.gammaln(counts + 1) - special.gammaln(n - counts + 1)
        )

    def _log_choose(self, counts: Ints) -> Floats:
        """For windows of counts. In a large group only those that are asked for are tabulated."""
        if len(self._table) <= self.n:
            first, last = int(counts[..., 0].min()), int(counts[..., -1].max())
            known = self._first, self._first + len(self._table) - 1
            if first < known[0] or last > known[1]:
                if len(self._table):
                    first, last = min(first, known[0]), max(last, known[1])
                self._first, self._table = first, self._tabulate(first, last)
        return self._table[counts - self._first if self._first else counts]

    def window(self, risk: Floats) -> tuple[Ints, Ints]:
        """The first and last count that matter, by Bernstein's inequality."""
        mean = self.n * risk
        reach = self.depth / 3 + np.sqrt(self.depth**2 / 9 + 2 * self.depth * mean * (1 - risk))
        return (mean - reach).clip(0).astype(np.intp), np.minimum(mean + reach + 1, self.n).astype(
            np.intp
        )

    def probabilities(self, counts: Ints, risk: Floats, rest: Floats) -> Floats:
        """`rest` is 1 - risk, to full precision."""
        log_rest = np.log(rest.clip(1e-300))[..., None]
        logs = counts * (np.log(risk.clip(1e-300))[..., None] - log_rest)
        logs += self._log_choose(counts)
        logs += self.n * log_rest
        return np.exp(logs.clip(-745, 0, out=logs), out=logs)

    def counts(self, first: Ints, last: Ints) -> Ints:
        """Windows of one width that cover those given."""
        width = (last - first).max() + 1
        return np.minimum(first, self.n + 1 - width)[..., None] + np.arange(width)


class Staircase:
    def __init__(self, n1: int, n0: int, floor: float) -> None:
        self.first, self.second, self.subjects = Binomial(n1, floor), Binomial(n0, floor), n1 + n0

    def work(self, cells: Cells) -> float:
        """About how many terms one tail takes."""
        events = self.subjects * np.sin(cells.angles[1]) ** 2
        return max(len(cells.index), 1) * min(self.subjects, 50 + 10 * np.sqrt(events))

    def heights(self, edges: Edges, ratios: Floats, cells: Cells) -> Floats:
        """For each tail, at its ratio, the greater of its probabilities at each cell's ends."""
        angles, left = cells.nodes()
        larger, rest = np.sin(angles) ** 2, np.cos(angles) ** 2
        shares = np.minimum([ratios, 1 / ratios], 1)[..., None]
        (r1, r0), (rest1, rest0) = shares * larger, 1 - shares + shares * rest
        (x_first, x_last), (y_first, y_last) = self.first.window(r1), self.second.window(r0)

        # A window may be widened to the widest, in either direction.
        widest = (x_last - x_first).max()
        least = max(x_first.min() - widest, 0)
        size = min(x_last.max() + widest, self.first.n) + 2 - least
        needed = np.bincount(x_first.ravel() - least, minlength=size)
        x = np.flatnonzero(
            (needed - np.bincount(x_last.ravel() + 1 - least, minlength=size)).cumsum()
        )
        edge = np.full((len(ratios), size), -1)
        edge[:, x] = edges(x + least)

        found, tail = np.empty(r1.shape), np.arange(len(ratios))[:, None, None]
        step = max(
            _BLOCK // (len(ratios) * max((x_last - x_first).max(), (y_last - y_first).max())), 1
        )
        for start in range(0, len(angles), step):
            at = np.s_[:, start : start + step]
            xs, ys = (
                self.first.counts(x_first[at], x_last[at]),
                self.second.counts(y_first[at], y_last[at]),
            )
            below = np.zeros((*ys.shape[:2], ys.shape[2] + 1))
            np.cumsum(self.second.probabilities(ys, r0[at], rest0[at]), axis=2, out=below[..., 1:])
            position = (edge.take(xs + (tail * size - least)) - ys[..., :1] + 1).clip(
                0, ys.shape[2]
            )
            position += np.arange(0, below.size, below.shape[2]).reshape(*ys.shape[:2], 1)
            weights = self.first.probabilities(xs, r1[at], rest1[at])
            found[at] = np.vecdot(weights, below.take(position))
        return np.maximum(found[:, left], found[:, left + 1])
