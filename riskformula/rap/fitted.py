"""Everything that a fit leaves for the result to work from."""

from dataclasses import dataclass, field

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.errors import RiskformulaError, shown
from riskformula.formula.outcome import Outcome
from riskformula.formula.variables import people
from riskformula.rap.curved import CurvedRAP
from riskformula.rap.linear import LinearRAP
from riskformula.rap.structure import Comparisons, Structure
from riskformula.regression.fit import Regression
from riskformula.regression.model import Family

Estimand = LinearRAP | CurvedRAP


@dataclass
class Fitted:
    """`params` and `cov` are as reported; `coding` takes them to the columns of our design."""

    formula: str
    structure: Structure
    family: Family
    outcome: Outcome
    regression: Regression
    names: list[str]
    params: Floats
    cov: Floats
    coding: Floats
    undetermined: Bools
    loglik: float
    variance: str
    nobs: int
    dropped: str
    refusals: dict[str, str] = field(default_factory=dict)
    _last: tuple[object, Estimand] | None = field(default=None, init=False)

    @property
    def df_resid(self) -> float:
        return self.outcome.weights.sum() - len(self.regression.beta)

    def estimand(self, comparisons: Comparisons) -> Estimand:
        """Design rows are dear to build, and a summary or a comparison asks for the same again."""
        key = comparisons.exposed, comparisons.unexposed
        if self._last is None or self._last[0] != key:
            self._last = key, self._estimand(comparisons)
        estimand = self._last[1]
        if self.structure.linear and not estimand.slope.any():
            raise RiskformulaError(
                f"In {self.formula!r} the risk of the unexposed does not depend on "
                f"{shown(self.structure.age)}. Add it as a term of its own, or write * for :."
            )
        return estimand

    def _estimand(self, comparisons: Comparisons) -> Estimand:
        design, age = self.structure.design, self.structure.variables[self.structure.age]
        exposed, unexposed = (
            people(design, r) for r in (comparisons.exposed, comparisons.unexposed)
        )
        params, cov = self.coding @ self.params, self.coding @ self.cov @ self.coding.T
        if not self.structure.linear:
            return CurvedRAP(design, age, exposed, unexposed, params, cov)
        ends = [person | {age.name: end} for end in age.span for person in comparisons.unexposed]
        everyone = people(design, comparisons.exposed + comparisons.unexposed + ends)
        high, low, young, old = np.split(design.rows(everyone, finite=True), 4)
        return LinearRAP(high - low, (old - young) / np.ptp(age.span), params, cov)


def refusals(fitted: Fitted, cov_type: str, has_offset: bool) -> dict[str, str]:
    """The interval methods that would mislead for this fit, each with the reason."""
    refused: dict[str, str] = {}
    if cov_type != "nonrobust":
        reason = f"it trusts the likelihood, which the {cov_type} variance is there to doubt"
        refused |= dict.fromkeys(("profile", "bootstrap-parametric"), reason)
    if fitted.regression.clusters is not None:
        return refused
    subjects = ("jackknife", "jackknife-t", "bootstrap", "bootstrap-bca")
    if fitted.outcome.start is not None:
        reason = "start-stop rows must be resampled by subject, so fit with groups= naming them"
        refused |= dict.fromkeys(subjects, reason)
    elif fitted.family.name == "poisson" and has_offset and fitted.outcome.y.max() > 1:
        reason = (
            "a person-time table has no subjects to draw, so use 'bootstrap-parametric' "
            "(if each row is one subject, fit with groups= naming them)"
        )
        refused |= dict.fromkeys(subjects, reason)
    return refused
