"""The options that the commands share."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from riskformula.cli import assumptions, designs, output
from riskformula.cli.reading import add_file_options
from riskformula.errors import RiskformulaError
from riskformula.inference.result import Result
from riskformula.misclassification import Accuracy, Misclassification
from riskformula.reporting import style
from riskformula.reporting.document import Block

_COMMA_OUTSIDE_BAND = re.compile(r",(?![^,(\[]*[)\]])")
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|[<>!=]=|.""", re.DOTALL)


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise RiskformulaError(f"{message}. See '{self.prog} --help'.")


def add_command(
    commands: Any,
    name: str,
    purpose: str,
    run: Callable[[argparse.Namespace], None],
    *,
    optional_data: bool = False,
) -> Any:
    """A command with DATA, FORMULA and the shared options. Returns the group for its own."""
    parser = commands.add_parser(name, help=purpose, description=f"Estimate {purpose}.")
    parser.set_defaults(run=output.checking(run))
    needed = {"nargs": "?"} if optional_data else {}
    parser.add_argument(
        "data", metavar="DATA", help="a file, or a bundled data set's name", **needed
    )
    parser.add_argument("formula", metavar="FORMULA", help="an R formula, in quotes", **needed)
    model = parser.add_argument_group("model")
    model.add_argument("--weights", metavar="COLUMN", help="a column of frequencies")
    model.add_argument("--missing", metavar="drop|raise", help="what to do with incomplete rows")
    model.add_argument("--subset", metavar="CONDITION", help="the rows to analyse, in R's syntax")
    interval = parser.add_argument_group("confidence interval (CI)")
    interval.add_argument("--cov-type", help="standard errors: nonrobust, robust or cluster")
    interval.add_argument("--groups", metavar="COLUMN", help="each row's cluster or subject")
    interval.add_argument("--method", help="the interval method")
    interval.add_argument(
        "--compare",
        nargs="*",
        metavar="METHOD",
        help="add these methods side by side (all, if none is named)",
    )
    interval.add_argument("--alpha", type=float, help="1 - the confidence level (0.05)")
    interval.add_argument("--n-resamples", type=int, metavar="N", help="bootstrap samples (2000)")
    interval.add_argument("--seed", type=int, help="makes resampling repeatable")
    interval.add_argument("--n-jobs", type=int, metavar="N", help="workers (all cores)")
    designs.add_options(parser)
    output.add_option(parser)
    add_style(parser)
    add_file_options(parser)
    return model


def add_style(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("style")
    group.add_argument("--digits", type=int, metavar="N", help="the decimals to print")
    add_pairs(group, "--label", "COLUMN[:LEVEL]=TEXT", "the name to print for a column or level")
    group.add_argument("--no-labels", action="store_true", help="ignore the file's variable labels")


def styling(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords `digits` and `labels`, if they were given."""
    if arguments.no_labels:
        if arguments.label:
            raise RiskformulaError("--no-labels switches off all labels. Leave out it or --label.")
        return given(arguments, "digits") | {"labels": False}
    names: dict[str, Any] = {}
    levels: dict[str, dict[str, str]] = {}
    for key, text in (pairs(arguments.label, "--label") or {}).items():
        column, *level = split_outside(key, ":")
        if level:
            levels.setdefault(column, {})[":".join(level)] = text
        else:
            names[column] = text
    labels = names | {c: (names[c], own) if c in names else own for c, own in levels.items()}
    return given(arguments, "digits") | ({"labels": labels} if labels else {})


def add_pairs(group: Any, flag: str, metavar: str, help: str) -> None:
    group.add_argument(flag, nargs="+", action="extend", metavar=metavar, help=help)


def add_follow_up(group: Any) -> None:
    group.add_argument("--times", nargs="+", metavar="TIME", help="when to report, with Surv()")
    group.add_argument("--ties", help="efron or breslow")


def times(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword `times`, if it was given."""
    if not arguments.times:
        return {}
    return {"times": [*map(number_or_text, ",".join(arguments.times).split(","))]}


def add_reference(group: Any) -> None:
    add_pairs(group, "--reference", "COLUMN=LEVEL", "a reference level other than the first")


def add_matched(group: Any) -> None:
    group.add_argument("--matched", metavar="COLUMN", help="the matched sets of cases and controls")


def add_misclassification(group: Any) -> None:
    for name in ("exposure", "outcome"):
        group.add_argument(
            f"--{name}-accuracy",
            nargs=2,
            type=float,
            metavar=("SENSITIVITY", "SPECIFICITY"),
            help=f"correct for errors in the {name}",
        )


def misclassification(arguments: argparse.Namespace) -> Misclassification | None:
    pairs = arguments.exposure_accuracy, arguments.outcome_accuracy
    exposure, outcome = (Accuracy(*pair) if pair else None for pair in pairs)
    return Misclassification(exposure=exposure, outcome=outcome) if any(pairs) else None


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The named options that the user set, so that the defaults stand in one place."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def rows(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords that say which rows a model uses, and how often."""
    return given(arguments, "weights", "missing", "subset")


def variance(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `fit` that choose the variance."""
    return given(arguments, "cov_type", "groups")


def split_outside(text: str, mark: str) -> list[str]:
    """Split at each `mark` outside brackets and quotes. The = of >= or == is no mark."""
    pieces, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == mark and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += token
    return pieces


def _pair(item: str) -> tuple[str, str]:
    """The name, which may be an expression, and the value, which may hold anything."""
    name, *rest = split_outside(item, "=")
    if not rest:  # A column's name need not close its brackets.
        name = item.partition("=")[0]
    return name, item[len(name) + 1 :]


def pairs(items: list[str] | None, flag: str) -> dict[str, str] | None:
    for item in items or []:
        if "=" not in item:
            raise RiskformulaError(f"{flag} takes NAME=VALUE, but got {item!r}.")
    found: dict[str, str] = {}
    for name, value in map(_pair, items or []):
        if name in found:
            raise RiskformulaError(
                f"{flag} has one NAME twice: {name!r}. Give it once; a list of values takes commas."
            )
        found[name] = value
    return found or None


def value_lists(items: list[str] | None, flag: str) -> dict[str, Any] | None:
    found = pairs(items, flag)
    return found and {
        name: [*map(number_or_text, _COMMA_OUTSIDE_BAND.split(text))]
        for name, text in found.items()
    }


def number_or_text(text: str) -> Any:
    """A number, unless that would change how it is written (a level such as 01)."""
    try:
        number = float(text)
    except ValueError:
        return text.strip()
    if text.startswith("0") and text[1:2].isdigit():
        return text
    return int(number) if number.is_integer() else number


def report(
    result: Result,
    arguments: argparse.Namespace,
    more: Callable[[], list[Block]] | None = None,
    drawings: Sequence[Callable[[Any], Any]] = (),
    **options: Any,
) -> None:
    """Print the summary, with the blocks that `more` makes, and write it to each --output."""
    options |= given(arguments, "alpha", "n_resamples", "seed", "n_jobs")
    with result._styled(**(look := styling(arguments))):
        summary = result.summary(method=arguments.method, **options)
        if arguments.compare is not None:
            methods = [name for item in arguments.compare for name in item.split(",") if name]
            summary = result._with_comparison(summary, methods or None, options)
        if more is not None:
            summary = summary._extended(more)
        if (tests := assumptions.Tests(result, arguments)).asked:
            summary = summary._extended(tests.blocks)
        drawings = [*map(style.kept, [*drawings, *tests.drawings()])]
    try:  # The figures are printed also when a file fails.
        section = result._section(given(arguments, "method") | options | look, summary)
        section.drawings += drawings
        output.write(section, arguments)
    finally:
        print(summary)
