"""From a formula's data, or from bare counts, to the tables that are compared."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, label, listing, shown, warn
from riskformula.formula.cells import CellCounts
from riskformula.ratio.tables import Tables


@dataclass(frozen=True)
class Comparisons:
    """`tables` are comparisons by strata. `groups` name each comparison's two sides."""

    tables: Tables
    index: pd.Index
    subjects: int
    facts: list[tuple[str, str]]
    event: str
    groups: list[tuple[str, str]] | None = None
    strata: pd.MultiIndex | None = None
    cells: CellCounts | None = None

    @classmethod
    def of_counts(cls, tables: Tables, given: list[Any], measure: str = "risk") -> "Comparisons":
        indexes = [
            part.index
            for part in given
            if isinstance(part, pd.Series) and len(part) == len(tables.a)
        ]
        if any(not index.equals(indexes[0]) for index in indexes):
            raise RiskformulaError(
                "The counts are Series with different indexes. Align them first."
            )
        index = indexes[0] if indexes else pd.RangeIndex(len(tables.a))
        index = index if any(index.names) or index.nlevels > 1 else index.rename("table")
        counted = tables.a + tables.b if measure == "rate" else tables.n1 + tables.n0
        subjects = round(counted.sum())
        facts = [
            ("Tables", f"{len(index):,}"),
            ("Events" if measure == "rate" else "Subjects", f"{subjects:,}"),
        ]
        return cls(tables.take(np.s_[:, None]), index, subjects, facts, "the event")

    @classmethod
    def of_cells(cls, cells: CellCounts, measure: str = "risk") -> "Comparisons":
        frame, (group,), (name,) = cells.frame, cells.factors, cells.names
        totals = cells.counts.sum(axis=1)
        if (empty := totals.sum(axis=0) == 0).any():
            raise RiskformulaError(
                f"The group {shown(group.levels[empty.argmax()])} of {name!r} is empty, so it has "
                "no risk. Drop its rows."
            )
        others = group.comparisons()
        apart = ~((totals[:, others] > 0) & (totals[:, [group.reference]] > 0)).any(axis=0)
        if apart.any():
            raise RiskformulaError(
                "No stratum holds both "
                f"{listing(group.levels[others[i]] for i in np.flatnonzero(apart))} and the "
                f"reference {shown(group.levels[group.reference])} of {name!r}. Merge strata."
            )
        if (alone := (totals > 0).sum(axis=1) == 1).any():
            warn(
                f"{alone.sum():,} of {len(alone):,} strata, with {totals[alone].sum():,.0f} "
                f"{'units of person-time' if measure == 'rate' else 'subjects'}, hold only one "
                f"level of {name!r} and add nothing to the {kind_of(measure)}."
            )
        sides = [(label(group.levels[i]), label(group.levels[group.reference])) for i in others]
        index = pd.MultiIndex.from_tuples(
            [(name, f"{high} vs {low}") for high, low in sides], names=["exposure", "comparison"]
        )
        subjects = round((frame.weights if measure == "rate" else totals).sum())
        facts = [
            ("Formula", frame.formula.text),
            ("Event", cells.outcome.meaning),
            ("Rows" if measure == "rate" else "Subjects", f"{subjects:,}"),
        ]
        if cells.strata is not None:
            facts.append(("Strata", f"{len(cells.strata):,}, of {', '.join(cells.strata.names)}"))
        facts.append(("Rows dropped", frame.dropped))
        groups = [(f"{name} = {high}", f"{name} = {low}") for high, low in sides]
        tables = against_reference(cells.counts, others, group.reference)
        return cls(
            tables, index, subjects, facts, cells.outcome.meaning, groups, cells.strata, cells
        )

    def by_stratum(self) -> tuple[pd.Index, Tables]:
        assert self.strata is not None
        row, stratum = np.nonzero((self.tables.n1 > 0) & (self.tables.n0 > 0))
        parts = self.index.take(row), self.strata.take(stratum)
        levels = [part.get_level_values(i) for part in parts for i in range(part.nlevels)]
        own = self.index.names
        names = [*own, *(f"strata({n})" if n in own else n for n in self.strata.names)]
        return pd.MultiIndex.from_arrays(levels, names=names), self.tables.take((row, stratum))


def kind_of(measure: str) -> str:
    return "difference" if measure == "difference" else "ratio"


def name_of(measure: str) -> str:
    return "risk difference" if measure == "difference" else f"{measure} ratio"


def against_reference(counts: Floats, others: list[int], reference: int) -> Tables:
    """From counts that end in the axes stratum, outcome (event first) and level."""
    events, totals = (np.swapaxes(x, -1, -2) for x in (counts[..., 0, :], counts.sum(axis=-2)))
    same = [reference] * len(others)
    return Tables(
        events[..., others, :], totals[..., others, :], events[..., same, :], totals[..., same, :]
    )
