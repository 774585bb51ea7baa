"""Follow-up against the calendar: the closing date, and the window of a period analysis."""

from dataclasses import replace
from typing import Any

import numpy as np

from riskformula.errors import RiskformulaError, count, warn
from riskformula.followup import clock
from riskformula.followup.cohort import DAYS_PER_YEAR, Cohort, Patients, snap
from riskformula.formula.times import day_text


def potential(
    estimator: str, cohort: Cohort, diagnosis: clock.Dates, closing_date: Any, unit: str, name: str
) -> tuple[Cohort | None, str]:
    """How long each patient could have been followed, for Hakulinen's estimator; until when."""
    ends = diagnosis.days + cohort.exit * DAYS_PER_YEAR
    closing = ends.max()
    if closing_date is not None:
        closing = clock.day(closing_date, "closing_date=", last=True)
        rounding = DAYS_PER_YEAR / clock.UNITS_PER_YEAR[unit] + diagnosis.slack
        if (late := ends > closing + rounding + 1e-3).any():
            raise RiskformulaError(
                f"The follow-up {name!r} runs past closing_date= in {count(late.sum())}, up to "
                f"{day_text(ends.max())}. Give the date on which follow-up closed; to "
                "leave out later follow-up, censor it first or give period=."
            )
    if estimator != "hakulinen":
        return None, ""
    origin = "" if closing_date is not None else " (the last exit in the data)"
    possible = np.maximum(snap((closing - diagnosis.days) / DAYS_PER_YEAR), cohort.exit)
    return replace(cohort, exit=np.where(cohort.dead, possible, cohort.exit)), day_text(
        closing
    ) + origin


def within(patients: Patients, diagnosis: clock.Dates, period: Any) -> tuple[Patients, str]:
    """The follow-up inside the period, and the period in words."""
    start, end = clock.window(period)
    span = f"{day_text(start)} to {day_text(end)}"
    entry = snap((start - 1 - diagnosis.days) / DAYS_PER_YEAR)
    limit = snap((end - diagnosis.days) / DAYS_PER_YEAR)

    late = np.where(patients.followed.entry < 0, -np.inf, patients.followed.entry)

    def cut(cohort: Cohort) -> Cohort:
        dead = cohort.dead & (cohort.exit <= limit)
        return replace(
            cohort, entry=np.maximum(entry, late), exit=np.minimum(cohort.exit, limit), dead=dead
        )

    followed = cut(patients.followed)
    if not followed.ever_at_risk.any():
        raise RiskformulaError(
            f"No one is followed in the period {span}. The diagnoses run from "
            f"{day_text(diagnosis.days.min())} to {day_text(diagnosis.days.max())}."
        )
    slack = diagnosis.slack - 1 if diagnosis.slack else 0  # A year's middle stands for all of it.
    if not ((diagnosis.days >= start - slack) & (diagnosis.days <= end + slack)).any():
        latest = day_text(diagnosis.days[diagnosis.days < start].max())
        warn(
            f"No one was diagnosed in the period {span}; the last diagnosis before it is on "
            f"{latest}. Few or none are at risk just after diagnosis, when most deaths occur, so "
            "survival may be far too high. Start the period early enough to hold diagnoses."
        )
    if diagnosis.only_years:
        warn(f"{diagnosis.name} holds only years, so entry into the period is approximate.")
    possible = patients.potential and cut(patients.potential)
    return replace(patients, followed=followed, potential=possible, closes=limit), span
