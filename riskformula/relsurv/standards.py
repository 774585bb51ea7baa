"""Age bands and their weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, choose, count, is_number, warn

# Corazziari, Quinn and Capocaccia (2004), Eur J Cancer 40, 2307-2316.
_ICSS_AGES = (15, 45, 55, 65, 75)
_ICSS = {"icss1": (7, 12, 23, 29, 29), "icss2": (28, 17, 21, 20, 14), "icss3": (60, 10, 10, 10, 10)}


@dataclass(frozen=True)
class Standard:
    name: str
    ages: Floats  # where each band begins
    weights: Floats

    @classmethod
    def of(cls, standard: Any) -> "Standard":
        name = "own weights"
        if isinstance(standard, str):
            name = standard.upper()
            standard = _ICSS_AGES, _ICSS[choose("standard=", standard.lower(), _ICSS)]
        try:
            keyed = isinstance(standard, Mapping) or hasattr(standard, "items")
            pairs = list(standard.items() if keyed else zip(*standard, strict=True))
            valid = all(is_number(age) and is_number(weight) for age, weight in pairs)
            ages, weights = np.array(sorted(pairs), dtype=float).T
        except (TypeError, ValueError):
            valid = False
        if not (
            valid
            and np.isfinite([ages, weights]).all()
            and (weights > 0).all()
            and np.diff(ages).all()
        ):
            raise RiskformulaError(
                "standard= takes 'icss1', 'icss2', 'icss3', or each band's first age with a "
                f"positive weight, as in {{15: 20, 55: 50, 75: 30}}; got {standard!r}."
            )
        return cls(name, ages, weights / weights.sum())

    @property
    def labels(self) -> list[str]:
        ends = [f"-{end - 1:g}" if end % 1 == 0 else f"-<{end:g}" for end in self.ages[1:]]
        return [f"{age:g}{end}" for age, end in zip(self.ages, [*ends, "+"], strict=True)]

    def bands(self, ages: Floats, weights: Floats) -> Ints:
        bands = np.searchsorted(self.ages, ages, side="right") - 1
        if young := weights[bands < 0].sum():
            warn(
                f"The first age band, {self.labels[0]}, also takes "
                f"{count(young, 'patient')} younger than {self.ages[0]:g}."
            )
        return bands.clip(0)

    def __str__(self) -> str:
        shares = zip(self.labels, self.weights, strict=True)
        return f"{self.name} ({', '.join(f'{band}: {100 * w:.3g}%' for band, w in shares)})"
