"""The ``riskformula`` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from riskformula.cli import attributable, rap, ratio, relsurv, sas
from riskformula.cli.options import Parser
from riskformula.errors import RiskformulaError, RiskformulaWarning
from riskformula.reporting.document import visible
from riskformula.version import __version__


def make_parser() -> Parser:
    parser = Parser(
        prog="riskformula",
        description="Epidemiological measures from an R formula, with honest intervals.",
    )
    parser.add_argument("--version", action="version", version=f"riskformula {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (rap, relsurv, ratio, attributable, sas):
        command.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    argv = list(sys.argv[1:] if argv is None else argv)
    if hasattr(sys.stdout, "reconfigure"):  # A console's code page may lack a label's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = make_parser().parse_args(argv)
        arguments.argv = argv
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RiskformulaWarning)  # The summary prints them.
            arguments.run(arguments)
        sys.stdout.flush()  # Here, a closed pipe or a full disk is still ours to report.
    except RiskformulaError as error:
        return _fail(str(error), 2)
    except MemoryError:
        return _fail("The memory ran out. Use fewer rows, columns or resamples.", 1)
    except KeyboardInterrupt:
        print("riskformula: stopped", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        where = f": {error.filename!r}" if error.filename else ""
        return _fail(f"{error.strerror or error}{where}.", 1)
    return 0


def _fail(message: str, code: int) -> int:
    print("riskformula: error:", "\n".join(map(visible, message.split("\n"))), file=sys.stderr)
    return code
