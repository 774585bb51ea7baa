"""The fitted ratios or differences."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.counts.result import NEED_COUNTS
from riskformula.errors import RiskformulaError, choose, count, is_number, recording, warn
from riskformula.inference.estimand import Estimand
from riskformula.inference.result import Description, Result
from riskformula.inference.sampling import Sampling
from riskformula.ratio import methods, summary
from riskformula.ratio.comparisons import Comparisons, name_of
from riskformula.ratio.estimand import METHODS, TableRatios, methods_of
from riskformula.ratio.tables import COUNT_NAMES, Tables
from riskformula.ratio.tabulated import of_tables
from riskformula.reporting import forest
from riskformula.reporting.figures import Measured
from riskformula.reporting.tabulated import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TABLES_TO_COMPARE_EXACTLY = 200
_MOST_ROWS_TO_PLOT = 200
NO_STRATA = "There are no strata. Add them: event ~ group + strata(centre)."


class _NoEffect(int):
    """The default null, which can be told from a 1 that is given."""


_NO_EFFECT = _NoEffect(1)


class RatioResult(Result):
    """The result of `RatioCI.fit`."""

    _METHODS = METHODS
    _LACKS = NEED_COUNTS | dict.fromkeys(("by_stratum", "test_homogeneity"), NO_STRATA)

    def __init__(
        self,
        comparisons: Comparisons,
        measure: str,
        warnings: list[str],
        ratios: Estimand | None = None,
    ) -> None:
        """Without `ratios`, the tables hold independent subjects as they truly are."""
        self._comparisons, self._measure = comparisons, measure
        self._pooled, self._title = comparisons.strata is not None, name_of(measure).capitalize()
        self._tables = Tables(*(counts.sum(axis=-1) for counts in comparisons.tables))
        self.nobs, self._plain = comparisons.subjects, ratios is None
        self._METHODS = methods_of(measure, pooled=self._pooled, plain=self._plain)
        self._compared = comparisons.tables if self._pooled else self._tables
        self._ratios = ratios or TableRatios(self._compared, measure)
        self._sampling = ratios.sampling if ratios else Sampling(np.ones(0), cov_type="nonrobust")
        self._estimate = self._ratios.estimate()
        with recording(warnings) as self._warnings:
            if (undefined := np.isnan(self._estimate.values)).any():
                warn(
                    f"The ratio is 0/0 in {count(undefined.sum(), 'comparison')}: no one has the "
                    f"event{', or everyone has' * (measure == 'odds')}. It has no estimate."
                )

    @property
    def estimate(self) -> pd.Series:
        """Each group against the reference; Mantel and Haenszel's, over strata."""
        return pd.Series(self._estimate.values, self._comparisons.index, name="estimate")

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The ratios with their standard errors and confidence intervals (CI).

        Parameters
        ----------
        alpha : float
            The interval's error rate.
        method : str, optional
            One of `interval_methods`: the score by default; Wald's for a risk or odds ratio over
            strata, with misclassification or with clusters.
        n_resamples, seed, n_jobs
            The size, seed and workers of the bootstrap.
        progress : bool, optional
            Whether to show a progress bar; by default only on a long run.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``, then the counts. ``std_err`` is the delta
            method's whatever the interval, and is missing where a count of 0 leaves none.
        """
        request = self._request(alpha, method, n_resamples, seed, n_jobs, progress)
        if request.method == "wald":
            self._warn_of_wald()
        more = counts(self._tables, self._measure)
        return self._table(self._comparisons.index, self._ratios, request, **more)

    def test(
        self,
        null: float = _NO_EFFECT,
        alternative: str = "two-sided",
        method: str | None = None,
        *,
        progress: bool | None = None,
    ) -> pd.Series:
        """The p-values that belong to the intervals of `method`.

        Parameters
        ----------
        null : float
            The ratio or difference under test. For a difference the default is 0.
        alternative : {"two-sided", "greater", "less"}
            A two-sided p-value is twice the smaller one-sided one.
        method : str, optional
            As for `summary_frame`, but not the bootstrap.

        Examples
        --------
        >>> from riskformula import RatioCI
        >>> result = RatioCI.from_counts(11, 50, 12, 200).fit()
        >>> result.test(1.5226, "greater", "exact-score").round(4).tolist()
        [0.0262]
        """
        method = self._method(method)
        choose("alternative=", alternative, ("two-sided", "greater", "less"))
        if self._measure == "difference":
            null = 0 if null is _NO_EFFECT else null
            if not (is_number(null) and -1 < null < 1):
                raise RiskformulaError(
                    f"null={null!r} must be a difference, between -1 and 1; 0 is no effect."
                )
        elif not (is_number(null) and 1e-12 <= null <= 1e12):
            raise RiskformulaError(
                f"null={null!r} must be a ratio, from 1e-12 to 1e12; 1 is no effect."
            )
        if self._METHODS[method].needs in ("units", "clusters"):
            raise RiskformulaError(f"The {method} gives no p-value. Use method='wald'.")

        def tail(sign: int) -> Floats:
            tables, value = self._compared, float(null)
            if sign < 0:
                tables, value = tables.swapped(), methods.mirrored(value, self._measure)
            chosen = methods.for_tables(tables, self._measure, method)
            return chosen.p_greater(tables, value, progress)

        if method == "wald":
            self._warn_of_wald()
            p = self._estimate.p_values(null, alternative)
        elif alternative == "two-sided":
            p = np.minimum(2 * np.minimum(tail(1), tail(-1)), 1)
        else:
            p = tail(1 if alternative == "greater" else -1)
        return pd.Series(p, self._comparisons.index, name="p_value")

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw a forest plot, with each stratum above its pooled figure. Ratios get a log axis.

        The arguments after `ax` are those of `summary_frame`.
        """
        if len(self._estimate.values) > _MOST_ROWS_TO_PLOT:
            raise RiskformulaError(f"A forest plot takes at most {_MOST_ROWS_TO_PLOT} tables.")
        frame = self.summary_frame(alpha, method, **options)
        lines = forest.grouped(frame)
        if (strata := self._strata_to_show(alpha)) is not None:
            lines = summary.with_strata(frame, strata)
        elif self._pooled:
            lines = [replace(x, kind="pooled") if x.kind == "estimate" else x for x in lines]
        return forest.draw(lines, ax, self._title, alpha, log=self._measure != "difference")

    def _combine(self, results: Sequence[Any]) -> float:
        self._plain = False  # One imputation's strata and their test are not shown.
        return super()._combine(results)

    def _strata_to_show(self, alpha: float) -> pd.DataFrame | None:
        return None

    def _warn_of_wald(self) -> None:
        estimate = self._estimate
        flat = np.isnan(estimate.std_err) & np.isfinite(estimate.values) & (estimate.values != 0)
        if self._sampling.groups is not None and flat.any():
            warn(
                f"The clusters show no variance in {count(flat.sum(), 'comparison')}, as when "
                "each level is one cluster, so there is no interval. Check groups=."
            )
            if (flat == np.isnan(estimate.std_err)).all():
                return
        other = "'score'" + ", by stratum or without strata" * (
            self._pooled and self._measure == "odds"
        )
        warn_of_wald(self._estimate.std_err, other if self._plain else "'bootstrap'")

    def _refusal(self, method: str) -> str | None:
        needs = self._METHODS[method].needs
        if not self._plain:
            by_design = super()._refusal(method)
            return by_design or (
                "it cannot carry the correction" if needs == "likelihood" else None
            )
        if needs == "clusters":
            return "it serves only with groups="
        if method in ("wald", "bootstrap"):
            return None
        if method not in methods.METHODS[self._measure]:
            return f"it is no method for the {name_of(self._measure)}"
        if self._pooled and not (method == "score" and self._measure in methods.SCORE_OVER_STRATA):
            return "it serves single tables, not a Mantel-Haenszel estimate (by_stratum takes it)"
        return None

    def _is_affordable(self, method: str) -> bool:
        # Tables have better limits than the bootstrap's, and one exact score method will do.
        if self._plain and method in ("bootstrap", "berger-boos"):
            return False
        if self._plain and self._pooled and self._measure == "risk":
            return method == "wald"
        if self._measure == "rate":
            return super()._is_affordable(method)
        small = methods.largest_group(self._tables) <= methods.MOST_SUBJECTS
        return (
            super()._is_affordable(method)
            if not method.startswith("exact")
            else (small and len(self._estimate.values) <= _MOST_TABLES_TO_COMPARE_EXACTLY)
        )

    @property
    def _measured(self) -> Measured:
        return Measured.comparison(name_of(self._measure), adjusted=self._pooled)

    @property
    def _tabulated(self) -> Tabulated:
        return of_tables(self._comparisons, self._measure)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        weighted = self._ratios.level_risks() if self._sampling.weighted else None  # type: ignore[union-attr]
        title, facts, body = summary.describe(self._comparisons, self._measure, frame, weighted)
        return title, facts + ([] if self._sampling.model_based else self._sampling.facts()), body


def counts(tables: Tables, measure: str) -> dict[str, Any]:
    """The totals of rates are person-time, which need not be whole."""
    return {
        name: cells if measure == "rate" and name.startswith("total") else cells.astype(np.int64)
        for name, cells in zip(COUNT_NAMES, tables, strict=True)
    }


def warn_of_wald(std_err: Floats, other: str) -> None:
    if (undefined := np.isnan(std_err)).any():
        warn(
            "Wald's method is undefined with a count of zero, as in "
            f"{count(undefined.sum(), 'comparison')} here. Use method={other}."
        )
