"""What lies behind the tables that a result makes, for those who must know more than the frame."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from riskformula.inference.estimand import Estimand
from riskformula.inference.methods import Interval
from riskformula.inference.survey_sampling import SurveySampling


class Made(NamedTuple):
    estimand: Any
    interval: Interval


_logs: ContextVar[tuple[list[Made], ...]] = ContextVar("tables", default=())


@contextmanager
def watching() -> Iterator[list[Made]]:
    """Collect the tables made inside the block."""
    log: list[Made] = []
    token = _logs.set((*_logs.get(), log))
    try:
        yield log
    finally:
        _logs.reset(token)


def note(estimand: Any, interval: Interval) -> None:
    for log in _logs.get():
        log.append(Made(estimand, interval))


def design_effect(tables: list[Made]) -> list[tuple[str, str]]:
    """A survey's variance over that of a simple random sample of its size, as a summary's fact."""
    estimand = tables[0].estimand if tables else None
    if not isinstance(estimand, Estimand) or not isinstance(estimand.sampling, SurveySampling):
        return []
    with np.errstate(all="ignore"):
        simple = estimand.per_value(estimand.sampling.simple_variance)
        effects = estimand.linearised_variance() / simple
    effects = np.sort(effects[np.isfinite(effects) & (tables[0].interval.std_err > 0)])
    ends = dict.fromkeys(f"{value:.2f}" for value in (*effects[:1], *effects[-1:]))
    return [("Design effect", " to ".join(ends))] if ends else []
