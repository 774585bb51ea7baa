"""Read patients from a model frame, and link them to a life table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, choose, warn
from riskformula.followup import clock, follow_up, population, windows
from riskformula.followup.cohort import Cohort, Patients, snap
from riskformula.followup.life_lines import Rates
from riskformula.followup.split_rows import Split
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import survival_outcome
from riskformula.inference.workers import reuse_freed_memory
from riskformula.lifetable import LifeTable


@dataclass(frozen=True)
class Linked:
    patients: Patients  # one for each row of the frame
    rates: Rates
    facts: dict[str, str]  # for a summary; empty where there is nothing to say
    event: str  # what counts as a death
    split: Split


@dataclass
class Linkage:
    """The arguments that place patients in age and calendar time. `read` serves any frame."""

    table: LifeTable
    date: str
    time_unit: str
    age: str | None = None
    birth: str | None = None
    match: Mapping[str, str] | None = None
    period: Any = None
    closing_date: Any = None

    def __post_init__(self) -> None:
        if (self.age is None) == (self.birth is None):
            raise RiskformulaError(
                "Give one of age= (the column of ages in years at diagnosis) and birth= (the "
                "column of birth dates)."
            )

    def columns(self, available: pd.Index) -> dict[str, Any]:
        """What the frame must hold besides the formula's variables: its `extra`."""
        matched = population.matched_columns(self.table, available, self.match)
        origin = {"age=": self.age} if self.birth is None else {"birth=": self.birth}
        return {"date=": self.date, **origin} | {f"match[{k!r}]": v for k, v in matched.items()}

    def read(
        self,
        frame: ModelFrame,
        model: str,
        *,
        estimator: str = "",
        observed: str = "",
        groups: Ints | None = None,
        alike: Sequence[Any] | None = None,
    ) -> Linked:
        """The frame's rows as patients.

        Ederer I and Hakulinen, as `estimator`, also get potential follow-up. An actuarial
        `observed` survival may have completed months. With `alike`, a patient's split rows are
        joined where they agree in those columns too. They never span two of `groups`.
        """
        reuse_freed_memory()
        table, diagnosis = self.table, clock.Dates.of(frame.data[self.date])
        written = list(frame.formula.outcome)
        entry = follow_up.count_from_diagnosis(frame, diagnosis)
        choose("time_unit=", self.time_unit, clock.UNITS_PER_YEAR)
        unit = self.time_unit if entry is None else "days"
        outcome = survival_outcome(frame, at_risk_at_zero=True)
        if outcome.stop is None or frame.formula.offsets:
            raise RiskformulaError(
                f"{model} takes Surv(time, status) or Surv(start, stop, status), with times from "
                "diagnosis or with dates, and no offset."
            )
        if outcome.start is not None:
            entry = follow_up.late_entry(frame, outcome.start, outcome.stop, unit)
        if outcome.events == 0:
            warn(f"No one dies ({outcome.meaning}) in the rows used. Check the status's coding.")

        origin, name = self.age or self.birth or "", frame.formula.outcome[-2].text
        frame.formula.outcome[:] = written  # Its dates became times, and may be read again.
        ages, note = self._ages(frame, diagnosis)
        time = snap(clock.follow_up_in_years(outcome.stop, unit, name, ages))
        matched = population.matched_columns(table, frame._source_columns, self.match)
        strata = table._strata({k: frame.data[v] for k, v in matched.items()}, len(frame))
        start = np.full(len(frame), -1.0) if entry is None else entry
        cohort = Cohort(ages, diagnosis.years, strata, start, time, outcome.y > 0)
        rates = population.rates_for(table, cohort, origin)

        facts = {"Life table": table._coverage}
        split = Split(cohort, frame, groups)
        if alike is not None:
            cohort = split.joined([frame.strata().codes, frame.weights, *alike])
        if entry is not None:
            late = split.described(cohort, frame.weights)
            facts["Time scale"] = f"time since diagnosis ({self.date}){late}"
        potential, facts["Closing date"] = windows.potential(
            estimator, cohort, diagnosis, self.closing_date, unit, name
        )
        continues = split.within_group if split.within_group.any() else None
        truncated = bool(((start >= 0) & ~split.within_group).any())
        patients = Patients(cohort, potential, frame.weights, None, continues, truncated)
        if truncated and estimator in ("ederer1", "hakulinen"):
            follow_up.warn_of_truncation(f"estimator={estimator!r}", "'ederer2' or 'pohar-perme'")
        if estimator == "ederer1":
            patients = patients.with_ederer1()
        if self.period is not None:
            patients, facts["Period"] = windows.within(patients, diagnosis, self.period)
        patients, facts["End of follow-up"] = follow_up.reach_whole_year(patients)
        notes = {self.date: diagnosis.note, origin: note}
        facts["Rounded values"] = "; ".join(f"{k} {text}" for k, text in notes.items() if text)

        step = follow_up.completed_unit(outcome.stop, unit, frame.weights)
        follow_up.warn_of_completed_units(name, step, observed)
        if step is None or step[0] == "month":  # In completed years, 0 is the whole first year.
            follow_up.warn_of_deaths_at_diagnosis(patients, name)
        population.warn_of_missing_years(table, patients.followed, frame.weights)
        population.warn_of_missing_ages(table, patients.followed, frame.weights)
        return Linked(patients, rates, facts, outcome.meaning, split)

    def _ages(self, frame: ModelFrame, diagnosis: clock.Dates) -> tuple[Floats, str]:
        """The ages at diagnosis, and how they were rounded."""
        if self.birth is not None:
            born = clock.Dates.of(frame.data[self.birth])
            return clock.age_from_birth(born, diagnosis), born.note
        ages = clock.age_in_years(frame.data[self.age])
        whole = (ages == np.floor(ages)).all()
        return ages, "taken as exact (add 0.5 to completed years)" if whole else ""


def life_table(table: Any) -> LifeTable:
    """What `lifetable=` names."""
    if isinstance(table, str | os.PathLike):
        return LifeTable.read(table)
    if not isinstance(table, LifeTable):
        raise RiskformulaError(
            f"lifetable= takes a LifeTable or a file's path, not {type(table).__name__}. Make one "
            "with LifeTable.from_frame(frame, rate=...) or LifeTable.read(*paths)."
        )
    return table
