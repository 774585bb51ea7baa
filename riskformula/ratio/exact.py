"""Exact unconditional p-values and limits for the risk ratio (Chan and Zhang 1999).

The p-value is not monotone in the ratio, so the lower limit is found by branch and bound, from
the left: a stretch of ratios is passed over only where a bound on the p-value rejects all of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from riskformula.arrays import Floats, Ints
from riskformula.ratio.asymptotic import constrained_risks, risk_score
from riskformula.ratio.large_counts import critical_score
from riskformula.ratio.staircase import Cells, Edges, Staircase
from riskformula.ratio.tables import Tables

MOST_SUBJECTS = 200_000  # in a group
_RATIO_ERROR = 2e-7
_PROBABILITY_ERROR = 1e-9
_TIE = 1e-11
_PROVED_WIDTH = 0.1  # the fall in the observed score over a stretch of ratios
_KNOTS = 8  # counts between two whose edges are searched over the whole range
_LARGE = 2_000  # subjects, from whom on large counts can settle a cell
_LONGEST_STRETCH = 1.0  # of log ratios that they may settle at once
_CHEAP = 100_000  # terms that cost little more than the calls that sum them

Table = tuple[int, int, int, int]
Ordering = Callable[[Table, Floats, Floats, Ints], Ints]


def ratio_edges(table: Table, starts: Floats, ends: Floats, x: Ints) -> Ints:
    """The tables with (x + 0.5) / (y + 0.5) as great as the observed, whatever the ratio."""
    a, _, b, n0 = table
    edge = np.minimum(((2 * x + 1) * (2 * b + 1) - (2 * a + 1)) // (4 * a + 2), n0)
    return np.broadcast_to(edge, (len(starts), len(x)))


def score_edges(table: Table, starts: Floats, ends: Floats, x: Ints) -> Ints:
    """For each stretch of ratios, the tables whose score reaches the observed one anywhere in it.

    Every score falls as the ratio rises, so none is missed if its score at the start is held
    against the observed one at the end. In a narrow stretch each end is held against its own,
    with a margin of the order of the fall's square: enough for a score's bend between them.
    """
    _, n1, _, n0 = table
    ratios = np.array([starts, ends])[..., None]
    observed = risk_score(Tables(*map(np.float64, table)), ratios)  # type: ignore[arg-type]
    fall = observed[0] - observed[1]
    least = np.maximum(observed - fall**2 / _PROVED_WIDTH, observed[1])
    least[1] -= np.where(fall < _PROVED_WIDTH, fall**2 / _PROVED_WIDTH, 0)
    least -= _TIE * (1 + np.abs(observed))

    def between(counts: Ints, low: Floats, high: Floats) -> Floats:
        events = counts.astype(float)
        for power in range(int((high - low).max()).bit_length() - 1, -1, -1):  # It falls with y.
            trial = np.minimum(low + 2**power, high).clip(0)
            score = risk_score(Tables(events, n1, trial, n0), ratios)  # type: ignore[arg-type]
            low = np.where(score >= least, trial, low)
        return low

    # The edge rises with x, so a few knots fence in all the others.
    is_knot = np.ones(len(x), dtype=bool)
    if len(x) > _KNOTS**3:
        is_knot[1:-1] = (x[1:-1] % _KNOTS == 0) | (x[2:] - x[:-2] > 2)
    # A positive score needs a ratio of proportions above the ratio tested.
    most = np.where(least > 0, np.ceil(x[is_knot] * (n0 / n1) / ratios), n0).clip(max=n0)
    edge = between(x[is_knot], np.full(most.shape, -1.0), most)
    if not is_knot.all():
        before = is_knot.cumsum() - 1
        edge = between(x, edge.take(before, axis=2), edge.take(before + ~is_knot, axis=2))
    return edge.max(axis=0).astype(np.intp)


ORDERINGS: dict[str, Ordering] = {"exact-score": score_edges, "exact-ratio": ratio_edges}


def p_value(table: Table, ratio: float, ordering: Ordering, cells: Cells | None = None) -> float:
    """Against greater ratios: the supremum of the tail's probability over the nuisance risk.

    `cells` restrict the nuisance.
    """
    _, n1, _, n0 = table
    staircase = Staircase(n1, n0, max(_PROBABILITY_ERROR * _own_probability(table, ratio), 1e-300))
    ratios, best = np.array([ratio]), 1e-300
    edges: Edges = partial(ordering, table, ratios, ratios)
    if cells is None:
        cells, everywhere = Cells.everywhere(n1 + n0), edges(np.arange(n1 + 1))
        if everywhere[0, 0] >= 0:  # The table with no events is in the tail, and certain at risk 0.
            return 1.0
        edges = partial(np.take, everywhere, axis=1)
    while len(cells.index):
        heights = staircase.heights(edges, ratios, cells)[0]
        best = max(best, heights.max())
        bounds = np.minimum(heights * cells.slack(n1 + n0), 1)
        cells = cells.keep(bounds > best * (1 + 10 * _PROBABILITY_ERROR))
        cells = cells.split(8 if staircase.work(cells) < _CHEAP else 2)
        cells = cells.within(*np.sin(cells.angles) ** 2)
    return min(float(best), 1.0)


def _own_probability(table: Table, ratio: float) -> float:
    """No p-value is below that of the observed table alone."""
    events, totals = np.array(table[::2]), np.array(table[1::2])
    risks = np.clip(constrained_risks(Tables(*map(np.float64, table)), ratio), 0, 1)  # type: ignore[arg-type]
    logs = special.xlogy(events, risks) + special.xlog1py(totals - events, -risks)
    return float(
        np.exp((logs - special.betaln(events + 1, totals - events + 1) - np.log1p(totals)).sum())
    )


def lower_limit(table: Table, level: float, ordering: Ordering) -> float:
    """The smallest ratio whose one-sided p-value is above `level`."""
    a, n1, _, n0 = table
    # Below `start`, even one event in the first group is too rare. At `end`, the most extreme
    # table alone has a probability above a half.
    start, end = level / n1, 2.0 * n0 + 2
    if a == 0 or ordering(table, np.array([start]), np.array([start]), np.array([0]))[0, 0] >= 0:
        return 0.0
    search = Search(table, level, ordering)
    found = search.first(np.log(start), np.log(end), Cells.everywhere(n1 + n0))
    assert found is not None
    return float(np.exp(found))


@dataclass
class _Tails:
    """The edges over the stretches between `ratios`, kept for closer looks at the nuisance."""

    ordering: Callable[[Floats, Floats, Ints], Ints]
    ratios: Floats
    known: tuple[Ints, Ints] | None = None  # counts, and their edges

    @property
    def ends(self) -> Floats:
        return self.ratios[1:]

    def __call__(self, x: Ints) -> Ints:
        if self.known is not None:
            counts, edges = self.known
            at = np.searchsorted(counts[:-1], x)
            if np.array_equal(counts[at], x):
                return edges[:, at]
        self.known = x, self.ordering(self.ratios[:-1], self.ends, x)
        return self.known[1]

    def piece(self, index: int) -> "_Tails":
        known = self.known and (self.known[0], self.known[1][index : index + 1])
        return _Tails(self.ordering, self.ratios[index : index + 2], known)


class Search:
    """For the first ratio at which the tail has more than `level` at some nuisance risk."""

    is_restricted = False  # whether the nuisance's range depends on the ratio

    def __init__(self, table: Table, level: float, ordering: Ordering) -> None:
        self.table, self.level, self.ordering = table, level, ordering
        self.staircase = Staircase(table[1], table[3], _PROBABILITY_ERROR * level)

    def open_cells(self, start: float, end: float, cells: Cells) -> Cells:
        """Those that need a sum: large counts settle the others, for the whole stretch at once."""
        _, n1, _, n0 = self.table
        few = self.staircase.subjects < _LARGE or not len(cells.index)
        if few or self.ordering is not score_edges or end - start > _LONGEST_STRETCH:
            return cells
        logs = np.append(
            np.linspace(start, end, 5 if end - start > 0.02 else 2), np.clip(0, start, end)
        )
        angles, left = cells.nodes()
        q = -special.ndtri(self.level)
        needed = critical_score(n1, n0, np.exp(logs)[:, None], np.sin(angles) ** 2, q).max(axis=0)
        least = risk_score(Tables(*map(np.float64, self.table)), np.exp(end))  # type: ignore[arg-type]
        return cells.keep(np.maximum(needed[left], needed[left + 1]) >= least)

    def first(self, start: float, end: float, cells: Cells) -> float | None:
        """The first log ratio from `start` to `end` that is not rejected in any of `cells`."""
        if not len((cells := self.open_cells(start, end, cells)).index):
            return None
        pieces = int(np.clip(_CHEAP / self.staircase.work(cells), 2, 8))
        cuts = np.linspace(start, end, pieces + 1)
        tails = _Tails(partial(self.ordering, self.table), np.exp(cuts))
        # With two, it is too dear to compute a half that may not be needed.
        heights = self.staircase.heights(tails, tails.ends, cells) if pieces > 2 else [None] * 2
        for piece, height in enumerate(heights):
            found = self._within(cuts[piece : piece + 2], tails.piece(piece), cells, height)
            if found is not None:
                return found
        return None

    def _within(
        self, cuts: Floats, tail: _Tails, cells: Cells, heights: Floats | None
    ) -> float | None:
        while True:
            if heights is not None and self.is_restricted and heights.max() > self.level:
                heights = None  # They may lie at risks that this narrower stretch rules out.
            if heights is None:
                if not len((cells := self.open_cells(cuts[0], cuts[1], cells)).index):
                    return None
                heights = self.staircase.heights(tail, tail.ends, cells)[0]
            slack = cells.slack(self.staircase.subjects)
            cells, sharp = (
                cells.keep(heights * slack > self.level),
                slack.max() < 1 + _PROBABILITY_ERROR,
            )
            # No closer look at the nuisance can reject a cell above the level, but it can spare
            # the narrower stretches many others.
            above = np.count_nonzero(heights > self.level)
            if above and (3 * above > len(cells.index) or self.staircase.work(cells) < _CHEAP):
                break
            if not len(cells.index) or sharp:
                if above:
                    break
                return None
            cells, heights = cells.split(4 if self.staircase.work(cells) < _CHEAP else 2), None
        if cuts[1] - cuts[0] < _RATIO_ERROR:
            return float(cuts[0])
        if len(cells.index) <= 8 and not sharp:
            cells = cells.split(3)
        return self.first(cuts[0], cuts[1], cells)
