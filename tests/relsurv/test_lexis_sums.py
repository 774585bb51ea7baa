"""The sums over those at risk, against a table of every patient at every time."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from riskformula.followup import lexis, life_lines, shared_turns
from riskformula.followup.cohort import Cohort, Timeline, snap
from riskformula.followup.expected import expected_deaths, hazard_at_exit
from riskformula.followup.lexis import HazardSums, SurvivalSums, hazard_between
from riskformula.followup.life_lines import Rates
from riskformula.followup.patient_sums import Term, patient_sums
from riskformula.followup.risk_sums import accumulate

PATIENTS = 300


def cohort_and_rates(highest, late):
    """Ages, dates and times are in eighths of a year, so turns fall on exits and on each other."""
    rng = np.random.default_rng(5)
    age, date, exit_ = (rng.integers(8 * years, size=PATIENTS) / 8 for years in (10, 3, 12))
    exit_[::7] = snap(rng.uniform(0, 12, len(exit_[::7])))
    age[::5] += 0.03
    entry = np.where(rng.random(PATIENTS) < late, rng.integers(64, size=PATIENTS) / 8, -1)
    stratum, dead = (rng.random(PATIENTS) < 0.1).astype(int), rng.random(PATIENTS) < 0.6
    hazards = rng.uniform(0.5, 1, (2, 18, 25)) * np.array([0.1, highest])[:, None, None]
    return Cohort(age, 2000 + date, stratum, entry, exit_, dead), Rates(hazards, 2000)


def timeline_until(cohort, end):
    times = np.append(cohort.times(), [0, end])
    return Timeline(cohort, np.unique(times[times <= end]))


def tables(timeline, rates):
    """Points by patients: who is at risk, who is so just after, and the cumulative hazard."""
    own, times = timeline.cohort, timeline.grid[:, None]
    cumulative = np.array([hazard_between(own, rates, 0, time) for time in timeline.grid])
    at = (own.entry < times) & (times <= own.exit)
    return at, (own.entry <= times) & (times < own.exit), cumulative


@pytest.mark.parametrize("by_turn", [False, True])
@pytest.mark.parametrize("power", [-1, 1])
@pytest.mark.parametrize(
    ("highest", "late", "end"), [(0.2, 0, 11.9), (0.2, 0.5, 5), (2.9, 0, 11.9), (2.9, 0.5, 7.3)]
)
def test_both_ways_give_the_sums_of_the_table(monkeypatch, by_turn, power, highest, late, end):
    monkeypatch.setattr(shared_turns, "_FEWEST_YEARS", 0 if by_turn else 10**9)
    monkeypatch.setattr(life_lines, "CHUNK", 128)
    monkeypatch.setattr(lexis, "_FEW_CHANGES", 200)
    cohort, rates = cohort_and_rates(highest, late)
    timeline = timeline_until(cohort, end)
    weights = np.random.default_rng(6).integers(4, size=(len(timeline.rows), 1)) * 1.0
    assert (shared_turns.SharedTurns.of(timeline, rates, weights) is not None) == by_turn
    hazard, survival = HazardSums(timeline, weights), SurvivalSums(timeline, weights, power)
    accumulate(timeline, rates, weights, hazard, survival)

    at, after, cumulative = tables(timeline, rates)
    own, values = timeline.cohort, np.exp(-power * cumulative)
    now = [hazard_at_exit(replace(own, exit=0 * own.exit + t), rates) for t in timeline.grid]
    dying = own.dead & (own.exit == timeline.grid[:, None])
    for found, table in [
        (hazard.at, at * cumulative),
        (hazard.after, after * cumulative),
        (hazard.current, at * now),
    ]:
        assert_allclose(found, table @ weights, rtol=1e-11, atol=1e-11)
    for found, table in [
        (survival.at, at * values),
        (survival.after, after * values),
        (survival.deaths, dying * values),
        (survival.squares, dying * values**2),
    ]:
        some = (table @ weights)[:, 0] > 0
        assert_allclose(found[some], (table @ weights)[some], rtol=1e-9)
        assert_allclose(found[~some], 0, atol=1e-9)


def test_both_ways_note_the_same_largest_weights(monkeypatch):
    cohort, rates = cohort_and_rates(0.4, 0.5)
    timeline, found = timeline_until(cohort, 11.9), []
    weights = np.ones((len(timeline.rows), 1))
    for fewest in (0, 10**9):
        monkeypatch.setattr(shared_turns, "_FEWEST_YEARS", fewest)
        found.append(SurvivalSums(timeline, weights, power=-1))
        accumulate(timeline, rates, weights, found[-1])
    assert found[0].largest.max() > 10
    assert_allclose(found[0].largest, found[1].largest)


@pytest.mark.parametrize("end", [0.5, 5, 11.9])
def test_each_patients_increments_add_up(monkeypatch, end):
    monkeypatch.setattr(life_lines, "CHUNK", 128)
    cohort, rates = cohort_and_rates(1, 0.5)
    timeline = timeline_until(cohort, end)
    points = np.arange(len(timeline.grid))[::-1]
    coefficients = np.random.default_rng(7).random(len(points))
    found = patient_sums(timeline, rates, [Term("increment", "at", coefficients)], points)
    at, _, cumulative = tables(timeline, rates)
    steps = at * np.diff(cumulative, axis=0, prepend=0) * coefficients[:, None]
    assert_allclose(found, steps.cumsum(axis=0)[points].T, atol=1e-12)


def test_expected_deaths_are_the_hazard_between_entry_and_exit():
    cohort, rates = cohort_and_rates(1, 0.5)
    cohort = cohort.take(cohort.ever_at_risk)
    spans = enumerate(zip(cohort.entry.clip(0), cohort.exit, strict=True))
    each = [hazard_between(cohort.take([i]), rates, *span)[0] for i, span in spans]
    assert_allclose(expected_deaths(cohort, rates), each, atol=1e-12)
