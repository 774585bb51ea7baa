"""The RelSurv model: what the user types, checked and turned into cohorts."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from riskformula.errors import RiskformulaError, choose, is_number, recording, silenced
from riskformula.followup import clock
from riskformula.followup.linkage import Linkage, life_table
from riskformula.formula.frame import ModelFrame
from riskformula.inference.model import Model, over_imputations
from riskformula.inference.sampling import Sampling
from riskformula.inference.survey import Survey
from riskformula.inference.survey_sampling import Replicated
from riskformula.lifetable import LifeTable
from riskformula.relsurv import diagnostics, estimators, grouping, summary
from riskformula.relsurv import observed as observed_survival
from riskformula.relsurv.estimators import Method
from riskformula.relsurv.groups import Group
from riskformula.relsurv.results import RelSurvResult
from riskformula.relsurv.standards import Standards
from riskformula.reporting.calls import call_text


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
    period : pair of dates, or a list or dict of pairs, optional
        Count only the follow-up within this window, which holds both its end days. Several
        windows, or names with windows, add the index level ``period``.
    closing_date : date, optional
        When follow-up closed, for Hakulinen's estimator; by default the last exit in the data.
    standard : {"icss1", "icss2", "icss3"} or dict, optional
        Standardise by age. A dict gives each band's first age and weight, or a standard for each
        level of a variable: ``{"site": {"colon": "icss1", "testis": "icss3"}}``. If the formula
        has one variable, the inner dict is enough.
    standardisation : {"direct", "individual"}
        A weighted mean of the bands' estimates, or one estimate in which each patient has the
        weight (the band's share in the standard) / (its share in the group).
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

    Brenner, Arndt, Gefeller and Hakulinen (2004), European Journal of Cancer 40, 2317-2322.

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
        period: Sequence[Any] | Mapping[Any, Any] | None = None,
        closing_date: Any = None,
        standard: str | Mapping[Any, Any] | None = None,
        standardisation: str = "direct",
        actuarial_width: float = 1.0,
        weights: str | None = None,
        missing: str = "drop",
        subset: Any = None,
        survey: Survey | None = None,
    ) -> None:
        self._begin(RelSurv, locals())
        _check_method(estimator, observed, integration, actuarial_width)
        choose("standardisation=", standardisation, ("direct", "individual"))
        self._individual = standardisation == "individual"
        if self._individual and standard is None:
            raise RiskformulaError("standardisation='individual' needs standard=, such as 'icss1'.")
        self._periods = grouping.named_periods(period)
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
            self._standards = (
                None if standard is None else Standards.of(standard, _variables(frame))
            )
            self._prepared = self._prepare()  # Now, so that bad data fail at once.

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
        return self._fit(sampling, warnings)._made_by(call, self._inputs)

    def _fit(self, sampling: Sampling, warnings: list[str]) -> RelSurvResult:
        groups, facts = self._prepared
        patients = groups[0].patients
        if sampling.members is not None and (patients.truncated or patients.continues is not None):
            with silenced():  # The design tells which rows may be one patient's.
                groups, facts = self._prepare(sampling)
        with recording(warnings):
            diagnostics.check_split_rows(groups, sampling)
        if sampling.weighted:
            groups = [replace(group, weights=sampling.weights) for group in groups]
        facts = facts if sampling.model_based else facts + sampling.facts()
        names = _variables(self._frame)
        if self._periods:
            names = [f"factor({name})" if name == "period" else name for name in names] + ["period"]
        return RelSurvResult(names, groups, facts, sampling, warnings)

    def _prepare(
        self, sampling: Sampling | None = None
    ) -> tuple[list[Group], list[tuple[str, str]]]:
        estimator, observed = self._options[:2]
        windows = {(name,): window for name, window in (self._periods or {}).items()}
        clusters, alike = (None, []) if sampling is None else (sampling.subjects, _design(sampling))
        frame, linked = self._frame, {}
        for key, window in (windows or {(): self._linkage.period}).items():
            linkage = replace(self._linkage, period=window)
            linked[key] = linkage.read(
                frame,
                "RelSurv",
                estimator=estimator,
                observed=observed,
                groups=clusters,
                alike=alike,
            )
        method = Method(*self._options, next(iter(linked.values())).rates)
        groups = grouping.divide(
            frame,
            [(key, found.patients) for key, found in linked.items()],
            method,
            self._standards,
            individual=self._individual,
            by_period=self._linkage.period is not None,
        )
        return groups, summary.facts(frame, linked, groups)


def _design(sampling: Sampling) -> list[Any]:
    """The columns in which one patient's rows agree."""
    assert sampling.members is not None
    if isinstance(sampling, Replicated):
        return [sampling.weights, *sampling.replicates.T]
    return [sampling.weights, *([] if sampling.is_by_row else [sampling.members.indices])]


def _variables(frame: ModelFrame) -> list[str]:
    return [part.title for part in frame.formula.parts.values()]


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
