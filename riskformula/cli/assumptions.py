"""``--test-proportional-hazards`` and ``--test-linear-age``, for commands with a regression."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from riskformula.errors import RiskformulaError
from riskformula.inference.imputed import ImputedResult, own_result
from riskformula.inference.result import Result
from riskformula.regression.assumptions import RegressionChecks
from riskformula.reporting.document import Block
from riskformula.reporting.tables import printed

_MOST_PLOTS = 12


def add_options(group: Any) -> None:
    group.add_argument(
        "--test-proportional-hazards", action="store_true", help="add that test of a Cox model"
    )
    group.add_argument(
        "--test-linear-age",
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="add the test of age, or of this column, against a spline",
    )


class Tests:
    """The tests that the command asks for: tables for the summary, and plots for a report."""

    def __init__(self, result: Result, arguments: argparse.Namespace) -> None:
        self._hazards = getattr(arguments, "test_proportional_hazards", False)
        self._linear = getattr(arguments, "test_linear_age", None)
        self._age = self._linear if isinstance(self._linear, str) else None
        self._alpha = {} if arguments.alpha is None else {"alpha": arguments.alpha}
        self._result: Any = result
        self.asked = bool(self._hazards or self._linear)
        if self.asked and not isinstance(own_result(result), RegressionChecks):
            raise RiskformulaError(
                "--test-proportional-hazards and --test-linear-age test a regression, but this "
                "result rests on none. They apply to a formula with covariates."
            )

    def blocks(self) -> list[Block]:
        frames = {}
        if self._hazards:
            frames["Proportional hazards"] = self._result.test_proportional_hazards()
        if self._linear:
            frames["Straight line against a spline"] = self._result.test_linear_age(self._age)
        return [
            printed(f"{title} ({frame.attrs['method']})", frame) for title, frame in frames.items()
        ]

    def drawings(self) -> list[Callable[[Any], Any]]:
        result, found = self._result, []
        if isinstance(self._result, ImputedResult):  # Residuals are not combined.
            return []
        for name in result._drawable_coefficients()[:_MOST_PLOTS] if self._hazards else ():
            found.append(partial(result.plot_proportional_hazards, term=name, **self._alpha))
        if self._linear:
            found.append(partial(result.plot_linear_age, age=self._age, **self._alpha))
        return [*found]
