"""Everything that a fit leaves for the result to work from."""

from dataclasses import dataclass, field

import numpy as np

from riskformula.errors import RiskformulaError, shown
from riskformula.formula.variables import people
from riskformula.rap.curved import CurvedRAP
from riskformula.rap.linear import LinearRAP
from riskformula.rap.structure import Comparisons, Structure
from riskformula.regression.functions import Ratios
from riskformula.regression.result import RegressionResult

Estimand = LinearRAP | CurvedRAP


@dataclass
class Fitted:
    formula: str
    structure: Structure
    result: RegressionResult
    dropped: str
    variance: list[tuple[str, str]]
    refittable: bool = True
    _last: tuple[object, Estimand] | None = field(default=None, init=False)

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

    def ratios(self, comparisons: Comparisons) -> Ratios:
        sides = comparisons.exposed, comparisons.unexposed
        return self.result.ratios(*(people(self.structure.design, side) for side in sides))

    def _estimand(self, comparisons: Comparisons) -> Estimand:
        design, age = self.structure.design, self.structure.variables[self.structure.age]
        exposed, unexposed = (
            people(design, r) for r in (comparisons.exposed, comparisons.unexposed)
        )
        regression = self.result.regression
        if not self.structure.linear:
            return CurvedRAP(regression, design, age, exposed, unexposed)
        ends = [person | {age.name: end} for end in age.span for person in comparisons.unexposed]
        everyone = people(design, comparisons.exposed + comparisons.unexposed + ends)
        high, low, young, old = np.split(design.rows(everyone, finite=True), 4)
        return LinearRAP(regression, high - low, (old - young) / np.ptp(age.span))
