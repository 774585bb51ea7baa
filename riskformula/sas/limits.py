"""Zöller's subroutines. Note their order of arguments: both counts, then both totals."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskformula.arrays import Floats
from riskformula.inference.estimate import check_alpha, quantile
from riskformula.ratio import asymptotic, tables
from riskformula.ratio.model import RatioCI


class Limits(NamedTuple):
    lower: float | Floats
    upper: float | Floats


def _limits(found: Any, *given: ArrayLike) -> Limits:
    lower, upper = found
    if any(np.ndim(value) for value in given):
        return Limits(lower, upper)
    return Limits(float(lower[0]), float(upper[0]))


def _ratio(
    a: ArrayLike, b: ArrayLike, n1: ArrayLike, n2: ArrayLike, alpha: float, method: str
) -> Limits:
    found = RatioCI.from_counts(a, n1, b, n2).fit().conf_int(alpha, method)
    return _limits(found.to_numpy().T, a, b, n1, n2)


def ki_rr_mn(
    a: ArrayLike,
    b: ArrayLike,
    n1: ArrayLike,
    n2: ArrayLike,
    alpha: float = 0.05,
    maxiter: int | None = None,
) -> Limits:
    """Miettinen-Nurminen limits for the risk ratio of `a` in `n1` to `b` in `n2`.

    It stands for ``RatioCI.from_counts(a, n1, b, n2).fit().conf_int(alpha, "score")``. The
    limits always converge, so `maxiter` has no effect.

    Examples
    --------
    >>> [round(limit, 4) for limit in ki_rr_mn(36, 12, 154, 77, 0.05)]
    [0.8482, 2.7322]
    """
    return _ratio(a, b, n1, n2, alpha, "score")


def ki_rr_mover_r(
    a: ArrayLike, b: ArrayLike, n1: ArrayLike, n2: ArrayLike, alpha: float = 0.05
) -> Limits:
    """MOVER-R limits for the risk ratio of `a` in `n1` to `b` in `n2`.

    It stands for ``RatioCI.from_counts(a, n1, b, n2).fit().conf_int(alpha, "mover-r")``.

    Examples
    --------
    >>> [round(limit, 4) for limit in ki_rr_mover_r(11, 12, 50, 200, 0.05)]
    [1.7146, 7.5429]
    """
    return _ratio(a, b, n1, n2, alpha, "mover-r")


def ki_p_wilson(a: ArrayLike, n: ArrayLike, alpha: float = 0.05) -> Limits:
    """Wilson's limits for the risk `a` in `n`.

    Examples
    --------
    >>> [round(limit, 4) for limit in ki_p_wilson(81, 263, 0.05)]
    [0.2553, 0.3662]
    """
    events, total = tables.numbers(a=a, n=n)
    tables.require_whole("a", events, least=0)
    tables.require_whole("n", total, least=1)
    tables.require(events <= total, "a", events, "there cannot be more events than the n subjects")
    return _limits(asymptotic.wilson(events, total, quantile(check_alpha(alpha))), a, n)
