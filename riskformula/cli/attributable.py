"""``riskformula attributable``."""

import argparse
from collections.abc import Iterable
from typing import Any

from riskformula.attributable.model import AttributableRisk
from riskformula.cli import assumptions, designs, options
from riskformula.cli.reading import load_data
from riskformula.io.levels import match_name


def register(commands: Any) -> None:
    model = options.add_command(
        commands, "attributable", "the population attributable fraction (PAF)", run
    )
    options.add_pairs(
        model, "--exposure", "COLUMN", "the risk factors (the first variable); a,b is a group"
    )
    model.add_argument(
        "--measure", help="adjusted, joint, sequential, extra, partial, prevented or preventable"
    )
    model.add_argument("--design", help="cohort or case-control")
    model.add_argument("--ordered", action="store_true", help="remove the groups in this order")
    model.add_argument("--n-orders", type=int, metavar="N", help="sampled, past 15 exposures (400)")
    options.add_follow_up(model)
    options.add_pairs(model, "--scenario", "COLUMN=EXPRESSION", "new values in place of removal")
    options.add_matched(model)
    options.add_reference(model)
    options.add_misclassification(model)
    assumptions.add_options(model)


def _group(item: str, columns: Iterable[str]) -> str | list[str]:
    names = options.split_outside(item, ",")
    return item if len(names) == 1 or match_name(item, columns) else names


def run(arguments: argparse.Namespace) -> None:
    data = load_data(arguments)
    exposure = arguments.exposure and [_group(item, data.columns) for item in arguments.exposure]
    model = AttributableRisk(
        arguments.formula,
        **designs.load(arguments, data),
        exposure=exposure,
        reference=options.pairs(arguments.reference, "--reference"),
        scenario=options.pairs(arguments.scenario, "--scenario"),
        misclassification=options.misclassification(arguments),
        **options.given(arguments, "measure", "design", "ordered", "ties", "matched"),
        **options.rows(arguments),
    )
    result = model.fit(
        **options.variance(arguments), **options.given(arguments, "n_orders", "seed")
    )
    options.report(result, arguments, **options.times(arguments))
