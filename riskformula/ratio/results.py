"""The fitted risk or odds ratios."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, choose, count, is_number, recording, warn
from riskformula.intervals import replicates, wald
from riskformula.intervals.resampling import Resampling
from riskformula.misclassification.counted import Counted, CountedResult
from riskformula.ratio import asymptotic, homogeneity, methods, stratified, summary
from riskformula.ratio.comparisons import Comparisons
from riskformula.ratio.tables import COUNT_NAMES, Tables
from riskformula.reporting import plotting
from riskformula.reporting.result import Description, result_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TABLES_TO_COMPARE_EXACTLY = 200
_MOST_ROWS_TO_PLOT = 200


class RatioResult(CountedResult):
    """The result of `RatioCI.fit`."""

    _METHODS = methods.NAMES

    def __init__(
        self, comparisons: Comparisons, measure: str, counted: Counted | None, warnings: list[str]
    ) -> None:
        self._counted = counted
        self._comparisons, self._measure = comparisons, measure
        self._pooled = comparisons.strata is not None
        self._tables = Tables(*(counts.sum(axis=-1) for counts in comparisons.tables))
        self.nobs = comparisons.subjects
        source, tables = (
            (stratified, comparisons.tables) if self._pooled else (asymptotic, self._tables)
        )
        self._estimate = source.estimate(tables, measure)
        self._log_std_err = source.log_std_err(tables, measure)
        if counted is not None and counted.correction is not None:
            influence, sizes, added = counted.influence()
            self._estimate = counted.values
            with np.errstate(divide="ignore", invalid="ignore"):
                relative = np.sqrt(sizes @ influence**2 + added) / counted.values
            self._log_std_err = np.where((relative > 0) & (relative < np.inf), relative, np.nan)
        with recording(warnings) as self._warnings:
            if (undefined := np.isnan(self._estimate)).any():
                warn(
                    f"The ratio is 0/0 in {count(undefined.sum(), 'comparison')}: no one has the "
                    f"event{'' if measure == 'risk' else ', or everyone has'}. It has no estimate."
                )

    @property
    def estimate(self) -> pd.Series:
        """Each group's ratio to the reference; Mantel and Haenszel's, over strata."""
        return pd.Series(self._estimate, self._comparisons.index, name="estimate")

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
        """The ratios with their intervals.

        Parameters
        ----------
        alpha : float
            The interval's error rate.
        method : str, optional
            One of `interval_methods`: the score by default, Wald's over strata or with
            misclassification.
        n_resamples, seed, n_jobs
            The size, seed and workers of the bootstrap, which only a correction uses.
        progress : bool, optional
            Whether to show a progress bar; by default only on a long run.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``, then the counts. ``std_err`` is the delta
            method's whatever the interval, and is missing where a count of 0 leaves none.
        """
        alpha, method = self._checked(alpha, method)
        columns, record = self._interval(
            alpha, method, Resampling.of(n_resamples, seed, n_jobs, progress)
        )
        columns |= self._uncorrected() | _counts(self._tables)
        return result_frame(self._comparisons.index, columns, alpha, method, **record)

    def test(
        self,
        null: float = 1,
        alternative: str = "two-sided",
        method: str | None = None,
        *,
        progress: bool | None = None,
    ) -> pd.Series:
        """The p-values that belong to the intervals of `method`.

        Parameters
        ----------
        null : float
            The ratio under test.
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
        if not (is_number(null) and 1e-12 <= null <= 1e12):
            raise RiskformulaError(
                f"null={null!r} must be a ratio, from 1e-12 to 1e12; 1 is no effect."
            )
        if method == "bootstrap":
            raise RiskformulaError("The bootstrap gives no p-value. Use method='wald'.")

        def tail(sign: int) -> Floats:
            if method == "wald":
                with np.errstate(divide="ignore"):
                    return special.ndtr(-sign * np.log(self._estimate / null) / self._log_std_err)
            tables = self._tables if sign > 0 else self._tables.swapped()
            return methods.METHODS[self._measure][method].p_greater(
                tables, float(null) ** sign, progress
            )

        if method == "wald":
            _warn_of_wald(self._log_std_err, self._pooled, bool(self._correction))
        if alternative == "two-sided":
            p = np.minimum(2 * np.minimum(tail(1), tail(-1)), 1)
        else:
            p = tail(1 if alternative == "greater" else -1)
        return pd.Series(p, self._comparisons.index, name="p_value")

    def by_stratum(
        self, alpha: float = 0.05, method: str | None = None, *, progress: bool | None = None
    ) -> pd.DataFrame:
        """Each stratum's own ratio, by any method for single tables (the score by default).

        A stratum that lacks one of the two groups has no row.
        """
        alpha, available = wald.check_alpha(alpha), methods.METHODS[self._measure]
        method = choose("method", "score" if method is None else method, available)
        index, tables = self._stratified().by_stratum()
        estimate = asymptotic.estimate(tables, self._measure)
        log_std_err = asymptotic.log_std_err(tables, self._measure)
        if (undefined := np.isnan(estimate)).any():
            warn(f"The ratio is 0/0, and has no estimate, in {undefined.sum():,} of the strata.")
        if method == "wald":
            _warn_of_wald(log_std_err, pooled=False)
        columns = _columns(estimate, log_std_err, available[method].limits(tables, alpha, progress))
        return result_frame(index, columns | _counts(tables), alpha, method)

    def test_homogeneity(self) -> pd.DataFrame:
        """The score test that the strata share one ratio; for odds, Breslow-Day-Tarone.

        Returns
        -------
        DataFrame
            ``statistic`` (chi-square), ``df`` and ``p_value`` for each comparison; missing where
            fewer than two strata tell anything. Over sparse strata, such as matched sets, the
            test is not valid, and warns.
        """
        frame, sparse = homogeneity.table(self._stratified(), self._measure)
        if sparse.any():
            place = "" if len(sparse) == 1 else f" in {sparse.sum()} of {len(sparse)} comparisons"
            warn(
                f"The strata are too sparse for the test of homogeneity{place}: its p-value can "
                "be far too small. Merge strata to test. The pooled ratio and its limits stay "
                "valid."
            )
        return frame

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw a forest plot on a log axis, with each stratum above its pooled ratio.

        The arguments after `ax` are those of `summary_frame`.
        """
        if len(self._estimate) > _MOST_ROWS_TO_PLOT:
            raise RiskformulaError(f"A forest plot takes at most {_MOST_ROWS_TO_PLOT} tables.")
        frame = self.summary_frame(alpha, method, **options)
        if (strata := self._strata_to_show(alpha)) is not None:
            frame = summary.with_strata(frame, strata)
        return plotting.forest(frame, ax, self._title, log=True)

    @property
    def _title(self) -> str:
        return f"{self._measure.capitalize()} ratio"

    def _refit(self, counted: Counted) -> "RatioResult":
        return RatioResult(self._comparisons, self._measure, counted, [])

    def _stratified(self) -> Comparisons:
        if self._correction is not None:
            raise RiskformulaError(
                "The strata's own ratios and their test do not carry the correction. Fit without "
                "misclassification=, or fit each stratum's rows."
            )
        if not self._pooled:
            raise RiskformulaError("There are no strata. Add them: event ~ group + strata(centre).")
        return self._comparisons

    def _strata_to_show(self, alpha: float) -> pd.DataFrame | None:
        few = (
            self._pooled
            and not self._correction
            and self._comparisons.tables.a.size <= summary.MOST_ROWS
        )
        return self.by_stratum(alpha) if few else None

    def _interval(
        self, alpha: float, method: str, options: Resampling
    ) -> tuple[dict[str, Floats], dict[str, Any]]:
        if method == "bootstrap" and self._counted is not None:
            counted = self._counted
            values, record = self._bootstrap(
                counted.resample, counted.batch, options, alpha, "no events"
            )
            found = replicates.bootstrap_limits(values, alpha, self._estimate)
            columns = _columns(self._estimate, self._log_std_err, found[1:])
            return columns | {"std_err": found[0]}, record
        if method == "wald":
            _warn_of_wald(self._log_std_err, self._pooled, bool(self._correction))
            reach = wald.quantile(alpha) * self._log_std_err
            limits = self._estimate * np.exp([-reach, reach])
            self._check_delta_method(limits[0], limits[1], alpha)
        else:
            limits = methods.METHODS[self._measure][method].limits(
                self._tables, alpha, options.progress
            )
        return _columns(self._estimate, self._log_std_err, limits), {}

    def _refusal(self, method: str) -> str | None:
        if self._correction is not None:
            return None if method in ("wald", "bootstrap") else "it cannot carry the correction"
        if self._pooled and method != "wald":
            return "a Mantel-Haenszel ratio has only Wald limits (by_stratum takes the others)"
        if method == "bootstrap":
            return "it serves only with misclassification="
        if method not in methods.METHODS[self._measure]:
            return f"it is no method for the {self._measure} ratio"
        return None

    def _is_affordable(self, method: str) -> bool:
        small = methods.largest_group(self._tables) <= methods.MOST_SUBJECTS
        return not method.startswith("exact") or (
            small and len(self._estimate) <= _MOST_TABLES_TO_COMPARE_EXACTLY
        )

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        title, facts, body = summary.describe(self._comparisons, self._measure, frame)
        if self._pooled and not self._correction:
            strata = self._strata_to_show(frame.attrs["alpha"])
            test, sparse = homogeneity.table(self._comparisons, self._measure)
            body += summary.strata_blocks(strata, test, sparse, self._measure)
        return title, [*facts, *self._error_facts()], body


def _columns(estimate: Floats, log_std_err: Floats, limits: Floats) -> dict[str, Floats]:
    return {
        "estimate": estimate,
        "std_err": estimate * log_std_err,
        "lower": limits[0],
        "upper": limits[1],
    }


def _counts(tables: Tables) -> dict[str, Any]:
    return {name: counts.astype(np.int64) for name, counts in zip(COUNT_NAMES, tables, strict=True)}


def _warn_of_wald(log_std_err: Floats, pooled: bool, corrected: bool = False) -> None:
    if (undefined := np.isnan(log_std_err)).any():
        other = f"'score'{', by stratum or without strata' if pooled else ''}"
        warn(
            "Wald's method is undefined with a count of zero, as in "
            f"{count(undefined.sum(), 'comparison')} here. Use "
            f"method={repr('bootstrap') if corrected else other}."
        )
