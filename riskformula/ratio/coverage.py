"""The exact probability that a method's interval holds the true ratio."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError
from riskformula.inference.resampling import with_progress
from riskformula.ratio.exact import Table
from riskformula.ratio.methods import Exact, Normal, TableMethod, Tail
from riskformula.ratio.staircase import Binomial
from riskformula.ratio.tables import Tables

MOST_SUBJECTS = {Normal: 200_000, Tail: 200_000, Exact: 2_000}
MOST_EVENTS, MOST_TABLES = 2_000, 5_000
_NEGLIGIBLE = 1e-13
_TIE = 1e-12
Law = tuple[Ints, Floats]  # a group's likely counts and their probabilities


def coverage(
    method: TableMethod, measure: str, cases: list[Floats], alpha: float, progress: bool | None
) -> Floats:
    """`cases` are the arrays total1, total0, risk1, risk0."""
    staircase = isinstance(method, Exact) and method.nested
    most = MOST_SUBJECTS[type(method) if staircase else Normal]
    if measure == "rate":
        return _of_rates(method, cases, alpha, progress)
    if np.max(cases[:2]) > most:
        raise RiskformulaError(
            f"The coverage of this method takes at most {most:,} subjects a group; got "
            f"{np.max(cases[:2]):,.0f}."
        )
    lower: Callable[..., Any] = cache(lambda table: method.lower(table, alpha / 2))
    found = []
    by_case, by_row = (progress, False) if len(cases[0]) > 1 else (False, progress)  # one bar
    for total1, total0, risk1, risk0 in with_progress(
        zip(*cases, strict=True), len(cases[0]), by_case, "case"
    ):
        n1, n0 = int(total1), int(total0)
        first, second = _law(n1, risk1), _law(n0, risk0)
        if measure == "difference":
            found.append(_covered(method, first, n1, second, n0, risk1 - risk0, alpha, _TIE))
            continue
        ratio = risk1 / risk0 if measure == "risk" else risk1 * (1 - risk0) / (risk0 * (1 - risk1))
        if isinstance(method, Exact) and not staircase:
            if len(first[0]) * len(second[0]) > MOST_TABLES:
                raise RiskformulaError(
                    f"The coverage of this method needs the limits of every likely table, and "
                    f"takes at most {MOST_TABLES:,}. Choose smaller groups or rarer events."
                )
            known = replace(method, lower=lambda table, _: lower(table))
            found.append(_covered(known, first, n1, second, n0, ratio, alpha, _TIE * ratio))
        elif staircase:
            too_high = _above(lower, first, n1, second, n0, ratio, by_row)
            found.append(1 - too_high - _above(lower, second, n0, first, n1, 1 / ratio, by_row))
        else:
            found.append(_covered(method, first, n1, second, n0, ratio, alpha, _TIE * ratio))
    return np.array(found)


def _of_rates(
    method: TableMethod, cases: list[Floats], alpha: float, progress: bool | None
) -> Floats:
    if (most := max((cases[0] * cases[2]).max(), (cases[1] * cases[3]).max())) > MOST_EVENTS:
        raise RiskformulaError(
            f"The coverage of a rate ratio takes at most {MOST_EVENTS:,} expected events a group; "
            f"got {most:,.0f}."
        )
    found = []
    for time1, time0, rate1, rate0 in with_progress(
        zip(*cases, strict=True), len(cases[0]), progress, "case"
    ):
        first, second, ratio = _poisson(time1 * rate1), _poisson(time0 * rate0), rate1 / rate0
        found.append(_covered(method, first, time1, second, time0, ratio, alpha, _TIE * ratio))
    return np.array(found)


def _poisson(mean: float) -> Law:
    counts = np.arange(int(mean + 10 * np.sqrt(mean) + 30))
    probabilities = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    likely = probabilities > _NEGLIGIBLE / counts.size
    return counts[likely], probabilities[likely] / probabilities[likely].sum()


def _law(n: int, risk: float) -> Law:
    binomial, risks = Binomial(n, _NEGLIGIBLE), np.array([risk])
    counts = binomial.counts(*binomial.window(risks))
    probabilities = binomial.probabilities(counts, risks, 1 - risks)[0]
    likely = probabilities > _NEGLIGIBLE / counts.size
    return counts[0][likely], probabilities[likely] / probabilities[likely].sum()


def _covered(
    method: TableMethod,
    first: Law,
    n1: float,
    second: Law,
    n0: float,
    truth: float,
    alpha: float,
    tie: float,
) -> float:
    total = 0.0
    for rows in np.array_split(np.arange(len(first[0])), len(first[0]) // 100 + 1):
        counts = np.broadcast_arrays(first[0][rows, None], n1, second[0], n0)
        lower, upper = method.limits(
            Tables(*(c.ravel().astype(float) for c in counts)), alpha, False
        )
        inside = (lower <= truth + tie) & (truth - tie <= upper)
        total += first[1][rows] @ inside.reshape(len(rows), -1) @ second[1]
    return total


def _above(
    lower: Callable[[Table], float],
    first: Law,
    n1: int,
    second: Law,
    n0: int,
    ratio: float,
    progress: bool | None,
) -> float:
    """The probability of a lower limit above `ratio`.

    Tails are nested, so the limit rises with the first count and falls with the second: only
    the tables along one staircase need theirs.
    """
    below, total, edge = np.append(0, second[1].cumsum()), 0.0, 0
    for a, probability in with_progress(zip(*first, strict=True), len(first[0]), progress, "row"):
        while edge < len(second[0]) and lower((int(a), n1, int(second[0][edge]), n0)) > ratio:
            edge += 1
        total += probability * below[edge]
    return total
