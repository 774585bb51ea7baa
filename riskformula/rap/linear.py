"""The RAP where the predictor is linear in age: a ratio of two linear combinations."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from riskformula.arrays import Floats
from riskformula.intervals.fieller import fieller
from riskformula.regression.fit import Regression


def covariances(left: Floats, cov: Floats, right: Floats) -> Floats:
    """The covariance of each row of `left` with the same row of `right`."""
    return ((left @ cov) * right).sum(axis=-1)


@dataclass
class LinearRAP:
    numerator: Floats
    denominator: Floats
    params: Floats
    cov: Floats

    @property
    def slope(self) -> Floats:
        """The rows that give the rise of the unexposed per unit of age."""
        return self.denominator

    @property
    def estimate(self) -> Floats:
        return self.values(self.params[None])[0]

    def values(self, params: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return (params @ self.numerator.T) / (params @ self.denominator.T)

    def fieller(self, q: float) -> Floats:
        top, bottom, cov = self.numerator, self.denominator, self.cov
        spread = [covariances(a, cov, b) for a, b in ((top, top), (top, bottom), (bottom, bottom))]
        return fieller(top @ self.params, bottom @ self.params, spread[0], spread[1], spread[2], q)

    def profile(self, regression: Regression, q: float) -> Floats:
        rows = zip(self.numerator, self.denominator, self.estimate, strict=True)
        return np.transpose([self._profile(regression, *row, q) for row in rows])

    def _profile(
        self, regression: Regression, top: Floats, bottom: Floats, estimate: float, q: float
    ) -> list[float]:
        """As an angle the ratio passes smoothly through infinity, and the set is one arc."""
        pair = np.array([top - estimate * bottom, bottom])
        spread = np.sqrt(covariances(pair, self.cov, pair))
        if spread[0] <= 1e-9 * abs(estimate) * spread[1]:
            return [estimate, estimate, np.nan, np.nan]
        pair /= spread[:, None]
        joint, multipliers = regression.constrained(pair)
        if joint <= q**2:
            return [-np.inf, np.inf, np.nan, np.nan]

        def excess(angle: float) -> float:
            return np.sqrt(regression.constrained([np.cos(angle), -np.sin(angle)] @ pair)[0]) - q

        # The multipliers point to the one constraint that costs as much as both together.
        worst = np.arctan2(-multipliers[1], multipliers[0]) % np.pi
        angles = np.array(
            [optimize.brentq(excess, 0, end, xtol=1e-10) for end in (worst - np.pi, worst)]
        )
        ends = sorted(estimate + np.tan(angles) * spread[0] / spread[1])
        bounded = np.abs(angles).max() < np.pi / 2
        return [*ends, np.nan, np.nan] if bounded else [-np.inf, np.inf, *ends]
