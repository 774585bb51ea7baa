"""The methods of a relative survival result that give survival by time and by interval."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import count, warn
from riskformula.inference import methods
from riskformula.inference.estimate import Estimate
from riskformula.relsurv import diagnostics, life_table, sparse
from riskformula.relsurv.conditional import Conditional, check_given, require_later
from riskformula.relsurv.estimand import Survival
from riskformula.relsurv.grouped import COLUMNS, GroupedResult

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


class SurvivalTables(GroupedResult):
    _METHODS = METHODS
    _is_ratio: bool

    @property
    def interval_methods(self) -> tuple[str, ...]:
        """The names that `method` takes. The first is the default."""
        default = "loglog" if self._is_ratio else "log"
        return tuple(dict.fromkeys([default, *super().interval_methods]))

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
            One of `interval_methods`: log-log by default, log for Pohar Perme and directly
            standardised estimates.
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
        more = {name: getattr(estimand.curves, name) for name in COLUMNS[2:]}
        frame = self._table(self._index([times] * len(self._groups)), estimand, request, **more)
        if not request.method.startswith("bootstrap"):
            self._bounded(frame)
        sparse.check_no_deaths(self._labels, times, estimand.by_group)
        if request.method == "log" and not self._is_ratio:
            sparse.check_log_limits(self._labels, times, estimand.by_group, asked=asked)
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
            As for `summary_frame`. The default is log-log, or log if directly standardised.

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
        default = "loglog" if self._groups[0].standard is None else "log"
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

    def _bounded(self, frame: pd.DataFrame) -> pd.DataFrame:
        if "observed" not in frame:  # Crude probabilities and years lost may be negative.
            return frame
        is_ratio = self._groups[0].standard is None if "withdrawn" in frame else self._is_ratio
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
