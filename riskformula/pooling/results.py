"""The pooled result."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import listing, recording, silenced, warn
from riskformula.inference.estimate import SCALES, Estimate, check_alpha, quantile
from riskformula.inference.methods import Interval, Method, Request
from riskformula.inference.result import Description, Result
from riskformula.pooling import plot, summary
from riskformula.pooling.meta import Meta
from riskformula.pooling.prediction import prediction_limits
from riskformula.pooling.rows import Rows, match
from riskformula.pooling.studies import Study, check_alike
from riskformula.reporting.document import row_keys, row_names
from riskformula.reporting.tabulated import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class _Pooled:
    rows: Rows
    fits: list[Meta | None]  # None where too few studies remain
    scale: str
    random: bool

    def each(self, name: str) -> Floats:
        return np.array([getattr(fit, name) if fit else np.nan for fit in self.fits])

    def predicted(self, alpha: float) -> Floats:
        """The limits for the true value in a new study."""
        rows, back = self.rows, SCALES[self.scale][2]
        limits = [
            prediction_limits(values[used], variances[used], alpha) if used.any() else [np.nan] * 2
            for values, variances, used in zip(
                rows.values, rows.variances, rows.usable, strict=True
            )
        ]
        with np.errstate(over="ignore"):
            return np.sort(back(np.array(limits).T), axis=0)


def _is_narrower_than_wald(factor: Floats, df: Ints, alpha: float) -> Bools:
    return np.sqrt(factor) * quantile(alpha, df) < quantile(alpha)


def _interval(pooled: _Pooled, request: Request, hartung_knapp: bool) -> Interval:
    _, slope, back = SCALES[pooled.scale]
    mean, variance, tau2, q = map(pooled.each, ("mean", "variance", "tau2", "q"))
    studies = pooled.rows.usable.sum(axis=1)
    df = np.maximum(studies - 1, 1)
    if hartung_knapp:
        variance = variance * (factor := pooled.each("hartung_knapp"))
        if (factor < 1e-12).any():
            warn(
                "The studies agree exactly, so the Hartung-Knapp interval has no width. Use "
                "method='wald'."
            )
        elif (narrow := _is_narrower_than_wald(factor, df, request.alpha)).any():
            warn(
                f"For {listing(row_names(pooled.rows.index[narrow]))} the studies scatter so "
                "little that the Hartung-Knapp interval is narrower than Wald's, and it then "
                "covers too seldom. Report the mean's interval from method='wald'."
            )

    @np.errstate(over="ignore")
    def limits(variance: Floats) -> Floats:
        scaled = Estimate(mean, variance, df if hartung_knapp else np.inf)
        return np.sort(back(scaled.limits(request.alpha)), axis=0)

    more = {"tau2": tau2, "i2": pooled.each("i2"), "q": q, "q_p_value": special.chdtrc(df, q)}
    if pooled.random:
        predicted = pooled.predicted(request.alpha) if hartung_knapp else limits(variance + tau2)
        more["prediction_lower"], more["prediction_upper"] = predicted
    std_err = np.sqrt(variance) / np.abs(slope(back(mean)))
    return Interval(back(mean), std_err, limits(variance), more | {"studies": studies})


class PooledResult(Result):
    """The result of `pool`."""

    _METHODS = {  # noqa: RUF012
        "hartung-knapp": Method("Hartung-Knapp", partial(_interval, hartung_knapp=True)),
        "wald": Method("Wald", partial(_interval, hartung_knapp=False)),
    }

    def __init__(self, studies: list[Study], model: str, options: Mapping[str, Any]) -> None:
        self._studies, self._model, self._options = studies, model, _given(options)
        self._names = [study.name for study in studies]
        self.nobs = sum(study.source.nobs for study in studies)
        self._own = [study.figures(self._options) for study in studies]
        self._measure = self._own[0].measured
        with recording([]) as self._warnings:
            check_alike(studies, self._own)
        # A result's default times and ages are its own, and `summary_frame` may yet choose others.
        if not any(
            study.path is None and any(isinstance(value, float) for value in own.keys[0])
            for study, own in zip(studies, self._own, strict=True)
        ):
            match(self._names, self._own)

    def summary_frame(
        self, alpha: float = 0.05, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The pooled estimates with their standard errors and confidence intervals (CI).

        Parameters
        ----------
        alpha : float
            The error rate of the confidence and prediction intervals.
        method : {"hartung-knapp", "wald"}, optional
            Hartung and Knapp's by default; a common effect has only Wald's. The default's
            prediction interval allows for the error of tau^2 (Nagashima, Noma and Furukawa 2019).
        **options
            What chooses the rows, as for `pool`.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``; ``tau2`` on the scale of pooling and ``i2`` as a
            fraction; Cochran's ``q`` with ``q_p_value``; for random effects ``prediction_lower``
            and ``prediction_upper``; and the number of ``studies``.
        """
        request, pooled = self._request(alpha, method), self._pooled(options)
        return self._table(pooled.rows.index, pooled, request)

    def by_study(self, alpha: float = 0.05, **options: Any) -> pd.DataFrame:
        """Each row's studies: ``estimate, std_err``, Wald's ``lower, upper``, and ``weight``.

        The weights of a row add up to 1. Studies that are left out of it are not listed.
        """
        pooled = self._pooled(options)
        rows, (row, study) = pooled.rows, np.nonzero(pooled.rows.usable)
        found = Estimate(
            rows.estimate[row, study], rows.std_err[row, study] ** 2, np.inf, pooled.scale
        )
        lower, upper = found.limits(check_alpha(alpha))
        keys, names = row_keys(rows.index), list(rows.index.names)
        index = pd.MultiIndex.from_tuples(
            [(*keys[i], self._names[j]) for i, j in zip(row, study, strict=True)],
            names=[*names, "study" + "_" * ("study" in names)],
        )
        weight = np.concatenate([fit.shares for fit in pooled.fits if fit])
        columns = {"estimate": found.values, "std_err": found.std_err}
        return pd.DataFrame(columns | {"lower": lower, "upper": upper, "weight": weight}, index)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        method: str | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw a forest plot: the studies by weight, the diamond and the prediction interval.

        The arguments after `ax` are those of `summary_frame`.
        """
        frame = self.summary_frame(alpha, method, **options)
        with silenced():
            return plot.draw(frame, self.by_study(alpha, **options), self._measure, ax)

    def _pooled(self, options: Mapping[str, Any]) -> _Pooled:
        figures = self._own
        if options := _given(options):
            figures = [study.figures(self._options | options) for study in self._studies]
        rows = match(self._names, figures)
        fits = [
            Meta.of(values[used], variances[used], self._model) if used.any() else None
            for values, variances, used in zip(
                rows.values, rows.variances, rows.usable, strict=True
            )
        ]
        return _Pooled(rows, fits, self._measure.scale, self._model != "common")

    def _drawings(self, alpha: float, method: str | None, options: Mapping[str, Any]) -> list[Any]:
        return [partial(self.plot, alpha=alpha, method=method, **options)]

    def _refusal(self, method: str) -> str | None:
        if method == "hartung-knapp" and self._model == "common":
            return "it belongs to random effects, not to model='common'"
        return None

    @property
    def _tabulated(self) -> Tabulated:
        names = self._own[0].names
        modified = names[:2] == ["exposure", "comparison"] and set(names[2:]) - {"time"}
        takes = ["times"] * ("time" in names) + ["at"] * bool(modified)
        return Tabulated(takes=takes, measure=self._measure.name)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        with silenced():
            studies = self.by_study(frame.attrs["alpha"], **options)
        facts = [("Studies", f"{len(self._names):,}"), ("Subjects", f"{self.nobs:,}")]
        return summary.describe(self._measure, self._model, facts, frame, studies)


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
