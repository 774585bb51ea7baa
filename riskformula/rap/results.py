"""The fitted RAP."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, choose
from riskformula.inference import methods
from riskformula.inference.plans import MOST_JACKKNIFE_REFITS
from riskformula.inference.result import Description, Result, result_frame
from riskformula.rap import intervals, plot, summary
from riskformula.rap.doses import Doses
from riskformula.rap.fitted import Fitted
from riskformula.regression.assumptions import RegressionChecks
from riskformula.regression.levels import ratio_name
from riskformula.regression.result import RegressionResult
from riskformula.regression.tabulated import of_regression
from riskformula.reporting.figures import Measured
from riskformula.reporting.tabulated import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_RATIO_METHODS = {"wald": methods.wald("Wald, on the log scale")} | {
    name: intervals.METHODS[name]
    for name in ("jackknife", "bootstrap", "bootstrap-bca", "bootstrap-parametric")
}


class LinearCombinations(NamedTuple):
    numerator: pd.DataFrame
    denominator: pd.DataFrame


class RAPResult(RegressionChecks, Result):
    """The result of `RAP.fit`.

    Attributes
    ----------
    modifiers : list of str
        The columns that the RAP depends on.
    llf : float
        The regression's log-likelihood.
    """

    _METHODS = intervals.METHODS
    _COMBINED_TABLES = ()  # The coefficients are combined: a mean of ratios is unstable.

    def __init__(self, fitted: Fitted, warnings: list[str]) -> None:
        self._fitted, self._regression = fitted, fitted.result
        self._sampling, self._warnings = fitted.result.regression.sampling, warnings
        self.nobs, self.llf = fitted.result.nobs, float(fitted.result.loglik)
        self.modifiers, self._age = list(fitted.structure.modifiers), fitted.structure.age

    @property
    def estimate(self) -> pd.Series:
        """The RAP at each level of a categorical modifier, or a continuous one's quartiles."""
        return self.summary_frame(method="delta")["estimate"]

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

    def linear_combinations(self, at: Mapping[str, Any] | None = None) -> LinearCombinations:
        """The rows n and d over the coefficients b, such that the RAP is n'b / d'b.

        Where age is curved, they give the RAP's linearisation at the estimate.

        Returns
        -------
        numerator, denominator : DataFrame
        """
        fitted, names = self._fitted, self._regression.names
        comparisons = fitted.structure.comparisons(at)
        estimand = fitted.estimand(comparisons)
        rows = np.array([estimand.numerator, estimand.denominator]) @ fitted.result.coding
        rows[np.abs(rows) < 1e-12 * np.abs(rows).max(axis=2, keepdims=True)] = 0
        rows[:, np.isinf(estimand.values)] = np.nan
        return LinearCombinations(*(pd.DataFrame(r, comparisons.index, names) for r in rows))

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        jackknife_groups: int | None = None,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The RAP with its standard error and confidence interval (CI), in the unit of age.

        Parameters
        ----------
        alpha : float
            The interval's error rate.
        method : str, optional
            One of `interval_methods`; Fieller's by default.
        at : dict, optional
            Values of the modifiers, as in ``{"age": [50, 60, 70]}``. The last key runs fastest.
        jackknife_groups : int, optional
            Leave out this many random groups of subjects in turn, not each subject.
        n_resamples : int
            The number of bootstrap samples.
        seed : int, optional
            One seed gives one answer. Without it one is drawn, and kept in ``attrs``.
        n_jobs : int, optional
            The number of workers; all cores by default.
        progress : bool, optional
            Whether to show a progress bar; by default only on a long run.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``. An unbounded set adds ``gap_lower`` and
            ``gap_upper``, the jackknife adds its centre ``jackknife_estimate``, and curved age
            adds ``extrapolated``.
        """
        request = self._request(
            alpha, method, n_resamples, seed, n_jobs, progress, jackknife_groups
        )
        comparisons = self._fitted.structure.comparisons(at)
        estimand = self._fitted.estimand(comparisons)
        flags = intervals.check_age_effect(self._fitted, estimand, request.alpha)
        return self._table(comparisons.index, estimand, request, **flags)

    def ratios(
        self,
        at: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The regression's hazard, odds, rate or risk ratio for each row of `summary_frame`.

        Parameters
        ----------
        at, alpha, n_resamples, seed, n_jobs, progress
            As for `summary_frame`.
        method : str, optional
            ``"wald"``, on the log scale, by default; or ``"jackknife"`` or a bootstrap, where
            `interval_methods` has it.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``. ``attrs["measure"]`` says which ratio it is.

        Notes
        -----
        The ratio is ``exp(eta(exposed, x) - eta(unexposed, x))``, with the linear predictor eta.
        It is conditional on the model's other variables.

        Examples
        --------
        >>> from riskformula import RAP, datasets
        >>> result = RAP("death ~ high_flc + age + sex", datasets.load("flchain")).fit()
        >>> result.ratios().attrs["measure"]
        'odds ratio'
        """
        if (measure := ratio_name(self._regression)) is None:
            raise RiskformulaError(
                "The coefficients of a probit model are no log ratios. Fit with link='logit' for "
                "odds ratios, or link='log' for risk ratios."
            )
        method = choose("method", "wald" if method is None else method, _RATIO_METHODS)
        checked = self._request(
            alpha, None if method == "wald" else method, n_resamples, seed, n_jobs, progress
        )
        comparisons = self._fitted.structure.comparisons(at)
        found = _RATIO_METHODS[method].interval(self._fitted.ratios(comparisons), checked)
        frame = result_frame(comparisons.index, found, checked.alpha, method)
        frame.attrs["measure"] = measure
        return frame

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str | None = None,
        at: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        reference: float | None = None,
        exposure: str | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw the RAP.

        Parameters
        ----------
        ax : Axes, optional
        kind : {"modifier", "forest", "curves", "dose-response"}, optional
            The RAP with its band against a continuous modifier (the default, if there is one);
            a forest plot; the risk curves of every comparison, with the RAP between them; or
            the RAP of each value of a continuous exposure against `reference`.
        reference : float, optional
            The value from which a dose-response curve starts; by default the exposure's median.
            The curve spans the 2nd to the 98th centile, or the exposure's values in `at`.
        exposure : str, optional
            Whose dose-response curve is drawn; by default the first continuous exposure's.
        at, alpha, method, **options
            As for `summary_frame`.
        """
        if at is not None and not isinstance(at, Mapping):
            self._fitted.structure.comparisons(at)  # raises
        if kind == "dose-response":
            doses, by_dose = Doses(self._fitted.structure, exposure, reference, at), copy(self)
            by_dose._fitted = replace(self._fitted, structure=doses)
            frame = by_dose.summary_frame(alpha, method, at=doses.at, **options)
            return plot.dose_response(doses, frame, ax)
        if reference is not None or exposure is not None:
            raise RiskformulaError("reference= and exposure= belong to kind='dose-response'.")

        def table(at: Mapping[str, Any] | None) -> pd.DataFrame:
            return self.summary_frame(alpha, method, at=at, **options)

        return plot.draw(self._fitted, table, ax, kind, at)

    def _checked_regression(self) -> RegressionResult:
        if not self._fitted.refittable:
            raise RiskformulaError(
                "The statsmodels fit is no plain maximum likelihood one, so its assumptions "
                "cannot be tested here. Fit the formula with RAP(formula, data)."
            )
        return self._regression

    def _combine(self, results: Sequence[Any]) -> float:
        df = super()._combine(results)
        self._fitted = replace(self._fitted, result=self._regression)
        return df

    def _refusal(self, method: str) -> str | None:
        if not self._fitted.refittable and self._METHODS[method].needs != "variance":
            return "the statsmodels fit is no plain maximum likelihood one, and cannot be refitted"
        return super()._refusal(method)

    def _is_affordable(self, method: str) -> bool:
        patterns = self._regression.regression.patterns if "jackknife" in method else None
        return patterns is None or len(patterns.sampling.sizes) <= MOST_JACKKNIFE_REFITS

    @property
    def _measured(self) -> Measured:
        return Measured(f"{summary.quantity(self._fitted)} advancement period", "linear", "fieller")

    @property
    def _tabulated(self) -> Tabulated:
        fit, exposures = self._regression, self._fitted.structure.exposures
        return of_regression(fit, exposures, ["at"], ratios=ratio_name(fit) is not None)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        at = options.get("at")
        return summary.describe(self._fitted, frame, at, self.linear_combinations(at))
