"""``riskformula ratio``."""

import argparse
from typing import Any

from riskformula.cli import assumptions, designs, options
from riskformula.errors import RiskformulaError
from riskformula.inference.imputed import own_result
from riskformula.ratio.adjusted.results import AdjustedResult
from riskformula.ratio.model import RatioCI
from riskformula.reporting.document import Block
from riskformula.reporting.tables import printed

_COUNTS = ("EVENTS1", "TOTAL1", "EVENTS0", "TOTAL0")
_OF_MODELS = ("exposure", "ties", "matched")


def register(commands: Any) -> None:
    model = options.add_command(
        commands,
        "ratio",
        "a risk, odds, rate or hazard ratio, or a risk difference",
        run,
        optional_data=True,
    )
    model.add_argument(
        "--counts",
        nargs=4,
        type=float,
        metavar=_COUNTS,
        help="in place of DATA and FORMULA; for a rate the totals are person-time",
    )
    model.add_argument("--measure", help="risk, odds, difference, rate or hazard")
    options.add_pairs(model, "--exposure", "COLUMN", "the risk factors (the first variable)")
    options.add_pairs(model, "--contrast", "COLUMN=LOW,HIGH", "the two exposures to compare")
    options.add_pairs(model, "--at", "COLUMN=VALUE,...", "values of other variables in the model")
    options.add_follow_up(model)
    options.add_matched(model)
    assumptions.add_options(model)
    options.add_reference(model)
    options.add_misclassification(model)
    model.add_argument(
        "--null", type=float, metavar="RATIO", help="add the test of this ratio or difference"
    )
    model.add_argument("--alternative", help="of that test: two-sided, greater or less")


def run(arguments: argparse.Namespace) -> None:
    result = _model(arguments).fit(**options.variance(arguments))
    asked = options.given(arguments, "null", "alternative")
    rows = options.times(arguments)
    if arguments.at:
        rows["at"] = options.value_lists(arguments.at, "--at")
    if rows and not isinstance(own_result(result), AdjustedResult):
        raise RiskformulaError("--times needs Surv(), and --at needs covariates.")

    def test() -> list[Block]:
        found = result.test(method=arguments.method, **asked, **rows).to_frame()
        kind, null = ("difference", 0) if arguments.measure == "difference" else ("ratio", 1)
        sides = asked.get("alternative", "two-sided")
        caption = f"Test of the {kind} {asked.get('null', null):g} ({sides})"
        return [printed(caption, found)]

    options.report(result, arguments, test if asked else None, **rows)


def _model(arguments: argparse.Namespace) -> RatioCI:
    measure = options.given(arguments, "measure")
    of_data = options.rows(arguments) | options.given(
        arguments, "data", "reference", "contrast", *_OF_MODELS, *designs.OPTIONS
    )
    if arguments.counts and not of_data:
        return RatioCI.from_counts(
            *arguments.counts, misclassification=options.misclassification(arguments), **measure
        )
    if arguments.counts or arguments.formula is None:
        raise RiskformulaError(
            f"Give either DATA and FORMULA with their options, or --counts {' '.join(_COUNTS)}."
        )
    return RatioCI(
        arguments.formula,
        **designs.load(arguments),
        reference=options.pairs(arguments.reference, "--reference"),
        misclassification=options.misclassification(arguments),
        contrast=options.value_lists(arguments.contrast, "--contrast"),
        **measure,
        **options.given(arguments, *_OF_MODELS),
        **options.rows(arguments),
    )
