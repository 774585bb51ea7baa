"""The comparisons of a dose-response curve: many values of one exposure against a reference."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from riskformula.errors import RiskformulaError, choose, listing, shown, warn
from riskformula.formula.variables import Variable, frame_quantiles
from riskformula.rap.structure import Comparisons, Structure
from riskformula.regression.contrasts import Point

_POINTS = 41


class Doses(Structure):
    """`structure` with one exposure, each of whose `doses` is compared with `reference`.

    `at` holds the modifiers' values; a continuous one that was not given is at its median.
    """

    def __init__(
        self,
        structure: Structure,
        exposure: str | None,
        reference: float | None,
        at: Mapping[str, Any] | None,
    ) -> None:
        vars(self).update(vars(structure))  # Its checks have been made, and its warnings given.
        frame = self.design.frame
        self.at = {frame.require_variable(k, "at="): v for k, v in (at or {}).items()}
        continuous = [name for name in self.exposures if self.variables[name].continuous]
        if not continuous:
            raise RiskformulaError(
                "kind='dose-response' needs a continuous exposure, but the model has only levels "
                f"of {listing(self.exposures)}. Use kind='forest'."
            )
        name = choose("exposure=", continuous[0] if exposure is None else exposure, continuous)
        variable = self.variables[name]
        low, median, high = frame_quantiles(frame, name, (0.02, 0.5, 0.98))
        self.reference = float(variable.point(median if reference is None else reference)[1])
        if name in self.at:
            wanted = np.ravel(np.array(self.at.pop(name), dtype=object))
            doses = np.unique([variable.point(value)[1] for value in wanted])
        else:
            ends = (low, high) if low < high else variable.span
            doses = np.linspace(min(ends[0], self.reference), max(ends[1], self.reference), _POINTS)
        self.doses = doses[doses != self.reference]
        if not len(self.doses):
            raise RiskformulaError(f"at= gives no value of {shown(name)} besides the reference.")
        first, last = variable.span
        if min(self.doses[0], self.reference) < first or max(self.doses[-1], self.reference) > last:
            warn(
                f"The curve goes outside the observed {first:g} to {last:g} of {shown(name)}, "
                "where it is extrapolated."
            )
        self.exposures, self.contrast = [name], {name: self.pairs(variable)[0]}
        self.modifiers = [other for other in self.modifiers_of[name] if other != name]
        self.modifiers_of = {name: self.modifiers}
        for other in self.modifiers:
            if self.variables[other].continuous:
                self.at.setdefault(other, self.variables[other].typical)

    def pairs(self, variable: Variable) -> Sequence[tuple[Point, Point]]:
        return [((self.reference,) * 2, (dose, dose)) for dose in self.doses.tolist()]

    def _distinct(self, result: Comparisons) -> Comparisons:
        """A curve may be flat, as below a threshold."""
        return result
