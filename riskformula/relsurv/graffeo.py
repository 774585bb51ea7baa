"""Grafféo's log-rank-type test of equal net survival."""

from collections.abc import Sequence

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.followup.cohort import DAYS_PER_YEAR, Patients, Timeline
from riskformula.followup.lexis import SurvivalSums
from riskformula.followup.life_lines import Rates
from riskformula.followup.risk_sums import accumulate
from riskformula.relsurv.estimators import log_growth
from riskformula.relsurv.groups import Group

_MOST_CELLS = 20_000_000  # groups times grid points


def statistic(groups: Sequence[Group], until: float) -> tuple[float, int]:
    """The chi-square and its degrees of freedom, stratified by age band and strata()."""
    score, covariance = np.zeros(len(groups)), np.zeros((len(groups), len(groups)))
    bands = max(group.bands.max() for group in groups) + 1
    strata = [group.strata * bands + group.bands for group in groups]
    for stratum in np.unique(np.concatenate(strata)):
        parts = [g.patients.take(s == stratum) for g, s in zip(groups, strata, strict=True)]
        if (end := min(until, max(part.last_time for part in parts))) >= 0:
            more_score, more_covariance = _stratum(parts, groups[0].method.rates, end)
            score, covariance = score + more_score, covariance + more_covariance
    # The scores sum to zero, and a group that never meets another tells nothing.
    spread = np.sqrt(np.diag(covariance).clip(0))
    spread[spread <= 1e-7 * spread.max()] = np.inf
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    used = values > 1e-9
    if not used.any():
        raise RiskformulaError(
            "No one dies while two groups are at risk, so the groups cannot be compared."
        )
    return float((((score / spread) @ vectors[:, used]) ** 2 / values[used]).sum()), int(used.sum())


def _stratum(parts: Sequence[Patients], rates: Rates, end: float) -> tuple[Floats, Floats]:
    times = np.concatenate([part.followed.times() for part in parts])
    days = np.arange(0, end, 1 / DAYS_PER_YEAR)  # The groups' shares drift between the deaths.
    grid = np.unique(np.concatenate([times[times <= end], days, [end]]))
    if len(grid) * len(parts) > _MOST_CELLS:
        raise RiskformulaError(
            f"The test of {len(parts):,} groups at {len(grid):,} distinct times is past its limit "
            f"of {_MOST_CELLS:,} for their product. Round the times to days, or merge groups."
        )
    at, middle, excess, squares = np.zeros((4, len(grid), len(parts)))
    expected = np.zeros_like(at)
    for column, part in enumerate(parts):
        timeline = Timeline(part.followed, grid)
        weights = part.frequencies[timeline.rows, None]
        sums, at_risk = SurvivalSums(timeline, weights, power=-1), timeline.counts(weights)[0]
        accumulate(timeline, rates, weights, sums)
        at[:, column] = np.where(at_risk > 0, sums.at, 0)[:, 0]
        start = at[1:, column] / np.exp(log_growth(sums, at_risk)[1:, 0])
        middle[1:, column], expected[1:, column] = (
            (at[1:, column] + start) / 2,
            at[1:, column] - start,
        )
        excess[:, column], squares[:, column] = sums.deaths[:, 0], sums.squares[:, 0]
    shares = _shares(at)
    score = excess.sum(axis=0) - excess.sum(axis=1) @ shares
    score -= expected.sum(axis=0) - expected.sum(axis=1) @ _shares(middle)
    mixed = squares.T @ shares
    pooled = (shares * squares.sum(axis=1, keepdims=True)).T @ shares
    return score, np.diag(squares.sum(axis=0)) - mixed - mixed.T + pooled


def _shares(weights: Floats) -> Floats:
    total = weights.sum(axis=1, keepdims=True)
    return weights / np.where(total > 0, total, 1)
