"""``riskformula relsurv``."""

import argparse
from functools import partial
from typing import Any

import pandas as pd

from riskformula.cli import designs, options, registry
from riskformula.errors import RiskformulaError
from riskformula.inference.methods import RESAMPLING
from riskformula.relsurv import crude_tables, life_table_text
from riskformula.relsurv.model import RelSurv
from riskformula.reporting.document import Block
from riskformula.reporting.stacked import MOST_PANELS
from riskformula.reporting.tables import printed


def register(commands: Any) -> None:
    model = options.add_command(commands, "relsurv", "relative, net or conditional survival", run)
    registry.add_options(model)
    model.add_argument("--estimator", help="ederer2, ederer1, hakulinen or pohar-perme")
    model.add_argument("--observed", help="kaplan-meier, breslow, fleming-harrington or actuarial")
    model.add_argument("--integration", help="exact or event-times")
    model.add_argument(
        "--period",
        nargs=2,
        action="append",
        metavar=("FIRST", "LAST"),
        help="a window of dates; repeat it for several",
    )
    model.add_argument("--period-names", nargs="+", metavar="NAME", help="one for each --period")
    model.add_argument("--closing-date", metavar="DATE", help="when follow-up closed")
    model.add_argument("--standard", nargs="+", metavar="icss1|AGE=WEIGHT", help="an age standard")
    model.add_argument(
        "--standard-for",
        nargs="+",
        action="append",
        metavar=("LEVEL", "STANDARD"),
        help="one level's age standard, as in: colon icss1; repeat it for each level",
    )
    model.add_argument(
        "--standard-by", metavar="VARIABLE", help="whose levels --standard-for names"
    )
    model.add_argument("--standardisation", help="direct or individual")
    model.add_argument("--actuarial-width", type=float, metavar="YEARS", help="the intervals (1)")
    model.add_argument("--times", nargs="+", metavar="YEARS", help="when to report (each year)")
    model.add_argument(
        "--given", type=float, metavar="YEARS", help="conditional survival from then"
    )
    model.add_argument("--by-interval", nargs="+", metavar="YEARS", help="a life table's breaks")
    model.add_argument("--crude-probabilities", action="store_true", help="add deaths by cause")
    model.add_argument("--years-lost", type=float, metavar="YEARS", help="add them, up to then")
    model.add_argument("--test-groups", action="store_true", help="add Graffeo's test")


def run(arguments: argparse.Namespace) -> None:
    result = RelSurv(
        arguments.formula,
        **designs.load(arguments),
        **registry.linkage(arguments),
        standard=_standards(arguments),
        period=_periods(arguments.period, arguments.period_names),
        **options.given(
            arguments, "estimator", "observed", "integration",
            "standardisation", "closing_date", "actuarial_width",
        ),
        **options.rows(arguments),
    ).fit(**options.variance(arguments))  # fmt: skip
    times = registry.numbers(arguments.times, "--times")

    def test() -> list[Block]:
        found = result.test_groups(max(times) if times else None)
        span = f"up to {max(times):g} years" if times else "all follow-up"
        frame = pd.DataFrame([found], pd.Index([span], name="over"))
        return [printed("Grafféo's test of equal net survival", frame)]

    interval = options.given(arguments, "alpha", "n_resamples", "seed", "n_jobs")
    if arguments.method in RESAMPLING:  # A transform that suits survival does not suit these.
        interval["method"] = arguments.method

    def more() -> list[Block]:
        asked = arguments.crude_probabilities, arguments.years_lost
        tables = _by_interval(result, arguments) + crude_tables.blocks(
            result, *asked, times, arguments.given, **interval
        )
        return tables + (test() if arguments.test_groups else [])

    drawings = []
    if arguments.crude_probabilities and len(result._groups) <= MOST_PANELS:
        stack = partial(result.plot, kind="crude", **options.given(arguments, "alpha"))
        drawings.append(lambda ax: stack(ax=ax, until=result._last_shown(times)))
    options.report(
        result, arguments, more, drawings, times=times, **options.given(arguments, "given")
    )


def _by_interval(result: Any, arguments: argparse.Namespace) -> list[Block]:
    if not arguments.by_interval:
        return []
    breaks = registry.numbers(arguments.by_interval, "--by-interval")
    interval = options.given(arguments, "alpha", "method", "n_resamples", "seed", "n_jobs")
    return life_table_text.blocks(result.by_interval(breaks, **interval))


def _periods(windows: list[list[str]] | None, names: list[str] | None) -> Any:
    if not names:
        return windows[0] if windows and len(windows) == 1 else windows
    if not len(set(names)) == len(names) == len(windows or []):
        raise RiskformulaError("--period-names takes a different name for each --period.")
    return dict(zip(names, windows or [], strict=True))


def _standards(arguments: argparse.Namespace) -> Any:
    given, variable = arguments.standard_for, arguments.standard_by
    if not given:
        if variable:
            raise RiskformulaError("--standard-by needs --standard-for LEVEL STANDARD.")
        return _standard(arguments.standard)
    levels = {level: _standard(items) for level, *items in given}
    if arguments.standard or len(levels) < len(given) or not all(levels.values()):
        raise RiskformulaError(
            "--standard-for takes a level and its standard, as in: colon icss1. Give it once for "
            "each level, in place of --standard."
        )
    return {variable: levels} if variable else levels


def _standard(items: list[str] | None) -> Any:
    if not items or (len(items) == 1 and "=" not in items[0]):
        return items and items[0]
    weights = options.pairs(items, "--standard") or {}
    return {
        registry.number(age, "--standard"): registry.number(w, "--standard")
        for age, w in weights.items()
    }
