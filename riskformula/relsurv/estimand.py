"""Relative or net survival at some times, as an estimand."""

from collections.abc import Sequence

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.inference.estimate import Estimate
from riskformula.inference.plans import Plan
from riskformula.inference.resampling import Resampling, batch_size
from riskformula.inference.sampling import Sampling
from riskformula.relsurv.estimators import Curves
from riskformula.relsurv.groups import Bootstrap, Group

_MOST_RESAMPLED_VALUES = 20_000_000


class Survival:
    failure = "no one was followed so long"

    def __init__(self, groups: Sequence[Group], times: Floats, found: Curves, ratio: bool) -> None:
        self.groups, self.times, self.found, self.ratio = groups, times, found, ratio
        self.values, self.sampling = found["estimate"], Sampling(np.ones(0))

    def estimate(self, scale: str) -> Estimate:
        # A ratio takes the limits of observed survival, which has room for a transform above 100%.
        factor = self.found["expected"] if self.ratio else 1.0
        return Estimate(self.values, self.found["std_err"] ** 2, scale=scale, factor=factor)

    def replicates(self, plan: Plan, options: Resampling) -> Floats:
        if plan.total * len(self.values) > _MOST_RESAMPLED_VALUES:
            raise RiskformulaError(
                f"Resamples times rows may be at most {_MOST_RESAMPLED_VALUES:,}. Ask for fewer "
                "times."
            )
        # Batches ignore the times, so that one seed gives a table and a plot the same resamples.
        largest = max(len(group.patients.weights) for group in self.groups)
        return options.run(Bootstrap(self.groups, self.times), batch_size(largest // 4 + 1))
