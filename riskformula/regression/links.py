"""One subject's log-likelihood and its derivatives in the linear predictor, for each link."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from riskformula.arrays import Floats


class Link(ABC):
    name: str
    canonical = False

    @abstractmethod
    def of(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def mean(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def loglik(self, eta: Floats, y: Floats) -> Floats: ...

    @abstractmethod
    def curvature(self, eta: Floats, y: Floats) -> Floats:
        """Minus the second derivative."""

    def slope(self, eta: Floats, y: Floats) -> Floats:
        return y - self.mean(eta)

    def weighted_mean(self, eta: Floats, weights: Floats) -> Floats:
        """Overwrites `eta`: this is the inner loop of resampling."""
        np.exp(eta, out=eta)
        eta *= weights
        return eta

    def expected_curvature(self, eta: Floats) -> Floats:
        if self.canonical:
            return self.curvature(eta, eta)
        risk, one = self.mean(eta), np.ones_like(eta)
        return risk * self.curvature(eta, one) + (1 - risk) * self.curvature(eta, 0 * one)


class Poisson(Link):
    name, canonical = "log", True

    def of(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def loglik(self, eta: Floats, y: Floats) -> Floats:
        return y * eta - np.exp(eta) - special.gammaln(y + 1)

    def curvature(self, eta: Floats, y: Floats) -> Floats:
        return np.exp(eta)


class Logit(Link):
    name, canonical = "logit", True

    def of(self, mean: Floats) -> Floats:
        return special.logit(mean)

    def mean(self, eta: Floats) -> Floats:
        return special.expit(eta)

    def weighted_mean(self, eta: Floats, weights: Floats) -> Floats:
        np.negative(eta, out=eta)
        np.exp(eta, out=eta)
        eta += 1
        return np.divide(weights, eta, out=eta)

    def loglik(self, eta: Floats, y: Floats) -> Floats:
        return y * eta - np.maximum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))

    def curvature(self, eta: Floats, y: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return odds / (1 + odds) ** 2


class Probit(Link):
    name = "probit"

    def of(self, mean: Floats) -> Floats:
        return special.ndtri(mean)

    def mean(self, eta: Floats) -> Floats:
        return special.ndtr(eta)

    def loglik(self, eta: Floats, y: Floats) -> Floats:
        return special.log_ndtr((2 * y - 1) * eta)

    def slope(self, eta: Floats, y: Floats) -> Floats:
        sign = 2 * y - 1
        return sign * np.sqrt(2 / np.pi) / special.erfcx(-sign * eta / np.sqrt(2))

    def curvature(self, eta: Floats, y: Floats) -> Floats:
        slope = self.slope(eta, y)
        return slope * (slope + eta)


class CLogLog(Link):
    name = "cloglog"

    def of(self, mean: Floats) -> Floats:
        return np.log(-np.log1p(-mean))

    def mean(self, eta: Floats) -> Floats:
        return -np.expm1(-self._hazard(eta))

    def loglik(self, eta: Floats, y: Floats) -> Floats:
        return np.where(y > 0, np.log(self.mean(eta)), -self._hazard(eta))

    def slope(self, eta: Floats, y: Floats) -> Floats:
        hazard = self._hazard(eta)
        return np.where(y > 0, 1 / special.exprel(hazard), -hazard)

    def curvature(self, eta: Floats, y: Floats) -> Floats:
        hazard = self._hazard(eta)
        slope = 1 / special.exprel(hazard)
        return np.where(y > 0, slope * (hazard + slope - 1), hazard)

    @staticmethod
    def _hazard(eta: Floats) -> Floats:
        return np.exp(np.clip(eta, -300, 300))


class LogRisk(Link):
    """The cases' risks are free to pass 1 during the search; the maximum is checked after it."""

    name = "log"

    def of(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def loglik(self, eta: Floats, y: Floats) -> Floats:
        return np.where(y > 0, eta, np.log(-np.expm1(np.minimum(eta, 0))))

    def slope(self, eta: Floats, y: Floats) -> Floats:
        return np.where(y > 0, 1.0, -self._odds(eta))

    def curvature(self, eta: Floats, y: Floats) -> Floats:
        odds = self._odds(eta)
        return np.where(y > 0, 0.0, odds * (1 + odds))

    @staticmethod
    def _odds(eta: Floats) -> Floats:
        return 1 / np.expm1(-np.clip(eta, -300, -1e-100))


BINOMIAL_LINKS: dict[str, Link] = {
    link.name: link for link in (Logit(), Probit(), CLogLog(), LogRisk())
}
