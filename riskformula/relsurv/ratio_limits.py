"""Which estimates take the limits of observed survival, divided by expected survival."""

from dataclasses import replace

from riskformula.inference.estimate import Estimate
from riskformula.relsurv.estimand import Survival
from riskformula.relsurv.groups import Group


def has_ratio_limits(group: Group) -> bool:
    """Under individual weights the estimate is still a ratio, of two weighted survivals."""
    return group.method.estimator != "pohar-perme" and group.standard is None


class WeightedRatio(Survival):
    """Relative survival under individual weights."""

    def estimate(self, scale: str | None = None) -> Estimate:
        return replace(super().estimate(scale), factor=self.curves.expected)
