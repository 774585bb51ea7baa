"""The fitted attributable risk."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.attributable import plot, summary
from riskformula.attributable.estimate import Estimate
from riskformula.attributable.measures import Measure
from riskformula.errors import choose, listing, recording, warn
from riskformula.intervals import replicates
from riskformula.intervals.resampling import Resampling
from riskformula.intervals.wald import limits, quantile
from riskformula.misclassification.counted import Counted, CountedResult
from riskformula.reporting import plotting
from riskformula.reporting.document import coefficient_table
from riskformula.reporting.result import Description, result_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = {
    "log": "delta method on log(1 - estimate)",
    "delta": "delta method",
    "logit": "delta method on the logit",
    "bootstrap": "percentile bootstrap",
    "bootstrap-bca": "BCa bootstrap",
}
_SCALES = {"log": "log-complement", "delta": "linear", "logit": "logit"}


@dataclass(frozen=True)
class Study:
    """What a summary says besides the figures."""

    measure: Measure
    index: pd.Index
    subjects: int
    facts: list[tuple[str, str]]
    coefficients: tuple[pd.Series, pd.Series] | None  # a regression's, and their errors


class AttributableResult(CountedResult):
    """The result of `AttributableRisk.fit`."""

    _METHODS = METHODS

    def __init__(self, study: Study, found: Estimate | Counted, warnings: list[str]) -> None:
        self._study, self.nobs = study, study.subjects
        self._counted = found if isinstance(found, Counted) else None
        self._found = found if isinstance(found, Estimate) else _from_counts(found)
        with recording(warnings) as self._warnings:
            self._check_direction()

    @property
    def estimate(self) -> pd.Series:
        """The measure for each exposure, as a fraction."""
        return pd.Series(self._found.values, self._study.index, name="estimate")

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
        """The measure with its interval, as fractions.

        Parameters
        ----------
        alpha : float
            The interval's error rate.
        method : str, optional
            One of `interval_methods`; by default ``"log"``, on log(1 - estimate).
        n_resamples, seed, n_jobs, progress
            The bootstrap's size, its seed, its workers and whether it shows a progress bar.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``. A correction adds ``uncorrected``, and sampled
            orders add ``monte_carlo_error``, which the interval does not include.
        """
        alpha, method = self._checked(alpha, method)
        options, found = Resampling.of(n_resamples, seed, n_jobs, progress), self._found
        record: dict[str, int] = {}
        if method in _SCALES:
            std_err = found.std_err
            lower, upper = limits(found.values, std_err, quantile(alpha), _SCALES[method])
            self._check_delta_method(lower, upper, alpha)
        else:
            values, record = self._bootstrap(
                found.resample, found.batch, options, alpha, "separation, or no unexposed"
            )
            skew = (
                replicates.acceleration(found.influence, found.sizes)
                if method.endswith("bca")
                else None
            )
            std_err, lower, upper = replicates.bootstrap_limits(values, alpha, found.values, skew)
        columns = {
            "estimate": found.values,
            "std_err": std_err,
            **self._honest(std_err, lower, upper, method),
        }
        if found.monte_carlo_error is not None:
            columns["monte_carlo_error"] = found.monte_carlo_error
        return result_frame(
            self._study.index, columns | self._uncorrected(), alpha, method, **record
        )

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
        draw = plot.partition if kind == "partition" else plotting.forest
        return draw(frame, ax, self._title)

    @property
    def _title(self) -> str:
        return summary.title(self._study.measure)

    def _refit(self, counted: Counted) -> "AttributableResult":
        return AttributableResult(self._study, counted, [])

    def _honest(
        self, std_err: Floats, lower: Floats, upper: Floats, method: str
    ) -> dict[str, Floats]:
        """No limits where the method has none, or would claim certainty."""
        index, certain = self._study.index, ~(std_err > 1e-12)
        if certain.any():
            warn(
                f"The estimate for {listing(index[certain])} rests on a count of zero (no "
                "unexposed cases, say), which leaves no standard error and no interval. Merge "
                "levels, or give exact limits for the ratio with RatioCI."
            )
        if (undefined := np.isnan(lower) & ~certain).any():
            warn(
                f"method={method!r} has no limits at the estimate for {listing(index[undefined])}. "
                "Use 'delta' or 'bootstrap'."
            )
        return {
            "lower": np.where(certain, np.nan, lower),
            "upper": np.where(certain, np.nan, upper),
        }

    def _check_direction(self) -> None:
        name, reversed_ = self._study.measure.name, self._found.values < -1e-12
        if not reversed_.any():
            return
        exposures = listing(self._study.index[reversed_])
        if name in ("prevented", "preventable"):
            warn(
                f"{exposures} raises the risk, so the {name} fraction is negative. Use "
                "measure='adjusted'."
            )
        else:
            warn(
                f"{exposures} appears protective: a negative attributable risk is no share of "
                "cases. Use measure='prevented' for the prevented fraction, or check reference=."
            )

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        study = self._study
        body = summary.blocks(study.measure, frame)
        if study.coefficients is not None:
            body.append(coefficient_table(*study.coefficients, frame.attrs["alpha"]))
        title = self._title + ", corrected for misclassification" * (self._correction is not None)
        return title, [*study.facts, *self._error_facts()], body


def _from_counts(counted: Counted) -> Estimate:
    influence, sizes, added = counted.influence()
    return Estimate(counted.values, influence, sizes, counted.resample, counted.batch, added)
