"""``riskformula rap``."""

import argparse
from typing import Any

from riskformula.cli import assumptions, designs, options
from riskformula.rap.model import RAP


def register(commands: Any) -> None:
    model = options.add_command(commands, "rap", "the risk or rate advancement period (RAP)", run)
    options.add_pairs(model, "--exposure", "COLUMN", "the risk factors (the first variable)")
    model.add_argument("--age", metavar="COLUMN", help="the age column (age)")
    model.add_argument("--family", help="binomial, poisson or cox (from the formula)")
    model.add_argument("--link", help="logit, probit, cloglog or log")
    model.add_argument("--ties", help="efron or breslow")
    options.add_matched(model)
    options.add_reference(model)
    options.add_pairs(model, "--contrast", "COLUMN=LOW,HIGH", "the two exposures to compare")
    options.add_pairs(model, "--at", "COLUMN=VALUE,...", "where to report the RAP")
    model.add_argument("--jackknife-groups", type=int, metavar="N", help="group the jackknife")
    assumptions.add_options(model)


def run(arguments: argparse.Namespace) -> None:
    model = RAP(
        arguments.formula,
        **designs.load(arguments),
        reference=options.pairs(arguments.reference, "--reference"),
        contrast=options.value_lists(arguments.contrast, "--contrast"),
        **options.given(arguments, "exposure", "age", "family", "link", "ties", "matched"),
        **options.rows(arguments),
    )
    result = model.fit(**options.variance(arguments))
    at = options.value_lists(arguments.at, "--at")
    options.report(result, arguments, at=at, jackknife_groups=arguments.jackknife_groups)
