"""Warnings of empty risk sets, empty or small age bands and extreme weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, listing, warn
from riskformula.followup.cohort import DAYS_PER_YEAR, Patients
from riskformula.inference.sampling import Sampling
from riskformula.relsurv.curves import unstable
from riskformula.relsurv.groups import Group
from riskformula.relsurv.life_table import ByInterval

_FEW_CLUSTERS = 20
FEW_PATIENTS = 10


def _bands(group: Group) -> list[tuple[str, Patients]]:
    labels = [""] if group.standard is None else group.standard.labels
    return list(zip(labels, group.parts, strict=True))


def place(group: str, band: str) -> str:
    return ", ".join(filter(None, [group, band and f"ages {band}"])) or "all patients"


def check_bands(groups: Sequence[Group], names: Sequence[str]) -> None:
    _check_individual_weights(groups, names)
    empty = [
        [place(name, band) for band, part in _bands(group) if part.last_time < 0]
        for group, name in zip(groups, names, strict=True)
    ]
    if any(empty):
        message = (
            "No patient is in the age band "
            f"{listing(band for bands in empty for band in bands)}, "
            "so there is no standardised estimate. Merge bands, as in standard={15: 19, 55: 52, "
            "75: 29}."
        )
        if all(empty):
            raise RiskformulaError(message)
        warn(message)
    small = [
        place(name, band)
        for group, name, lacking in zip(groups, names, empty, strict=True)
        if group.standard is not None and not lacking
        for band, part in _bands(group)
        if _is_small(part)
    ]
    if small:
        warn(
            f"An age band never has {FEW_PATIENTS} patients at risk ({some(small)}), so the "
            "directly standardised intervals are too narrow. Merge bands, or give "
            "standardisation='individual'."
        )


def _is_small(part: Patients) -> bool:
    cohort = part.followed
    counts = part.frequencies * cohort.ever_at_risk
    if counts @ (cohort.entry < 0) >= FEW_PATIENTS:
        return False
    order = np.argsort(np.append(cohort.exit, cohort.entry), kind="stable")
    return bool((np.append(-counts, counts)[order].cumsum() < FEW_PATIENTS).all())


def _check_individual_weights(groups: Sequence[Group], names: Sequence[str]) -> None:
    empty, earlier = [], []
    for group, name in zip(groups, names, strict=True):
        if (own := group.individual) is not None:
            held = np.bincount(own.bands, own.followed, len(own.standard.ages))
            empty += [
                place(name, b) for b, n in zip(own.standard.labels, held, strict=True) if not n
            ]
            if own.falls_back(group.patients.frequencies[:, None])[0]:
                earlier.append(place(name, ""))
    if empty:
        warn(
            f"No patient is in the age band {some(empty)}. The individual weights standardise to "
            "the other bands alone, so the estimate is not comparable with one that has all bands. "
            "Merge bands, as in standard={15: 19, 55: 52, 75: 29}."
        )
    if earlier:
        warn(
            f"An age band has no one followed from diagnosis for {some(earlier)}, so the "
            "individual weights rest on the ages of all who are followed, late entrants too. "
            "Widen the period, or merge bands."
        )


def check_split_rows(groups: Sequence[Group], sampling: Sampling) -> None:
    split = [(g.patients, later) for g in groups if (later := g.patients.continues) is not None]
    if split and sampling.weighted and sampling.is_by_row:
        warn(
            "Follow-up is split, but the survey takes each row for a sampled unit, so its "
            "standard errors are wrong. Fit with groups= naming the patients."
        )
    if any(patients.followed.ever_at_risk[later].any() for patients, later in split):
        warn(
            "Follow-up seems to be split, but a patient's rows differ in weight, stratum or "
            "cluster. Later rows count as late entrants, which spoils actuarial figures, "
            "by_interval and the counts of patients."
        )


def check_clusters(groups: Sequence[Group], names: Sequence[str], sampling: Sampling) -> None:
    """A curve's variance rests on its own clusters, however many the others have."""
    if sampling.members is None or len(groups) == 1:
        return
    enough = min(_FEW_CLUSTERS, len(sampling.sizes))
    held = [len(np.unique(sampling.members[group.rows].indices)) for group in groups]
    if few := [f"{n} for {name}" for name, n in zip(names, held, strict=True) if n < enough]:
        warn(
            f"Some curves rest on few clusters ({some(few)}), so their intervals are too narrow, "
            "and with one cluster they have no width. Merge groups, or fit without clusters."
        )


def check_times(
    groups: Sequence[Group],
    names: Sequence[str],
    times: Floats,
    given: float = 0,
    other: Floats | None = None,
) -> None:
    """`other` holds a measure other than survival, groups by times, with no Pohar Perme weights."""
    ended, gaps, wiped, heavy = [], [], [], []
    for number, (group, name) in enumerate(zip(groups, names, strict=True)):
        horizon = times[times <= group.grid[-1]].max(initial=-1)
        last = (
            group.through(times).curves.estimate[-1:]
            if other is None
            else other[number, times == horizon]
        )
        for band, part in _bands(group):
            if 0 <= part.last_time < horizon and np.isnan(last).any():
                ended.append(f"{place(name, band)} at {part.last_time:.3g} years")
            # A gap before `given` cancels, unless it sets an age band's share of the survivors.
            harmless = 0 if band else _unobserved(part, given)
            if (gap := _unobserved(part, horizon) - harmless) > 0.5 / DAYS_PER_YEAR:
                gaps.append(f"{place(name, band)} for {gap:.2g} years")
            if (time := _risk_set_dies_out(part)) <= horizon:
                wiped.append(f"{place(name, band)} at {time:.3g} years")
        if other is None and (start := _first_unstable(group, times)) <= horizon:
            heavy.append(f"from {start:.3g} years on{name and ' for '}{name}")
    high, low = ("high", "low") if other is None else ("low", "high")  # Those measure deaths.
    later = "later estimates" if other is None else "later crude probabilities and years lost"
    if ended:
        warn(
            f"Follow-up ends for {some(ended)}; the standardised estimate is missing from then "
            "on. Merge bands, ask for earlier times, or give standardisation='individual'."
        )
    if gaps:
        warn(
            f"In part of the follow-up no one is at risk ({some(gaps)}). Deaths there go unseen, "
            f"so {later} are too {high}. Widen the period, or include patients who are "
            "followed from diagnosis."
        )
    if wiped:
        warn(
            f"All who are at risk die ({some(wiped)}) before others enter the period, so "
            f"{later} are far too {low}. Widen the period, or merge groups or age bands."
        )
    if heavy:
        warn(
            f"A few very old patients carry the Pohar Perme estimate {some(heavy)}. Report "
            "earlier times, leave out the oldest, or use Ederer II standardised by age."
        )


def check_intervals(
    groups: Sequence[Group], names: Sequence[str], breaks: Floats, table: ByInterval
) -> None:
    """An interval in which no one is at risk ends a life table, perhaps before follow-up ends."""
    empty = []
    for group, name, bands in zip(groups, names, table.bands, strict=True):
        for (ages, _), band in zip(_bands(group), bands, strict=True):
            lacking = np.isnan(band.estimate[:, 0]) & (breaks[:-1] < group.grid[-1])
            if lacking.any():
                start, end = breaks[lacking.argmax() :][:2]
                empty.append(f"{place(name, ages)} from {start:.3g} to {end:.3g} years")
    if empty:
        warn(
            f"Follow-up does not cover an interval ({some(empty)}), so the life table has no "
            "estimate from there on. Choose other breaks, or merge groups or age bands."
        )


def _risk_set_dies_out(part: Patients) -> float:
    """The first time at which all at risk die, if others enter the period later."""
    cohort = part.followed
    if not (cohort.entry >= 0).any():
        return np.inf
    used = cohort.ever_at_risk
    entries, exits = np.sort(cohort.entry[used]), np.sort(cohort.exit[used])
    times, deaths = np.unique(cohort.exit[used & cohort.dead], return_counts=True)
    entered = np.searchsorted(entries, times)
    all_die = (entered - np.searchsorted(exits, times) == deaths) & (entered < len(entries))
    return times[all_die].min(initial=np.inf)


def some(items: list[str]) -> str:
    return "; ".join(items[:6]) + (f" and {len(items) - 6} more" if len(items) > 6 else "")


def _unobserved(part: Patients, horizon: float) -> float:
    """The years before `horizon` with no one at risk, though someone enters later."""
    cohort = part.followed
    if not (cohort.entry >= 0).any():
        return 0.0
    used = cohort.ever_at_risk
    entries, exits = (
        np.sort(t[used]).clip(0, max(horizon, 0)) for t in (cohort.entry, cohort.exit)
    )
    return float((entries - np.append(0, exits[:-1])).clip(0).sum())


def _first_unstable(group: Group, times: Floats) -> float:
    fit = group.through(times)
    return fit.grid[unstable(fit.bands, fit.curves, group.standard)].min(initial=np.inf)


def check_test(groups: Sequence[Group], names: Sequence[str], end: float) -> None:
    """The test weights as Pohar Perme does, and shares its weakness."""
    rows = np.concatenate([group.rows for group in groups])
    if np.bincount(rows).max() > 1:
        raise RiskformulaError(
            "Grafféo's test compares separate patients, but some are in several periods. Fit one "
            "period at a time, or group by the years of diagnosis."
        )
    if len({tuple(s.ages) for group in groups if (s := group.age_standard)}) > 1:
        raise RiskformulaError(
            "The age bands stratify Grafféo's test, but the groups' standards have different "
            "bands. Give them the same bands, or fit without standard=."
        )
    net = replace(
        groups[0].method, estimator="pohar-perme", observed="kaplan-meier", integration="exact"
    )
    starts = [
        _first_unstable(
            replace(
                g,
                patients=replace(g.patients, potential=None),
                standard=None,
                individual=None,
                method=net,
            ),
            np.minimum([end], g.grid[-1]),
        )
        for g in groups
    ]
    if min(starts) <= end:
        warn(
            f"From {min(starts):.3g} years on, a few very old patients of "
            f"{names[int(np.argmin(starts))]} carry great weight in the test. Give until= to end "
            "it sooner."
        )
