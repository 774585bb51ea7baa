"""The RAP where the predictor is linear in age: a ratio of two linear combinations."""

import numpy as np
from scipy import optimize

from riskformula.arrays import Floats
from riskformula.inference.estimate import covariances
from riskformula.rap.fieller import fieller
from riskformula.regression.fit import Regression
from riskformula.regression.functions import OfCoefficients


class Linearised(OfCoefficients):
    """A RAP, which is n'b / d'b at the estimate. Its gradient is (n - RAP d) / d'b."""

    numerator: Floats
    denominator: Floats
    slope: Floats  # the rows that give the rise of the unexposed per unit of age

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self.params, self.cov = regression.coefficients.values, regression.coefficients.covariance

    @np.errstate(divide="ignore", invalid="ignore")
    def gradient(self) -> Floats:
        finite = np.where(np.isfinite(self.values), self.values, np.nan)
        rows = self.numerator - finite[:, None] * self.denominator
        return rows / (self.denominator @ self.params)[:, None]

    def needed(self) -> Floats:
        return np.vstack([self.numerator, self.denominator])


class LinearRAP(Linearised):
    def __init__(self, regression: Regression, numerator: Floats, denominator: Floats) -> None:
        super().__init__(regression)
        self.numerator, self.denominator, self.slope = numerator, denominator, denominator
        self.values = self.of(self.params)

    @np.errstate(divide="ignore", invalid="ignore")
    def of(self, params: Floats) -> Floats:
        return (params @ self.numerator.T) / (params @ self.denominator.T)

    def fieller(self, q: float) -> Floats:
        top, bottom, cov = self.numerator, self.denominator, self.cov
        spread = [covariances(a, cov, b) for a, b in ((top, top), (top, bottom), (bottom, bottom))]
        return fieller(top @ self.params, bottom @ self.params, spread[0], spread[1], spread[2], q)

    def profile(self, q: float) -> Floats:
        rows = zip(self.numerator, self.denominator, self.values, strict=True)
        return np.transpose([self._profile(*row, q) for row in rows])

    def _profile(self, top: Floats, bottom: Floats, estimate: float, q: float) -> list[float]:
        """As an angle the ratio passes smoothly through infinity, and the set is one arc."""
        regression = self.regression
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
