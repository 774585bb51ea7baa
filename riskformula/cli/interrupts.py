"""Ctrl-C ends the command with one line, at any moment."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

MESSAGE = "riskformula: stopped"
EXIT_CODE = 130


@contextmanager
def exiting_at_once() -> Iterator[None]:
    """For start-up: nothing needs tidying yet, and a library that loads may swallow exceptions."""
    taken = False
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with suppress(ValueError):  # Only the main thread gets signals.
            signal.signal(signal.SIGINT, _exit)
            taken = True
    try:
        yield
    finally:
        if taken:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def caused(error: BaseException | None) -> bool:
    """Whether Ctrl-C is behind `error`. A loading library may raise its own in its place."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _exit(*_: object) -> None:
    with suppress(OSError):
        os.write(2, f"{MESSAGE}\n".encode())
    os._exit(EXIT_CODE)
