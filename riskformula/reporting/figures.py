"""What a study gives to a pooled analysis, alike from a result and from its report."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.reporting.document import Table
from riskformula.reporting.formats.values import Value, unrounded

Key = tuple[Value, ...]


class Measured(NamedTuple):
    """What a result estimates. Only results of one `name` can be pooled."""

    name: str
    scale: str  # on which it is pooled
    method: str = "wald"  # whose standard error is the analytic one
    adjusted: bool | None = None  # where one name covers crude and adjusted estimates

    @classmethod
    def comparison(cls, name: str, *, adjusted: bool) -> "Measured":
        """A ratio or difference. Adjusting an odds ratio changes what it estimates."""
        if name == "odds ratio":
            return cls(f"{'conditional' if adjusted else 'marginal'} {name}", "log")
        return cls(name, "log" if name.endswith("ratio") else "linear", adjusted=adjusted)


@dataclass(frozen=True)
class Figures:
    """Estimates and their errors, both untransformed."""

    measured: Measured
    names: list[str]  # of the index
    keys: list[Key]
    estimate: Floats
    std_err: Floats
    unbounded: Bools  # whether the 95% Fieller set is
    settings: dict[str, str] = field(default_factory=dict)  # what defines them, and no key shows

    @classmethod
    def of(cls, measured: Measured, frame: pd.DataFrame, settings: dict[str, str]) -> "Figures":
        names, rows = unrounded(Table.of("", frame[["estimate"]]))
        estimate, std_err, *limits = frame[["estimate", "std_err", "lower", "upper"]].to_numpy().T
        unbounded = np.isinf(limits).any(axis=0) & (measured.method == "fieller")
        keys = [tuple(row[:-1]) for row in rows]
        return cls(measured, names[:-1], keys, estimate, std_err, unbounded, settings)
