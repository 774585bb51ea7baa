"""The result of any estimand that needs no summary of its own."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskformula.inference import methods
from riskformula.inference.estimand import Estimand
from riskformula.inference.result import Description, Result
from riskformula.reporting import forest
from riskformula.reporting.tables import decimals, printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PlainResult(Result):
    """A table of estimates, with every interval method, a forest plot and reports."""

    _METHODS = {"wald": methods.wald("Wald"), **methods.RESAMPLING}  # noqa: RUF012

    def __init__(self, title: str, rows: pd.Index | Sequence[str], estimand: Estimand) -> None:
        self._title, self._estimand, self._sampling = title, estimand, estimand.sampling
        self._index = rows if isinstance(rows, pd.Index) else pd.Index(rows)
        self._warnings, self.nobs = [], round(estimand.sampling.frequencies.sum())

    def summary_frame(
        self, alpha: float = 0.05, method: str | None = None, **resampling: Any
    ) -> pd.DataFrame:
        return self._table(self._index, self._estimand, self._request(alpha, method, **resampling))

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        log = self._estimand.scale == "log"
        return forest.forest(self.summary_frame(**options), ax, self._title, log=log)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        facts = [("Subjects", f"{self.nobs:,}"), *self._sampling.facts()]
        return self._title, facts, [printed(self._title, frame, write=decimals(3))]
