"""The RAP's interval methods, and the warnings that go with any of them."""

from dataclasses import replace
from functools import partial

import numpy as np

from riskformula.errors import warn
from riskformula.inference import methods
from riskformula.inference.estimate import Estimate, covariances, quantile
from riskformula.inference.methods import Interval, Method, Request
from riskformula.rap import checks
from riskformula.rap.curved import CurvedRAP
from riskformula.rap.fitted import Estimand, Fitted
from riskformula.regression.functions import PARAMETRIC_BOOTSTRAP


def _estimate(estimand: Estimand, t: bool) -> Estimate:
    """With `t`, on n - p degrees of freedom unless the design has its own."""
    estimate, regression = estimand.estimate(), estimand.regression
    if t and np.all(np.isinf(estimate.df)):
        return replace(estimate, df=regression.sampling.frequencies.sum() - len(regression.beta))
    return estimate


def _delta(estimand: Estimand, request: Request, t: bool = False) -> Interval:
    return Interval.of(_estimate(estimand, t), request.alpha)


def _inverted_test(
    estimand: Estimand, request: Request, t: bool = False, profile: bool = False
) -> Interval:
    """The RAPs that Wald's test (Fieller's set) or the likelihood ratio test does not reject."""
    estimate = _estimate(estimand, t)
    q = quantile(request.alpha, estimate.df)
    found, gaps = estimand.profile(q) if profile else estimand.fieller(q), {}
    if not isinstance(estimand, CurvedRAP):
        if np.isinf(found[:2]).all(axis=0).any():
            gaps = {"gap_lower": found[2], "gap_upper": found[3]}
    elif estimand.passes_turn(found[:2]):
        warn(
            "A limit lies beyond the age at which the risk of the unexposed turns. The data "
            "then also allow that the unexposed never reach the risk of the exposed."
        )
    return Interval(
        estimate.values, estimate.std_err, found[:2], gaps | estimate.columns(), basis=estimate
    )


METHODS = {
    "fieller": Method("Fieller", _inverted_test),
    "fieller-t": Method("Fieller with t quantile", partial(_inverted_test, t=True)),
    "delta": Method("delta method", _delta),
    "delta-t": Method("delta method with t quantile", partial(_delta, t=True)),
    "profile": Method("profile likelihood", partial(_inverted_test, profile=True), "likelihood"),
    "jackknife": Method("jackknife (Miller)", partial(methods.jackknife, t=False), "units"),
    "jackknife-t": Method("jackknife with t quantile (Tukey)", methods.jackknife, "units"),
    "bootstrap": methods.BOOTSTRAP,
    "bootstrap-bca": methods.BCA,
    "bootstrap-parametric": PARAMETRIC_BOOTSTRAP,
}


def check_age_effect(fitted: Fitted, estimand: Estimand, alpha: float) -> dict[str, np.ndarray]:
    """Warn where a RAP means little, and flag solutions outside the observed ages."""
    age = fitted.structure.variables[fitted.structure.age]
    rows = len(estimand.values)

    def where(chosen: np.ndarray) -> str:
        return "" if rows == 1 else f" in {chosen.sum()} of {rows} rows"

    rise = estimand.slope @ estimand.params
    spread = np.sqrt(covariances(estimand.slope, estimand.cov, estimand.slope).clip(0))
    if (weak := rise <= quantile(alpha, estimand.regression.sampling.df) * spread).any():
        first = weak.argmax()
        warn(
            f"Risk does not clearly rise with age{where(weak)}: the slope of {age.name!r} is "
            f"{rise[first]:.3g} with standard error {spread[first]:.3g}. The RAP is then no "
            "advancement, and delta, jackknife and BCa intervals fall short of their level. "
            f"{checks.matching_advice(fitted)}"
        )
    if not isinstance(estimand, CurvedRAP):
        if (far := ~weak & (np.abs(estimand.values) > np.ptp(age.span))).any():
            warn(
                f"The RAP exceeds the whole span of the observed ages ({age.span[0]:g} to "
                f"{age.span[1]:g}){where(far)}, so it is extrapolated: no two subjects are that "
                "far apart. For a continuous exposure, choose a smaller step with contrast=. "
                f"{checks.matching_advice(fitted)}"
            )
        elif not weak.any():
            checks.warn_of_age_matching(fitted)
        return {}
    if not weak.any():
        checks.warn_of_age_matching(fitted)
    reached, finite = estimand.start + estimand.values, np.isfinite(estimand.values)
    if not finite.all():
        warn(
            f"At no age do the unexposed have the risk of the exposed{where(~finite)}: "
            "the RAP is infinite."
        )
    outside = (reached < age.span[0]) | (reached > age.span[1])
    if (outside & finite).any():
        warn(
            f"The unexposed reach the same risk outside the observed ages ({age.span[0]:g} to "
            f"{age.span[1]:g}){where(outside & finite)}, so the RAP is extrapolated."
        )
    return {"extrapolated": outside}
