"""``--output``: the printed summary as report files."""

import argparse
import os
import shlex
from collections.abc import Callable

from riskformula.reporting import saving
from riskformula.reporting.report import Report, Section

Run = Callable[[argparse.Namespace], None]


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("report").add_argument(
        "--output",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help=f"also write a report; the suffix picks the format ({' '.join(saving.SUFFIXES)})",
    )


def checking(run: Run) -> Run:
    """`run`, but a file that cannot be written is refused before any work."""

    def checked(arguments: argparse.Namespace) -> None:
        for path in arguments.output:
            saving.check_target(path, _inputs(arguments))
        run(arguments)

    return checked


def write(section: Section, arguments: argparse.Namespace) -> None:
    inputs = _inputs(arguments)
    command = command_line(arguments.argv, [*inputs, *arguments.output])
    saving.write(Report([section], command), arguments.output, inputs)


def command_line(argv: list[str], files: list[str]) -> str:
    """The command, with each of `files` by its name alone: a folder can give away a person."""

    def word(text: str) -> str:
        flag, equals, value = text.partition("=")
        if text not in files and value in files:
            return flag + equals + os.path.basename(value)
        return os.path.basename(text) if text in files else text

    return shlex.join(["riskformula", *map(word, argv)])


def _inputs(arguments: argparse.Namespace) -> list[str]:
    more = [*getattr(arguments, "lifetable", ()), *getattr(arguments, "reports", ())]
    more += getattr(arguments, "more_imputations", None) or ()
    return [path for path in (arguments.data, *more) if path]
