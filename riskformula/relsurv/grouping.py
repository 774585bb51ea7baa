"""Patients divided into the groups of a report: by the formula's levels, and by period."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from riskformula.arrays import Ints
from riskformula.errors import RiskformulaError, label, listing, warn
from riskformula.followup import clock
from riskformula.followup.cohort import Patients
from riskformula.followup.follow_up import reach_whole_year
from riskformula.formula.factors import Factor, cross
from riskformula.formula.frame import ModelFrame
from riskformula.formula.times import day_text
from riskformula.relsurv.estimators import Method
from riskformula.relsurv.groups import Group, Source
from riskformula.relsurv.individual import IndividualWeights
from riskformula.relsurv.standards import Standard, Standards

MOST_GROUPS = 1_000


def named_periods(period: Any) -> dict[Any, Any] | None:
    """Several windows by name, or None if `period` is at most one."""
    if isinstance(period, Mapping):
        named = dict(period)
    elif isinstance(period, list | tuple | np.ndarray) and all(map(_is_window, period)):
        named = {_name(window): window for window in period}
        if len(named) < len(period):
            raise RiskformulaError(f"period= has one window twice: {period!r}. Give each once.")
    else:
        return None
    if not named:
        raise RiskformulaError("period= has no window. Give one, as in [(2018, 2022)].")
    for window in named.values():
        clock.window(window)
    return named


def _is_window(item: Any) -> bool:
    return isinstance(item, list | tuple | np.ndarray)


def _name(window: Any) -> str:
    first, last = map(day_text, clock.window(window))
    if first.endswith("-01-01") and last.endswith("-12-31"):
        return "-".join(dict.fromkeys([first[:4], last[:4]]))
    return f"{first} to {last}"


def divide(
    frame: ModelFrame,
    periods: Sequence[tuple[tuple[Any, ...], Patients]],
    method: Method,
    standards: Standards | None,
    *,
    individual: bool,
    by_period: bool,
) -> list[Group]:
    """A group for each combination of levels and, within it, each of `periods`.

    A period comes with what it adds to a group's key, and has a patient for each row.
    """
    parts = list(frame.formula.parts.values())
    levels: Factor = cross([frame.factor(part) for part in parts], len(frame))
    if (number := len(levels.levels) * len(periods)) > MOST_GROUPS:
        causes = [part.text for part in parts] + ["period="] * (len(periods) > 1)
        raise RiskformulaError(
            f"{listing(causes)} makes {number:,} groups; the limit is {MOST_GROUPS:,}. Put a "
            "continuous variable into bands with cut()."
        )
    chosen = [standards.of_group(key) if standards else None for key in levels.levels]
    strata, bands = frame.strata().codes, np.zeros(len(frame), dtype=np.intp)
    ages = periods[0][1].followed.age
    used = frame.weights * np.any([p.followed.ever_at_risk for _, p in periods], axis=0)
    for standard in {id(s): s for s in chosen if s}.values():
        own = np.array([s is standard for s in chosen])[levels.codes]
        bands[own] = standard.bands(ages[own], used[own])

    def group(key: Any, everyone: Patients, rows: Ints, standard: Standard | None) -> Group:
        who: Any = slice(None) if len(rows) == len(frame) else rows  # A view spares memory.
        patients = reach_whole_year(everyone.take(who))[0]  # as in a fit of its own
        found = Group(key, patients, rows, bands[who], strata[who], standard, method)
        if by_period:
            found.source = Source(everyone, levels.codes, bands, strata)
        if individual and standard:
            cohort = found.patients.followed
            # Those who enter late are survivors, and younger than new patients.
            incident = cohort.ever_at_risk & (cohort.entry < 0)
            found.individual = IndividualWeights(
                standard, bands[who], cohort.ever_at_risk, incident
            )
            found.standard = None
        return found

    members = [_members(levels, patients) for _, patients in periods]
    found = [
        group((*key, *name), patients, rows[level], chosen[level])
        for level, key in enumerate(levels.levels)
        for (name, patients), rows in zip(periods, members, strict=True)
    ]
    if absent := [", ".join(map(label, g.key)) for g in found if g.patients.last_time < 0]:
        warn(f"No one of these groups is followed in the period: {listing(absent)}.")
    return [g for g in found if g.patients.last_time >= 0]


def _members(levels: Factor, patients: Patients) -> list[Ints]:
    followed = patients.followed
    rows = np.flatnonzero(followed.ever_at_risk | (patients.potential or followed).ever_at_risk)
    codes = levels.codes[rows].astype(np.int16)
    ends = np.bincount(codes, minlength=len(levels.levels)).cumsum()[:-1]
    return np.split(rows[np.argsort(codes, kind="stable")], ends)
