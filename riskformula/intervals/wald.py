"""Quantiles, and symmetric intervals on a transformed scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, is_number, shown

Function = Callable[[Floats], Floats]

# The scale, its derivative, and the way back.
_SCALES: dict[str, tuple[Function, Function, Function]] = {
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


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def quantile(alpha: float, df: float | None = None) -> float:
    """The two-sided critical value of the normal distribution, or of t."""
    if df is not None and df < 1:
        raise RiskformulaError("No degrees of freedom are left for a -t method. Use another.")
    return float(-special.ndtri(alpha / 2) if df is None else -special.stdtrit(df, alpha / 2))


def limits(estimate: Floats, std_err: Floats, q: float, scale: str = "linear") -> Floats:
    """Lower and upper limits, symmetric on `scale`; missing where the scale is undefined."""
    forward, slope, back = _SCALES[scale]
    with np.errstate(all="ignore"):
        centre, reach = forward(estimate), q * std_err * slope(estimate)
        ends = np.array([back(centre - reach), back(centre + reach)])
    return np.where(std_err == 0, estimate, ends)
