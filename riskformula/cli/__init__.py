"""The ``riskformula`` command. It imports next to nothing until it has taken over Ctrl-C."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext

from riskformula.cli import interrupts

TYPE_CHECKING = False  # Type checkers take it as true, and `typing` is slow to import.
if TYPE_CHECKING:
    from riskformula.cli.options import Parser


def make_parser() -> "Parser":
    from riskformula.cli import running

    return running.make_parser()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    try:
        # A program that passes its own arguments keeps its process.
        with interrupts.exiting_at_once() if argv is None else nullcontext():
            from riskformula.cli import running
        return running.run(list(sys.argv[1:] if argv is None else argv))
    except BaseException as error:
        if not interrupts.caused(error):
            raise
        print(interrupts.MESSAGE, file=sys.stderr)
        return interrupts.EXIT_CODE
