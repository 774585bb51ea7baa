"""The ``riskformula`` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from riskformula.cli import attributable, rap, ratio, relsurv
from riskformula.cli.options import Parser
from riskformula.errors import RiskformulaError, RiskformulaWarning
from riskformula.version import __version__


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    parser = Parser(
        prog="riskformula",
        description="Epidemiological measures from an R formula, with honest intervals.",
    )
    parser.add_argument("--version", action="version", version=f"riskformula {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (rap, relsurv, ratio, attributable):
        command.register(commands)
    argv = list(sys.argv[1:] if argv is None else argv)
    if hasattr(sys.stdout, "reconfigure"):  # A console's code page may lack a label's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = parser.parse_args(argv)
        arguments.argv = argv
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RiskformulaWarning)  # The summary prints them.
            arguments.run(arguments)
    except RiskformulaError as error:
        print(f"riskformula: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("riskformula: stopped", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
