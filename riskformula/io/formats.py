"""A file's format, told from its bytes and never from its name."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO

from riskformula.errors import RiskformulaError

_SIGNATURES = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\x00": "xz",
    b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1": "xls",
    b"<stata_dta>": "stata",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"%PDF-": "pdf",
}
# Before release 13 Stata has no signature: the release, the byte order, then a 1.
_OLD_STATA = re.compile(rb"[\x66-\x73][\x01\x02]\x01")
_BZIP2 = re.compile(rb"BZh[1-9]1AY&SY")
_R_DATA = re.compile(
    rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0"
    rb"|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n"
)
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html)", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """The bytes of a file or of an archive's member, and what messages call it."""

    name: str
    content: bytes


@contextmanager
def reading(file: File, kind: str) -> Iterator[None]:
    """Turn whatever a reader raises on a damaged file into our own error."""
    try:
        yield
    except (RiskformulaError, MemoryError):
        raise
    except ImportError as error:
        raise RiskformulaError(f"Reading {file.name!r} needs another package: {error}") from None
    except Exception as error:  # the readers share no class of error
        raise RiskformulaError(
            f"Cannot read {file.name!r} as {kind} ({error}). It may be damaged, cut short or "
            "locked by a password: fetch it again, or save it as CSV."
        ) from None


def format_of(file: File) -> str:
    """One of zip, gzip, bzip2, xz, xlsx, xls, xlsb, ods, stata, sas7bdat, xport, spss, r,
    parquet, pdf, html and text, which is whatever remains."""
    content = file.content
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped_format(file)
    for signature, name in _SIGNATURES.items():
        if content.startswith(signature):
            return name
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return "parquet"
    for pattern, name in ((_OLD_STATA, "stata"), (_BZIP2, "bzip2"), (_R_DATA, "r")):
        if pattern.match(content):
            return name
    return "html" if _WEB_PAGE.match(content) else "text"


def _zipped_format(file: File) -> str:
    with reading(file, "a zip archive or workbook"), zipfile.ZipFile(BytesIO(file.content)) as box:
        names = set(box.namelist())
    if "xl/workbook.bin" in names:
        return "xlsb"
    if "[Content_Types].xml" in names and any(name.startswith("xl/") for name in names):
        return "xlsx"
    return "ods" if {"mimetype", "content.xml"} <= names else "zip"
