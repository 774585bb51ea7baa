"""What a result gives to a paper's table, besides its summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.errors import label


@dataclass(frozen=True)
class Tabulated:
    """`counts` has a frame by level for each exposure, and `total` the same over all levels.

    `terms` give the exposure, level and reference of rows whose index does not name them.
    """

    counts: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    total: Mapping[str, float] = field(default_factory=dict)
    predictors: Sequence[str] | None = None  # None where the summary states the adjustment
    strata: Sequence[str] = ()
    takes: Sequence[str] = ()  # which of at=, times= and given= choose its rows
    terms: Mapping[Any, tuple[str, str, str | None]] = field(default_factory=dict)
    has_ratios: bool = False  # besides its own measure
    steps: Mapping[str, str] = field(default_factory=dict)  # I(x > 2), where x is seen only so
    measure: str | None = None  # where the summary's title is not its name
    in_years: bool = False  # person-time, whatever the unit of the time column


def sums_by_level(levels: Sequence[Any], codes: Ints, **columns: Floats) -> pd.DataFrame:
    sums = {name: np.bincount(codes, values, len(levels)) for name, values in columns.items()}
    return pd.DataFrame(sums, [*map(label, levels)])
