"""The value labels and variable labels of Stata, SPSS and R's haven."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import label, listing, shown
from riskformula.io.quantities import is_scale, quantity
from riskformula.io.settings import Settings, argument


class Labels:
    """What a file says about its columns, gathered for a frame's `attrs`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._attrs: dict[str, dict[str, Any]] = defaultdict(dict)

    @property
    def attrs(self) -> dict[str, Any]:
        return dict(self._attrs)

    def describe(self, name: str, text: str | None) -> None:
        if text and text.strip():
            self._attrs["variable_labels"][name] = text.strip()

    def doubt(self, name: str, text: str) -> None:
        self._attrs["doubts"][name] = f"The column {shown(name)} {text}"

    def apply(self, name: str, column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
        """A factor if all the numbers have labels, unless those only spell out a measurement."""
        present = np.sort(column.dropna().unique()).tolist() if labels else []
        used = {code: labels[code] for code in present if code in labels}
        if not used:
            return column
        absent = self._missing_codes(name, used)
        stated = {code: q.number for code, text in used.items() if (q := quantity(text))}
        restated = [code for code, number in stated.items() if number == code]
        if 2 * len(restated) > len(used) and is_scale(name, restated):
            used = {
                code: text
                for code, text in used.items()
                if code not in restated and not re.match(rf"{label(code)}\b\W*\d", text)
            }
        elif len(used) == len(present):
            kept = [code for code in present if code not in absent]
            if len(kept) > 20 and all(code in stated for code in kept):
                units = {q.unit for code in kept if (q := quantity(used[code])) and q.unit}
                if len(units) < 2:  # Stata's encode, run on numbers that were stored as text
                    self.doubt(name, "has numbers as labels, which are used in place of its codes.")
                    return column.map({code: stated[code] for code in kept}).astype(float)
            return self._factor(name, column, used, absent)
        if unexplained := [(code, text) for code, text in used.items() if code not in absent]:
            some = ", ".join(f"{label(code)} = {shown(text)}" for code, text in unexplained[:4])
            self.doubt(
                name,
                f"is read as numbers, but some have labels ({some}). If those mean a missing "
                f"value, name them in {argument('na_values')}.",
            )
        return column.mask(column.isin(absent)) if absent else column

    def _missing_codes(self, name: str, used: Mapping[float, str]) -> list[float]:
        given = self._settings.missing_in(name)
        numbers = set(pd.to_numeric(pd.Series(given, dtype=object), errors="coerce"))
        return [code for code, text in used.items() if code in numbers or text in given]

    def _factor(
        self, name: str, column: pd.Series, used: Mapping[float, str], absent: list[float]
    ) -> pd.Series:
        codes: dict[str, list[float]] = defaultdict(list)
        for code, text in used.items():
            if code not in absent:
                codes[text].append(code)
        for text, shared in codes.items():
            if len(shared) > 1:
                self.doubt(
                    name,
                    f"has one label, {shown(text)}, for the codes {listing(shared)}. They are one "
                    f"level, and as a number all count as {label(shared[0])}. To keep them apart, "
                    "give each its own label in the file.",
                )
        self._attrs["value_labels"][name] = {text: float(c[0]) for text, c in codes.items()}
        places = {code: place for place, shared in enumerate(codes.values()) for code in shared}
        levels = column.map(places).fillna(-1).astype(int)
        return pd.Series(pd.Categorical.from_codes(levels, list(codes)), column.index)
