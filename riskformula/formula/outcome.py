"""The left of the tilde as arrays: events, counts or survival times."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, count, label, listing, warn
from riskformula.formula.columns import are_proportions
from riskformula.formula.events import read_events
from riskformula.formula.expression import Expression
from riskformula.formula.factors import Factor
from riskformula.formula.frame import ModelFrame, require_counts
from riskformula.formula.syntax import quote
from riskformula.formula.times import survival_times

_SINGLE_PRECISION = 1e-6


@dataclass(frozen=True)
class Outcome:
    """Events and frequencies. `rows` gives each entry's row, since ``cbind`` makes two of one."""

    y: Floats
    weights: Floats
    rows: Ints
    meaning: str
    start: Floats | None = None
    stop: Floats | None = None

    def take(self, entries: Ints) -> "Outcome":
        start, stop = (None if time is None else time[entries] for time in (self.start, self.stop))
        y, weights, rows = self.y[entries], self.weights[entries], self.rows[entries]
        return Outcome(y, weights, rows, self.meaning, start, stop)

    @property
    def events(self) -> float:
        return float(self.weights @ self.y)


def binary_outcome(frame: ModelFrame) -> Outcome:
    """A yes-or-no outcome, from one column, proportions or ``cbind(cases, noncases)``."""
    parts = frame.formula.outcome
    if frame.formula.outcome_kind == "Surv":
        raise RiskformulaError(
            "This model takes a yes-or-no outcome or cbind(cases, noncases), not Surv()."
        )
    if frame.formula.outcome_kind == "column":
        if are_proportions(frame.values(parts[0])):
            cases = _cases(frame, parts[0])
            counts = np.concatenate([cases, frame.weights - cases])
            return _from_counts(counts, f"{parts[0].text} (a proportion)")
        events, meaning = read_events(frame, parts[0])
        return Outcome(events, frame.weights, np.arange(len(frame)), meaning)
    counts = np.concatenate([_counts(frame, part) * frame.weights for part in parts])
    if not counts.any():
        raise RiskformulaError(f"{parts[0].text!r} and {parts[1].text!r} count no subjects.")
    return _from_counts(counts, parts[0].text)


def count_outcome(frame: ModelFrame) -> Outcome:
    if frame.formula.outcome_kind != "column":
        raise RiskformulaError(
            f"A Poisson model takes one column of counts, not {frame.formula.outcome_kind}()."
        )
    part = frame.formula.outcome[0]
    if isinstance(frame.values(part), Factor):
        return binary_outcome(frame)
    counts = _counts(frame, part)
    warn_of_ones(frame, part)
    if set(np.unique(counts)) == {1, 2}:
        warn(
            f"{part.text!r} holds only 1 and 2, and is read as a count. If 2 is the event and 1 "
            f"is none, write {part.text} == 2 ~ ..."
        )
    return Outcome(counts, frame.weights, np.arange(len(frame)), f"{part.text} (a count)")


def is_count(frame: ModelFrame) -> bool:
    """Whether the outcome is numeric, and neither 0/1, 1/2 nor proportions."""
    values = frame.values(frame.formula.outcome[0])
    return not (isinstance(values, Factor) or are_proportions(values) or len(np.unique(values)) < 3)


def warn_of_codes_as_counts(frame: ModelFrame) -> None:
    """An outcome such as 0, 1, 9 is more often a status with a code for unknown than a count."""
    part = frame.formula.outcome[0]
    values = frame.values(part)
    if isinstance(values, Factor) or not 2 < len(found := np.unique(values)) <= 4:
        return
    has_code = found[-1] >= 7 and not ((found > 2) & (found < 7)).any()
    if found[1] <= 2 and (has_code or not frame.formula.offsets):
        warn(
            f"{part.text!r} holds only {listing(found)}, and is read as a count. If so, say "
            "family='poisson'. If these are codes, make those for unknown missing, or name the "
            f"event, as in {part.text} == {label(found[1])} ~ ..."
        )


def survival_outcome(frame: ModelFrame, *, at_risk_at_zero: bool = False) -> Outcome:
    if frame.formula.outcome_kind != "Surv":
        raise RiskformulaError(
            f"The outcome of {frame.formula.text!r} must be Surv(time, event) for this model."
        )
    *time_parts, event_part = frame.formula.outcome
    times = survival_times(frame, time_parts, at_risk_at_zero=at_risk_at_zero)
    events, meaning = read_events(frame, event_part)
    warn_of_ones(frame, event_part)
    start = times[0] if len(times) == 2 else None
    return Outcome(events, frame.weights, np.arange(len(frame)), meaning, start, times[-1])


def require_events(outcome: Outcome, *, and_others: bool) -> None:
    if outcome.events == 0:
        raise RiskformulaError(
            f"There are no events ({outcome.meaning}) in the rows used. Check the outcome's coding."
        )
    if and_others and outcome.y.all():
        raise RiskformulaError(
            f"Every subject has the event ({outcome.meaning}). Check the outcome's coding."
        )


def _counts(frame: ModelFrame, part: Expression) -> Floats:
    counts = frame.numbers(part, "a count")
    require_counts(counts, repr(part.text))
    return counts


def _from_counts(counts: Floats, meaning: str) -> Outcome:
    """`counts` holds each row's cases, then each row's noncases."""
    size, used = len(counts) // 2, counts > 0
    events, rows = np.repeat([1.0, 0.0], size), np.tile(np.arange(size), 2)
    return Outcome(events[used], counts[used], rows[used], meaning)


def _cases(frame: ModelFrame, part: Expression) -> Floats:
    """The whole numbers that the proportions are of their denominators."""
    if not frame.weighted:
        raise RiskformulaError(
            f"The outcome {part.text!r} holds proportions. Give the column of their denominators "
            "as weights= (--weights), or write cbind(cases, noncases)."
        )
    proportions, totals = frame.numbers(part, "a proportion"), frame.weights
    cases = np.round(proportions * totals)
    error = np.abs(proportions - cases / totals)
    if (error <= _SINGLE_PRECISION * proportions).all():
        return cases
    decimals = next(
        (d for d in range(1, 12) if np.allclose(proportions, proportions.round(d), 1e-7, 0)), 12
    )
    unit = 10.0**-decimals
    if (wrong := error > unit / 2 + _SINGLE_PRECISION * proportions).any():
        first = np.argmax(wrong)
        raise RiskformulaError(
            f"The proportion {part.text!r} is no whole number of cases in {count(wrong.sum())}, "
            f"first {label(proportions[first])} of {label(totals[first])}. weights= must be its "
            "denominator; or write cbind(cases, noncases)."
        )
    if (unit * totals > 1).any():
        warn(
            f"The proportion {part.text!r} is rounded to {count(decimals, 'decimal')}, too few to "
            "tell the number of cases. The nearest is used; cbind(cases, noncases) is exact."
        )
    return cases


def warn_of_ones(frame: ModelFrame, part: Expression) -> None:
    """An event column of ones alone may be 1/2 coding in which no one has the event."""
    if part.column is None:
        return
    column = frame.data[part.column]
    if column.dtype.kind in "iuf" and (column == 1).all():
        warn(
            f"{part.text!r} is 1 in every row, so everyone has the event. If "
            f"that is right, write {quote(part.column)} == 1. If 1 means no event, as in 1/2 "
            "coding, these rows hold no events."
        )
