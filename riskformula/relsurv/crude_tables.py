"""The methods of a relative survival result that give crude probabilities and years lost."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, count, is_number, shown, warn
from riskformula.followup.cohort import OLDEST
from riskformula.followup.follow_up import warn_of_truncation
from riskformula.inference.result import Result
from riskformula.relsurv import diagnostics, sparse
from riskformula.relsurv.crude import CrudeProbability
from riskformula.relsurv.crude_estimand import Integral
from riskformula.relsurv.grouped import GroupedResult
from riskformula.relsurv.years_lost import YearsLost, under_ederer1
from riskformula.reporting.document import Block, Paragraph
from riskformula.reporting.tables import per_cent, printed

_FOR_PROBABILITIES = ("loglog", "logit", "asinsqrt")


class CrudeTables(GroupedResult):
    """Both measures rest on Kaplan-Meier and exact integration, whatever the fit's options."""

    def crude_probabilities(
        self,
        times: float | Sequence[float] | Floats | None = None,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The probabilities of having died of the disease, and of other causes.

        Parameters
        ----------
        times : list of float, optional
            Years since diagnosis; by default each whole year.
        alpha, method, n_resamples, seed, n_jobs, progress
            As for `summary_frame`, but the default method is "linear": the estimate is negative
            where patients outlive the life table.

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper`` for death from the disease, and ``other_causes``.
            Beyond a group's last follow-up they are missing.

        Notes
        -----
        With Kaplan-Meier's S and the mean population hazard h of those at risk, other causes
        take P(t) = integral of S(u-) h(u) du, and the disease takes 1 - S(t) - P(t).

        References
        ----------
        Cronin and Feuer (2000), Statistics in Medicine 19, 1729-1740.

        Examples
        --------
        >>> from riskformula import LifeTable, RelSurv, datasets
        >>> table = LifeTable.from_frame(datasets.load("lifetable_us"))
        >>> result = RelSurv(
        ...     "Surv(futime, death) ~ 1", datasets.load("flchain").query("high_flc == 1"),
        ...     lifetable=table, date="sample_yr", age="age", time_unit="days",
        ... ).fit()
        >>> result.crude_probabilities(10)[["estimate", "other_causes"]].round(2).to_numpy()
        array([[0.28, 0.33]])
        """
        request = self._request(alpha, method or "linear", n_resamples, seed, n_jobs, progress)
        estimand = CrudeProbability(self._groups, self._times(times), self._sampling)
        return self._integral_table(estimand, request, "logit", "other_causes")

    def years_lost(
        self,
        until: float,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        n_resamples: int = 2000,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The mean years of life that a patient loses within `until` years of diagnosis.

        Parameters
        ----------
        until : float
            Years since diagnosis. Beyond a group's last follow-up the estimate is missing.
        alpha, method, n_resamples, seed, n_jobs, progress
            As for `summary_frame`, but the default method is "linear".

        Returns
        -------
        DataFrame
            ``estimate, std_err, lower, upper``, and the restricted mean survival times
            ``observed_years`` and ``expected_years``.

        Notes
        -----
        The integral of S*(u) - S(u) up to `until`, with Ederer I's S* and Kaplan-Meier's S.

        References
        ----------
        Andersen (2017), Statistics in Medicine 36, 3573-3582.

        Examples
        --------
        >>> from riskformula import LifeTable, RelSurv, datasets
        >>> table = LifeTable.from_frame(datasets.load("lifetable_us"))
        >>> result = RelSurv(
        ...     "Surv(futime, death) ~ 1", datasets.load("flchain").query("high_flc == 1"),
        ...     lifetable=table, date="sample_yr", age="age", time_unit="days",
        ... ).fit()
        >>> print(result.years_lost(until=10)["estimate"].round(1).item())
        1.3
        """
        if not (is_number(until) and 0 < until <= OLDEST):
            raise RiskformulaError(
                f"until={shown(until)} must be one number of years, above 0 and up to {OLDEST}."
            )
        if isinstance(method, str) and method in _FOR_PROBABILITIES:
            raise RiskformulaError(
                f"method={method!r} is for probabilities. For years lost use 'linear', 'log' or "
                "'bootstrap'."
            )
        request = self._request(alpha, method or "linear", n_resamples, seed, n_jobs, progress)
        groups = [under_ederer1(group) for group in self._groups]
        if groups[0].patients.truncated:
            warn_of_truncation("years_lost", "that of ExcessHazard")
        estimand = YearsLost(groups, self._times(float(until)), self._sampling)
        return self._integral_table(estimand, request, "log", "observed_years", "expected_years")

    def _integral_table(
        self, estimand: Integral, request: Any, skewed: str, *columns: str
    ) -> pd.DataFrame:
        """`skewed` is the method to name where deaths are few."""
        times = estimand.times
        by_group = estimand.values.reshape(len(self._groups), -1)
        diagnostics.check_times(self._groups, self._labels, times, other=by_group)
        if request.method == "linear":
            sparse.check_linear_limits(self._groups, self._labels, times, by_group, skewed)
        more = dict(zip(columns, estimand.further, strict=True))
        frame = self._table(self._index([times] * len(self._groups)), estimand, request, **more)
        if (negative := (frame["estimate"] < 0) & frame["lower"].isna()).any():
            warn(
                f"The estimate is negative in {count(negative.sum())}, where "
                f"method={request.method!r} has no limits. Use 'linear'."
            )
        return frame


def blocks(
    result: Any,
    crude: bool,
    until: float | None,
    times: Any = None,
    given: Any = None,
    **options: Any,
) -> list[Block]:
    """The tables that were asked for, for a summary. `options` are those of both methods."""
    found: list[Block] = []
    if crude:
        frame = result.crude_probabilities(times, **options)
        table = frame.rename(columns={"estimate": "disease", "std_err": "se"})
        caption = f"Crude probabilities of death in % ({_interval(result, frame)})"
        found += [
            printed(caption, table, write=per_cent),
            Paragraph("The CI and the standard error (SE) are those of death from the disease."),
        ]
    if until is not None:
        frame = result.years_lost(until, **options)
        caption = f"Years of life lost per patient ({_interval(result, frame)})"
        names = {"std_err": "se", "observed_years": "observed", "expected_years": "expected"}
        found += [
            printed(caption, frame.rename(columns=names), "Years lost"),
            Paragraph("Observed and expected are the mean years lived up to that time."),
        ]
    if found and given:
        found.append(Paragraph("Unlike the survival above, these are not conditional."))
    return found


def _interval(result: Result, frame: pd.DataFrame) -> str:
    return result._interval_text(frame.attrs).replace("confidence interval (CI)", "CI")
