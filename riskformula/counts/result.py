"""What the results from a table of counts offer: sensitivity analyses, and merged strata."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskformula.arrays import Floats
from riskformula.counts import merging, scenarios
from riskformula.counts.estimand import Counted
from riskformula.inference.methods import Request
from riskformula.inference.result import Description, Result
from riskformula.misclassification import Misclassification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rates = float | Sequence[float] | Floats | None
NEED_COUNTS = {
    name: f"{name}() needs a model-free formula, such as 'disease ~ exposure + strata(covariate)'."
    for name in ("sensitivity_analysis", "plot_sensitivity", "merged_strata")
}


class CountedResult(Result):
    """The further methods of a result from a model-free formula."""

    _counted: Counted
    _title: str

    def sensitivity_analysis(
        self,
        *,
        exposure_sensitivity: Rates = None,
        exposure_specificity: Rates = None,
        outcome_sensitivity: Rates = None,
        outcome_specificity: Rates = None,
        errors: Mapping[Any, Misclassification] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The corrected estimate under each of many scenarios of misclassification.

        Parameters
        ----------
        exposure_sensitivity, exposure_specificity, outcome_sensitivity, outcome_specificity : list
            Every combination is a scenario of independent, non-differential errors. A rate that
            is not given is 1, whatever errors the model was fitted with.
        errors : dict, optional
            In place of the grid: a `Misclassification` of any kind for each scenario's name.
        alpha : float
            The error rate of the intervals, which are by the default method.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper, note``. A scenario that the data rule out has no
            estimate, and its note says why.

        Examples
        --------
        >>> from riskformula import AttributableRisk, datasets
        >>> result = AttributableRisk("death ~ high_flc", datasets.load("flchain")).fit()
        >>> result.sensitivity_analysis(exposure_sensitivity=[0.8, 1])["estimate"].round(3).tolist()
        [0.18, 0.14]
        """
        rates = exposure_sensitivity, exposure_specificity, outcome_sensitivity, outcome_specificity

        def table(assumed: Misclassification) -> pd.DataFrame:
            return self._refit(replace(self._counted, errors=assumed)).summary_frame(alpha)

        return scenarios.analyse(table, self.estimate.index, rates, errors, alpha)

    def plot_sensitivity(self, ax: "Axes | None" = None, **rates: Any) -> "Axes":
        """Draw `sensitivity_analysis` over two of its rates as a heat map, for the first row."""
        return scenarios.heat_map(
            self.sensitivity_analysis(**rates), self.estimate.index, self._title, ax
        )

    def merged_strata(self, *, adjacent: bool = False) -> pd.DataFrame:
        """What each way of merging the strata does to the estimate.

        Parameters
        ----------
        adjacent : bool
            Merge only neighbours, as suits an ordered covariate.

        Returns
        -------
        DataFrame
            ``estimate``; ``per_cent_adjustment``, which is 0 at the crude estimate and 100 at the
            fully adjusted one; and ``effect``, which says that in words.

        References
        ----------
        Vogel (2002), section 6.3.2.
        """
        own = self._counted
        return merging.table(
            own.counts, own.cells.strata, own.statistic, self.estimate.index, adjacent
        )

    @abstractmethod
    def _refit(self, counted: Counted) -> Result:
        """The same result for other error rates."""

    def _table(self, index: pd.Index, estimand: Any, request: Request, **more: Any) -> pd.DataFrame:
        counted, alpha = self._counted, request.alpha
        if counted.correction is not None:
            more = {"uncorrected": counted.statistic(counted.cells.counts), **more}
        frame = super()._table(index, estimand, request, **more)
        if counted.has_uncertain_rates and "n_resamples" in frame.attrs:
            counted.draws.report_ruled_out(alpha, resampled=True)
            frame.attrs["ruled_out"] = int(counted.draws.ruled_out.sum())
        elif counted.has_uncertain_rates:
            counted.trial.report_ruled_out(alpha, resampled=False)
            counted.trial.warn_if_narrow(
                frame["lower"].to_numpy(), frame["upper"].to_numpy(), alpha
            )
        return frame

    def _refusal(self, method: str) -> str | None:
        if method == "jackknife" and self._counted.has_uncertain_rates:
            return "it would leave out the uncertainty of the error rates"
        return super()._refusal(method)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        title, facts, body = super()._describe(frame, options)  # type: ignore[safe-super]
        if (correction := self._counted.correction) is None:
            return title, facts, body
        return f"{title}, corrected for misclassification", [*facts, *correction.facts], body

    def _interval_text(self, record: Mapping[Any, Any]) -> str:
        text = super()._interval_text(record)
        if "ruled_out" in record:
            text += f"; the data rule out {record['ruled_out']:,} draws of the error rates"
        return text
