"""``riskformula excess``."""

import argparse
from typing import Any

import numpy as np

from riskformula.cli import designs, options, registry
from riskformula.excess.model import ExcessHazard
from riskformula.reporting.document import Block
from riskformula.reporting.tables import decimals, printed


def register(commands: Any) -> None:
    model = options.add_command(commands, "excess", "excess hazard ratios", run)
    registry.add_options(model)
    add = model.add_argument
    add("--period", nargs=2, metavar=("FIRST", "LAST"), help="a window of dates")
    add("--df", type=int, help="of the baseline spline (5)")
    add("--knots", nargs="+", metavar="YEARS", help="its inner knots, in place of --df")
    add("--bands", nargs="+", metavar="YEARS", help="a baseline that is constant between these")
    options.add_pairs(model, "--time-varying", "VARIABLE=DF", "effects that vary with time")
    add("--until", type=float, metavar="YEARS", help="end the follow-up")
    options.add_reference(model)
    add("--times", nargs="+", metavar="YEARS", help="when to report (1, 5, 10)")
    options.add_pairs(model, "--at", "COLUMN=VALUE,...", "predict with everyone set to these")
    add("--crude-probabilities", action="store_true", help="add those of death")
    add(
        "--years-lost", type=float, nargs="?", const=np.inf, metavar="YEARS",
        help="add the years of life lost, in so many years or in a whole life",
    )  # fmt: skip


def run(arguments: argparse.Namespace) -> None:
    varying = options.pairs(arguments.time_varying, "--time-varying") or {}
    result = ExcessHazard(
        arguments.formula,
        **designs.load(arguments),
        **registry.linkage(arguments),
        knots=registry.numbers(arguments.knots, "--knots"),
        bands=registry.numbers(arguments.bands, "--bands"),
        time_varying={name: options.number_or_text(df) for name, df in varying.items()} or None,
        reference=options.pairs(arguments.reference, "--reference"),
        **options.given(arguments, "period", "df", "until"),
        **options.rows(arguments),
    ).fit(**options.variance(arguments))
    times, at = (
        registry.numbers(arguments.times, "--times"),
        options.value_lists(arguments.at, "--at"),
    )

    def predictions() -> list[Block]:
        level, until, frames = options.given(arguments, "alpha"), arguments.years_lost, {}
        if at:
            frames["Standardised net survival"] = result.net_survival(times, at, **level)
        if arguments.crude_probabilities:
            caption = "Crude probability of death from the disease"
            frames[caption] = result.crude_probabilities(times, at, **level)
        if until is not None:
            until = None if until == np.inf else until
            frames["Years of life lost"] = result.years_lost(until, at, **level)
        return [
            printed(f"{name}, with Wald limits", f, write=decimals(3)) for name, f in frames.items()
        ]

    options.report(result, arguments, predictions, times=times)
