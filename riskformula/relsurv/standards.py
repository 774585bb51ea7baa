"""Age bands and their weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, choose, count, is_number, label, listing, warn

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


@dataclass(frozen=True)
class Standards:
    """What `standard=` gives: one standard for all groups, or one for each level of a variable."""

    by_level: dict[str | None, Standard]
    variable: str | None = None
    position: int = 0  # the variable's, in a group's key

    @classmethod
    def of(cls, standard: Any, variables: Sequence[str]) -> "Standards":
        if not _holds_standards(standard):
            return cls({None: Standard.of(standard)})
        (variable, levels), *others = standard.items()
        if not others and _holds_standards(levels):
            if variable not in variables:
                raise RiskformulaError(
                    f"standard= is chosen by {variable!r}, which does not group the patients. Add "
                    "it to the right of the formula."
                )
        elif len(variables) == 1:
            variable, levels = variables[0], standard
        else:
            raise RiskformulaError(
                "standard= takes each band's first age with a positive weight, or one variable of "
                "the formula with a standard for each level, as in {'site': {'colon': 'icss1', "
                f"'testis': 'icss3'}}}}; got {standard!r}."
            )
        distinct: dict[str, Standard] = {}
        by_level: dict[str | None, Standard] = {
            label(level): distinct.setdefault(repr(own), Standard.of(own))
            for level, own in levels.items()
        }
        return cls(by_level, variable, variables.index(variable))

    def of_group(self, key: tuple[Any, ...]) -> Standard:
        level = None if self.variable is None else label(key[self.position])
        if level not in self.by_level:
            raise RiskformulaError(
                f"standard= has no standard for {self.variable} = {level}, only for "
                f"{listing(map(str, self.by_level))}. Add one, or drop that level with subset=."
            )
        return self.by_level[level]


def _holds_standards(given: Any) -> bool:
    """Whether `given` maps to standards. The bands of one standard map to numbers."""
    values = [value for _, value in given.items()] if hasattr(given, "items") else []
    return bool(values) and all(
        isinstance(value, str | tuple | list) or hasattr(value, "items") for value in values
    )
