"""Sums over the tied events of each event time.

With S the risk at stake, E that of the D tied events and f = 0, 1/D, ..., (D-1)/D, Efron divides
by S - fE; Breslow sets f to 0. A frequency of 3 counts as three tied events, as in repeated rows.
Under sampling weights D counts rows, and each term has the mean weight of the tied, as in R.
"""

import numpy as np
from scipy import special

from riskformula.arrays import Floats

_MOST_TERMS = 48  # Longer sums have closed forms.


class Ties:
    """The events' total weight, times by samples, and their `counts` where those differ."""

    def __init__(self, events: Floats, efron: bool, counts: Floats | None = None) -> None:
        self.events, self._mean_weight = events, None
        if efron and counts is not None:
            self._mean_weight = events / counts.clip(1)
            events = np.where(events > 0, counts, 0)
        self._counts = events
        flat = events.ravel()
        self._none = (events == 0).astype(float)
        tied = np.flatnonzero(flat > 1) if efron else np.empty(0, dtype=np.intp)
        many = flat[tied] > _MOST_TERMS
        few, self._many = tied[~many], tied[many]
        further = np.rint(flat.take(few)).astype(np.intp) - 1
        owner = np.repeat(np.arange(len(further)), further)
        self._cell = few.take(owner)
        position = np.arange(1, len(owner) + 1) - (np.cumsum(further) - further).take(owner)
        self._fraction = position / flat.take(self._cell)
        self._whole = events.copy()  # the terms with f = 0
        self._whole.ravel()[tied] = 1

    def logs(self, at_risk: Floats, tied: Floats) -> Floats:
        """The sum of log(S - fE)."""
        total = self._whole * np.log(at_risk + self._none)
        self._add(total, np.log(self._reduced(at_risk, tied)))
        if len(self._many):
            _, e, d, low = self._closed(at_risk, tied)
            total.ravel()[self._many] = (
                d * np.log(e / d) + special.gammaln(d) - special.betaln(low, d)
            )
        return self._weighted(total)

    def first(self, at_risk: Floats, tied: Floats) -> tuple[Floats, Floats]:
        """The sums of 1/(S - fE) and f/(S - fE)."""
        plain, weighted = self._first(at_risk, tied)
        return self._weighted(plain), self._weighted(weighted)

    def _first(self, at_risk: Floats, tied: Floats) -> tuple[Floats, Floats]:
        plain, weighted = self._whole / (at_risk + self._none), np.zeros_like(at_risk)
        terms = 1 / self._reduced(at_risk, tied)
        self._add(plain, terms)
        self._add(weighted, terms * self._fraction)
        if len(self._many):
            s, e, d, low = self._closed(at_risk, tied)
            closed = d / e * (special.digamma(low + d) - special.digamma(low))
            plain.ravel()[self._many] = closed
            weighted.ravel()[self._many] = (s * closed - d) / e
        return plain, weighted

    def second(self, at_risk: Floats, tied: Floats) -> list[Floats]:
        """The sums of 1, f and f squared, each over (S - fE) squared."""
        sums = [self._whole / (at_risk + self._none) ** 2, *np.zeros((2, *at_risk.shape))]
        terms = self._reduced(at_risk, tied) ** -2.0
        for power, total in enumerate(sums):
            self._add(total, terms * self._fraction**power)
        if len(self._many):
            s, e, d, low = self._closed(at_risk, tied)
            closed = (d / e) ** 2 * (special.zeta(2, low) - special.zeta(2, low + d))
            sums[0].ravel()[self._many] = closed
            for total, first in zip(sums[1:], self._first(at_risk, tied), strict=True):
                closed = (s * closed - first.ravel()[self._many]) / e
                total.ravel()[self._many] = closed
        return [self._weighted(total) for total in sums]

    def _weighted(self, total: Floats) -> Floats:
        return total if self._mean_weight is None else total * self._mean_weight

    def _reduced(self, at_risk: Floats, tied: Floats) -> Floats:
        return at_risk.take(self._cell) - self._fraction * tied.take(self._cell)

    def _add(self, total: Floats, terms: Floats) -> None:
        np.add.at(total.ravel(), self._cell, terms)

    def _closed(self, at_risk: Floats, tied: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        s, e, d = (values.take(self._many) for values in (at_risk, tied, self._counts))
        return s, e, d, np.maximum(s / e - 1, 0) * d + 1
