"""The estimand and the result that go with each kind of regression."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.attributable import summary
from riskformula.attributable.followed import Followed, PersonTimeTable
from riskformula.attributable.removals import Removals
from riskformula.attributable.results import METHODS, AttributableResult, Study
from riskformula.attributable.standardised import Standardised, fit_to_kinds
from riskformula.errors import RiskformulaError, choose
from riskformula.inference.estimand import Estimand
from riskformula.inference.sampling import Sampling
from riskformula.regression.functions import PARAMETRIC_BOOTSTRAP
from riskformula.regression.model import RegressionModel
from riskformula.regression.result import RegressionResult
from riskformula.regression.standardisation import Standardisation
from riskformula.reporting import curves, forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 60
_EVENTS_BEFORE_CURVE = 10  # so that a resample has some too
_CENSORED = (
    "Competing events, if there are any, are censored: these are shares of the risk in their "
    "absence. Hazards are taken to be proportional."
)
_RATE = "This is a share of the rate: each row's person-time stays as observed."
_TABLE = (
    "The interval takes the counts as Poisson and the person-time as fixed. If each row is one "
    "subject, fit with groups= naming them."
)


def adjustment(model: RegressionModel, case_control: bool) -> str:
    family = model.family
    name = {
        "binomial": "logistic regression",
        "conditional": "conditional logistic regression",
        "poisson": "Poisson regression",
        "cox": f"Cox regression ({family.ties.capitalize()} ties)",
    }[family.name]
    return f"{name}, " + ("by Bruzzi's formula" if case_control else "standardised")


def regression_result(
    study: Study,
    model: RegressionModel,
    sampling: Sampling,
    targets: dict[str, Any],
    case_control: bool,
    warnings: list[str],
) -> AttributableResult:
    family = model.family.name
    if family == "binomial":
        fit = fit_to_kinds(model, sampling, targets, case_control)
    else:
        risks = model.outcome.y.max() == 1 and np.ptp(model.design.frame.offset()) == 0
        if family == "poisson" and risks and sampling.model_based:
            sampling = replace(sampling, cov_type="robust")  # as the fraction's own variance is
        fit = model.fit(model.entries(sampling), list(targets))
        study = replace(study, subjects=fit.nobs)
    result = _of_fit(study, model, sampling, fit, targets, case_control, warnings)
    result._sources = model, sampling, fit, targets, case_control
    return result


def _of_fit(
    study: Study,
    model: RegressionModel,
    sampling: Sampling,
    fit: RegressionResult,
    targets: dict[str, Any],
    case_control: bool,
    warnings: list[str],
) -> "FittedResult":
    family, measure = model.family.name, study.measure
    if family in ("binomial", "conditional"):
        return FittedResult(study, fit, Standardised(fit, targets, measure, case_control), warnings)
    fitted = Standardisation(fit)
    removals = Removals(fit, targets, measure, fitted.population > 0)
    if family == "cox":
        return CoxResult(replace(study, notes=(_CENSORED,)), fit, fitted, removals, warnings)
    if sampling.model_based and model.outcome.y.max() > 1:
        study = replace(study, notes=(f"{_RATE} {_TABLE}",))
        return TableResult(study, fit, PersonTimeTable(Followed(fitted, removals)), warnings)
    return FittedResult(replace(study, notes=(_RATE,)), fit, Followed(fitted, removals), warnings)


class FittedResult(AttributableResult):
    """The result of `AttributableRisk.fit` for a regression."""

    _regression: RegressionResult
    _sources: tuple[RegressionModel, Sampling, RegressionResult, dict[str, Any], bool]

    def __init__(
        self, study: Study, fit: RegressionResult, estimand: Estimand, warnings: list[str]
    ) -> None:
        self._regression = fit
        super().__init__(study, estimand, warnings)

    def _for_study(self, study: Study) -> AttributableResult:
        return _of_fit(study, *self._sources, [])


class TableResult(FittedResult):
    """The result for a table of events and person-time."""

    _METHODS = METHODS | {"bootstrap-parametric": PARAMETRIC_BOOTSTRAP}


class CoxResult(FittedResult):
    """The result of `AttributableRisk.fit` for a Cox model: a row for each exposure and time."""

    def __init__(
        self,
        study: Study,
        fit: RegressionResult,
        fitted: Standardisation,
        removals: Removals,
        warnings: list[str],
    ) -> None:
        self._fitted, self._removals, outcome = fitted, removals, fit.outcome
        assert outcome.stop is not None
        self._event_times = np.sort(outcome.stop[outcome.y > 0])
        times = fitted.default_times()
        times = times[times >= self._event_times[0]]
        self._default_times = times if len(times) else self._event_times[-1:]
        self._latest = Followed(fitted, removals, self._default_times)
        super().__init__(study, fit, self._latest, warnings)

    def _rows(self, times: Any) -> tuple[pd.Index, Estimand]:
        times = self._fitted.checked_times(self._default_times if times is None else times)
        times = pd.unique(times)
        if times.min() < self._event_times[0]:
            raise RiskformulaError(
                f"times= has {times.min():g}, but there are no cases to attribute before the "
                f"first event, at {self._event_times[0]:g}. Choose later times."
            )
        if not np.array_equal(times, np.asarray(self._latest.times)):  # It keeps its resamples.
            self._latest = Followed(self._fitted, self._removals, times)
        index = pd.MultiIndex.from_product([self._study.index, times], names=["exposure", "time"])
        return index, self._latest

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
        kind : {"curve", "forest", "partition"}, optional
            The fractions against time with pointwise bands (the default), a forest plot, or for
            partial and sequential risks the bars that add up at the latest of `times`.
        alpha, method, **options
            As for `summary_frame`.
        """
        additive = self._study.measure.name in summary.ADDITIVE
        kind = choose("kind=", kind or "curve", ["curve", "forest", *["partition"] * additive])
        if kind == "curve" and options.get("times") is None:
            first = self._event_times[:_EVENTS_BEFORE_CURVE][-1]
            last = max(self._default_times.max(), self._fitted.last_times.min())
            options["times"] = np.linspace(min(first, last), last, _CURVE_POINTS)
        frame = self.summary_frame(alpha, method, **options)
        if kind == "forest":
            return forest.forest(frame, ax, self._axis, shares=True)
        if kind == "curve":
            time = self._regression.design.formula.outcome[-2].title
            time, since = curves.time_name(time), self._fitted.first_time
            return curves.over_time(frame, ax, self._axis, shares=True, time=time, since=since)
        times = frame.index.get_level_values("time")
        latest = frame[times == times.max()].droplevel("time")
        return self._partition(
            latest, ax, f"{self._axis} by time {times.max():g}", options | {"times": [times.max()]}
        )
