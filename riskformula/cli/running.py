"""Running a command line: each failure becomes one message and an exit code."""

import io
import os
import sys
import warnings
from contextlib import redirect_stdout, suppress
from typing import TextIO

from riskformula.cli import attributable, excess, interrupts, pool, rap, ratio, relsurv, sas
from riskformula.cli.options import Parser
from riskformula.errors import RiskformulaError, RiskformulaWarning
from riskformula.reporting.document import visible
from riskformula.reporting.saving import WriteError
from riskformula.version import __version__


def make_parser() -> Parser:
    parser = Parser(
        prog="riskformula",
        description="Epidemiological measures from an R formula, with confidence intervals.",
    )
    parser.add_argument("--version", action="version", version=f"riskformula {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (rap, relsurv, excess, ratio, attributable, pool, sas):
        command.register(commands)
    return parser


def run(argv: list[str]) -> int:
    if hasattr(sys.stdout, "reconfigure"):  # A console's code page may lack a label's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    printed = _Printed(sys.stdout)
    try:
        with redirect_stdout(printed):  # type: ignore[type-var]
            arguments = make_parser().parse_args(argv)
            arguments.argv = argv
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RiskformulaWarning)  # The summary prints them.
                arguments.run(arguments)
    except SystemExit:  # after --help or --version
        if not printed.failure:
            raise
    except RiskformulaError as error:
        if interrupts.caused(error):
            raise
        # A SAS program raises the error anew, with its line.
        unwritten = isinstance(error, WriteError) or isinstance(error.__context__, WriteError)
        return _fail(str(error), 1 if unwritten else 2)
    except MemoryError:
        return _fail("The memory ran out. Use fewer rows, columns or resamples.", 1)
    except OSError as error:
        where = f": {error.filename!r}" if error.filename else ""
        return _fail(f"{error.strerror or error}{where}.", 1)
    if printed.unread:  # as after `| head`: the reader has all that it wants
        return 141
    if printed.failure:
        return _fail(f"Cannot write to standard output: {printed.failure}.", 1)
    return 0


class _Printed(io.TextIOBase):
    """Standard output that notes a failure and goes on, so that the reports are still written."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.failure: str | None = None
        self.unread = False

    def write(self, text: str) -> int:
        if self._stream is None:
            self.failure = "it is closed"
        elif not self.failure:
            try:
                self._stream.write(text)
                self._stream.flush()
            except OSError as error:
                self.failure = error.strerror or str(error)
                self.unread = isinstance(error, BrokenPipeError)
                _discard(self._stream)
        return len(text)


def _discard(stream: TextIO) -> None:
    """Python flushes the stream as it exits, and would fail a second time."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _fail(message: str, code: int) -> int:
    lines = "\n".join(map(visible, message.split("\n")))
    _Printed(sys.stderr).write(f"riskformula: error: {lines}\n")
    return code
