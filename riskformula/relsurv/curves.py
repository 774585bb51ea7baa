"""Survival curves from hazard increments, and their direct standardisation by age."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.followup.lexis import HazardSums, SurvivalSums
from riskformula.followup.risk_sums import accumulate
from riskformula.relsurv import observed
from riskformula.relsurv.estimators import Estimator, Increments
from riskformula.relsurv.standards import Standard

# A Pohar Perme estimate is unstable once one patient has both such a weight and such a share,
# or once the weights have made its relative error this many times Greenwood's.
_HEAVY_WEIGHT, _HEAVY_SHARE, _INFLATION = 10, 0.05, 3


@dataclass(frozen=True)
class Curves:
    """Each has a value per time."""

    estimate: Floats
    std_err: Floats  # Greenwood's or Pohar Perme's, for independent patients
    observed: Floats
    expected: Floats
    at_risk: Floats
    events: Floats
    nelson_aalen: Floats


@dataclass(frozen=True)
class Band:
    """The fit to one age band, or to a group without bands."""

    increments: Increments
    observed: Floats
    expected: Floats
    greenwood: Floats  # the variance of log(observed)
    variance: Floats  # of log(estimate)
    largest_share: Floats | None = None  # that one patient has of Pohar Perme's weights

    @classmethod
    def of(
        cls,
        estimator: Estimator,
        weights: Floats,
        frequencies: Floats | None,
        factors: Floats | None = None,
    ) -> "Band":
        """Individual weights, a column of `factors`, enter the variance squared."""
        if factors is not None:
            weights = weights * factors[:, 0]
        method, own = estimator.method, weights[estimator.followed.rows, None]
        hazard = HazardSums(estimator.followed, own) if method.estimator == "pohar-perme" else None
        found = estimator(weights[:, None], frequencies, hazard)
        sets, sums = found.weighted, found.sums
        squared = None if factors is None else own * factors[estimator.followed.rows]
        if method.observed == "actuarial":
            squares = None if squared is None else estimator.actuarial(squared).deaths
            greenwood = estimator.actuarial(own).variance(squares)
        else:
            squares = None if squared is None else estimator.followed.counts(squared)[1]
            greenwood = observed.greenwood(sets.deaths, sets.at_risk, squares)
        if hazard is None or sums is None:
            expected = np.exp(-found.population.cumsum(axis=0))
            return cls(found, found.survival, expected, greenwood, greenwood)
        share = observed.quotient(sets.deaths, sets.at_risk)
        total = np.where(sets.at_risk > 0, sums.at, np.inf)
        spread = sums
        if squared is not None:
            spread = SurvivalSums(estimator.followed, squared, power=-1)
            accumulate(estimator.followed, method.rates, squared, spread)
        return cls(
            found,
            observed.survival(method.observed, share, found.counted.deaths),
            np.exp(-estimator.ederer2(hazard, sets).cumsum(axis=0)),
            greenwood,
            np.cumsum(spread.squares / total**2, axis=0),
            sums.largest / total * observed.quotient(sets.at_risk, found.counted.at_risk),
        )


def contribution(
    band: Increments, values: Floats, standard: Standard | None, zero_stays: bool = True
) -> Floats:
    """`values`, missing after the band's last follow-up. Under a standard, 0 once all have died."""
    values = np.where(band.followed, values, np.nan)
    return np.where(band.survival == 0, 0.0, values) if standard and zero_stays else values


def shares(standard: Standard | None) -> Floats:
    return np.ones(1) if standard is None else standard.weights


def standardised(
    bands: Sequence[Increments],
    values: Sequence[Floats],
    standard: Standard | None,
    zero_stays: bool = True,
    power: int = 1,
) -> Floats:
    """The sum over bands of (share * value) ** power. It ends with the first band that does."""
    parts = zip(shares(standard), bands, values, strict=True)
    terms = ((w * contribution(band, x, standard, zero_stays)) ** power for w, band, x in parts)
    return sum(terms, np.zeros(1))


def combine(bands: Sequence[Band], standard: Standard | None) -> Curves:
    found = [band.increments for band in bands]
    estimates = [band.estimate for band in found]
    # A risk set that has lost everyone leaves Greenwood's sum infinite.
    errors = [
        estimate * np.sqrt(np.where(band.variance < np.inf, band.variance, np.nan))
        for band, estimate in zip(bands, estimates, strict=True)
    ]
    hazards = [observed.quotient(b.weighted.deaths, b.weighted.at_risk).cumsum(0) for b in found]
    return Curves(
        standardised(found, estimates, standard)[:, 0],
        np.sqrt(standardised(found, errors, standard, power=2))[:, 0],
        standardised(found, [band.observed for band in bands], standard)[:, 0],
        standardised(found, [band.expected for band in bands], standard, False)[:, 0],
        sum((band.counted.at_risk[:, 0] for band in found), np.zeros(1)),
        sum((band.counted.deaths[:, 0] for band in found), np.zeros(1)).cumsum(),
        standardised(found, hazards, standard, False)[:, 0],
    )


def unstable(bands: Sequence[Band], curves: Curves, standard: Standard | None) -> Bools:
    """Where a few patients' weights dominate a Pohar Perme estimate."""
    if bands[0].largest_share is None:
        return np.zeros(len(curves.estimate), dtype=bool)
    share = shares(standard)[:, None] * np.array([band.largest_share for band in bands])[..., 0]
    weight = np.array([sums.largest[:, 0] for band in bands if (sums := band.increments.sums)])
    weight = np.take_along_axis(weight, share.argmax(axis=0)[None], 0)[0]
    heavy = (weight > _HEAVY_WEIGHT) & (share.max(axis=0) > _HEAVY_SHARE)
    if standard is None:
        with np.errstate(invalid="ignore"):
            plain = curves.estimate * np.sqrt(bands[0].greenwood[:, 0])
        heavy |= curves.std_err > _INFLATION * plain
    return heavy
