"""The results of RatioCI from a regression or from follow-up."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.counts.result import NEED_COUNTS
from riskformula.errors import RiskformulaError, choose, count, is_number, warn
from riskformula.formula.variables import people
from riskformula.inference import methods
from riskformula.inference.estimand import Estimand
from riskformula.inference.result import Description, Result
from riskformula.ratio.adjusted import summary
from riskformula.regression.assumptions import RegressionChecks
from riskformula.regression.contrasts import Contrasts
from riskformula.regression.functions import PARAMETRIC_BOOTSTRAP
from riskformula.regression.result import RegressionResult
from riskformula.regression.tabulated import of_regression
from riskformula.reporting import forest
from riskformula.reporting.figures import Measured
from riskformula.reporting.tabulated import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

At = Mapping[str, Any] | None
Times = float | Sequence[float] | Floats | None
_MOST_ROWS_TO_PLOT = 200


class AdjustedResult(Result):
    """The result of `RatioCI.fit` with covariates, ``Surv()`` or ``matched=``."""

    _METHODS = {"wald": methods.wald("Wald"), **methods.RESAMPLING}  # noqa: RUF012
    _LACKS = NEED_COUNTS | {
        name: f"{name}() needs a model-free formula: event ~ group + strata(centre). In a "
        "regression, write an interaction."
        for name in ("by_stratum", "test_homogeneity")
    }
    _measure: str
    _title: str

    @property
    def _measured(self) -> Measured:
        return Measured.comparison(summary.title(self._measure).lower(), adjusted=False)

    @abstractmethod
    def _rows(self, at: At, times: Times) -> tuple[pd.Index, Estimand, dict[str, Any]]:
        """The index, the estimand and the further columns."""

    def _check_events(self, frame: pd.DataFrame) -> None:
        """Warn of a level with too few events for a difference's limits."""

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        times: Times = None,
        at: At = None,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The ratios or differences with their confidence intervals.

        Parameters
        ----------
        alpha : float
            The interval's error rate.
        method : str, optional
            One of `interval_methods`. The default is Wald's, for a ratio on the log scale; for a
            difference of independent subjects' Kaplan-Meier risks it is Newcombe's.
        times : list of float, optional
            For risks from ``Surv()``, in the unit of the time column; by default a few round
            ones. They run fastest in the rows.
        at : dict, optional
            Values of other variables, as in ``{"age": [50, 70]}``: the modifiers of a model's own
            ratio, or what everyone is set to for standardised risks.
        n_resamples, seed, n_jobs, progress
            The bootstrap's size, its seed, its workers and whether it shows a progress bar.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``. Risks add ``risk1`` and ``risk0``, the two that
            are compared.
        """
        request = self._request(alpha, method, n_resamples, seed, n_jobs, progress)
        index, estimand, more = self._rows(at, times)
        frame = self._table(index, estimand, request, **more)
        if self._measure == "difference":
            self._check_events(frame)
        no_limits = frame["std_err"].isna() & frame["lower"].isna()
        if (undefined := no_limits & frame["estimate"].notna()).any():
            warn(
                f"A risk of 0 or 1 leaves {count(undefined.sum(), 'comparison')} with no "
                "standard error. Choose other times, or merge levels."
            )
        return frame

    def test(
        self,
        null: float | None = None,
        alternative: str = "two-sided",
        method: str | None = None,
        *,
        times: Times = None,
        at: At = None,
    ) -> pd.Series:
        """The p-values that belong to the analytic intervals.

        Parameters
        ----------
        null : float, optional
            The value under test: 1 by default, and 0 for a difference.
        alternative : {"two-sided", "greater", "less"}
        method : {"wald", "newcombe"}, optional
            As for `summary_frame`.
        times, at
            As for `summary_frame`.
        """
        if (method := self._method(method)) not in ("wald", "newcombe"):
            raise RiskformulaError(f"The {method} gives no p-value. Use method='wald'.")
        choose("alternative=", alternative, ("two-sided", "greater", "less"))
        is_ratio = self._measure != "difference"
        null = float(is_ratio) if null is None else null
        if not (is_number(null) and (0 < null < np.inf if is_ratio else -1 < null < 1)):
            kind = "a ratio above 0" if is_ratio else "a difference between -1 and 1"
            raise RiskformulaError(f"null={null!r} must be {kind}.")
        index, estimand, _ = self._rows(at, times)
        return pd.Series(self._p_values(estimand, method, null, alternative), index, name="p_value")

    def _p_values(self, estimand: Estimand, method: str, null: float, alternative: str) -> Floats:
        return estimand.estimate().p_values(null, alternative)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw a forest plot. The arguments after `ax` are those of `summary_frame`."""
        frame = self.summary_frame(alpha, method, **options)
        if len(frame) > _MOST_ROWS_TO_PLOT:
            raise RiskformulaError(f"A forest plot takes at most {_MOST_ROWS_TO_PLOT} rows.")
        return forest.forest(frame, ax, self._title, log=self._measure != "difference")


class OfRegression(RegressionChecks, AdjustedResult):
    """`llf` is the regression's log-likelihood."""

    def __init__(
        self, fit: RegressionResult, contrasts: Contrasts, measure: str, warnings: list[str]
    ) -> None:
        self._regression, self._contrasts, self._measure = fit, contrasts, measure
        self._sampling, self._warnings = fit.regression.sampling, warnings
        self.nobs, self.llf = fit.nobs, float(fit.loglik)
        self._title = summary.title(measure)

    @property
    def _measured(self) -> Measured:
        adjusted = len(self._contrasts.variables) > 1 or self._regression.family.name != "cox"
        return Measured.comparison(summary.title(self._measure).lower(), adjusted=adjusted)

    @property
    def params(self) -> pd.Series:
        """The regression's coefficients; missing where the data do not determine one."""
        return self._regression.params

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors."""
        return self._regression.bse

    def cov_params(self) -> pd.DataFrame:
        """The coefficients' covariance."""
        return self._regression.cov_params()


class ModelRatioResult(OfRegression):
    """A regression's own odds, rate or hazard ratios: exp(c'b), conditional on the covariates."""

    _METHODS = {**AdjustedResult._METHODS, "bootstrap-parametric": PARAMETRIC_BOOTSTRAP}  # noqa: RUF012
    _COMBINED_TABLES = ()  # The coefficients are combined.

    def _rows(self, at: At, times: Times) -> tuple[pd.Index, Estimand, dict[str, Any]]:
        if times is not None:
            raise RiskformulaError(
                f"The model's {self._measure} ratio is the same at all times. times= belongs to "
                "measure='risk' or 'difference' with Surv()."
            )
        found, design = self._contrasts.comparisons(at), self._contrasts.design
        ratios = self._regression.ratios(
            people(design, found.exposed), people(design, found.unexposed)
        )
        return found.index, ratios, {}

    @property
    def _tabulated(self) -> Tabulated:
        return of_regression(self._regression, self._contrasts.exposures, ["at"])

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        labels = self._contrasts.comparisons(options.get("at")).labels[0]
        return summary.conditional(self._regression, self._contrasts, self._measure, frame, labels)
