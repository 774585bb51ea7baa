"""Rubin's rules: one estimate from those of several imputations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, listing
from riskformula.inference.estimate import SCALES, Estimate, covariances


@dataclass(frozen=True, kw_only=True)
class Combined(Estimate):
    """The covariance is W + (1 + 1/m) B, within and between m imputations. `between` is its
    second term, and `df` are Barnard and Rubin's (1999).
    """

    between: Floats
    imputations: int
    complete_df: float

    @classmethod
    def of(cls, values: Floats, within: Floats, complete_df: float) -> "Combined":
        """`values` are imputations by values; `within` is their mean covariance, or variance."""
        m, centred = len(values), values - values.mean(axis=0)
        squares = centred.T @ centred if within.ndim == 2 else (centred**2).sum(axis=0)
        between = (1 + 1 / m) * squares / (m - 1)
        return cls(
            values.mean(axis=0), within + between, between=between, imputations=m,
            complete_df=complete_df,
        )._with_df()  # fmt: skip

    def mapped(self, values: Floats, gradient: Floats, scale: str = "linear") -> "Combined":
        total, between = (
            covariances(gradient, c, gradient) for c in (self.covariance, self.between)
        )
        return replace(
            self, values=values, covariance=total, between=between, scale=scale
        )._with_df()

    def columns(self) -> dict[str, Any]:
        """The degrees of freedom, and the fraction of missing information."""
        return {"df": self.df, "fmi": self._share + (1 - self._share) * 2 / (self.df + 3)}

    @property
    @np.errstate(all="ignore")
    def _share(self) -> Floats:
        """Of the variance, that lies between the imputations."""
        between = self.between if self.between.ndim == 1 else np.diag(self.between)
        return np.nan_to_num(between / self.std_err**2).clip(0, 1)

    def _with_df(self) -> "Combined":
        share, complete = self._share, self.complete_df
        observed = (complete + 1) / (complete + 3) * complete * (1 - share).clip(1e-3)
        return replace(self, df=1 / (share**2 / (self.imputations - 1) + 1 / observed))


def combine_coefficients(
    fits: Sequence[Estimate], names: Sequence[list[str]], complete_df: float
) -> Combined:
    """Each imputation's coefficients, which must have the same `names`."""
    for number, own in enumerate(names, 1):
        if own != names[0]:
            raise RiskformulaError(
                f"Only one of imputations 1 and {number} has the coefficient "
                f"{listing(sorted(set(own) ^ set(names[0])))}. Merge that level with another."
            )
    within = np.mean([fit.covariance for fit in fits], axis=0)
    return Combined.of(np.array([fit.values for fit in fits]), within, complete_df)


@np.errstate(all="ignore")
def combine(estimates: Sequence[Estimate], complete_df: float) -> Combined:
    """On the estimates' scale; where an estimate lies at its edge, as they stand."""
    scale = estimates[0].scale
    forward, slope, back = SCALES[scale]
    values, errors = (
        np.array([getattr(e, name) for e in estimates]) for name in ("values", "std_err")
    )
    factors = np.array([np.broadcast_to(e.factor, len(e.values)) for e in estimates])
    factor = factors.mean(axis=0)
    spread = errors * factors * slope(values * factors)
    scaled = Combined.of(forward(values * factors), (spread**2).mean(axis=0), complete_df)
    plain = Combined.of(values, (errors**2).mean(axis=0), complete_df)
    centre, inside = back(scaled.values), np.isfinite(scaled.values + scaled.covariance)
    squared = (slope(centre) * factor) ** 2
    return replace(
        plain,
        values=np.where(inside, centre / factor, plain.values),
        covariance=np.where(inside, scaled.covariance / squared, plain.covariance),
        between=np.where(inside, scaled.between / squared, plain.between),
        scale=scale,
        factor=factor,
    )._with_df()


@np.errstate(all="ignore")
def combine_tests(tests: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The D2 statistic of Li, Meng, Raghunathan and Rubin (1991), which is referred to F."""
    first, m = tests[0], len(tests)
    k, p = first["df"].to_numpy(dtype=float), np.array([test["p_value"] for test in tests])
    # An F statistic of a survey becomes the chi-squared with its p-value.
    squares = np.where(p > 1e-300, special.chdtri(k, p), [test["statistic"] for test in tests])
    increase = (1 + 1 / m) * np.sqrt(squares).var(axis=0, ddof=1)
    statistic = ((squares.mean(axis=0) / k - (m + 1) / (m - 1) * increase) / (1 + increase)).clip(0)
    df = (k ** (-3 / m) * (m - 1) * (1 + 1 / increase) ** 2).clip(max=1e9)
    frame = first.assign(
        statistic=statistic, p_value=special.fdtrc(k, df, statistic), df_denominator=df
    )
    own = first.attrs.get("method", "chi-squared")
    frame.attrs = {"method": f"{own}; combined over {m} imputations as F (D2)"}
    return frame
