"""Follow-up that is split into several rows for one patient, as by Stata's stsplit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Ints
from riskformula.followup.cohort import Cohort
from riskformula.formula.frame import ModelFrame

_BY_CHANCE = 0.1  # Up to this share of late entrants may just follow on from a like patient.


@dataclass(frozen=True)
class Split:
    later: Bools  # the rows that continue a patient's earlier one
    within_group: Bools  # those of them in which no variable of the formula changes
    changing: tuple[str, ...]  # the variables that do
    codes: list[Ints]  # of all the formula's variables

    @classmethod
    def of(cls, cohort: Cohort, frame: ModelFrame) -> "Split | None":
        if not (late := (cohort.entry > 0).sum()):
            return None
        if (later := _continuing(cohort)).sum() <= _BY_CHANCE * late:
            return None
        codes = {name: pd.factorize(frame.data[name])[0] for name in frame.formula.predictors}
        within_group, changing = _continuing(cohort, [*codes.values()]), []
        if (within_group != later).any():
            changing = [n for n in codes if (_continuing(cohort, [codes[n]]) != later).any()]
            changing = changing or list(codes)  # Like patients may hide each one's change.
        return cls(later, within_group, tuple(changing), [*codes.values()])

    def joined(self, cohort: Cohort, alike: Sequence[Any]) -> Cohort:
        """With each patient's follow-up in one row, where their rows agree in `alike` too."""
        return _joined(cohort, [*self.codes, *alike])


def _kinds(cohort: Cohort, alike: Sequence[Any]) -> Ints:
    """A number for the rows that could be one patient's."""
    columns = pd.DataFrame(dict(enumerate([cohort.age, cohort.date, cohort.stratum, *alike])))
    return columns.groupby(list(columns), sort=False, dropna=False).ngroup().to_numpy()


def _continuing(cohort: Cohort, alike: Sequence[Any] = ()) -> Bools:
    """The rows that begin where one with the same diagnosis and columns `alike` ends alive."""
    kinds = _kinds(cohort, alike)
    starts, ends = (pd.MultiIndex.from_arrays([kinds, t]) for t in (cohort.entry, cohort.exit))
    return (cohort.entry > 0) & starts.isin(ends[~cohort.dead])


def _joined(cohort: Cohort, alike: Sequence[Any]) -> Cohort:
    """Each patient's first row takes all their follow-up, and the later ones are never at risk.

    Patients who are alike in all of this are exchangeable, so any pairing of their rows serves.
    """
    kinds, rows = _kinds(cohort, alike), np.arange(len(cohort))

    def numbered(time: Any, chosen: Bools) -> pd.DataFrame:
        table = pd.DataFrame({"kind": kinds, "time": time, "row": rows})[chosen]
        return table.assign(number=table.groupby(["kind", "time"]).cumcount())

    ends = numbered(cohort.exit, cohort.ever_at_risk & ~cohort.dead)
    starts = numbered(cohort.entry, cohort.ever_at_risk & (cohort.entry > 0))
    links = ends.merge(starts, on=["kind", "time", "number"], suffixes=("", "_next"))
    last, later = rows.copy(), np.isin(rows, links["row_next"])
    last[links["row"]] = links["row_next"]
    while (last[last] != last).any():
        last = last[last]
    exit_ = np.where(later, cohort.entry, cohort.exit[last])
    return replace(cohort, exit=exit_, dead=cohort.dead[last] & ~later)
