"""The RelSurv model: what the user types, checked and turned into cohorts."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, choose, count, is_number, listing, recording, warn
from riskformula.formula.factors import Factor, cross
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import survival_outcome
from riskformula.io import as_frame
from riskformula.lifetable import LifeTable
from riskformula.relsurv import clock, estimators, follow_up, population, summary, windows
from riskformula.relsurv import observed as observed_survival
from riskformula.relsurv.cohort import Cohort, snap
from riskformula.relsurv.estimators import Method, Patients
from riskformula.relsurv.groups import Group
from riskformula.relsurv.results import RelSurvResult
from riskformula.relsurv.standards import Standard
from riskformula.reporting.calls import call_of, input_files

MOST_GROUPS = 1_000


class RelSurv:
    """Relative and net survival: the patients' survival against that of their population.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ stage + sex"`` gives a curve for each combination, ``~ 1`` one
        curve. ``strata()`` stratifies only `test_groups`. It is run as code. With dates,
        ``Surv(entry, exit, status)`` counts time from `date`, and an entry after it is late.
    data : DataFrame or path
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
    ) -> None:
        self._call = call_of("RelSurv", RelSurv, locals())
        self._inputs = input_files(data, lifetable)
        _check_method(estimator, observed, integration, actuarial_width)
        if (age is None) == (birth is None):
            raise RiskformulaError(
                "Give one of age= (the column of ages in years at diagnosis) and birth= (the "
                "column of birth dates)."
            )
        with recording([]) as self._warnings:
            table, source = _life_table(lifetable), as_frame(data)
            self._warnings += [text for text in table._warnings if text not in self._warnings]
            matched = population.matched_columns(table, source.columns, match)
            extra = {"date=": date, **({"age=": age} if birth is None else {"birth=": birth})}
            extra |= {f"match[{name!r}]": column for name, column in matched.items()}
            frame = ModelFrame(formula, source, weights=weights, missing=missing, extra=extra)  # type: ignore[arg-type]
            diagnosis = clock.Dates.of(frame.data[date])
            entry = follow_up.count_from_diagnosis(frame, diagnosis)
            choose("time_unit=", time_unit, clock.UNITS_PER_YEAR)
            time_unit = time_unit if entry is None else "days"
            outcome = survival_outcome(frame)
            if outcome.start is not None or outcome.stop is None or frame.formula.offsets:
                raise RiskformulaError(
                    "RelSurv takes Surv(time, status), with time from diagnosis, or "
                    "Surv(entry, exit, status) with dates, and no offset. For late entry by "
                    "calendar time, give period=."
                )
            if outcome.events == 0:
                warn(
                    f"No one dies ({outcome.meaning}) in the rows used. Check the status's coding."
                )

            self._notes = {date: diagnosis.note} if diagnosis.note else {}
            ages = self._ages(frame, diagnosis, age, birth)
            time_name = frame.formula.outcome[0].text
            time = snap(clock.follow_up_in_years(outcome.stop, time_unit, time_name, ages))
            columns = {name: frame.data[column] for name, column in matched.items()}
            strata = table._strata(columns, len(frame))
            start = np.full(len(frame), -1.0) if entry is None else entry
            cohort = Cohort(ages, diagnosis.years, strata, start, time, outcome.y > 0)
            rates = population.rates_for(table, cohort, age or birth or "")
            self._method = Method(estimator, observed, integration, actuarial_width, rates)
            self._standard = None if standard is None else Standard.of(standard)

            settings = {"Life table": table._coverage}
            if entry is not None:
                late = count(frame.weights[entry >= 0].sum(), "patient")
                settings["Time scale"] = f"time since diagnosis ({date}); late entry for {late}"
            potential, settings["Closing date"] = windows.potential(
                estimator, cohort, diagnosis, closing_date, time_unit, time_name
            )
            patients = Patients(cohort, potential, frame.weights)
            if period is not None:
                patients, settings["Period"] = windows.within(patients, diagnosis, period)
            patients, settings["End of follow-up"] = follow_up.reach_whole_year(patients)
            step = follow_up.completed_unit(outcome.stop, time_unit, frame.weights)
            follow_up.warn_of_completed_units(time_name, step, observed)
            if step is None or step[0] == "month":  # In completed years, 0 is the whole first year.
                follow_up.warn_of_deaths_at_diagnosis(patients, time_name)
            population.warn_of_missing_years(table, patients.followed, frame.weights)
            population.warn_of_missing_ages(table, patients.followed, frame.weights)
            self._names, self._groups = self._grouped(frame, patients)
            settings["Age standard"] = str(self._standard or "")
            settings["Rounded values"] = "; ".join(f"{k} {note}" for k, note in self._notes.items())
            self._facts = summary.facts(frame, patients, self._method, settings, outcome.meaning)

    def fit(self) -> RelSurvResult:
        """Estimate the curves.

        Returns
        -------
        RelSurvResult
        """
        result = RelSurvResult(self._names, self._groups, self._facts, list(self._warnings))
        return result._made_by(f"{self._call}.fit()", self._inputs)

    def _ages(
        self, frame: ModelFrame, diagnosis: clock.Dates, age: str | None, birth: str | None
    ) -> Floats:
        if birth is None:
            ages = clock.age_in_years(frame.data[age])
            if (ages == np.floor(ages)).all():
                self._notes[str(age)] = "taken as exact (add 0.5 to completed years)"
            return ages
        born = clock.Dates.of(frame.data[birth])
        if born.note:
            self._notes[birth] = born.note
        return clock.age_from_birth(born, diagnosis)

    def _grouped(self, frame: ModelFrame, patients: Patients) -> tuple[list[str], list[Group]]:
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
            found = [Group(groups.levels[0], patients, bands, strata, standard, self._method)]
        else:
            codes = groups.codes[rows].astype(np.int16)
            ends = np.bincount(codes, minlength=len(groups.levels)).cumsum()[:-1]
            members = np.split(rows[np.argsort(codes, kind="stable")], ends)
            found = [
                Group(key, patients.take(who), bands[who], strata[who], standard, self._method)
                for key, who in zip(groups.levels, members, strict=True)
            ]
        if absent := [", ".join(map(str, g.key)) for g in found if g.patients.last_time < 0]:
            warn(f"No one of these groups is followed in the period: {listing(absent)}.")
        return [part.title for part in parts], [g for g in found if g.patients.last_time >= 0]


def _life_table(table: Any) -> LifeTable:
    if isinstance(table, str | os.PathLike):
        return LifeTable.read(table)
    if not isinstance(table, LifeTable):
        raise RiskformulaError(
            f"lifetable= takes a LifeTable or a file's path, not {type(table).__name__}. Make one "
            "with LifeTable.from_frame(frame, rate=...) or LifeTable.read(*paths)."
        )
    return table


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
