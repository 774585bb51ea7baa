"""The inverse-variance mean of one row's studies, and the variance between them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from riskformula.arrays import Floats


def _squares(values: Floats, weights: Floats) -> float:
    return float(weights @ (values - np.average(values, weights=weights)) ** 2)


def _spread(weights: Floats) -> Any:
    """sum(w) - sum(w^2) / sum(w), in a form that one overwhelming weight cannot cancel."""
    return 2 * (weights[1:] * weights.cumsum(axis=0)[:-1]).sum(axis=0) / weights.sum(axis=0)


def dersimonian_laird(values: Floats, variances: Floats) -> float:
    weights = 1 / variances
    return max(0.0, (_squares(values, weights) - (len(values) - 1)) / _spread(weights))


def reml(values: Floats, variances: Floats) -> float:
    """The restricted likelihood can have several peaks, so each is found and the best is kept."""

    def score(tau2: Floats | float) -> Floats:
        weights = 1 / np.add.outer(variances, tau2)
        pulls = weights * np.subtract.outer(values, values @ weights / weights.sum(axis=0))
        return (pulls**2).sum(axis=0) - _spread(weights)

    def deviance(tau2: float) -> float:
        weights = 1 / (variances + tau2)
        return np.log(weights.sum()) - np.log(weights).sum() + _squares(values, weights)

    least, most = 1e-3 * variances.min(), 10 * (np.ptp(values) ** 2 + variances.max())
    grid = np.append(0, np.geomspace(least, most, 100))
    rising = score(grid) > 0
    peaks = [
        optimize.brentq(score, grid[i], grid[i + 1], xtol=1e-10 * least)
        for i in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return min([0.0, *peaks], key=deviance)


MODELS: dict[str, Callable[[Floats, Floats], float]] = {
    "reml": reml,
    "dersimonian-laird": dersimonian_laird,
    "common": lambda values, variances: 0.0,
}


@dataclass(frozen=True)
class Meta:
    """All on the scale of pooling."""

    mean: float
    variance: float
    hartung_knapp: float  # the factor on the variance
    tau2: float
    i2: float
    q: float
    shares: Floats  # of the weight

    @classmethod
    def of(cls, values: Floats, variances: Floats, model: str) -> "Meta":
        df, tau2 = len(values) - 1, MODELS[model](values, variances)
        weights, q = 1 / (variances + tau2), _squares(values, 1 / variances)
        typical = df / _spread(1 / variances)
        i2 = 1 - df / max(q, df) if model == "common" else tau2 / (tau2 + typical)
        shares, factor = weights / weights.sum(), _squares(values, weights) / df
        return cls(float(shares @ values), 1 / weights.sum(), factor, tau2, i2, q, shares)
