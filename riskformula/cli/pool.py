"""``riskformula pool``."""

import argparse
from typing import Any

from riskformula.cli import options, output
from riskformula.errors import RiskformulaError, count
from riskformula.pooling.model import pool


def register(commands: Any) -> None:
    purpose = "one measure over studies, from their JSON reports"
    parser = commands.add_parser("pool", help=purpose, description=f"Pool {purpose}.")
    parser.set_defaults(
        run=output.checking(run), data=None, n_resamples=None, seed=None, n_jobs=None
    )
    parser.add_argument(
        "reports", nargs="+", metavar="REPORT", help="a JSON report; FILE#2 is its second result"
    )
    model = parser.add_argument_group("model")
    model.add_argument("--model", help="reml, dersimonian-laird or common")
    options.add_pairs(model, "--names", "NAME", "one for each report (the files' names)")
    model.add_argument("--times", nargs="+", metavar="TIME", help="pool only these times")
    options.add_pairs(model, "--at", "COLUMN=VALUE,...", "pool only these rows")
    interval = parser.add_argument_group("confidence interval (CI)")
    interval.add_argument("--method", help="hartung-knapp or wald")
    interval.add_argument(
        "--compare", action="store_const", const=[], help="add the methods side by side"
    )
    interval.add_argument("--alpha", type=float, help="1 - the confidence level (0.05)")
    output.add_option(parser)
    options.add_style(parser)


def run(arguments: argparse.Namespace) -> None:
    studies, names = arguments.reports, arguments.names
    if names:
        if not len(studies) == len(names) == len(set(names)):
            raise RiskformulaError(
                f"--names needs a different name for each of {count(len(studies), 'report')}."
            )
        studies = dict(zip(names, studies, strict=True))
    rows = {"at": options.value_lists(arguments.at, "--at"), **options.times(arguments)}
    result = pool(studies, **options.given(arguments, "model"), **rows)
    options.report(result, arguments)
