"""The rows that all tables of a relative survival result share: each group at each time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.followup.clock import years
from riskformula.inference.result import Result
from riskformula.relsurv.groups import Group

COLUMNS = ("estimate", "std_err", "observed", "expected", "at_risk", "events")


class GroupedResult(Result):
    _names: list[str]
    _groups: list[Group]
    _labels: list[str]
    _last_time: float

    def _times(self, times: Any) -> Floats:
        if times is None:
            whole = np.arange(1.0, int(self._last_time) + 1)
            return whole if len(whole) else np.array([self._last_time])
        values = np.atleast_1d(times)
        if values.ndim > 1 or not len(values) or values.dtype.kind not in "iuf":
            raise RiskformulaError(f"times= takes years, as in [1, 5, 10]; got {times!r}.")
        return years(values, "times=")

    def _index(self, times: Sequence[Floats]) -> pd.Index:
        time = pd.Index(np.concatenate(times), name="time")
        if not self._names:
            return time
        group = np.repeat(np.arange(len(times)), [len(part) for part in times])
        keys = pd.MultiIndex.from_tuples([g.key for g in self._groups]).take(group)
        levels = [keys.get_level_values(i) for i in range(len(self._names))]
        taken = {"time", "lower", "upper", "nelson_aalen", *COLUMNS}
        names = [f"factor({name})" if name in taken else name for name in self._names]
        return pd.MultiIndex.from_arrays([*levels, time], names=[*names, "time"])
