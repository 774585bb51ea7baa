"""Sums over Cox risk sets, in time proportional to rows plus event times."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from riskformula.arrays import Bools, Floats, Ints

_BLOCKS = 32
_MOST_STRATA_IN_A_LOOP = 100
_BLOCK_CELLS = 2**17
_ROUNDING = 1e-12  # Times this close, relatively, are tied: 0.1 + 0.2 and 0.3, say.


@dataclass
class RiskSets:
    """Event times are numbered stratum by stratum. A row is at risk for entry <= k < exit."""

    entry: Ints
    exit: Ints
    event: Bools
    stratum: Ints  # of each event time
    times: Floats

    @classmethod
    def build(cls, start: Floats | None, stop: Floats, event: Bools, strata: Ints) -> "RiskSets":
        times = np.unique(stop[event])
        times = times[np.diff(times, prepend=-np.inf) > _ROUNDING * times]
        times = times * (1 - _ROUNDING)  # So that a time just short of an event reaches it.
        base = strata * (len(times) + 1)
        leaves = base + _ranks(times, stop)
        enters = base if start is None else np.minimum(base + _ranks(times, start), leaves - event)
        if strata.any():
            keys = np.unique(leaves[event])
            stratum, rank = np.divmod(keys, len(times) + 1)
            return cls(_ranks(keys, enters), _ranks(keys, leaves), event, stratum, times[rank - 1])
        return cls(enters, leaves, event, np.zeros(len(times), dtype=np.intp), times)

    def subset(self, rows: Ints) -> "RiskSets":
        return RiskSets(
            self.entry[rows], self.exit[rows], self.event[rows], self.stratum, self.times
        )

    def __len__(self) -> int:
        return len(self.stratum)

    @cached_property
    def bounds(self) -> Ints:
        """Where each stratum's event times begin, and where the last one's end."""
        return _bounds(self.stratum)

    @cached_property
    def ever(self) -> Bools:
        return self.exit > self.entry

    @cached_property
    def late(self) -> Ints:
        """The rows that miss their stratum's first event time."""
        return np.flatnonzero(self.ever & ~np.isin(self.entry, self.bounds))

    @cached_property
    def slot(self) -> Ints:
        """Each row's last time; counted from K on for events, and 2K if it is never at risk."""
        return np.where(self.ever, self.exit - 1 + len(self) * self.event, 2 * len(self))

    @cached_property
    def _collector(self) -> sparse.csr_array:
        rows = np.flatnonzero(self.ever)
        values = np.concatenate([np.ones(len(rows)), -np.ones(len(self.late))])
        slots = np.concatenate([self.slot[rows], self.entry[self.late] - 1])
        shape = (2 * len(self), len(self.exit))
        return sparse.csr_array((values, (slots, np.concatenate([rows, self.late]))), shape=shape)

    def sums(self, values: Floats, by_row: Floats | None = None) -> tuple[Floats, Floats]:
        """At each event time, the columns summed over those at risk and over the events.

        `by_row` multiplies the rows, and spares a copy of them.
        """
        collected = (self._collector if by_row is None else self._scaled(by_row)) @ values
        leaving, events = collected[: len(self)], collected[len(self) :]
        leaving += events
        return _accumulate(leaving, self.stratum, self.bounds, backwards=True), events

    def event_sums(self, values: Floats) -> Floats:
        """The second of `sums` alone."""
        return self._event_collector @ values

    @cached_property
    def _event_collector(self) -> sparse.csr_array:
        return self._collector[len(self) :]

    def sums_in_blocks(
        self, dense: Floats, indicators: sparse.csr_array, by_row: Floats
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        """`sums` of both kinds of columns, for a few event times at once, from the last."""
        matrix, size, split = self._scaled(by_row), len(self), dense.shape[1]
        of_dense, of_indicators = matrix @ dense, matrix @ indicators
        width = split + indicators.shape[1]
        step, carried = max(_BLOCK_CELLS // width, 1), np.zeros(width)
        for first in reversed(range(0, size, step)):
            end = min(first + step, size)
            leaving, events = (
                np.hstack([of_dense[slots], of_indicators[slots].toarray()])
                for slots in (slice(first, end), slice(size + first, size + end))
            )
            leaving += events
            if end < size and self.stratum[end] == self.stratum[end - 1]:
                leaving[-1] += carried
            stratum = self.stratum[first:end]
            at_risk = _accumulate(leaving, stratum, _bounds(stratum), backwards=True)
            carried = at_risk[0].copy()
            yield slice(first, end), at_risk, events

    def _scaled(self, by_row: Floats) -> sparse.csr_array:
        matrix = self._collector
        scaled = matrix.data * by_row.take(matrix.indices)
        return sparse.csr_array((scaled, matrix.indices, matrix.indptr), matrix.shape)

    def integrals(self, steps: Floats, correction: Floats) -> Floats:
        """For each row, `steps` summed over its times at risk, less `correction` at its event."""
        size = len(self)
        table = np.empty((2 * size + 1, steps.shape[1]))
        table[:size], table[-1] = steps, 0
        running = _accumulate(table[:size], self.stratum, self.bounds, backwards=False)
        np.subtract(running, correction, out=table[size:-1])
        totals = table.take(self.slot, axis=0)
        if len(self.late):
            totals[self.late] -= running[self.entry[self.late] - 1]
        return totals


def _bounds(stratum: Ints) -> Ints:
    return np.append(np.flatnonzero(np.diff(stratum, prepend=-1)), len(stratum))


def _accumulate(values: Floats, stratum: Ints, bounds: Ints, backwards: bool) -> Floats:
    """Running sums in place, within strata, so that a large one cannot swamp a small one."""
    order = -1 if backwards else 1
    if len(bounds) <= _MOST_STRATA_IN_A_LOOP:
        for first, end in pairwise(bounds):
            _running_sums(values[first:end][::order])
        return values
    view, stratum, reach = values[::order], stratum[::order], 1
    while (same := stratum[reach:] == stratum[:-reach]).any():
        view[reach:] += np.where(same[:, None], view[:-reach], 0)
        reach *= 2
    return values


def _running_sums(values: Floats) -> None:
    """In place, down the rows. NumPy lets other threads run only past 500 sums, hence blocks."""
    if (length := len(values) // _BLOCKS) >= _BLOCKS / 2 and 500 / _BLOCKS < values[0].size <= 500:
        blocks = values[: _BLOCKS * length].reshape(_BLOCKS, length, -1)
        np.cumsum(blocks, axis=1, out=blocks)
        blocks[1:] += blocks[:-1, -1:].cumsum(axis=0)
        values = values[_BLOCKS * length - 1 :]
    np.cumsum(values, axis=0, out=values)


def _ranks(ordered: Floats | Ints, values: Floats | Ints) -> Ints:
    """How many of `ordered` are at most each value. Sorted look-ups stay in the cache."""
    order = np.argsort(values)
    ranks = np.empty(len(values), dtype=np.intp)
    ranks[order] = np.searchsorted(ordered, values[order], side="right")
    return ranks
