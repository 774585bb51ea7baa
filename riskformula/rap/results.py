"""The fitted RAP."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from riskformula.intervals.resampling import Resampling
from riskformula.rap import intervals, plot, summary
from riskformula.rap.fitted import Fitted
from riskformula.rap.resampling import MOST_JACKKNIFE_REFITS, Resampler
from riskformula.reporting.result import Description, Result, result_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LinearCombinations(NamedTuple):
    numerator: pd.DataFrame
    denominator: pd.DataFrame


class RAPResult(Result):
    """The result of `RAP.fit`.

    Attributes
    ----------
    modifiers : list of str
        The columns that the RAP depends on.
    llf : float
        The regression's log-likelihood.
    """

    _METHODS = intervals.METHODS

    def __init__(self, fitted: Fitted, warnings: list[str]) -> None:
        self._fitted, self._regression = fitted, fitted.regression
        self._resampler = Resampler(fitted.regression)
        self._warnings = warnings
        self.nobs, self.llf = fitted.nobs, float(fitted.loglik)
        self.modifiers = list(fitted.structure.modifiers)

    @property
    def estimate(self) -> pd.Series:
        """The RAP at each level of a categorical modifier, or a continuous one's quartiles."""
        return self.summary_frame(method="delta")["estimate"]

    @property
    def params(self) -> pd.Series:
        """The regression's coefficients; missing where the data do not determine one."""
        return pd.Series(self._fitted.params, self._fitted.names).mask(self._fitted.undetermined)

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), self._fitted.names)

    def cov_params(self) -> pd.DataFrame:
        """The coefficients' covariance."""
        open_, names = self._fitted.undetermined, self._fitted.names
        return pd.DataFrame(
            np.where(open_ | open_[:, None], np.nan, self._fitted.cov), names, names
        )

    def linear_combinations(self, at: Mapping[str, Any] | None = None) -> LinearCombinations:
        """The rows n and d over the coefficients b, such that the RAP is n'b / d'b.

        Where age is curved, they give the ratio that touches the RAP at its estimate.

        Returns
        -------
        numerator, denominator : DataFrame
        """
        fitted = self._fitted
        comparisons = fitted.structure.comparisons(at)
        estimand = fitted.estimand(comparisons)
        rows = np.array([estimand.numerator, estimand.denominator]) @ fitted.coding
        rows[np.abs(rows) < 1e-12 * np.abs(rows).max(axis=2, keepdims=True)] = 0
        rows[:, np.isinf(estimand.estimate)] = np.nan
        return LinearCombinations(*(pd.DataFrame(r, comparisons.index, fitted.names) for r in rows))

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
        """The RAP with its interval, in the unit of age.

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
        alpha, method = self._checked(alpha, method)
        options = Resampling.of(n_resamples, seed, n_jobs, progress)
        comparisons = self._fitted.structure.comparisons(at)
        estimand = self._fitted.estimand(comparisons)
        flags = intervals.doubts(self._fitted, estimand, alpha)
        if method.startswith("bootstrap"):
            columns, record = self._resampler.bootstrap(estimand, method, alpha, options)
        elif method.startswith("jackknife"):
            columns, record = self._resampler.jackknife(
                estimand, method, alpha, options, jackknife_groups
            )
        else:
            columns, record = intervals.analytic(self._fitted, estimand, method, alpha), {}
        columns = {"estimate": estimand.estimate, **columns, **flags}
        return result_frame(comparisons.index, columns, alpha, method, **record)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str | None = None,
        at: Mapping[str, Any] | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw the RAP.

        Parameters
        ----------
        ax : Axes, optional
        kind : {"modifier", "forest", "curves"}, optional
            The RAP with its band against a continuous modifier (the default, if there is one);
            a forest plot; or both risk curves of the first row, with the RAP between them.
        at, alpha, method, **options
            As for `summary_frame`.
        """

        def table(at: Mapping[str, Any] | None) -> pd.DataFrame:
            return self.summary_frame(alpha, method, at=at, **options)

        return plot.draw(self._fitted, table, ax, kind, at)

    def _refusal(self, method: str) -> str | None:
        return self._fitted.refusals.get(method)

    def _is_affordable(self, method: str) -> bool:
        exact = method.startswith("jackknife")
        return not exact or len(self._resampler.subjects.sizes) <= MOST_JACKKNIFE_REFITS

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        at = options.get("at")
        return summary.describe(
            self._fitted, frame, at, self.linear_combinations(at), self.params, self.bse
        )
