"""The fitted excess hazard."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, choose, count, label, recording, warn
from riskformula.excess import plot, predictions, summary
from riskformula.excess.fitting import Fit
from riskformula.excess.patients import Patients
from riskformula.excess.ratios import HazardRatios
from riskformula.excess.tabulated import tabulated
from riskformula.followup import population
from riskformula.followup.clock import last_year, years
from riskformula.followup.cohort import OLDEST
from riskformula.inference import methods
from riskformula.inference.result import Description, Result
from riskformula.inference.rubin import combine_coefficients
from riskformula.reporting.document import figure
from riskformula.reporting.figures import Measured
from riskformula.reporting.tabulated import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

At = Mapping[str, Any] | None
Times = float | Sequence[float] | Floats | None
_MOST_TIMES = 2_000
_END_OF_LIFE = 120  # years of age
_DEATHS_PER_COEFFICIENT = 20


def _warn_of_few_deaths(fit: Fit) -> None:
    deaths = float(fit.regression.sampling.frequencies @ fit.records.dead)
    size = len(fit.regression.beta)
    if deaths < _DEATHS_PER_COEFFICIENT * size:
        warn(
            f"{count(deaths, 'death')} are few for {count(size, 'coefficient')}, so intervals may "
            "be too narrow, most of all at late times and for a whole life. Lower df, merge bands "
            f"or drop terms, until there are {_DEATHS_PER_COEFFICIENT} deaths for each coefficient."
        )


class ExcessResult(Result):
    """The result of `ExcessHazard.fit`. All its times are years since diagnosis.

    Attributes
    ----------
    llf : float
        The log-likelihood, without the population's cumulative hazard, which is a constant.
    aic : float
        Akaike's criterion, for choosing ``df`` among fits to the same follow-up: lower is better.
    """

    _METHODS = {"wald": methods.wald("Wald"), **methods.RESAMPLING}  # noqa: RUF012
    _COMBINED_TABLES = ("net_survival", "crude_probabilities", "years_lost", "excess_hazard")
    _measured = Measured("excess hazard ratio", "log")

    def __init__(
        self, fit: Fit, patients: Patients, facts: list[tuple[str, str]], warnings: list[str]
    ) -> None:
        self._fit, self._patients, self._facts, self._warnings = fit, patients, facts, warnings
        self._sampling, self._last_time = fit.regression.sampling, float(fit.records.exit.max())
        self.nobs = round(patients.design.frame.weights[patients.rows].sum())
        self.llf = fit.regression.loglik
        self.aic = 2 * len(fit.regression.beta) - 2 * self.llf
        with recording(self._warnings):
            _warn_of_few_deaths(fit)

    @property
    def params(self) -> pd.Series:
        """The coefficients, those of time too; missing where the data do not determine one."""
        fit = self._fit
        return pd.Series(fit.regression.coefficients.values, fit.baseline.names).mask(
            fit.undetermined
        )

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), self._fit.baseline.names)

    def cov_params(self) -> pd.DataFrame:
        """The coefficients' covariance."""
        fit, names = self._fit, self._fit.baseline.names
        covariance = pd.DataFrame(fit.regression.coefficients.covariance, names, names)
        return covariance.mask(fit.undetermined | fit.undetermined[:, None])

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        times: Times = None,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The excess hazard ratios: a row for each covariate's coefficient.

        Parameters
        ----------
        alpha : float
            The interval's error rate.
        method : str, optional
            One of `interval_methods`; by default Wald's, on the log scale.
        times : list of float, optional
            When to give the ratios that vary with time; by default 1, 5 and 10 years.
        n_resamples, seed, n_jobs, progress
            The bootstrap's size, its seed, its workers and whether it shows a progress bar.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``.
        """
        request = self._request(alpha, method, n_resamples, seed, n_jobs, progress)
        when = self._times(times, positive=bool(self._fit.baseline.varying))
        ratios = HazardRatios(self._fit, when)
        if (negative := np.isnan(ratios.values) & ~ratios.open).any():
            warn(
                f"A fitted excess hazard is below zero in {count(negative.sum())}: it has no ratio."
            )
        if not len(ratios.values):
            request = replace(request, method="wald")
        return self._table(ratios.index, ratios, request)

    def net_survival(self, times: Times = None, at: At = None, **interval: Any) -> pd.DataFrame:
        """Standardised net survival: the mean of each patient's ``exp(-Lambda(t))``.

        With ``period=`` or late entry, the mean is over those who are followed from diagnosis.

        Parameters
        ----------
        times : list of float, optional
            By default 1, 5 and 10 years. They run fastest in the rows.
        at : dict, optional
            Set everyone to these values first, as in ``{"sex": [1, 2]}``.
        **interval
            ``alpha``, ``method`` and the bootstrap's options, as for `summary_frame`. Wald's
            limits are on the log-log scale, with the patients held fixed.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``, and whether the row is ``extrapolated`` past the
            follow-up.
        """
        return self._predict(predictions.Prediction, self._times(times), at, None, interval)

    def excess_hazard(self, times: Times = None, at: At = None, **interval: Any) -> pd.DataFrame:
        """The excess deaths per person-year that go with `net_survival`, whose arguments it has."""
        when = self._times(times, positive=True)
        return self._predict(predictions.MeanHazard, when, at, None, interval)

    def crude_probabilities(
        self, times: Times = None, at: At = None, **interval: Any
    ) -> pd.DataFrame:
        """The probability of death from the disease, where other causes compete.

        The arguments are those of `net_survival`. An age or sex in `at` also picks the life
        table's rates.

        Returns
        -------
        DataFrame
            As for `net_survival`, with the probability of death from ``other_causes``.

        References
        ----------
        Lambert, Dickman, Nelson and Royston (2010), Statistics in Medicine 29, 885-895.
        """
        when = self._times(times)
        return self._predict(predictions.CrudeProbability, when, at, "other_causes", interval)

    def years_lost(
        self, until: float | None = None, at: At = None, **interval: Any
    ) -> pd.DataFrame:
        """The loss in expectation of life: the area between expected and all-cause survival.

        Parameters
        ----------
        until : float, optional
            Count only so many years. By default the whole life, for which the last stretch of the
            excess hazard is extrapolated, and the life table's last year holds.
        at, **interval
            As for `crude_probabilities`.

        Returns
        -------
        DataFrame
            As for `net_survival`, with the ``expected_years`` without the disease.
        """
        end = self._whole_life(at) if until is None else last_year(until)
        if until is not None:
            self._warn_of_extrapolation(end)
        frame = self._predict(
            predictions.YearsLost, np.array([end]), at, "expected_years", interval, until is None
        )
        return frame.rename(index={end: np.inf}, level="time") if until is None else frame

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None, **options: Any) -> "Axes":
        """Draw the fit.

        Parameters
        ----------
        ax : Axes, optional
        kind : {"forest", "ratios", "hazard", "survival", "fit", "crude"}, optional
            The ratios as a forest plot (the default), or against time (the default if some vary);
            the excess hazard; net survival; net survival over Pohar Perme's estimate, as a check;
            or the crude probabilities, stacked.
        **options
            For the table that is drawn: ``alpha``, ``method``, ``times``, and for a prediction
            ``at``.
        """
        baseline = self._fit.baseline
        usual = "ratios" if baseline.varying else "forest" if baseline.shape[0] > 1 else "fit"
        kind = choose("kind=", kind or usual, plot.KINDS)
        return plot.draw(self, self._fit, self._patients, ax, kind, options)

    def _drawings(
        self, alpha: float, method: str | None, options: Mapping[str, Any]
    ) -> list[Callable[["Axes"], Any]]:
        check = [lambda ax: self.plot(ax, kind="fit", alpha=alpha)] * (not self._patients.changing)
        return super()._drawings(alpha, method, options) * (self._fit.baseline.shape[0] > 1) + check

    def _whole_life(self, at: At) -> float:
        ages = [self._patients.cohort.age.min()]
        names, settings = self._patients.settings(at)
        if (age := self._patients.linkage.age) in names:
            ages += [float(points[names.index(age)][1]) for points in settings]
        return float(np.clip(np.ceil(_END_OF_LIFE - min(ages)), 10, OLDEST))

    def _times(self, times: Times, positive: bool = False) -> Floats:
        if times is None:
            usual = np.array([1.0, 5.0, 10.0])
            return (
                usual[usual <= self._last_time]
                if self._last_time >= 1
                else np.array([self._last_time])
            )
        when = years(times, "times=")
        if not 0 < len(when) <= _MOST_TIMES or (positive and not when.all()):
            raise RiskformulaError(
                f"times= takes 1 to {_MOST_TIMES:,} times{', each above 0' * positive}."
            )
        self._warn_of_extrapolation(when.max())
        return when

    def _warn_of_extrapolation(self, time: float) -> None:
        if time > self._last_time + 1e-9:
            warn(
                f"The follow-up ends at {self._last_time:.4g} years, so the model is extrapolated "
                f"to {time:g}."
            )

    def _predict(
        self,
        kind: type[predictions.Prediction],
        times: Floats,
        at: At,
        beside: str | None,
        interval: dict[str, Any],
        whole_life: bool = False,
    ) -> pd.DataFrame:
        """`beside` names the further column of a prediction that needs the life table."""
        request = self._request(
            interval.pop("alpha", 0.05), interval.pop("method", None), **interval
        )
        patients, until = self._patients.from_diagnosis(), times.max() if beside else None
        names, settings = patients.settings(at)
        patients.warn_of_changes(names)
        if set(patients.design.formula.predictors) - set(names):
            self._patients.warn_of_late_entry()
        values = ({n: v for n, (_, v) in zip(names, points, strict=True)} for points in settings)
        groups = [patients.population(each, until) for each in values]
        if beside and not whole_life:
            population.warn_of_missing_years(
                patients.linkage.table, groups[0].cohort, patients.weights
            )
        found = kind(self._fit, groups, times)
        keys = [(*(text for text, _ in points), time) for points in settings for time in times]
        index = pd.MultiIndex.from_tuples(keys, names=[*names, "time"])
        more = {beside: found.beside[0]} if beside else {}
        more["extrapolated"] = np.tile(times > self._last_time + 1e-9, len(groups))
        return self._table(index if names else index.get_level_values(0), found, request, **more)

    @property
    def _settings_to_pool(self) -> dict[str, str]:
        references = plot.references(self._patients.design)
        return {f"reference of {name}": label(level) for name, level in references.items()}

    def _combine(self, results: Sequence[Any]) -> float:
        regression, fits = copy.copy(self._fit.regression), [result._fit for result in results]
        df = min(self._sampling.df, max(self._fit.records.dead.sum() - len(regression.beta), 1))
        regression.coefficients = combine_coefficients(
            [fit.regression.coefficients for fit in fits], [fit.baseline.names for fit in fits], df
        )
        open_ = np.any([fit.undetermined for fit in fits], axis=0)
        self._fit = replace(self._fit, regression=regression, undetermined=open_)
        return float(df)

    @property
    def _tabulated(self) -> Tabulated:
        return tabulated(self._fit, self._patients)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        survival = None
        if not self._patients.changing:
            survival = self.net_survival(options.get("times"), alpha=frame.attrs["alpha"])
        fit = ("Log-likelihood", f"{figure(self.llf, 3)}; AIC {figure(self.aic, 1)}")
        facts = self._facts if self._sampling.weighted else [*self._facts, fit]
        return "Excess hazard", list(facts), summary.blocks(frame, survival, self._patients)
