"""A path's bytes and the members of an archive, within a limit of size."""

import bz2
import gzip
import lzma
import os
import zipfile
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import Any

from riskformula.errors import RiskformulaError
from riskformula.io.formats import File, format_of, reading

MEGABYTE = 10**6
MAX_MEMBERS = 2_000
_COMPRESSIONS: dict[str, Any] = {"gzip": gzip, "bzip2": bz2, "xz": lzma}
_ARCHIVES = ("zip", *_COMPRESSIONS)
_FILES_READ: set[str] = set()  # real paths, for as long as the process lives


def was_read(path: str | os.PathLike[str]) -> bool:
    """Whether this process has read data or a life table from the file at `path`, by any name."""
    location = os.path.realpath(os.path.expanduser(path))
    # Hard links, and another letter case where the system ignores it, differ even as real paths.
    return any(_same_file(location, known) for known in tuple(_FILES_READ))


def _same_file(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return False


def open_files(path: str | os.PathLike[str], max_bytes: int, *, protect: bool = True) -> list[File]:
    """The file at `path`, or its members if it is a zip, gzip, bzip2 or xz archive.

    `max_bytes` limits the file, and also all that it unpacks to, workbooks included.
    Nothing is written to disk.
    """
    file = _load(path, max_bytes, protect)
    kind = format_of(file)
    files = [file]
    if kind in _ARCHIVES:
        files = _unzip(file, max_bytes) if kind == "zip" else [_expand(file, kind, max_bytes)]
    unpacked = 0
    for place, member in enumerate(files):
        kind = format_of(member)
        if kind in _COMPRESSIONS:  # R compresses its own files, which may then be zipped.
            inner = _expand(member, kind, max_bytes - unpacked)
            if format_of(inner) == "r":
                files[place], member, kind = inner, inner, "r"
        if kind in _ARCHIVES:
            raise RiskformulaError(f"{member.name!r} is an archive in an archive: unpack it first.")
        unpacked += _unpacked_size(member) if kind == "xlsx" else len(member.content)
        _check_size(file.name, "unpacks to", unpacked, max_bytes)
    return files


def _load(path: str | os.PathLike[str], max_bytes: int, protect: bool) -> File:
    if not isinstance(path, str | os.PathLike):
        raise RiskformulaError(f"Expected a file's path; got {type(path).__name__}.")
    name = os.fspath(path)
    location = Path(os.path.expanduser(name))
    try:
        if location.is_dir():
            raise RiskformulaError(f"{name!r} is a folder: name the files in it.")
        if not location.is_file():
            hint = "Download it first." if "://" in name else "Check the path."
            raise RiskformulaError(f"There is no file {name!r}. {hint}")
        _check_size(name, "holds", location.stat().st_size, max_bytes)
        content = location.read_bytes()
        if protect:  # from being replaced by a report
            _FILES_READ.add(os.path.realpath(location))
    except OSError as error:
        raise RiskformulaError(f"Cannot open {name[:200]!r}: {error.strerror}.") from None
    if not content:
        raise RiskformulaError(f"The file {name!r} is empty.")
    return File(name, content)


def _check_size(name: str, verb: str, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise RiskformulaError(
            f"{name!r} {verb} more than the limit of {max_bytes / MEGABYTE:,g} MB. "
            "Cut it down, or load it with pandas and pass the frame."
        )


def _unpacked_size(file: File) -> int:
    # The stated sizes can be relied on: zipfile stops reading a member at its stated size.
    with zipfile.ZipFile(BytesIO(file.content)) as archive:
        return sum(member.file_size for member in archive.infolist())


def _unzip(file: File, max_bytes: int) -> list[File]:
    _check_size(file.name, "unpacks to", _unpacked_size(file), max_bytes)
    with reading(file, "a zip archive"), zipfile.ZipFile(BytesIO(file.content)) as archive:
        members = [
            member
            for member in archive.infolist()
            if member.file_size and not PurePosixPath(member.filename).name.startswith(".")
        ]
        if not 0 < len(members) <= MAX_MEMBERS:
            raise RiskformulaError(
                f"{file.name!r} holds {len(members):,} files; an archive may hold 1 to "
                f"{MAX_MEMBERS:,}."
            )
        files = []
        for member in members:
            with archive.open(member) as stream:
                files.append(File(f"{file.name}/{member.filename}", stream.read(member.file_size)))
    return files


def _expand(file: File, kind: str, max_bytes: int) -> File:
    with (
        reading(file, f"a {kind} archive"),
        _COMPRESSIONS[kind].open(BytesIO(file.content)) as stream,
    ):
        content = stream.read(max_bytes + 1)
    _check_size(file.name, "unpacks to", len(content), max_bytes)
    return File(file.name, content)
