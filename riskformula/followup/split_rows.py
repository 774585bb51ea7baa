"""Follow-up that is split into several rows for one patient, as by Stata's stsplit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import count
from riskformula.followup.cohort import Cohort
from riskformula.formula.frame import ModelFrame
from riskformula.inference.clusters import successive_rows

_BY_CHANCE = 0.1  # Up to this share of late entrants may just follow on from a like patient.


class Split:
    """Which rows continue another: they begin when one with the same diagnosis ends alive.

    Like patients are split alike, so a time at which one of them is still followed is no split.
    `groups` are the rows' clusters, which may be the patients themselves.
    """

    def __init__(self, cohort: Cohort, frame: ModelFrame, groups: Ints | None = None) -> None:
        self._cohort, self._frame = cohort, frame
        self.later = self.within_group = np.zeros(len(cohort), dtype=bool)
        if not (late := cohort.entry > 0).any():
            return
        columns = [cohort.age, cohort.date, cohort.stratum, *([] if groups is None else [groups])]
        self._kinds = _kinds(np.zeros(len(cohort), dtype=np.intp), columns)
        ranks, times = pd.factorize(np.append(cohort.entry, cohort.exit), sort=True)
        self._ranks, self._n_times = ranks.reshape(2, -1), len(times)
        starts, ends = self._keys(self._kinds)
        if not (later := late & _among(starts, ends[~cohort.dead])).any():
            return
        begun = np.searchsorted(np.sort(starts), starts[later])
        later[later] = begun == np.searchsorted(np.sort(ends), starts[later], side="right")
        if later.sum() > _BY_CHANCE * late.sum() or (
            groups is not None and successive_rows(cohort.entry, cohort.exit, groups) is not None
        ):
            self.later = later
            self.within_group = self._keeping(frame.formula.predictors)

    def _keys(self, kinds: Ints) -> Ints:
        """Entries and exits, in the order of their kind and then of their time."""
        return kinds * self._n_times + self._ranks

    def _keeping(self, names: Iterable[str]) -> Bools:
        """The later rows that keep the value of these variables."""
        starts, ends = self._keys(_kinds(self._kinds, [self._frame.data[name] for name in names]))
        return self.later & _among(starts, ends[~self._cohort.dead])

    def changing(self) -> tuple[str, ...]:
        """The variables that differ between a patient's rows."""
        if (self.within_group == self.later).all():
            return ()
        names = self._frame.formula.predictors
        found = [name for name in names if (self._keeping([name]) != self.later).any()]
        return tuple(found or names)  # Like patients may hide each one's change.

    def joined(self, alike: Sequence[Any]) -> Cohort:
        """A patient's first row takes all their follow-up, and the later ones are never at risk.

        Rows must agree in the formula's variables and in `alike`. Patients who do are
        exchangeable, so any pairing of their rows serves.
        """
        cohort, frame, rows = self._cohort, self._frame, np.arange(len(self._cohort))
        if not self.within_group.any():
            return cohort
        columns = [*(frame.data[name] for name in frame.formula.predictors), *alike]
        starts, ends = self._keys(_kinds(self._kinds, columns))
        following, ending = (
            who[np.argsort(keys[who], kind="stable")]
            for keys, who in [(starts, rows[self.within_group]), (ends, rows[~cohort.dead])]
        )
        starts, ends = starts[following], ends[ending]
        number = np.arange(len(starts)) - np.searchsorted(starts, starts)
        partner = np.searchsorted(ends, starts) + number
        paired = partner < np.searchsorted(ends, starts, side="right")
        last, later = rows.copy(), np.zeros(len(rows), dtype=bool)
        last[ending[partner[paired]]], later[following[paired]] = following[paired], True
        while (last[last] != last).any():
            last = last[last]
        exit_ = np.where(later, cohort.entry, cohort.exit[last])
        return replace(cohort, exit=exit_, dead=cohort.dead[last] & ~later)

    def described(self, cohort: Cohort, weights: Floats) -> str:
        """For a summary, of the `cohort` as it is analysed."""
        late = weights[(cohort.entry >= 0) & ~self.later].sum()
        joined, apart = (
            weights[self.later & (cohort.ever_at_risk == kept)].sum() for kept in (0, 1)
        )
        parts = {
            f"; late entry for {count(late, 'patient')}": late,
            f"; {count(joined, 'later row')} of split follow-up joined to the first": joined,
            f"; follow-up is split, and counts of patients hold {count(apart, 'later row')}": apart,
        }
        return "".join(text for text, number in parts.items() if number)


def _kinds(kinds: Ints, columns: Iterable[Any]) -> Ints:
    """`kinds`, divided by the values of the columns."""
    for column in columns:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        if len(values) > 1:
            kinds = pd.factorize(kinds * len(values) + codes)[0]
    return kinds


def _among(keys: Ints, others: Ints) -> Bools:
    return pd.Series(keys).isin(others).to_numpy()
