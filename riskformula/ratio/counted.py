"""The ratios of a formula's table of counts, which can have strata and be corrected."""

from collections.abc import Mapping
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from riskformula.counts.result import NEED_COUNTS, CountedResult
from riskformula.errors import RiskformulaError, choose, warn
from riskformula.inference.estimate import check_alpha
from riskformula.inference.methods import Request
from riskformula.inference.resampling import Resampling
from riskformula.inference.result import Description, Result, result_frame
from riskformula.ratio import homogeneity, methods, summary
from riskformula.ratio.comparisons import Comparisons, kind_of
from riskformula.ratio.estimand import CountedRatios, TableRatios
from riskformula.ratio.results import NO_STRATA, RatioResult, counts, warn_of_wald


class StrataResult(RatioResult):
    """The result of `RatioCI.fit` for a formula without covariates."""

    def by_stratum(
        self, alpha: float = 0.05, method: str | None = None, *, progress: bool | None = None
    ) -> pd.DataFrame:
        """Each stratum's own estimate, by any method for single tables (the score by default).

        A stratum that lacks one of the two groups has no row.
        """
        method = choose(
            "method", "score" if method is None else method, methods.METHODS[self._measure]
        )
        request = Request(check_alpha(alpha), method, Resampling.of(2, 0, 1, progress))
        index, tables = self._stratified().by_stratum()
        found = self._METHODS[method].interval(TableRatios(tables, self._measure), request)
        if (undefined := np.isnan(found.estimate)).any():
            warn(f"The ratio is 0/0, and has no estimate, in {undefined.sum():,} of the strata.")
        if method == "wald":
            warn_of_wald(found.std_err, "'score'")
        return result_frame(index, found, request.alpha, method, **counts(tables, self._measure))

    def test_homogeneity(self) -> pd.DataFrame:
        """The score test that the strata share one value; for odds, Breslow-Day-Tarone.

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
                f"be far too small. Merge strata to test. The pooled {kind_of(self._measure)} and "
                "its limits stay valid."
            )
        return frame

    def _stratified(self) -> Comparisons:
        if not self._pooled:
            raise RiskformulaError(NO_STRATA)
        if not self._plain:
            raise RiskformulaError(
                "The strata's own ratios and their test assume independent subjects. Fit each "
                "stratum with subset=."
            )
        return self._comparisons

    def _strata_to_show(self, alpha: float) -> pd.DataFrame | None:
        few = self._pooled and self._plain and self._comparisons.tables.a.size <= summary.MOST_ROWS
        return self.by_stratum(alpha) if few else None

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        title, facts, body = super()._describe(frame, options)
        if self._pooled and self._plain:
            strata = self._strata_to_show(frame.attrs["alpha"])
            test, sparse = homogeneity.table(self._comparisons, self._measure)
            body += summary.strata_blocks(strata, test, sparse, self._measure)
        return title, facts, body


class CountedRatioResult(CountedResult, StrataResult):
    """The result of `RatioCI.fit` for a model-free formula."""

    def __init__(
        self, comparisons: Comparisons, measure: str, warnings: list[str], counted: CountedRatios
    ) -> None:
        self._counted = counted
        plain = counted.correction is None and counted.sampling.model_based
        super().__init__(comparisons, measure, warnings, None if plain else counted)

    @wraps(CountedResult.merged_strata)
    def merged_strata(self, *, adjacent: bool = False) -> pd.DataFrame:
        if self._comparisons.groups is None:  # Bare tables are not strata of one study.
            raise RiskformulaError(NO_STRATA)
        return super().merged_strata(adjacent=adjacent)

    def _refit(self, counted: Any) -> Result:
        return CountedRatioResult(self._comparisons, self._measure, [], counted)

    def _stratified(self) -> Comparisons:
        if self._counted.correction is not None:
            raise RiskformulaError(
                "The strata's own ratios and their test do not carry the correction. Fit without "
                "misclassification=, or fit each stratum's rows."
            )
        return super()._stratified()


class RateResult(StrataResult):
    """The result of `RatioCI.fit` for events in person-time."""

    _LACKS = {name: f"{name}() needs counts of subjects, not person-time." for name in NEED_COUNTS}  # noqa: RUF012
