"""The RAP's intervals that need no resampling, and the doubts that go with any interval."""

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import warn
from riskformula.intervals.wald import limits, quantile
from riskformula.rap import checks
from riskformula.rap.curved import CurvedRAP
from riskformula.rap.fitted import Estimand, Fitted
from riskformula.rap.linear import covariances

METHODS = {
    "fieller": "Fieller",
    "fieller-t": "Fieller with t quantile",
    "delta": "delta method",
    "delta-t": "delta method with t quantile",
    "profile": "profile likelihood",
    "jackknife": "jackknife (Miller)",
    "jackknife-t": "jackknife with t quantile (Tukey)",
    "bootstrap": "percentile bootstrap",
    "bootstrap-bca": "BCa bootstrap",
    "bootstrap-parametric": "parametric bootstrap",
}
WALD_METHODS = ("fieller", "fieller-t", "delta", "delta-t")


def gradient(estimand: Estimand) -> Floats:
    """The RAP's derivative in the coefficients; missing where the RAP is infinite."""
    estimate = np.where(np.isfinite(estimand.estimate), estimand.estimate, np.nan)
    rows = estimand.numerator - estimate[:, None] * estimand.denominator
    with np.errstate(divide="ignore", invalid="ignore"):
        return rows / (estimand.denominator @ estimand.params)[:, None]


def analytic(fitted: Fitted, estimand: Estimand, method: str, alpha: float) -> dict[str, Floats]:
    slopes = gradient(estimand)
    std_err = np.sqrt(covariances(slopes, estimand.cov, slopes).clip(0))
    q = quantile(alpha, fitted.df_resid if method.endswith("-t") else None)
    if method.startswith("delta"):
        lower, upper = limits(estimand.estimate, std_err, q)
        return {"std_err": std_err, "lower": lower, "upper": upper}
    found = estimand.profile(fitted.regression, q) if method == "profile" else estimand.fieller(q)
    columns = {"std_err": std_err, "lower": found[0], "upper": found[1]}
    if np.isinf(found[:2]).all(axis=0).any() and not isinstance(estimand, CurvedRAP):
        columns |= {"gap_lower": found[2], "gap_upper": found[3]}
    if isinstance(estimand, CurvedRAP) and estimand.passes_turn(found[:2]):
        warn(
            "A limit lies beyond the age at which the risk of the unexposed turns. The data "
            "then also allow that the unexposed never reach the risk of the exposed."
        )
    return columns


def doubts(fitted: Fitted, estimand: Estimand, alpha: float) -> dict[str, np.ndarray]:
    """Warn where a RAP means little, and flag solutions outside the observed ages."""
    age = fitted.structure.variables[fitted.structure.age]
    rows = len(estimand.estimate)

    def where(chosen: np.ndarray) -> str:
        return "" if rows == 1 else f" in {chosen.sum()} of {rows} rows"

    rise = estimand.slope @ estimand.params
    spread = np.sqrt(covariances(estimand.slope, estimand.cov, estimand.slope).clip(0))
    if (weak := rise <= quantile(alpha) * spread).any():
        first = weak.argmax()
        warn(
            f"Risk does not clearly rise with age{where(weak)}: the slope of {age.name!r} is "
            f"{rise[first]:.3g} with standard error {spread[first]:.3g}. The RAP is then no "
            "advancement, and delta, jackknife and BCa intervals fall short of their level. "
            f"{checks.MATCHING}"
        )
    if not isinstance(estimand, CurvedRAP):
        if (far := ~weak & (np.abs(estimand.estimate) > np.ptp(age.span))).any():
            warn(
                f"The RAP exceeds the whole span of the observed ages ({age.span[0]:g} to "
                f"{age.span[1]:g}){where(far)}, so it is extrapolated: no two subjects are that "
                "far apart. For a continuous exposure, choose a smaller step with contrast=. "
                f"{checks.MATCHING}"
            )
        elif not weak.any():
            checks.warn_of_age_matching(fitted)
        return {}
    if not weak.any():
        checks.warn_of_age_matching(fitted)
    reached, finite = estimand.start + estimand.estimate, np.isfinite(estimand.estimate)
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
