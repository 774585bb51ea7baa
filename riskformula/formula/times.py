"""The times inside ``Surv()``."""

from collections.abc import Sequence

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, count, label, warn
from riskformula.formula.dates import as_number, net_dates, time_kind
from riskformula.formula.expression import Expression
from riskformula.formula.frame import ModelFrame
from riskformula.formula.syntax import function_of
from riskformula.io.dates import holds_dates

_TOLERANCE = float(np.sqrt(np.finfo(float).eps))


def survival_times(
    frame: ModelFrame, time_parts: Sequence[Expression], *, at_risk_at_zero: bool = False
) -> list[Floats]:
    """The exit times, after the entry times where there are any.

    With `at_risk_at_zero`, one who enters at 0 may also leave then.
    """
    dates = entry_and_exit_dates(frame, time_parts)
    if dates is None:
        times = [_time(frame, part) for part in time_parts]
    else:
        times = [days - min(map(np.min, dates)) for days in dates]
    times = tied(times)
    at_once = at_risk_at_zero & (times[0] == 0) & (times[-1] == 0)
    if len(times) == 2 and (empty := (times[0] >= times[1]) & ~at_once).any():
        first = label(times[1][empty][0]) if dates is None else day_text(dates[1][empty][0])
        raise RiskformulaError(
            f"{time_parts[1].text!r} is not after {time_parts[0].text!r} in {count(empty.sum())}, "
            f"first at {first}. Correct or drop those rows"
            + ("." if dates is None else f", or write {_since_entry(time_parts)}.")
        )
    if dates is not None and any(function_of(part.tree) != "as_numeric" for part in time_parts):
        warn(
            f"{time_parts[0].text!r} and {time_parts[1].text!r} are dates, so the time scale is "
            "the calendar: each subject is compared with those at risk on the same day. For time "
            f"since entry, write {_since_entry(time_parts)}. To keep the calendar without this "
            "warning, put as.numeric() around both."
        )
    return times


def entry_and_exit_dates(frame: ModelFrame, parts: Sequence[Expression]) -> list[Floats] | None:
    """The days since 1970, if the times of ``Surv(entry, exit, event)`` are dates."""
    if len(parts) != 2:
        return None
    values = [part.run(part.tree, frame.data) for part in parts]
    typed = [time_kind(value) == "date" for value in values]
    dated = [kind or net_dates(part.tree) == 1 for kind, part in zip(typed, parts, strict=True)]
    if not all(dated):
        if not any(typed):
            return None
        raise RiskformulaError(
            f"In Surv(), {parts[dated.index(True)].text!r} is a date, but "
            f"{parts[dated.index(False)].text!r} is not. Give two dates, or two times since one "
            "origin, or the follow-up alone, as in Surv(exit - entry, event)."
        )
    return [np.broadcast_to(as_number(value), len(frame)).astype(float) for value in values]


def tied(times: Sequence[Floats]) -> list[Floats]:
    """Make times equal that differ only by rounding error, as R's ``survival::aeqSurv`` does."""
    distinct = np.unique(np.concatenate(times))
    apart = np.diff(distinct) > _TOLERANCE * max(1.0, np.abs(distinct).mean())
    if apart.all():
        return list(times)
    kept = distinct[np.append(True, apart)]
    return [kept[np.searchsorted(kept, time, side="right") - 1] for time in times]


def day_text(days: float) -> str:
    return str(np.datetime64(round(days), "D"))


def _since_entry(parts: Sequence[Expression]) -> str:
    entry, exit_ = (p.text if p.text.isidentifier() else _operand(p) for p in parts)
    return f"Surv({exit_} - {entry}, ...)"


def _operand(part: Expression) -> str:
    return f"`{part.text}`" if part.text in part.variables else f"({part.text})"


def _time(frame: ModelFrame, part: Expression) -> Floats:
    raw = part.run(part.tree, frame.data)
    if time_kind(raw) == "date" or (part.column is not None and holds_dates(raw)):
        message = (
            f"The time {part.text!r} holds dates, but Surv() needs the length of follow-up. "
            f"Subtract the date of entry, as in Surv({part.text} - entry, event)."
        )
        if time_kind(raw) == "date" or raw.dtype.kind not in "iuf":
            raise RiskformulaError(message)
        warn(message)  # Their order is still right if all entered on one day.
    if time_kind(raw) == "duration":
        time = np.asarray(as_number(raw), dtype=float)
    else:
        time = frame.numbers(part, "a time")
    if (negative := time < -_TOLERANCE).any():
        raise RiskformulaError(
            f"The time {part.text!r} is negative in {count(negative.sum())} (as low as "
            f"{label(time.min())}). Correct or drop those rows."
        )
    return time.clip(0)
