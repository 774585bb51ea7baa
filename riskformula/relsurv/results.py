"""The fitted relative survival."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, choose, count, is_number, label, recording, warn
from riskformula.followup.clock import OLDEST
from riskformula.followup.cohort import snap
from riskformula.inference import methods
from riskformula.inference.estimate import Estimate
from riskformula.inference.result import Description, Result
from riskformula.inference.sampling import Sampling
from riskformula.relsurv import diagnostics, graffeo, life_table, plot, summary
from riskformula.relsurv.conditional import Conditional, check_given, described, require_later
from riskformula.relsurv.crude_tables import CrudeTables
from riskformula.relsurv.estimand import Survival
from riskformula.relsurv.groups import Group, stacked
from riskformula.relsurv.tabulated import tabulated
from riskformula.reporting.figures import Figures, Measured
from riskformula.reporting.stacked import crude_probabilities
from riskformula.reporting.tabulated import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = {
    "loglog": methods.wald("log-log transform", "loglog"),
    "log": methods.wald("log transform", "log"),
    "linear": methods.wald("untransformed", "linear"),
    "logit": methods.wald("logit transform", "logit"),
    "asinsqrt": methods.wald("arcsine square root transform", "asinsqrt"),
    "bootstrap": methods.BOOTSTRAP,
    "bootstrap-bca": replace(methods.BCA, needs="clusters"),
    "jackknife": methods.JACKKNIFE,
}
_COLUMNS = ("estimate", "std_err", "observed", "expected", "at_risk", "events")


class RelSurvResult(CrudeTables):
    """The result of `RelSurv.fit`."""

    _METHODS = METHODS
    _COMBINED_TABLES = (
        *Result._COMBINED_TABLES,
        "by_interval",
        "crude_probabilities",
        "years_lost",
    )

    def __init__(
        self,
        names: list[str],
        groups: list[Group],
        facts: list[tuple[str, str]],
        sampling: Sampling,
        warnings: list[str],
    ) -> None:
        self._names, self._groups, self._facts = names, groups, facts
        self._labels = [
            ", ".join(f"{name} = {label(level)}" for name, level in zip(names, g.key, strict=True))
            for g in groups
        ]
        self._sampling, self._is_ratio = sampling, groups[0].is_ratio
        self._last_time = max(group.grid[-1] for group in groups)
        with recording(warnings) as self._warnings:
            diagnostics.check_bands(groups, self._labels)
            if not sampling.is_by_row:
                diagnostics.check_clusters(groups, self._labels, sampling)
        counted = np.zeros(len(sampling.frequencies))  # once, in however many periods
        for group in groups:
            followed = group.patients.followed.ever_at_risk
            counted[group.rows[followed]] = group.patients.frequencies[followed]
        self.nobs = round(float(counted.sum()))

    @property
    def interval_methods(self) -> tuple[str, ...]:
        """The names that `method` takes. The first is the default."""
        default = "loglog" if self._is_ratio else "log"
        return tuple(dict.fromkeys([default, *super().interval_methods]))

    @property
    def estimate(self) -> pd.Series:
        """The estimate at each whole year."""
        return self.summary_frame(method="linear")["estimate"]

    @property
    def curves(self) -> pd.DataFrame:
        """The whole curves: a row for each entry, exit and whole year, with ``nelson_aalen``.

        A robust or cluster ``std_err`` is missing here; `summary_frame` gives it at any times.
        """
        found = stacked([group.curves for group in self._groups])
        frame = pd.DataFrame(vars(found), self._index([group.grid for group in self._groups]))
        return frame if self._sampling.model_based else frame.assign(std_err=np.nan)

    def summary_frame(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        times: float | Sequence[float] | Floats | None = None,
        given: float | None = None,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Relative or net survival, its standard error and confidence interval (CI), by time.

        Parameters
        ----------
        alpha : float
            The interval's error rate.
        method : str, optional
            One of `interval_methods`: log-log by default, log for Pohar Perme and standardised
            estimates.
        times : list of float, optional
            Years since diagnosis; by default each whole year.
        given : float, optional
            Years already survived. The estimate is then conditional survival, S(t) / S(given),
            at later `times`, and ``events`` count from `given`.
        n_resamples, seed, n_jobs, progress
            The bootstrap's size, its seed, its workers and whether it shows a progress bar.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper, observed, expected``; ``at_risk`` at that time and
            ``events`` up to it. Beyond a group's last follow-up the estimates are missing.
        """
        request = self._request(alpha, method, n_resamples, seed, n_jobs, progress)
        asked, times = times is not None, self._times(times)
        estimand: Survival | Conditional
        if given is None:
            estimand = Survival(self._groups, times, self._sampling)
        else:
            given = check_given(given, self._last_time)
            if not asked:
                times = times[times > given] if times[-1] > given else np.array([self._last_time])
            require_later(times, given, "times=")
            estimand = Conditional(self._groups, times, given, self._sampling)
        diagnostics.check_times(self._groups, self._labels, times, given or 0)
        more = {name: getattr(estimand.curves, name) for name in _COLUMNS[2:]}
        frame = self._table(self._index([times] * len(self._groups)), estimand, request, **more)
        if not request.method.startswith("bootstrap"):
            self._bounded(frame)
        diagnostics.check_no_deaths(self._labels, times, estimand.by_group)
        return frame

    def by_interval(
        self,
        breaks: Sequence[float] | Floats,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The actuarial life table (Ederer II), whatever the estimator of the fit.

        Of n at risk in an interval, d die and w are withdrawn: p = 1 - d / (n - w / 2). With late
        entry or a period, p = exp(-width d / person-time). Expected survival p* is the mean over
        those n through the whole interval, and the estimate is prod(p / p*).

        Parameters
        ----------
        breaks : list of float
            Years since diagnosis. An interval holds its start but not its end. A table that
            starts after 0 is conditional on surviving until then.
        alpha, method, n_resamples, seed, n_jobs, progress
            As for `summary_frame`. The default is log-log, or log if standardised.

        Returns
        -------
        DataFrame
            By group, ``start`` and ``end``: the cumulative ``estimate, std_err, lower, upper``;
            ``at_risk, deaths, withdrawn``; ``interval_observed, interval_expected,
            interval_relative``; and the cumulative ``observed, expected``.

        References
        ----------
        Dickman and Coviello (2015), The Stata Journal 15, 186-215.

        Examples
        --------
        >>> from riskformula import LifeTable, RelSurv, datasets
        >>> result = RelSurv(
        ...     "Surv(futime, death) ~ 1", datasets.load("flchain"), date="sample_yr", age="age",
        ...     lifetable=LifeTable.from_frame(datasets.load("lifetable_us")), time_unit="days",
        ... ).fit()
        >>> result.by_interval([0, 1, 5])["deaths"].tolist()
        [267.0, 668.0]
        """
        default = "loglog" if self._groups[0].age_standard is None else "log"
        method = default if method is None else method
        request = self._request(alpha, method, n_resamples, seed, n_jobs, progress)
        breaks = life_table.check_breaks(breaks)
        estimand = life_table.ByInterval(self._groups, breaks, self._sampling)
        diagnostics.check_intervals(self._groups, self._labels, breaks, estimand)
        columns = estimand.columns()
        rows = self._index([breaks[:-1]] * len(self._groups))
        taken = {"start", "end", *columns}
        names = [f"factor({name})" if name in taken else name for name in rows.names[:-1]]
        levels = [rows.get_level_values(i) for i in range(rows.nlevels)]
        levels.append(pd.Index(np.tile(breaks[1:], len(self._groups))))
        index = pd.MultiIndex.from_arrays(levels, names=[*names, "start", "end"])
        frame = self._table(index, estimand, request, **columns)
        return frame if request.method.startswith("bootstrap") else self._bounded(frame)

    def test_groups(self, until: float | None = None) -> pd.Series:
        """Grafféo's log-rank-type test that all groups have the same net survival.

        It weights as Pohar Perme does, whatever the estimator. ``strata()`` in the formula and
        the age bands of ``standard`` stratify it. It is refused for a fit with clusters.

        Parameters
        ----------
        until : float, optional
            Use only this many years of follow-up.

        Returns
        -------
        Series
            ``statistic`` (chi-square), ``df`` and ``p_value``.

        References
        ----------
        Grafféo, Castell, Belot and Giorgi (2016), Biometrics 72, 760-769.
        """
        if len(self._groups) < 2:
            raise RiskformulaError("There is one group. Name the groups in the formula: ~ stage.")
        if self._sampling.members is not None:
            raise RiskformulaError(
                "Grafféo's test assumes independent patients, so it takes no clusters or sampling "
                "weights. Compare the groups' intervals, or fit without them."
            )
        if until is not None and not (is_number(until) and until > 0):
            raise RiskformulaError(f"until={until!r} must be a positive number of years.")
        end = (
            self._last_time if until is None else min(snap(np.array(until)).item(), self._last_time)
        )
        diagnostics.check_test(self._groups, self._labels, end)
        statistic, df = graffeo.statistic(self._groups, end)
        return pd.Series(
            {"statistic": statistic, "df": df, "p_value": special.chdtrc(df, statistic)}
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "relative",
        until: float | None = None,
        given: float | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        at_risk: bool = True,
        bands: bool = True,
        **options: Any,
    ) -> "Axes":
        """Draw each group's curve with its band, over the numbers at risk.

        Parameters
        ----------
        ax : Axes, optional
        kind : {"relative", "components", "crude"}
            ``"components"`` adds observed and expected survival. ``"crude"`` stacks the
            `crude_probabilities` instead.
        until : float, optional
            The last year shown.
        at_risk : bool
            Whether the numbers at risk stand below the curves. A stack has none.
        bands : bool
            Whether the pointwise confidence limits are drawn.
        given, alpha, method, **options
            As for `summary_frame`.
        """
        if until is not None and not (is_number(until) and 0 < until <= OLDEST):
            raise RiskformulaError(f"until={until!r} must be years, above 0 and up to {OLDEST}.")
        for name, switch in (("at_risk", at_risk), ("bands", bands)):
            if not isinstance(switch, bool | np.bool_):
                raise RiskformulaError(f"{name}= takes True or False, not {switch!r}.")
        end = until or self._last_time or 1.0
        if choose("kind=", kind, plot.KINDS) == "crude":
            if given is not None:
                raise RiskformulaError("kind='crude' starts at diagnosis. Leave out given=.")
            times = plot.times_to_stack([group.grid for group in self._groups], end)
            frame = self.crude_probabilities(times, alpha, method, **options)
            return crude_probabilities(frame, ax, bands=bands)
        times = plot.times_to_draw([group.grid for group in self._groups], end)
        measure = summary.measure(self._groups[0])
        if given is not None:
            given = check_given(given, self._last_time)
            require_later(np.array([end]), given, "until=")
            # The curve starts just after `given`.
            times = np.unique(np.append(times[times > given], min(given + 1e-9, end)))
            measure = f"Conditional {measure.lower()}"
        frame = self.summary_frame(alpha, method, times=times, given=given, **options)
        return plot.draw(frame, ax, kind, measure, (given or 0, end), at_risk=at_risk, bands=bands)

    def _drawings(
        self, alpha: float, method: str | None, options: Mapping[str, Any]
    ) -> list[Callable[["Axes"], Any]]:
        until = self._last_shown(options.get("times"))
        return super()._drawings(alpha, method, {**options, "until": until})

    def _last_shown(self, times: Any) -> float | None:
        """A report's plots go as far as its table."""
        return None if times is None else float(self._times(times).max()) or None

    def _times(self, times: Any) -> Floats:
        if times is None:
            whole = np.arange(1.0, int(self._last_time) + 1)
            return whole if len(whole) else np.array([self._last_time])
        values = np.atleast_1d(times)
        if values.ndim > 1 or not len(values) or values.dtype.kind not in "iuf":
            raise RiskformulaError(f"times= takes years, as in [1, 5, 10]; got {times!r}.")
        if (odd := ~((values >= 0) & (values <= OLDEST))).any():
            raise RiskformulaError(
                f"times= takes years from 0 to {OLDEST}, whatever time_unit is; got "
                f"{label(values[odd][0])}."
            )
        return snap(values.astype(float))

    def _index(self, times: Sequence[Floats]) -> pd.Index:
        time = pd.Index(np.concatenate(times), name="time")
        if not self._names:
            return time
        group = np.repeat(np.arange(len(times)), [len(part) for part in times])
        keys = pd.MultiIndex.from_tuples([g.key for g in self._groups]).take(group)
        levels = [keys.get_level_values(i) for i in range(len(self._names))]
        taken = {"time", "lower", "upper", "nelson_aalen", *_COLUMNS}
        names = [f"factor({name})" if name in taken else name for name in self._names]
        return pd.MultiIndex.from_arrays([*levels, time], names=[*names, "time"])

    def _bounded(self, frame: pd.DataFrame) -> pd.DataFrame:
        if "observed" not in frame:  # Crude probabilities and years lost may be negative.
            return frame
        is_ratio = self._groups[0].age_standard is None if "withdrawn" in frame else self._is_ratio
        centre, limits = frame["observed" if is_ratio else "estimate"], ["lower", "upper"]
        # Before the first death, a sandwich has only the error of expected survival. Observed
        # survival is 1, where most transforms are undefined.
        early = (centre == 1) & (frame["std_err"] > 0)
        if is_ratio and early.any() and frame.attrs["method"] != "jackknife":
            values, std_err = frame.loc[early, ["estimate", "std_err"]].to_numpy().T
            found = Estimate(values, std_err**2, self._sampling.df, "log")
            frame.loc[early, limits] = found.limits(frame.attrs["alpha"]).T
        if (undefined := frame["lower"].isna() & (centre >= 1) & (frame["std_err"] > 0)).any():
            warn(
                f"The estimate is above 1 in {count(undefined.sum())}, where "
                f"method={frame.attrs['method']!r} has no limits. Use 'log'."
            )
        frame[limits] = frame[limits].clip(0)
        # The standard error is undefined once all have died.
        frame.loc[centre == 0, limits] = np.nan
        return frame

    @property
    def _measured(self) -> Measured:
        return Measured(summary.measure(self._groups[0]).lower(), "log", "log")

    def _figures(self, options: Mapping[str, Any]) -> Figures | None:
        found, given = super()._figures(options), options.get("given")
        if found is None or given is None:
            return found
        # Under a name of its own, so that it is pooled only with its like.
        name = f"conditional {found.measured.name} from year {label(float(given))}"
        return replace(found, measured=found.measured._replace(name=name))

    @property
    def _tabulated(self) -> Tabulated:
        return tabulated(self._names, self._groups)

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        found = summary.describe(self._groups, self._labels, list(self._facts), frame)
        given = options.get("given")
        return found if given is None else described(found, given)
