"""Follow-up as registries record it: between dates, in completed units, and cut at a horizon."""

import ast
from dataclasses import replace

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, count, label, warn
from riskformula.followup.clock import UNITS_PER_YEAR, Dates
from riskformula.followup.cohort import DAYS_PER_YEAR, Patients, snap
from riskformula.formula.expression import Expression
from riskformula.formula.frame import ModelFrame
from riskformula.formula.times import day_text, entry_and_exit_dates

_FEWEST_TO_JUDGE = 10
# Deaths at time 0 are many from this number, this share of the patients, and this multiple of
# the deaths at the next time.
_MANY_DEATHS, _MANY_SHARE, _MANY_TIMES = 5, 0.01, 3
_DAYS_IN = {"month": (30, 30.4, 30.44, 30.5), "year": (365, 365.24)}


def count_from_diagnosis(frame: ModelFrame, diagnosis: Dates) -> Floats | None:
    """Turn ``Surv(entry, exit, event)`` with dates into days since diagnosis, in the frame.

    Returns each entry in years, negative for one who is at risk from diagnosis; None if the
    outcome has no dates.
    """
    outcome = frame.formula.outcome
    if frame.formula.outcome_kind != "Surv":
        return None
    if (dates := entry_and_exit_dates(frame, outcome[:-1])) is None:
        return None
    first, last = (repr(part.text) for part in outcome[:2])
    if diagnosis.slack and not np.array_equal(dates[0], diagnosis.days):
        raise RiskformulaError(
            f"The diagnosis {diagnosis.name} lacks the day, so {first} and {last} cannot be "
            f"counted from it. If {first} is the diagnosis, give it as date=."
        )
    entry, exit_ = (np.floor(days) - diagnosis.days for days in dates)
    for wrong, problem in [
        (exit_ < 0, f"comes before the diagnosis {diagnosis.name}"),
        ((entry > 0) & (exit_ <= entry), f"is not after {first}"),
    ]:
        if wrong.any():
            raise RiskformulaError(
                f"{last} {problem} in {count(wrong.sum())}, first on "
                f"{day_text(dates[1][wrong][0])}. Correct or drop those rows."
            )
    text = f"{outcome[1].text} - {diagnosis.name[1:-1]}"
    outcome[:2] = [Expression(text, ast.Name("_days_", ast.Load()), {"_days_": exit_})]
    return np.where(entry > 0, snap(entry / DAYS_PER_YEAR), -1.0)


def late_entry(frame: ModelFrame, start: Floats, stop: Floats, unit: str) -> Floats:
    """Each entry of ``Surv(start, stop, event)`` in years; negative for one at diagnosis."""
    if (early := stop < 0).any():
        raise RiskformulaError(
            f"The follow-up {frame.formula.outcome[1].text!r} is negative in "
            f"{count(early.sum())}, first {label(stop[early][0])}. Count both times from diagnosis."
        )
    return np.where(start > 0, snap(start / UNITS_PER_YEAR[unit]), -1.0)


def warn_of_truncation(measure: str, instead: str) -> None:
    warn(
        f"With late entry, {measure} is biased: its expected survival needs those who died before "
        f"they could enter. Give all patients and period=, or use {instead}."
    )


def completed_unit(time: Floats, unit: str, weights: Floats) -> tuple[str, float] | None:
    """The year or month, by name and length in `unit`, if all times are whole numbers of it."""
    if weights.sum() < _FEWEST_TO_JUDGE or np.ptp(time) == 0:
        return None
    for name, per_year in [("year", 1), ("month", 12)]:
        lengths = [UNITS_PER_YEAR[unit] / per_year, *(_DAYS_IN[name] if unit == "days" else ())]
        for length in lengths:
            if not all(_are_whole(part / length) for part in (time[:100], time)):
                continue
            # Half-years are whole months too, but they are what the warning asks for.
            if name == "year" or (np.round(time / length) % 6).any():
                return name, length
    return None


def _are_whole(values: Floats) -> bool:
    return bool((np.abs(values - np.round(values)) < 1e-3).all())


def warn_of_completed_units(name: str, step: tuple[str, float] | None, observed: str) -> None:
    if step is None or (step[0], observed) == ("month", "actuarial"):
        return
    unit, length = step
    warn(
        f"The follow-up {name!r} is in whole {unit}s. If these are completed {unit}s, every death "
        f"and censoring counts half a {unit} too early on average, which makes survival too low. "
        f"Add that half, as in Surv({name} + {length / 2:.3g}, ...), or use the dates."
    )


def warn_of_deaths_at_diagnosis(patients: Patients, name: str) -> None:
    cohort = patients.followed
    weights = patients.frequencies * (cohort.ever_at_risk & (cohort.entry < 0))
    at_once = weights @ (cohort.dead & (cohort.exit == 0))
    if at_once < max(_MANY_DEATHS, _MANY_SHARE * weights.sum()):
        return
    following = max(1 / DAYS_PER_YEAR, cohort.exit.min(where=cohort.exit > 0, initial=np.inf))
    soon = weights @ (cohort.dead & (cohort.exit > 0) & (cohort.exit <= following + 1e-9))
    if at_once > _MANY_TIMES * soon:
        warn(
            f"{count(at_once, 'patient')} ({at_once / weights.sum():.1%}) die at time 0 of "
            f"{name!r}. They may be death-certificate-only (DCO) or autopsy cases, whose date of "
            "diagnosis is unknown; registries leave those out. They are kept here and lower every "
            "estimate. If they are such cases, drop their rows or make their time missing "
            "(--na-values COLUMN=0 on the command line)."
        )


def reach_whole_year(patients: Patients) -> tuple[Patients, str]:
    """Let follow-up that is cut at 1,825 or 1,826 days reach 5 years, which are 1,826.25 days.

    Those censored at the cut stay at risk for the rest. Returns what was done in words, too.
    """
    cohort, last = patients.followed, patients.last_time
    year = round(last)
    if year < 1 or not 365 * year - 1e-3 <= last * DAYS_PER_YEAR < DAYS_PER_YEAR * year + 1:
        return patients, ""
    cut = min(last, np.floor(DAYS_PER_YEAR * year) / DAYS_PER_YEAR)
    short = cohort.ever_at_risk & ~cohort.dead & (cohort.exit > cut - 1e-9) & (cohort.exit < year)
    if not short.any():
        return patients, ""
    followed = replace(cohort, exit=np.where(short, float(year), cohort.exit))
    possible = patients.potential
    if possible is not None:
        reaching = (possible.exit > cut - 1e-9) & (possible.exit < year)
        possible = replace(possible, exit=np.where(reaching, float(year), possible.exit))
    words = f"censoring at {label(round(cut * DAYS_PER_YEAR, 1))} days counts as "
    return replace(patients, followed=followed, potential=possible), words + count(year, "year")
