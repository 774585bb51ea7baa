"""The RelSurv model: what the user types, checked and turned into cohorts."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from riskformula.errors import RiskformulaError, choose, is_number, listing, recording, warn
from riskformula.followup import clock
from riskformula.followup.cohort import Patients
from riskformula.followup.linkage import Linkage, life_table
from riskformula.formula.factors import Factor, cross
from riskformula.formula.frame import ModelFrame
from riskformula.inference.model import Model, over_imputations
from riskformula.inference.sampling import Sampling
from riskformula.inference.survey import Survey
from riskformula.lifetable import LifeTable
from riskformula.relsurv import estimators, summary
from riskformula.relsurv import observed as observed_survival
from riskformula.relsurv.estimators import Method
from riskformula.relsurv.groups import Group
from riskformula.relsurv.results import RelSurvResult
from riskformula.relsurv.standards import Standard
from riskformula.reporting.calls import call_text

MOST_GROUPS = 1_000


class RelSurv(Model):
    """Relative and net survival: the patients' survival against that of their population.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ stage + sex"`` gives a curve for each combination, ``~ 1`` one
        curve. ``strata()`` stratifies only `test_groups`. It is run as code. With dates,
        ``Surv(entry, exit, status)`` counts time from `date`, and an entry after it is late.
    data : DataFrame, path or Imputations
        A row per patient, as a pandas or polars frame or a file. It is never changed.
    lifetable : LifeTable or path
        The population's mortality.
    date : str
        The column of diagnosis dates. Months and whole years stand for their middle.
    time_unit : {"days", "months", "years"}
        The unit of the follow-up time. A year is 365.25 days.
    age, birth : str
        One of the two: the column of exact ages in years at diagnosis, or of birth dates.
    match : dict, optional
        The data's column for a stratum of the life table, as in ``{"sex": "geschlecht"}``.
    estimator : {"ederer2", "ederer1", "hakulinen", "pohar-perme"}
    observed : {"kaplan-meier", "breslow", "fleming-harrington", "actuarial"}
    integration : {"exact", "event-times"}
        Ederer II's expected hazard: its exact integral, or steps from death to death.
    period : pair of dates, optional
        Count only the follow-up within this window, which holds both its end days.
    closing_date : date, optional
        When follow-up closed, for Hakulinen's estimator; by default the last exit in the data.
    standard : {"icss1", "icss2", "icss3"} or dict, optional
        Standardise by age. A dict gives each band's first age and weight.
    actuarial_width : float
        The years in an actuarial interval.
    weights : str, optional
        A column of frequencies.
    missing : {"drop", "raise"}
        What to do with rows that lack a value.
    subset : str or array of bool, optional
        The rows to analyse, as in ``"age >= 40 & sex == 'female'"``. A missing value is False.
    survey : Survey, optional
        Sampling weights, with any strata and clusters, or replicate weights.

    References
    ----------
    Schoffer, Niedostatek and Klug, Berechnung des relativen Überlebens auf Basis von
    Krebsregisterdaten mit SAS.

    Hakulinen (1982), Biometrics 38, 933-942.

    Pohar Perme, Stare and Estève (2012), Biometrics 68, 113-120.

    Examples
    --------
    >>> from riskformula import LifeTable, RelSurv, datasets
    >>> table = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
    >>> result = RelSurv(
    ...     "Surv(futime, death) ~ high_flc", datasets.load("flchain"),
    ...     lifetable=table, date="sample_yr", age="age", time_unit="days",
    ... ).fit()
    >>> result.summary_frame(times=[5]).iloc[:, :4].round(3)
                   estimate  std_err  lower  upper
    high_flc time
    0        5.0      1.028    0.004  1.020  1.036
    1        5.0      0.784    0.023  0.738  0.828
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        lifetable: LifeTable | str | os.PathLike[str],
        date: str,
        time_unit: str,
        age: str | None = None,
        birth: str | None = None,
        match: Mapping[str, str] | None = None,
        estimator: str = "ederer2",
        observed: str = "kaplan-meier",
        integration: str = "exact",
        period: tuple[Any, Any] | None = None,
        closing_date: Any = None,
        standard: str | Mapping[float, float] | None = None,
        actuarial_width: float = 1.0,
        weights: str | None = None,
        missing: str = "drop",
        subset: Any = None,
        survey: Survey | None = None,
    ) -> None:
        self._begin(RelSurv, locals())
        _check_method(estimator, observed, integration, actuarial_width)
        self._options = estimator, observed, integration, actuarial_width
        with recording(self._warnings) as self._warnings:
            table, source = life_table(lifetable), self._table_of(data)
            self._warnings += [text for text in table._warnings if text not in self._warnings]
            self._linkage = Linkage(table, date, time_unit, age, birth, match, period, closing_date)
            extra = self._linkage.columns(source.columns)
            frame = self._read(
                formula,
                data,
                source=source,
                weights=weights,
                missing=missing,
                extra=extra,
                subset=subset,
                survey=survey,
            )
            self._standard = None if standard is None else Standard.of(standard)
            self._prepared = self._prepare(frame)  # Now, so that bad data fail at once.

    @over_imputations
    def fit(self, cov_type: str | None = None, groups: str | None = None) -> RelSurvResult:
        """Estimate the curves.

        Parameters
        ----------
        cov_type : {"nonrobust", "robust", "cluster"}, optional
            By default Greenwood's or Pohar Perme's variance, and with `groups` "cluster". The
            other two are sandwiches of the influence function, and include the sampling of
            expected survival.
        groups : str, optional
            The column of clusters, such as hospitals. They may span curves and age bands.

        Returns
        -------
        RelSurvResult
        """
        with recording(list(self._warnings)) as warnings:
            sampling = self._sampling(cov_type, groups)
        call = call_text(f"{self._call}.fit", cov_type=cov_type, groups=groups)
        return self._fit(self._frame, sampling, warnings)._made_by(call, self._inputs)

    def _fit(self, frame: ModelFrame, sampling: Sampling, warnings: list[str]) -> RelSurvResult:
        """All that depends on the rows."""
        groups, facts = self._prepared if frame is self._frame else self._prepare(frame)
        if sampling.weighted:
            groups = [replace(group, weights=sampling.weights) for group in groups]
        facts = facts if sampling.model_based else facts + sampling.facts()
        names = [part.title for part in frame.formula.parts.values()]
        return RelSurvResult(names, groups, facts, sampling, warnings)

    def _prepare(self, frame: ModelFrame) -> tuple[list[Group], list[tuple[str, str]]]:
        estimator, observed = self._options[:2]
        linked = self._linkage.read(frame, "RelSurv", estimator=estimator, observed=observed)
        method = Method(*self._options, linked.rates)
        groups = self._grouped(frame, linked.patients, method)
        return groups, summary.facts(frame, linked, method, str(self._standard or ""))

    def _grouped(self, frame: ModelFrame, patients: Patients, method: Method) -> list[Group]:
        parts = list(frame.formula.parts.values())
        groups: Factor = cross([frame.factor(part) for part in parts], len(frame))
        if len(groups.levels) > MOST_GROUPS:
            raise RiskformulaError(
                f"{listing(part.text for part in parts)} makes {len(groups.levels):,} groups; the "
                f"limit is {MOST_GROUPS:,}. Put a continuous variable into bands with cut()."
            )
        standard, strata = self._standard, frame.strata().codes
        bands = np.zeros(len(frame), dtype=np.intp)
        if standard is not None:
            bands = standard.bands(
                patients.followed.age, frame.weights * patients.followed.ever_at_risk
            )
        rows = np.flatnonzero((patients.potential or patients.followed).ever_at_risk)
        if len(groups.levels) == 1 and len(rows) == len(frame):
            found = [Group(groups.levels[0], patients, rows, bands, strata, standard, method)]
        else:
            codes = groups.codes[rows].astype(np.int16)
            ends = np.bincount(codes, minlength=len(groups.levels)).cumsum()[:-1]
            members = np.split(rows[np.argsort(codes, kind="stable")], ends)
            found = [
                Group(key, patients.take(who), who, bands[who], strata[who], standard, method)
                for key, who in zip(groups.levels, members, strict=True)
            ]
        if absent := [", ".join(map(str, g.key)) for g in found if g.patients.last_time < 0]:
            warn(f"No one of these groups is followed in the period: {listing(absent)}.")
        return [g for g in found if g.patients.last_time >= 0]


def _check_method(estimator: str, observed: str, integration: str, width: float) -> None:
    choose("estimator=", estimator, estimators.NAMES)
    choose("observed=", observed, observed_survival.NAMES)
    choose("integration=", integration, ("exact", "event-times"))
    if integration == "event-times" and estimator != "ederer2":
        raise RiskformulaError("integration='event-times' belongs to estimator='ederer2' alone.")
    if observed == "actuarial" and estimator == "pohar-perme":
        raise RiskformulaError(
            "Pohar Perme weighs each death at its own time, so it takes no observed='actuarial'. "
            "Use 'kaplan-meier'."
        )
    if not is_number(width) or not 1e-3 <= width <= clock.OLDEST:
        raise RiskformulaError(f"actuarial_width={width!r} must be years, from 0.001 up.")
