"""The actuarial life table of relative survival, over intervals of any length."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import RiskformulaError, listing
from riskformula.followup.cohort import OLDEST, Cohort, snap
from riskformula.followup.lexis import hazard_between
from riskformula.followup.life_lines import Rates
from riskformula.inference.estimand import Estimand
from riskformula.inference.estimate import Estimate
from riskformula.inference.plans import Plan
from riskformula.inference.resampling import Resampling
from riskformula.inference.sampling import Samples, Sampling
from riskformula.relsurv.curves import shares
from riskformula.relsurv.estimand import check_resampled_size
from riskformula.relsurv.groups import Group
from riskformula.relsurv.observed import quotient

MOST_INTERVALS = 1_000
COUNTS = ("at_risk", "deaths", "withdrawn")
SURVIVALS = ("interval_observed", "interval_expected", "interval_relative", "observed", "expected")


def check_breaks(breaks: Any) -> Floats:
    values = np.atleast_1d(breaks)
    if values.ndim > 1 or len(values) < 2 or values.dtype.kind not in "iuf":
        raise RiskformulaError(
            f"breaks= takes two or more years, as in [0, 0.5, 1, 2, 5]; got {breaks!r}."
        )
    if len(values) - 1 > MOST_INTERVALS:
        raise RiskformulaError(
            f"breaks= makes {len(values) - 1:,} intervals; the limit is {MOST_INTERVALS:,}."
        )
    values = snap(values.astype(float))
    if not (values[0] >= 0 and values[-1] <= OLDEST and (np.diff(values) > 0).all()):
        raise RiskformulaError(
            f"breaks= must rise, and be years from 0 to {OLDEST} whatever time_unit is; got "
            f"{listing(values.tolist())}."
        )
    return values


@dataclass(frozen=True)
class Interval:
    """Those at risk in one interval, which holds its start but not its end."""

    who: Ints
    dead: Bools
    withdrawn: Bools
    exposure: Floats  # each one's share of the interval
    expected: Floats  # survival through all of it; missing if follow-up does not cover it


def _intervals(
    cohort: Cohort, rates: Rates, breaks: Floats, late: bool, last: float
) -> Iterator[Interval]:
    used = cohort.ever_at_risk
    for start, end in pairwise(breaks):
        inside = used & (cohort.entry < end) & (cohort.exit >= start)
        own = cohort.take(inside)
        # Follow-up that stops at the start, or over a year before the end, tells nothing of it.
        covered = end <= last + 1 and (own.dead | (own.exit > start)).any()
        leaves = own.exit < end
        withdrawn = leaves & ~own.dead
        exposure = 1 - withdrawn / 2
        if late:
            exposure = (own.exit.clip(max=end) - own.entry.clip(start)) / (end - start)
        expected = np.full(len(own), np.nan)
        if covered:
            expected = np.exp(-hazard_between(own, rates, start, end))
        yield Interval(np.flatnonzero(inside), leaves & own.dead, withdrawn, exposure, expected)


class _Step:
    """An interval's survival for each column of weights; missing where no one is at risk."""

    @np.errstate(divide="ignore", invalid="ignore")
    def __init__(
        self, interval: Interval, weights: Floats, factors: Floats | None, late: bool
    ) -> None:
        self.interval, self.late, own = interval, late, weights[interval.who]
        self.size, self.exposed = own.sum(axis=0), interval.exposure @ own
        deaths = interval.dead @ own
        self.expected = interval.expected @ own / self.size
        self.risk = np.where(self.expected > 0, quotient(deaths, self.exposed), np.nan)
        self.risk = self.risk if late else np.where(self.risk > 1 - 1e-12, 1, self.risk)
        self.observed = np.exp(-self.risk) if late else 1 - self.risk
        # Of log(observed): Poisson's with late entry, otherwise Greenwood's.
        self.variance = quotient(self.risk, self.exposed * (1 if late else self.observed))
        if factors is not None:  # Individual weights enter it squared.
            self.variance *= quotient(interval.dead @ (own * factors[interval.who]), deaths)

    def log_influence(self) -> Floats:
        """Of observed over expected survival, for a single column of weights."""
        own = self.interval
        if not self.observed[0] > 0:
            return np.zeros(len(own.who))
        scale = self.exposed * (1 if self.late else self.observed)
        return (
            quotient(self.risk * own.exposure - own.dead, scale)
            - (own.expected / self.expected - 1) / self.size
        )


@dataclass(frozen=True)
class _Band:
    """Cumulative figures, intervals by columns of weights."""

    observed: Floats
    expected: Floats
    estimate: Floats
    variance: Floats  # of the estimate
    counts: Floats  # intervals by COUNTS


class ByInterval(Estimand):
    """Cumulative relative survival at the end of each interval, for each group in turn."""

    scale = "log"
    failure = "no one was at risk in an interval"

    def __init__(self, groups: Sequence[Group], breaks: Floats, sampling: Sampling) -> None:
        self.groups, self.breaks, self.sampling = groups, breaks, sampling
        self.is_ratio = groups[0].standard is None
        cohorts = (group.patients.followed for group in groups)
        self.late = any((c.ever_at_risk & (c.entry > 0)).any() for c in cohorts)
        self.bands = [self._bands(group, sampling.weights[:, None]) for group in groups]
        self.values = self._total("estimate").ravel()

    def _steps(self, group: Group, band: int, weights: Floats) -> Iterator[_Step]:
        cohort, own = group.parts[band].followed, weights[group.part_rows[band]]
        factors, own = group.factors(own), group.reweighted(own)
        for found in _intervals(cohort, group.method.rates, self.breaks, self.late, group.grid[-1]):
            yield _Step(found, own, factors, self.late)

    @np.errstate(invalid="ignore")
    def _bands(self, group: Group, weights: Floats) -> list[_Band]:
        found = []
        for band, part in enumerate(group.parts):
            figures, counts = [], []
            for step in self._steps(group, band, weights):
                own, n = step.interval, part.frequencies[step.interval.who]
                figures.append((step.observed, step.expected, step.variance))
                counts.append((n.sum(), n @ own.dead, n @ own.withdrawn))
            p, expected, variance = np.array(figures).transpose(1, 0, 2)
            observed, expected = p.cumprod(axis=0), expected.cumprod(axis=0)
            estimate = observed / expected
            variance = estimate**2 * variance.cumsum(axis=0)
            if len(group.parts) > 1:  # A band in which all have died stays at 0.
                gone = np.logical_or.accumulate(observed == 0, axis=0)
                observed[gone] = estimate[gone] = variance[gone] = 0
            found.append(_Band(observed, expected, estimate, variance, np.array(counts)))
        return found

    def _total(self, name: str, power: int = 1) -> Floats:
        """Groups by intervals: the sum over age bands, weighted by the standard."""
        return np.array(
            [
                shares(group.standard) ** power @ [getattr(band, name)[:, 0] for band in bands]
                for group, bands in zip(self.groups, self.bands, strict=True)
            ]
        )

    @np.errstate(divide="ignore", invalid="ignore")
    def columns(self) -> dict[str, Floats]:
        cumulative = [self._total(name) for name in ("observed", "expected", "estimate")]
        steps = [x / np.insert(x[:, :-1], 0, 1, axis=1) for x in cumulative]
        counts = np.vstack([sum(band.counts for band in bands) for bands in self.bands])
        survivals = (x.ravel() for x in (*steps, *cumulative[:2]))
        return dict(zip(COUNTS + SURVIVALS, (*counts.T, *survivals), strict=True))

    def at(self, samples: Samples) -> Floats:
        found = [
            np.tensordot(
                shares(group.standard),
                np.array([band.estimate for band in self._bands(group, samples.weights)]),
                1,
            )
            for group in self.groups
        ]
        return np.vstack(found).T

    def resampled(self, plan: Plan, options: Resampling) -> Floats:
        check_resampled_size(plan, len(self.values))
        return super().resampled(plan, options)

    def influence(self) -> Floats:
        return np.hstack(list(self.influence_blocks()))

    def influence_blocks(self) -> Iterator[Floats]:
        weights = self.sampling.weights[:, None]
        for group, bands in zip(self.groups, self.bands, strict=True):
            running = np.zeros(len(weights))
            values = np.nan_to_num([band.estimate[:, 0] for band in bands]).T
            steps = zip(*(self._steps(group, b, weights) for b in range(len(bands))), strict=True)
            for parts, each in zip(values * shares(group.standard), steps, strict=True):
                column = np.zeros_like(weights, dtype=float)
                for rows, part, step in zip(group.part_rows, parts, each, strict=True):
                    running[rows[step.interval.who]] += step.log_influence()
                    column[rows, 0] = (
                        part * group.influence(running[rows, None], weights[rows, 0])[:, 0]
                    )
                yield column

    def model_variance(self) -> Floats:
        return self._total("variance", power=2).ravel()

    def variance(self) -> Floats:
        # The standard error is undefined after the last follow-up, and once all have died.
        return np.where(self.values > 0, super().variance(), np.nan)

    def estimate(self, scale: str | None = None) -> Estimate:
        factor = self._total("expected").ravel() if self.is_ratio else 1.0
        return replace(super().estimate(scale), factor=factor)
