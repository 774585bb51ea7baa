"""Estimates with their covariance, and symmetric intervals on a transformed scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, is_number, percent, shown

Function = Callable[[Floats], Floats]

# The scale, its derivative, and the way back.
SCALES: dict[str, tuple[Function, Function, Function]] = {
    "linear": (lambda x: x, np.ones_like, lambda x: x),
    "log": (np.log, lambda x: 1 / x, np.exp),
    "log-complement": (lambda x: np.log1p(-x), lambda x: -1 / (1 - x), lambda x: -np.expm1(x)),
    "logit": (special.logit, lambda x: 1 / (x * (1 - x)), special.expit),
    "loglog": (
        lambda x: np.log(-np.log(x)),
        lambda x: 1 / (x * np.log(x)),
        lambda x: np.exp(-np.exp(x)),
    ),
    "asinsqrt": (
        lambda x: np.arcsin(np.sqrt(x)),
        lambda x: 0.5 / np.sqrt(x * (1 - x)),
        lambda x: np.sin(np.clip(x, 0, np.pi / 2)) ** 2,
    ),
}


def check_alpha(alpha: Any) -> float:
    """`alpha`, if it can be the error rate of a two-sided interval."""
    if is_number(alpha) and 1e-10 <= alpha <= 0.5:
        return float(alpha)
    level = alpha / 100 if is_number(alpha) and alpha > 1 else alpha
    meant = 1 - level if is_number(level) and 0.5 < level < 1 else 0.05
    raise RiskformulaError(
        f"alpha={shown(alpha)} must be the error rate, above 0 and at most 0.5. "
        f"For a {percent(1 - meant)} interval give alpha={meant:.6g}."
    )


def quantile(alpha: float, df: Any = np.inf) -> Any:
    """The two-sided critical value of t, or of the normal distribution."""
    if np.all(np.isinf(df)):
        return float(-special.ndtri(alpha / 2))
    if np.any(df <= 0):
        raise RiskformulaError("No degrees of freedom are left for a -t method. Use another.")
    return -special.stdtrit(df, alpha / 2)


def covariances(left: Floats, covariance: Floats, right: Floats) -> Floats:
    """The covariance of each row of `left` with the same row of `right`."""
    return ((left @ covariance) * right).sum(axis=-1)


@dataclass(frozen=True)
class Estimate:
    """Values that are nearly normal on `scale`, once multiplied by `factor`."""

    values: Floats
    covariance: Floats  # or only its diagonal
    df: Floats | float = np.inf
    scale: str = "linear"
    factor: Floats | float = 1.0

    @property
    def std_err(self) -> Floats:
        variance = self.covariance if self.covariance.ndim == 1 else np.diag(self.covariance)
        return np.sqrt(variance.clip(0))

    def columns(self) -> dict[str, Any]:
        """What a table shows besides the values and their standard errors."""
        return {}

    def mapped(self, values: Floats, gradient: Floats, scale: str = "linear") -> "Estimate":
        """The delta method, for a function with these `values` and a `gradient` for each."""
        return Estimate(values, covariances(gradient, self.covariance, gradient), self.df, scale)

    @np.errstate(all="ignore")
    def limits(self, alpha: float) -> Floats:
        """g^-1(g(estimate) -+ q g'(estimate) std_err); missing where the scale g is undefined."""
        forward, slope, back = SCALES[self.scale]
        values, std_err = self.values * self.factor, self.std_err * self.factor
        centre, reach = forward(values), quantile(alpha, self.df) * std_err * slope(values)
        ends = np.array([back(centre - reach), back(centre + reach)])
        return np.where(std_err == 0, values, ends) / self.factor

    @np.errstate(all="ignore")
    def statistic(self, null: float) -> Floats:
        """Wald's statistic on the scale, positive above `null`."""
        forward, slope, _ = SCALES[self.scale]
        distance = forward(self.values) - forward(np.asarray(null, dtype=float))
        return distance / (self.std_err * slope(self.values))

    def p_values(self, null: float, alternative: str = "two-sided") -> Floats:
        z = self.statistic(null)
        below = {"two-sided": -np.abs(z), "greater": -z, "less": z}[alternative]
        tail = special.ndtr(below) if np.all(np.isinf(self.df)) else special.stdtr(self.df, below)
        return 2 * tail if alternative == "two-sided" else tail
