"""The left of the tilde as arrays: events, counts or survival times."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, label, listing, shown, warn
from riskformula.formula.expression import Expression
from riskformula.formula.factors import Factor
from riskformula.formula.frame import ModelFrame, require_counts
from riskformula.formula.syntax import quote
from riskformula.formula.times import survival_times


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
    """A yes-or-no outcome, from one column or from ``cbind(cases, noncases)``."""
    parts = frame.formula.outcome
    if frame.formula.outcome_kind == "Surv":
        raise RiskformulaError(
            "This model takes a yes-or-no outcome or cbind(cases, noncases), not Surv()."
        )
    rows = np.arange(len(frame))
    if frame.formula.outcome_kind == "column":
        events, meaning = _events(frame, parts[0])
        return Outcome(events, frame.weights, rows, meaning)
    counts = np.concatenate([_counts(frame, part) * frame.weights for part in parts])
    if not counts.any():
        raise RiskformulaError(f"{parts[0].text!r} and {parts[1].text!r} count no subjects.")
    used = counts > 0
    events = np.repeat([1.0, 0.0], len(frame))
    return Outcome(events[used], counts[used], np.tile(rows, 2)[used], parts[0].text)


def count_outcome(frame: ModelFrame) -> Outcome:
    if frame.formula.outcome_kind != "column":
        raise RiskformulaError(
            f"A Poisson model takes one column of counts, not {frame.formula.outcome_kind}()."
        )
    part = frame.formula.outcome[0]
    if isinstance(frame.values(part), Factor):
        return binary_outcome(frame)
    counts = _counts(frame, part)
    if set(np.unique(counts)) == {1, 2}:
        warn(
            f"{part.text!r} holds only 1 and 2, and is read as a count. If 2 is the event and 1 "
            f"is none, write {part.text} == 2 ~ ..."
        )
    return Outcome(counts, frame.weights, np.arange(len(frame)), f"{part.text} (a count)")


def is_count(frame: ModelFrame) -> bool:
    """Whether the outcome is numeric, and neither 0/1 nor 1/2."""
    values = frame.values(frame.formula.outcome[0])
    return not isinstance(values, Factor) and len(np.unique(values)) > 2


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


def survival_outcome(frame: ModelFrame) -> Outcome:
    if frame.formula.outcome_kind != "Surv":
        raise RiskformulaError(
            f"The outcome of {frame.formula.text!r} must be Surv(time, event) for this model."
        )
    *time_parts, event_part = frame.formula.outcome
    times = survival_times(frame, time_parts)
    events, meaning = _events(frame, event_part)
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


def _events(frame: ModelFrame, part: Expression) -> tuple[Floats, str]:
    factor = frame.factor(part)
    levels = set(factor.levels)
    if all(isinstance(level, bool) for level in levels):
        event: int = True
    elif levels <= {0, 1}:
        event = 1
    elif levels == {1, 2}:
        event = 2
    else:
        name = part.text if part.column is None else quote(part.column)
        example = f"{name} == {shown(factor.levels[-1])}"
        if frame.formula.outcome_kind == "Surv":
            example = f"Surv(time, {example})"
        raise RiskformulaError(
            f"The event {part.text!r} must be 0/1, 1/2 or true/false, but holds "
            f"{listing(factor.levels)}. Say which value is the event, as in {example} ~ ..."
        )
    events = np.array([level == event for level in factor.levels], dtype=float)[factor.codes]
    meaning = part.text if event is True and part.column is None else f"{part.text} = {event}"
    return events, meaning
