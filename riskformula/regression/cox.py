"""Cox's partial likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskformula.arrays import Bools, Floats, Ints
from riskformula.formula.compact import CompactMatrix, Matrix
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.likelihood import Likelihood, Simulator, cross_products, totals_of
from riskformula.regression.relative_risks import FactoredRisks
from riskformula.regression.risk_sets import RiskSets
from riskformula.regression.ties import Ties

_LARGEST_PREDICTOR = 300  # Soon after, squared risks overflow and the information is wrong.


@dataclass
class Cox(Likelihood):
    """l(b) = sum over the events of x'b - log S(t), with S the sum of w exp(x'b) at risk."""

    design: Matrix
    y: Floats
    weights: Floats
    offset: Floats
    sets: RiskSets
    efron: bool
    counts: Floats | None = None  # the subjects in each row, where `weights` are sampling weights
    factored: FactoredRisks | None = None  # for derivatives alone, in which its constant cancels

    def _ties(self, samples: Samples) -> Ties:
        if "ties" not in samples.cache:
            counts = None if self.counts is None else self.sets.event_sums(self.counts[:, None])
            samples.cache["ties"] = Ties(self.sets.event_sums(samples.weights), self.efron, counts)
        return samples.cache["ties"]

    def _risks(self, beta: Floats, samples: Samples) -> tuple[Floats, Floats, Floats]:
        """Weighted relative risks by row, and their sums over those at risk and over the events."""
        if self.factored is not None:
            risk = self.factored(beta)
        else:
            risk = self.predictor(beta)
            np.exp(risk, out=risk)
        risk *= samples.weights
        return risk, *self.sets.sums(risk)

    def hazard_increments(self, beta: Floats, samples: Samples) -> Floats:
        """Breslow's or Efron's baseline hazard at each event time, times by samples."""
        return self._ties(samples).first(*self._risks(beta, samples)[1:])[0]

    def hazard_sums(self, beta: Floats) -> tuple[Floats, Floats, Floats]:
        """The hazard's increments, and the sums of 1 and f over (S - fE) squared."""
        samples = self.observed()
        ties, sums = self._ties(samples), self._risks(beta[None], samples)[1:]
        plain, once, _ = ties.second(*sums)
        return ties.first(*sums)[0], plain, once

    def admissible(self, beta: Floats) -> Bools:
        if len(beta) > 1:  # A bound nearly always settles it, without a pass over the rows.
            bound = self._longest_row * np.linalg.norm(beta, axis=1) + self.offset.max()
            if (bound < _LARGEST_PREDICTOR).all():
                return np.ones(len(beta), dtype=bool)
        return self.predictor(beta).max(axis=0) < _LARGEST_PREDICTOR

    @cached_property
    def _longest_row(self) -> float:
        return float(np.linalg.norm(np.asarray(self.design), axis=1).max())

    def loglik(self, beta: Floats, samples: Samples) -> Floats:
        _, at_risk, tied = self._risks(beta, samples)
        events = (self.event_totals(samples) * beta).sum(axis=1)
        events += (self.y * self.offset) @ samples.weights
        return events - self._ties(samples).logs(at_risk, tied).sum(axis=0)

    def score(self, beta: Floats, samples: Samples) -> Floats:
        return self.event_totals(samples) - totals_of(
            self.expected_events(beta, samples), self.design
        )

    def expected_events(self, beta: Floats, samples: Samples) -> Floats:
        """Each row's weight times its cumulative hazard, rows by samples."""
        risk, at_risk, tied = self._risks(beta, samples)
        risk *= self.sets.integrals(*self._ties(samples).first(at_risk, tied))
        return risk

    def information_per_event(self, beta: Floats) -> Floats:
        """For each row, (x - m)(x - m)' averaged over its hazard, as an upper triangle.

        With m the mean of those at risk, these times `expected_events` sum to the information,
        but for ties. In a resample m moves little, and changes that sum only in second order.
        """
        samples, design = self.observed(), np.asarray(self.design)
        risk, at_risk, tied = self._risks(beta[None], samples)
        hazard, correction = self._ties(samples).first(at_risk, tied)
        means = self.sets.sums(design, risk[:, 0])[0] / at_risk
        cumulative = self.sets.integrals(hazard, correction).clip(1e-300)

        def averaged(values: Floats) -> Floats:
            return self.sets.integrals(hazard * values, correction * values) / cumulative

        i, j = np.triu_indices(len(beta))
        mean = averaged(means)
        spread = averaged(means[:, i] * means[:, j]) - mean[:, i] * mean[:, j]
        return (design - mean)[:, i] * (design - mean)[:, j] + spread

    def information(self, beta: Floats, samples: Samples) -> Floats:
        risk, at_risk, tied = self._risks(beta, samples)
        ties = self._ties(samples)
        total = cross_products(self.design, risk * self.sets.integrals(*ties.first(at_risk, tied)))
        plain, once, twice = ties.second(at_risk, tied)
        for sample in range(len(beta)):
            factors = np.column_stack([plain[:, sample], once[:, sample], twice[:, sample]])
            total[sample] -= self._squared_means(risk[:, sample], factors)
        return total

    def _squared_means(self, risk: Floats, factors: Floats) -> Floats:
        """The sum over the events of m m', with m the mean of the covariates among those at risk.

        Like `cross_products` it leaves out a compact design's centres, which cancel between them.
        """
        design = self.design
        if not isinstance(design, CompactMatrix):
            return _squared_sums(*self.sets.sums(design, risk), factors)
        pieces = self.sets.sums_in_blocks(design.dense, design.indicators, risk)
        stored = sum(_squared_sums(s, e, factors[times]) for times, s, e in pieces)
        return design.transform.T @ stored @ design.transform

    def row_scores(self, beta: Floats) -> Floats:
        samples = self.observed()
        risk, at_risk, tied = self._risks(beta[None], samples)
        ties = self._ties(samples)
        hazard, correction = ties.first(at_risk, tied)
        plain, once, twice = ties.second(at_risk, tied)
        design = np.asarray(self.design)
        s, e = self.sets.sums(design, risk[:, 0])
        scores = self.sets.integrals(plain * s - once * e, once * s - twice * e)
        scores -= design * self.sets.integrals(hazard, correction)
        scores *= np.exp(self.predictor(beta[None]))
        events = self.sets.event
        means = (hazard * s - correction * e) / ties.events
        scores[events] += design[events] - means[self.sets.exit[events] - 1]
        return scores

    def keys(self) -> list[Any]:
        return [self.offset, self.sets.entry, self.sets.slot]

    def subset(self, rows: Ints, sampling: Sampling) -> "Cox":
        design, y, offset = np.asarray(self.design[rows]), self.y[rows], self.offset[rows]
        counts = sampling.frequencies if sampling.weighted else None
        return Cox(design, y, sampling.weights, offset, self.sets.subset(rows), self.efron, counts)

    def simulator(self, beta: Floats) -> tuple[Likelihood, Simulator]:
        return self, _FailureDraws(self, beta)


def _squared_sums(s: Floats, e: Floats, factors: Floats) -> Floats:
    """The sum of (s - f e)(s - f e)' / (S - fE)^2, given the three sums of `Ties.second`."""
    several = np.flatnonzero(factors[:, 1])
    tied, (_, once, twice) = e[several], factors[several].T
    mixed = (s[several].T * once) @ tied
    return cross_products(s, factors[:, :1])[0] - mixed - mixed.T + (tied.T * twice) @ tied


class _FailureDraws:
    """Draws anew who fails at each event, from the observed risk set, as the model says."""

    def __init__(self, model: Cox, beta: Floats) -> None:
        self.model, sets = model, model.sets
        risk = model.weights * np.exp(model.predictor(beta[None])[:, 0])
        rows = np.flatnonzero(sets.ever)
        self.rows = rows[np.argsort(sets.exit[rows], kind="stable")]
        self.running = np.concatenate([[0.0], np.cumsum(risk[self.rows])])
        events = np.rint(sets.event_sums(model.weights)).astype(np.intp)
        self.time = np.repeat(np.arange(len(sets)), events)
        before = np.arange(len(self.time)) - (np.cumsum(events) - events)[self.time]
        self.fraction = before / events[self.time] * model.efron
        stratum_end = sets.bounds[np.searchsorted(sets.bounds, self.time, side="right")]
        self.first, self.end = (
            np.searchsorted(sets.exit[self.rows], edge, side="right")
            for edge in (self.time, stratum_end)
        )

    def __call__(self, rng: np.random.Generator, size: int) -> Samples:
        model = self.model
        design = np.asarray(model.design)
        totals = np.array([design[self._failures(rng)].sum(axis=0) for _ in range(size)])
        shift = totals - model.event_totals(model.observed())
        return Samples(np.repeat(model.weights[:, None], size, axis=1), shift)

    def _failures(self, rng: np.random.Generator) -> Ints:
        """Propose among those who leave later, and reject those who have not yet entered."""
        sets, drawn = self.model.sets, np.empty(len(self.time), dtype=np.intp)
        open_, tries = np.arange(len(self.time)), 1
        while len(open_):
            slots = np.repeat(open_, tries)
            time, first, end = self.time[slots], self.first[slots], self.end[slots]
            points = rng.uniform(self.running[first], self.running[end])
            row = self.rows[np.clip(np.searchsorted(self.running, points) - 1, first, end - 1)]
            tied = sets.event[row] & (sets.exit[row] == time + 1)
            accept = (sets.entry[row] <= time) & (
                rng.random(len(row)) >= tied * self.fraction[slots]
            )
            drawn[slots[accept]] = row[accept]
            open_ = open_[~accept.reshape(-1, tries).any(axis=1)]
            tries = min(2 * tries, max(len(self.time), 1024) // max(len(open_), 1))
        return drawn
