"""The interval methods that serve every estimand."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import warn
from riskformula.inference import plans, replicates
from riskformula.inference.estimand import Estimand
from riskformula.inference.estimate import SCALES, Estimate, quantile
from riskformula.inference.resampling import Resampling
from riskformula.inference.sampling import Needs

FEW_EVENTS = 15  # in a group; with 10, a difference's or a fraction's Wald limits cover about 90%


@dataclass(frozen=True)
class Request:
    """The checked arguments of `summary_frame`."""

    alpha: float
    method: str
    options: Resampling
    jackknife_groups: int | None = None


@dataclass(frozen=True)
class Interval:
    estimate: Floats
    std_err: Floats
    limits: Floats  # lower, then upper
    more: dict[str, Any] = field(default_factory=dict)  # further columns
    record: dict[str, Any] = field(default_factory=dict)  # what it takes to repeat it
    basis: Estimate | None = None  # of analytic limits

    @classmethod
    def of(cls, estimate: Estimate, alpha: float) -> "Interval":
        limits = estimate.limits(alpha)
        return cls(estimate.values, estimate.std_err, limits, estimate.columns(), basis=estimate)


@dataclass(frozen=True)
class Method:
    text: str  # what a summary calls it
    interval: Callable[[Any, Request], Interval]  # of an estimand
    needs: Needs = "variance"


def wald(text: str, scale: str | None = None) -> Method:
    """Symmetric limits on `scale`, by default the estimand's own."""
    return Method(text, partial(_wald, scale=scale))


def _wald(estimand: Estimand, request: Request, scale: str | None) -> Interval:
    return Interval.of(estimand.estimate(scale), request.alpha)


def warn_of_few_events(groups: str, measure: str) -> None:
    warn(
        f"There are fewer than {FEW_EVENTS} events among {groups}, so the interval of the "
        f"{measure} can be too narrow. A ratio's interval holds its level, and without "
        "imputations method='bootstrap' comes nearer to it."
    )


def bootstrap(
    estimand: Estimand, request: Request, bca: bool = False, plan: plans.Plan | None = None
) -> Interval:
    """Percentile limits, or Efron's bias-corrected and accelerated ones."""
    sampling, options, known = estimand.sampling, request.options, ~np.isnan(estimand.values)
    values = estimand.replicates(plan or plans.Bootstrap(sampling, options), options)
    failed = replicates.report_failures(values[:, known], estimand.failure)
    acceleration = None
    if bca:
        acceleration = estimand.per_value(
            lambda block: replicates.acceleration(sampling.by_unit(block), sampling.sizes)
        )
    values = values if known.all() else np.where(known, values, np.nan)
    alpha = request.alpha
    if np.isfinite(sampling.df):  # Few clusters: the percentiles that match t (Hesterberg 2015).
        alpha = 2 * special.ndtr(-quantile(alpha, sampling.df))
    found = replicates.bootstrap_limits(values, alpha, estimand.values, acceleration)
    return Interval(estimand.values, found[0], found[1:], record=options.record(failed))


def jackknife(estimand: Estimand, request: Request, t: bool = True) -> Interval:
    """Limits about the mean of the pseudo-values, on the estimand's scale."""
    plan = plans.jackknife(estimand.sampling, request.jackknife_groups, request.options.seed)
    forward, slope, back = SCALES[estimand.scale]
    values = estimand.replicates(plan, request.options)
    with np.errstate(all="ignore"):
        values, estimate = forward(values), forward(estimand.values)
        found = plan.moments(estimate, values)
        scaled = Estimate(found.centre, found.std_err**2, found.df if t else estimand.sampling.df)
        limits = np.sort(back(scaled.limits(request.alpha)), axis=0)
        std_err = found.std_err / np.abs(slope(estimand.values))
    if (failed := ~np.isfinite(values[:, ~np.isnan(estimate)]).all(axis=1)).any():
        warn(
            f"{failed.sum():,} of {len(values):,} jackknife refits failed or gave no finite "
            "estimate, so the rows concerned have no jackknife interval. Use the default method."
        )
    more = {"jackknife_estimate": back(found.centre)}
    return Interval(estimand.values, std_err, limits, more, plan.record)


BOOTSTRAP = Method("percentile bootstrap", bootstrap, "units")
BCA = Method("BCa bootstrap", partial(bootstrap, bca=True), "units")
JACKKNIFE = Method("jackknife of clusters", jackknife, "clusters")
RESAMPLING = {"bootstrap": BOOTSTRAP, "bootstrap-bca": BCA, "jackknife": JACKKNIFE}
