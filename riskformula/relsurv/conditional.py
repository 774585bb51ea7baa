"""Conditional survival: the estimate at some times over that at an earlier one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, is_number, label
from riskformula.followup.cohort import snap
from riskformula.inference.estimand import Estimand
from riskformula.inference.estimate import Estimate
from riskformula.inference.plans import Plan
from riskformula.inference.resampling import Resampling
from riskformula.inference.result import Description
from riskformula.inference.sampling import Samples, Sampling
from riskformula.relsurv.curves import Curves, contribution, shares
from riskformula.relsurv.estimand import Survival
from riskformula.relsurv.groups import Group, pick, stacked
from riskformula.reporting.document import Paragraph, Table


def check_given(given: Any, last_time: float) -> float:
    if not (is_number(given) and 0 <= given < last_time):
        raise RiskformulaError(
            f"given={given!r} must be the years already survived, whatever time_unit is: from 0 "
            f"to below the longest follow-up, {last_time:.4g}."
        )
    return float(snap(np.array(float(given))))


def require_later(times: Floats, given: float, argument: str) -> None:
    if times.min() <= given:
        raise RiskformulaError(
            f"given={label(given)} is at or past the time {label(times.min())} of {argument}. Both "
            f"count from diagnosis: to survive 5 more years, ask for {label(given + 5)}."
        )


def described(description: Description, given: float) -> Description:
    """A summary of survival, reworded for those who lived to `given`."""
    title, facts, body = description
    alive = f"alive {label(given)} year{'' if given == 1 else 's'} after diagnosis"
    at = next(i for i, block in enumerate(body) if isinstance(block, Paragraph))
    body = list(body)
    if isinstance(table := body[0], Table):
        body[0] = replace(table, caption=f"{table.caption}, if {alive}")
    if isinstance(reading := body[at], Paragraph):
        body[at] = Paragraph(f"These figures, deaths too, are for patients {alive}. {reading.text}")
    for position, block in enumerate(body):
        if isinstance(block, Paragraph) and "weighted mean over the age bands" in block.text:
            body[position] = Paragraph("Each survival is a ratio of two standardised ones.")
    facts = [*facts, ("Condition", alive)]
    return f"Conditional {title.lower()}", facts, body


def _over(top: Floats, bottom: Any) -> Floats:
    """Missing where no one survived to the condition."""
    return top / np.where(bottom > 0, bottom, np.nan)


class Conditional(Estimand):
    """S(t) / S(given). The values run through `times` for each group in turn."""

    scale, failure = Survival.scale, Survival.failure

    def __init__(
        self, groups: Sequence[Group], times: Floats, given: float, sampling: Sampling
    ) -> None:
        self.groups, self.times, self.sampling = groups, times, sampling
        self._whole = Survival(groups, np.append(given, times), sampling)
        self.by_group = [
            self._curves(group, whole)
            for group, whole in zip(groups, self._whole.by_group, strict=True)
        ]
        self.curves = stacked(self.by_group)
        self.values = self.curves.estimate

    def _curves(self, group: Group, whole: Curves) -> Curves:
        estimate = _over(whole.estimate[1:], whole.estimate[0])
        return Curves(
            estimate,
            _over(np.sqrt(self._stretch_variance(group, estimate)), whole.estimate[0]),
            _over(whole.observed[1:], whole.observed[0]),
            _over(whole.expected[1:], whole.expected[0]),
            whole.at_risk[1:],
            whole.events[1:] - whole.events[0],
            whole.nelson_aalen[1:] - whole.nelson_aalen[0],
        )

    @np.errstate(invalid="ignore")
    def _stretch_variance(self, group: Group, ratio: Floats) -> Floats:
        """Of S(t) - ratio S(given), summed over the age bands.

        Without bands, all that comes before `given` cancels.
        """
        times, total = self._whole.times, np.zeros(len(ratio))
        fit = group.through(times)
        for position, (share, band) in enumerate(
            zip(shares(group.standard), fit.bands, strict=True)
        ):
            found = band.increments
            value = share * contribution(found, found.estimate, group.standard)[:, 0]
            value, variance = (pick(x, fit.grid, times) for x in (value, band.variance[:, 0]))
            variance = np.where(np.isinf(variance) | (value == 0), 0, variance)
            shared = variance[0]
            if group.method.observed == "actuarial":
                shared = shared * self._overlap(group, position, fit.grid)
            late, early = value[1:], ratio * value[0]
            total += late**2 * variance[1:] + early**2 * variance[0] - 2 * late * early * shared
        total[total < 1e-15] = 0  # What rounding leaves of a stretch without deaths.
        return np.where(np.isnan(group.at(times).std_err[1:]), np.nan, total)

    def _overlap(self, group: Group, position: int, grid: Floats) -> Floats:
        """The covariance with `given` over its variance: an actuarial interval may hold both."""
        estimator = group.estimators(grid)[position]
        weights = self.sampling.weights[group.part_rows[position], None]
        own, factors = group.reweighted(weights), group.factors(weights)
        table, rows = estimator.actuarial(own[estimator.followed.rows]), estimator.followed.rows
        squares = None if factors is None else estimator.actuarial((own * factors)[rows]).deaths
        points = np.searchsorted(grid, self._whole.times).clip(max=len(grid) - 1)
        covariance = table.covariance(points[0], points, squares)
        return np.nan_to_num(_over(covariance[1:], covariance[0]))

    def _ratios(self, whole: Floats) -> Floats:
        whole = whole.reshape(len(whole), len(self.groups), -1)
        return _over(whole[..., 1:], whole[..., :1]).reshape(len(whole), -1)

    def at(self, samples: Samples) -> Floats:
        return self._ratios(self._whole.at(samples))

    def resampled(self, plan: Plan, options: Resampling) -> Floats:
        return self._ratios(self._whole.resampled(plan, options))

    def influence(self) -> Floats:
        return np.hstack(list(self.influence_blocks()))

    def influence_blocks(self) -> Iterator[Floats]:
        blocks = self._whole.influence_blocks()
        for curves, whole in zip(self.by_group, self._whole.by_group, strict=True):
            block, ratios = next(blocks), curves.estimate
            at_given, block = block[:, :1], block[:, 1:]
            while len(ratios):
                block = block if block.shape[1] else next(blocks)
                own, ratios = np.split(ratios, [block.shape[1]])
                yield np.nan_to_num(_over(block - own * at_given, whole.estimate[0]))
                block = block[:, :0]

    def model_variance(self) -> Floats:
        return self.curves.std_err**2

    def variance(self) -> Floats:
        found = np.where(np.isnan(self.curves.std_err), np.nan, super().variance())
        return np.where(found < 1e-24, 0, found)  # The influence before `given` cancels.

    def estimate(self, scale: str | None = None) -> Estimate:
        factor = self.curves.expected if self.groups[0].is_ratio else 1.0
        return replace(super().estimate(scale), factor=factor)
