"""Ratios and differences of marginal risks."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Ints
from riskformula.errors import RiskformulaError, choose, label, listing, warn
from riskformula.inference import methods
from riskformula.inference.estimand import Estimand
from riskformula.inference.result import Description
from riskformula.ratio.adjusted import summary
from riskformula.ratio.adjusted.results import AdjustedResult, At, OfRegression, Times
from riskformula.ratio.adjusted.risks import RiskContrasts, Risks, StandardisedRisks
from riskformula.ratio.adjusted.settings import Settings
from riskformula.regression.contrasts import Contrasts
from riskformula.regression.levels import level_counts
from riskformula.regression.result import RegressionResult
from riskformula.regression.tabulated import of_regression
from riskformula.reporting import curves
from riskformula.reporting.tabulated import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIMES_IN_A_CURVE = 60


class RiskResult(AdjustedResult):
    """Marginal risks, and their ratios or differences."""

    _timed: bool
    _time_column: str
    _first_time: float

    @abstractmethod
    def _risks(self, at: At) -> tuple[Settings, Risks]: ...

    def risks(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        times: Times = None,
        at: At = None,
        **resampling: Any,
    ) -> pd.DataFrame:
        """The risks that are compared, with Wald limits on the logit scale.

        The arguments are those of `summary_frame`.
        """
        method = "wald" if self._method(method) == "newcombe" else method
        request = self._request(alpha, method, **resampling)
        settings, risks = self._risks(at)
        each = np.arange(len(settings.index)).repeat(2).reshape(-1, 2)
        return self._table(*self._over_time(settings.index, risks, each, None, times), request)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw the estimates.

        Parameters
        ----------
        ax : Axes, optional
        kind : {"risks", "time", "forest"}, optional
            With ``Surv()``: the risks against time (the default, unless `times` are given), or
            their ratio or difference against time. Otherwise a forest plot.
        alpha, method, **options
            As for `summary_frame`.
        """
        kind = kind or ("risks" if self._timed and options.get("times") is None else "forest")
        choose("kind=", kind, ("risks", "time", "forest") if self._timed else ("forest",))
        if kind == "forest":
            return super().plot(ax, alpha=alpha, method=method, **options)
        risks = self._risks(options.get("at"))[1]
        if options.get("times") is None:
            span = risks.first_time, max(risks.last_times.min(), risks.first_time)
            first = 1 if kind == "risks" else _TIMES_IN_A_CURVE // 10  # Early ratios are wild.
            options["times"] = np.linspace(*span, _TIMES_IN_A_CURVE + 1)[first:]
        time = curves.time_name(self._time_column)
        since = risks.first_time
        if kind == "risks":
            frame = self.risks(alpha, method, **options)
            return curves.over_time(frame, ax, "Risk", shares=True, time=time, since=since)
        frame = self.summary_frame(alpha, method, **options)
        log = self._measure == "risk"
        return curves.over_time(frame, ax, self._title, log=log, time=time, since=since)

    def _rows(self, at: At, times: Times) -> tuple[pd.Index, Estimand, dict[str, Any]]:
        settings, risks = self._risks(at)
        index, found = self._over_time(
            settings.comparisons, risks, settings.pairs, self._measure, times
        )
        if (ended := np.isnan(found.levels).any(axis=0)).any():
            warn(
                f"A group's follow-up ends before time {label(found.times[int(ended.argmax())])}, "
                "so its comparison has no estimate there."
            )
        high, low = found.levels[found.high].ravel(), found.levels[found.low].ravel()
        return index, found, {"risk1": high, "risk0": low}

    def _over_time(
        self, index: pd.MultiIndex, risks: Risks, pairs: Ints, measure: str | None, times: Times
    ) -> tuple[pd.Index, RiskContrasts]:
        if not self._timed:
            if times is not None:
                raise RiskformulaError("times= needs follow-up: Surv(time, event) ~ exposure.")
            return index, RiskContrasts(risks, pairs, measure, [None])
        when = risks.checked_times(times)
        keys = [(*key, time) for key in index for time in when]
        timed = pd.MultiIndex.from_tuples(keys, names=[*index.names, "time"])
        return timed, RiskContrasts(risks, pairs, measure, when.tolist())

    def _risk_blocks(self, frame: pd.DataFrame, options: Mapping[str, Any], caption: str) -> Any:
        at, times = options.get("at"), options.get("times")
        risks = self.risks(frame.attrs["alpha"], times=times, at=at)
        labels = self._risks(at)[0].labels
        return summary.marginal(self._measure, frame, risks, labels, caption)

    @property
    def _settings_to_pool(self) -> dict[str, str]:
        rounded = label(float(f"{self._first_time:.2g}"))  # First entries differ a little.
        return {"time from which risks run": rounded} if self._timed else {}


class StandardisedResult(OfRegression, RiskResult):
    _last: tuple[Settings, Risks] | None = None

    def __init__(
        self, fit: RegressionResult, contrasts: Contrasts, measure: str, warnings: list[str]
    ) -> None:
        super().__init__(fit, contrasts, measure, warnings)
        self._timed, self._title = fit.family.name == "cox", f"Standardised {self._title.lower()}"
        self._time_column = fit.design.formula.outcome[-2].title if self._timed else ""
        # Now, so that rows which cannot be standardised fail at once.
        self._first_time = self._risks(None)[1].first_time

    def _risks(self, at: At) -> tuple[Settings, Risks]:
        settings = Settings.of_model(self._contrasts, at)
        if self._last is None or self._last[0].values != settings.values:
            self._last = settings, StandardisedRisks(self._regression, settings.values)
        return settings, self._last[1]

    def _check_events(self, frame: pd.DataFrame) -> None:
        if frame.attrs["method"] != "wald":
            return
        few = []
        for name in self._contrasts.exposures:
            if not (variable := self._contrasts.variables[name]).continuous:
                events = level_counts(self._regression, variable)["events"]
                compared = {
                    text for pair in self._contrasts.pairs(variable) for text, _ in pair or ()
                }
                sparse = events.index[events < methods.FEW_EVENTS]
                few += [f"{name} = {label(level)}" for level in sparse if level in compared]
        if few:
            methods.warn_of_few_events(f"those with {listing(few)}", "difference")

    @property
    def _tabulated(self) -> Tabulated:
        takes = ["at", "times"] if self._timed else ["at"]
        return of_regression(self._regression, self._contrasts.exposures, takes)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        fit, contrasts = self._regression, self._contrasts
        body = self._risk_blocks(frame, options, "Standardised risks")
        body += summary.regression_blocks(fit, contrasts, frame.attrs["alpha"])
        facts = summary.facts(fit, contrasts) + summary.origin(self._first_time)
        variance = self._sampling.facts()
        if self._sampling.model_based:
            variance = [("Variance", "influence function, with the sampling of the covariates")]
        return self._title, facts + variance, body
