"""The error and the warning that users see, and helpers that word them."""

import difflib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from types import FrameType
from typing import Any


class RiskformulaError(ValueError):
    """A mistake in the call or the data. The message names the cause and the way out."""


class UnavailableError(RiskformulaError, AttributeError):
    """A method that other results of the same model have, and this one lacks."""


class RiskformulaWarning(UserWarning):
    """A doubt about a result. Summaries repeat every one."""


_logs: ContextVar[tuple[list[str], ...]] = ContextVar("warning_logs", default=())
_silent: ContextVar[bool] = ContextVar("silent", default=False)


def caller() -> tuple[FrameType, int]:
    """The nearest frame outside this package, and its depth as seen from our caller."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "riskformula":
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str) -> None:
    """Warn at the user's line, and note the message for the summary."""
    for log in _logs.get():
        if message not in log:
            log.append(message)
    if not _silent.get():
        warnings.warn(message, RiskformulaWarning, stacklevel=caller()[1])


@contextmanager
def recording(log: list[str]) -> Iterator[list[str]]:
    """Add to `log` each message that `warn` gives inside the block."""
    token = _logs.set((*_logs.get(), log))
    try:
        yield log
    finally:
        _logs.reset(token)


@contextmanager
def silenced() -> Iterator[list[str]]:
    """Collect the block's warnings, and pass none of them on."""
    log: list[str] = []
    logs, silent = _logs.set((log,)), _silent.set(True)
    try:
        yield log
    finally:
        _logs.reset(logs)
        _silent.reset(silent)


def mentions(text: str, word: str) -> bool:
    """Whether `word` stands in `text` as a whole name or number."""
    return bool(re.search(rf"(?<![\w.]){re.escape(word)}(?![\w.])", text))


def label(value: Any) -> str:
    """A level or number as people write it: 1 for 1.0, no NumPy wrapping."""
    value = value.item() if hasattr(value, "item") else value
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def shown(value: Any) -> str:
    """A value for a message; text is quoted."""
    return repr(str(value)) if isinstance(value, str) else label(value)


def listing(values: Iterable[Any], most: int = 8) -> str:
    """Values for a message, cut short after `most`."""
    items = list(values)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(shown(item) for item in items[:most]) + rest


def count(number: float, noun: str = "row") -> str:
    """'1 row', '1,200 rows'."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def suggestion(word: Any, choices: Iterable[Any]) -> str:
    """' Did you mean ...?' for the nearest choice, or nothing."""
    folded = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    return f" Did you mean {shown(folded[near[0]])}?" if near else ""


def choose(argument: str, value: Any, choices: Iterable[str]) -> str:
    """`value`, if it is one of `choices`."""
    allowed = list(choices)
    if not isinstance(value, str) or value not in allowed:
        raise RiskformulaError(
            f"Unknown {argument} {shown(value)}.{suggestion(value, allowed)} "
            f"Choose from {listing(allowed, most=20)}."
        )
    return value


def is_number(value: Any) -> bool:
    """Whether `value` is one real number, and not a truth value."""
    return isinstance(value, Real) and not isinstance(value, bool)


def unknown_column(name: Any, columns: Iterable[Any], where: str) -> RiskformulaError:
    """The error for a column that the data lack."""
    known = list(columns)
    return RiskformulaError(
        f"The column {shown(name)} ({where}) is not in the data.{suggestion(name, known)} "
        f"The columns are {listing(known, most=15)}."
    )
