"""Standardisation by individual weights (Brenner and others 2004; Rutherford and others 2020)."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Bools, Floats, Ints
from riskformula.followup.cohort import tally
from riskformula.relsurv.standards import Standard


@dataclass(frozen=True)
class IndividualWeights:
    """A patient counts the standard's share of their band over that band's share in the group.

    Arrays are a group's patients by resamples.
    """

    standard: Standard
    bands: Ints
    followed: Bools
    incident: Bools  # those who give the group's shares: followed from diagnosis

    def _totals(self, weights: Floats, who: Bools) -> Floats:
        return tally(self.bands, weights * who[:, None], len(self.standard.ages))

    def falls_back(self, weights: Floats) -> Bools:
        """Whether a band has only late entrants, so that all who are followed give shares."""
        lacking = self._totals(weights, self.incident) == 0
        return (lacking & (self._totals(weights, self.followed) > 0)).any(axis=0)

    def factors(self, weights: Floats) -> Floats:
        new, every = (self._totals(weights, who) for who in (self.incident, self.followed))
        totals = np.where(self.falls_back(weights), every, new)
        wanted = self.standard.weights[:, None] * totals.sum(axis=0)
        return (wanted / np.where(totals > 0, totals, np.inf))[self.bands]

    def influence(self, slopes: Floats, weights: Floats) -> Floats:
        """The derivatives in the rows' own `weights`, from `slopes` in the multiplied ones.

        More weight for one patient lowers the factor of their whole band. Estimates do not
        depend on the weights' scale, so the change in the total drops out.
        """
        own = weights[:, None]
        who = self.followed if self.falls_back(own)[0] else self.incident
        direct, totals = self.factors(own) * slopes, self._totals(own, who)
        means = tally(self.bands, own * direct, len(totals)) / np.where(totals > 0, totals, np.inf)
        return direct - who[:, None] * means[self.bands]
