"""The times inside ``Surv()``."""

from collections.abc import Sequence

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, count, label
from riskformula.formula.expression import Expression
from riskformula.formula.frame import ModelFrame


def survival_times(frame: ModelFrame, time_parts: Sequence[Expression]) -> list[Floats]:
    """The exit times, after the entry times where there are any."""
    times = [frame.numbers(part, "a time") for part in time_parts]
    for part, time in zip(time_parts, times, strict=True):
        if (time < 0).any():
            raise RiskformulaError(
                f"The time {part.text!r} is negative in {count((time < 0).sum())} (as low as "
                f"{label(time.min())}). Correct or drop those rows."
            )
    if len(times) == 2 and (empty := times[0] >= times[1]).any():
        raise RiskformulaError(
            f"{time_parts[1].text!r} is not after {time_parts[0].text!r} in {count(empty.sum())}, "
            f"first at {label(times[1][empty][0])}. Correct or drop those rows."
        )
    return times
