"""A measure of counts by stratum, corrected for misclassification where that is asked."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError
from riskformula.formula.cells import CellCounts
from riskformula.intervals import replicates
from riskformula.intervals.resampling import Resampling, batch_size, draw_subjects
from riskformula.misclassification import merging, scenarios
from riskformula.misclassification.correction import Correction
from riskformula.misclassification.draws import Draws
from riskformula.misclassification.model import Misclassification
from riskformula.reporting.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rates = float | Sequence[float] | Floats | None
_TRIAL_DRAWS = 4_000
_MOST_TRIAL_CELLS = 4_000_000


class Statistic(Protocol):
    """A function of counts that does not change when all are multiplied by one number."""

    def __call__(self, counts: Floats) -> Floats:
        """The result's rows, on a last axis after any leading axes of `counts`."""

    def gradient(self, counts: Floats) -> Floats:
        """Each row's derivative in each count."""


class Counted:
    def __init__(
        self,
        cells: CellCounts,
        statistic: Statistic,
        errors: Misclassification | None,
        case_control: bool,
    ) -> None:
        self.cells, self.statistic, self.errors, self.case_control = (
            cells,
            statistic,
            errors,
            case_control,
        )
        self.correction = None if errors is None else Correction(errors, cells, case_control)
        self.counts = cells.counts if self.correction is None else self.correction.counts
        self.values, self.batch = statistic(self.counts), batch_size(self.counts.size)

    def influence(self) -> tuple[Floats, Floats, Floats | float]:
        """Each measured cell's influence on each row, its count, and the error rates' variance."""
        gradient, added = self.statistic.gradient(self.counts), 0.0
        if self.correction is not None:
            with np.errstate(invalid="ignore"):
                added = self.correction.added_variance(gradient)  # type: ignore[assignment]
                gradient = self.correction.pull_back(gradient)
        sizes = self.cells.counts.ravel()
        return gradient.reshape(len(gradient), -1).T[sizes > 0], sizes[sizes > 0], added

    def resample(self, items: range, rng: np.random.Generator) -> Floats:
        return self.draw(items, rng)[:, :-1]

    def draw(self, items: range, rng: np.random.Generator) -> Floats:
        """Each resample's estimates, then a 1 if the data rule out its error rates."""
        measured = self.cells.counts
        cases = np.indices(measured.shape)[1].ravel() == 0 if self.case_control else None
        counts = draw_subjects(measured.ravel(), cases, len(items), rng).T.reshape(
            -1, *measured.shape
        )
        ruled_out = np.zeros(len(items), dtype=bool)
        if self.correction is not None:
            counts, ruled_out = self.correction.draw(counts, rng)
        # To leave out the resamples with a negative cell would cut off one tail.
        return np.column_stack([self.statistic(counts.clip(0)), ruled_out])

    @cached_property
    def trial(self) -> Draws:
        """A small simulation, the same each time, to hold the delta method against."""
        items = range(max(min(_TRIAL_DRAWS, _MOST_TRIAL_CELLS // self.counts.size), 1))
        rng = np.random.default_rng(0)
        batches = [self.draw(items[i : i + self.batch], rng) for i in items[:: self.batch]]
        return Draws.of(np.vstack(batches))


class CountedResult(Result):
    """What results from counts offer besides."""

    _counted: Counted | None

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
        own = self._from_counts("A sensitivity analysis")

        def table(assumed: Misclassification) -> pd.DataFrame:
            corrected = Counted(own.cells, own.statistic, assumed, own.case_control)
            return self._refit(corrected).summary_frame(alpha)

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
        own = self._from_counts("Merging strata")
        return merging.table(
            own.counts, own.cells.strata, own.statistic, self.estimate.index, adjacent
        )

    @property
    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _refit(self, counted: Counted) -> Result:
        """The same result for other error rates."""

    def _from_counts(self, purpose: str) -> Counted:
        if self._counted is None:
            raise RiskformulaError(
                f"{purpose} needs a model-free formula, such as 'disease ~ exposure + "
                "strata(covariate)'."
            )
        return self._counted

    @property
    def _correction(self) -> Correction | None:
        return None if self._counted is None else self._counted.correction

    def _uncorrected(self) -> dict[str, Floats]:
        own = self._counted
        return (
            {}
            if own is None or own.correction is None
            else {"uncorrected": own.statistic(own.cells.counts)}
        )

    def _error_facts(self) -> list[tuple[str, str]]:
        return [] if self._correction is None else self._correction.facts

    @property
    def _with_uncertain_rates(self) -> Counted | None:
        return self._counted if self._correction and self._correction.is_uncertain else None

    def _bootstrap(
        self,
        resample: Callable[[range, np.random.Generator], Floats],
        batch: int,
        options: Resampling,
        alpha: float,
        causes: str,
    ) -> tuple[Floats, dict[str, int]]:
        """The resampled estimates, and how they were made. `causes` are those of a failure."""
        if self._correction is not None:
            causes += ", or impossible error rates"
        if (counted := self._with_uncertain_rates) is None:
            values, record = options.run(resample, batch), {}
        else:
            draws = Draws.of(options.run(counted.draw, batch))
            draws.report_ruled_out(alpha, resampled=True)
            values, record = draws.values, {"ruled_out": int(draws.ruled_out.sum())}
        return values, options.record(replicates.report_failures(values, causes)) | record

    def _check_delta_method(self, lower: Floats, upper: Floats, alpha: float) -> None:
        if (counted := self._with_uncertain_rates) is not None:
            counted.trial.report_ruled_out(alpha, resampled=False)
            counted.trial.warn_if_narrow(lower, upper, alpha)

    def _interval_text(self, record: Mapping[Any, Any]) -> str:
        text = super()._interval_text(record)
        if "ruled_out" in record:
            text += f"; the data rule out {record['ruled_out']:,} draws of the error rates"
        return text
