"""What the RAP depends on: the contrasts of a regression in which age moves too."""

from collections.abc import Mapping
from typing import Any

from riskformula.formula.design import Design
from riskformula.rap.roles import find_roles, require_continuous_age
from riskformula.regression.contrasts import Comparisons, Contrasts

__all__ = ["Comparisons", "Structure", "find_roles"]


class Structure(Contrasts):
    measure = "RAP"
    age: str

    def __init__(
        self, design: Design, exposures: list[str], age: str, contrast: Mapping[str, Any] | None
    ) -> None:
        super().__init__(design, exposures, contrast, age)

    @property
    def age_groups(self) -> list[str]:
        return [name for name in self.held if self.age in self._columns(name)]

    def _require_coefficients(self) -> None:
        require_continuous_age(self.design, self.age, self.held)
        super()._require_coefficients()
