"""Reports as files: which format, where one may go, and writing it whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from pathlib import Path

from riskformula.errors import RiskformulaError, listing, suggestion
from riskformula.io.files import was_read
from riskformula.reporting.report import Report

FilePath = str | os.PathLike[str]

# Each is a module of `formats`, which is loaded with its library only when it is asked for.
SUFFIXES = (".html", ".pdf", ".rtf", ".docx", ".xlsx", ".csv", ".json", ".txt", ".tex")


class WriteError(RiskformulaError):
    """The system failed or refused to write a report, though the call was sound."""


def check_target(path: FilePath, inputs: Iterable[FilePath] = ()) -> Path:
    """The file that `path` leads to, if a report may be written there."""
    if not isinstance(path, str | os.PathLike):
        raise RiskformulaError(
            f"A report needs a path, such as 'report.html'; got {type(path).__name__}."
        )
    name, suffix = os.fspath(path), _suffix(path)
    if suffix not in SUFFIXES:
        raise RiskformulaError(
            f"The suffix of {name!r} names no report format.{suggestion(suffix, SUFFIXES)} "
            f"Choose from {listing(SUFFIXES, most=20)}."
        )
    try:
        target = Path(os.path.realpath(os.path.expanduser(name)))
        mistake, obstacle = _mistake(target, inputs), _obstacle(target)
    except PermissionError as error:
        mistake, obstacle = None, f"{error.strerror}. Choose another folder"
    except (OSError, ValueError) as error:
        mistake = f"{getattr(error, 'strerror', error)}. Choose another name"
    if mistake:
        raise RiskformulaError(f"Cannot write {name!r}: {mistake}.")
    if obstacle:
        raise WriteError(f"Cannot write {name!r}: {obstacle}.")
    return target


def write(report: Report, paths: Sequence[FilePath], inputs: Sequence[FilePath]) -> None:
    """Write `report` to each path, in the format of its suffix."""
    contents = [(path, check_target(path, inputs), _renderer(path)(report)) for path in paths]
    for path, target, content in contents:
        try:
            _replace(target, content)
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            remedy = "Make room" if full else "Close the file if it is open elsewhere"
            raise WriteError(
                f"Cannot write {os.fspath(path)!r}: {error.strerror or error}. {remedy}, or "
                "choose another place."
            ) from None


def _suffix(path: FilePath) -> str:
    return os.path.splitext(path)[1].lower()


def _renderer(path: FilePath) -> Callable[[Report], bytes]:
    return import_module(f"riskformula.reporting.formats{_suffix(path)}").render


def _mistake(target: Path, inputs: Iterable[FilePath]) -> str | None:
    if not target.parent.is_dir():
        return f"there is no folder {str(target.parent)!r}. Create it first"
    if target.is_dir():
        return "it is a folder. Choose another name"
    if target.exists():
        for file in map(os.path.expanduser, inputs):
            if os.path.exists(file) and target.samefile(file):
                return f"it is the input {os.path.basename(file)!r}. Choose another name"
        if was_read(target):  # A merge, or any new frame, forgets where its rows came from.
            return f"it is the input {target.name!r}, which was read earlier. Choose another name"
    return None


def _obstacle(target: Path) -> str | None:
    if target.exists():
        if not target.is_file():
            return "it is a device or a pipe. Choose another name"
        if not os.access(target, os.W_OK):
            return "the file is read-only. Choose another name"
    if not os.access(target.parent, os.W_OK):
        return "its folder is read-only. Choose another folder"
    return None


def _replace(target: Path, content: bytes) -> None:
    """Only a complete file takes the target's name, so a failure leaves an older one as it was."""
    draft = target.with_name(f".riskformula-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
