"""The fitted attributable risk."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from riskformula.attributable import checks, plot, summary
from riskformula.attributable.measures import Measure
from riskformula.attributable.stratified import Stratified
from riskformula.counts.estimand import Counted
from riskformula.counts.result import NEED_COUNTS, CountedResult
from riskformula.errors import RiskformulaError, choose, listing, recording, silenced, warn
from riskformula.inference import methods
from riskformula.inference.estimand import Estimand
from riskformula.inference.result import Description, Result
from riskformula.regression.assumptions import RegressionChecks
from riskformula.regression.result import RegressionResult
from riskformula.regression.summary import coefficient_table
from riskformula.regression.tabulated import of_cells, of_regression
from riskformula.reporting import forest
from riskformula.reporting.document import Paragraph
from riskformula.reporting.figures import Measured
from riskformula.reporting.tabulated import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = {
    "log": methods.wald("delta method on log(1 - estimate)", "log-complement"),
    "delta": methods.wald("delta method", "linear"),
    "logit": methods.wald("delta method on the logit", "logit"),
    **methods.RESAMPLING,
}


@dataclass(frozen=True)
class Study:
    """What a summary says besides the figures."""

    measure: Measure
    index: pd.Index
    subjects: int
    facts: list[tuple[str, str]]
    scenario: bool = False
    notes: tuple[str, ...] = ()
    settings: dict[str, str] = field(default_factory=dict)  # what a pooled study must share


class AttributableResult(RegressionChecks, Result):
    """The result of `AttributableRisk.fit`."""

    _METHODS, _LACKS = METHODS, NEED_COUNTS
    _COMBINED_TABLES = (*Result._COMBINED_TABLES, "_joint_frame")
    _regression: RegressionResult | None = None

    def __init__(self, study: Study, estimand: Estimand, warnings: list[str]) -> None:
        self._study, self.nobs, self._title = (
            study,
            study.subjects,
            summary.title(study.measure, study.scenario),
        )
        self._estimand, self._sampling = estimand, estimand.sampling
        with recording(warnings) as self._warnings:
            self._check_direction()

    @property
    def estimate(self) -> pd.Series:
        """The measure for each exposure, as a fraction."""
        index, estimand = self._rows(None)
        return pd.Series(estimand.values, index, name="estimate")

    @property
    def _axis(self) -> str:
        return self._title.replace("ttributable risk", "ttributable fraction")

    def _rows(self, times: Any) -> tuple[pd.Index, Estimand]:
        if times is not None:
            raise RiskformulaError("times= (--times) needs an outcome Surv(time, event).")
        return self._study.index, self._estimand

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        times: Any = None,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The population attributable fraction (PAF), its standard error and confidence interval.

        Parameters
        ----------
        alpha : float
            The interval's error rate.
        method : str, optional
            One of `interval_methods`; by default ``"log"``, on log(1 - estimate).
        times : list of float, optional
            For a Cox model, in the unit of its time column; by default a few round times.
        n_resamples, seed, n_jobs, progress
            The bootstrap's size, its seed, its workers and whether it shows a progress bar.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``. A correction adds ``uncorrected``, and sampled
            orders add ``monte_carlo_error``, which the interval does not include.
        """
        request = self._request(alpha, method, n_resamples, seed, n_jobs, progress)
        index, estimand = self._rows(times)
        error = getattr(estimand, "monte_carlo_error", None)
        more = {} if error is None else {"monte_carlo_error": error}
        if not request.method.startswith("bootstrap"):
            self._check_exposed_cases(estimand, request.method)
        return _without_false_limits(self._table(index, estimand, request, **more))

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
        kind : {"partition", "forest"}, optional
            Bars that add up to the joint risk (the default for partial and sequential risks), or
            a forest plot.
        alpha, method, **options
            As for `summary_frame`.
        """
        measure = self._study.measure
        if kind is None:
            kind = "partition" if measure.name in summary.ADDITIVE else "forest"
        choose(
            "kind=",
            kind,
            ("partition", "forest") if measure.name in summary.ADDITIVE else ("forest",),
        )
        frame = self.summary_frame(alpha, method, **options)
        if kind == "forest":
            return forest.forest(frame, ax, self._axis, shares=True)
        return self._partition(frame, ax, self._axis, options)

    def _partition(
        self, frame: pd.DataFrame, ax: "Axes | None", title: str, options: Mapping[str, Any]
    ) -> "Axes":
        made = frame.attrs
        options = {**options, "seed": made.get("seed")}  # the same resamples for every bar
        joint = self._joint_frame(made["alpha"], made["method"], **options)
        return plot.partition(frame, joint, ax, title)

    def _joint_frame(self, alpha: float, method: str, **options: Any) -> pd.DataFrame:
        """The `summary_frame` of the joint fraction, which partial and sequential ones sum to."""
        measure = Measure("joint", self._study.measure.groups, ordered=False)
        study = replace(self._study, measure=measure, index=pd.Index(["joint"], name="exposure"))
        with silenced():  # The fit has given its warnings.
            joint = self._for_study(study)
        return joint.summary_frame(alpha, method, **options)

    def _for_study(self, study: Study) -> "AttributableResult":
        """The result for another measure of the same fit."""
        raise NotImplementedError

    def _check_exposed_cases(self, estimand: Estimand, method: str) -> None:
        fit, removals = self._regression, getattr(estimand, "removals", None)
        if fit is None or removals is None or self._study.scenario:
            return
        exposed, sampling = removals.changes.active(), fit.regression.sampling
        if self._study.measure.name == "joint":
            exposed = exposed.any(axis=1, keepdims=True)
        checks.warn_of_few_exposed_cases(
            self._study.index, exposed, fit.outcome.y, sampling, method
        )

    def _check_direction(self) -> None:
        name, reversed_ = self._study.measure.name, self._estimand.values < -1e-12
        if not reversed_.any():
            return
        index = self._study.index
        exposures = listing(index[reversed_.reshape(len(index), -1).any(axis=1)])
        if self._study.scenario:
            warn(f"The scenario for {exposures} adds cases, so its impact fraction is negative.")
        elif name in ("prevented", "preventable"):
            warn(
                f"{exposures} raises the risk, so the {name} fraction is negative. Use "
                "measure='adjusted'."
            )
        else:
            warn(
                f"{exposures} appears protective: a negative attributable risk is no share of "
                "cases. Use measure='prevented' for the prevented fraction, or check reference=."
            )

    @property
    def _measured(self) -> Measured:
        return Measured(self._title.lower(), "log-complement", "log")

    @property
    def _settings_to_pool(self) -> dict[str, str]:
        return self._study.settings

    @property
    def _tabulated(self) -> Tabulated:
        if (fit := self._regression) is not None:
            takes = ["times"] if fit.family.name == "cox" else []
            return of_regression(fit, self._study.index, takes)
        counted = getattr(self, "_counted", None)
        return Tabulated() if counted is None else of_cells(counted.cells)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        study = self._study
        body = summary.blocks(study.measure, frame, study.scenario)
        body += map(Paragraph, study.notes)
        if self._regression is not None:
            body.append(coefficient_table(self._regression, frame.attrs["alpha"]))
        return self._title, list(study.facts), body


class CountedAttributableResult(CountedResult, AttributableResult):
    def __init__(self, study: Study, counted: Counted, warnings: list[str]) -> None:
        self._counted = counted
        super().__init__(study, counted, warnings)

    def _refit(self, counted: Counted) -> Result:
        return CountedAttributableResult(self._study, counted, [])

    def _for_study(self, study: Study) -> AttributableResult:
        own = cast(Stratified, self._counted.statistic)
        statistic = replace(own, measure=study.measure, plan=study.measure.plan())
        return CountedAttributableResult(study, replace(self._counted, statistic=statistic), [])


def _without_false_limits(frame: pd.DataFrame) -> pd.DataFrame:
    """No limits where the method has none, or would claim certainty."""
    certain = ~(frame["std_err"] > 1e-12)
    if certain.any():
        warn(
            f"The estimate for {listing(frame.index[certain])} rests on a count of zero (no "
            "unexposed cases, say), which leaves no standard error and no interval. Merge "
            "levels, or give exact limits for the ratio with RatioCI."
        )
        frame.loc[certain, ["lower", "upper"]] = np.nan
    if (undefined := frame["lower"].isna() & ~certain).any():
        warn(
            f"method={frame.attrs['method']!r} has no limits at the estimate for "
            f"{listing(frame.index[undefined])}. Use 'delta' or 'bootstrap'."
        )
    return frame
