"""The text of a data file, and the code page where the file does not say it."""

import re
from contextlib import suppress

from riskformula.errors import RiskformulaError
from riskformula.io.formats import File
from riskformula.io.settings import argument
from riskformula.io.text import decode, wide_encoding

_ASCII = bytes(range(128))
_SAMPLE_BYTES = 1_000_000
# Central European letters that Windows-1252 lacks, or shows as signs in the middle of a word.
_CENTRAL = re.compile(
    rb"[\x8d\x8f\x9d\x9f]|[\xa3\xa5\xaf\xb3\xb9\xbc\xbe][a-z]|[a-z][\xb9\xbe\xbf]"
)


def text_of(file: File, encoding: str | None, notes: list[str]) -> str:
    """The file's text. A guess at the code page that changes a letter is added to `notes`."""
    if encoding is not None:
        try:
            return decode(File(file.name, file.content.decode(encoding).encode()))
        except UnicodeError as error:
            raise RiskformulaError(
                f"{file.name!r} is not in {encoding} ({error}). Check {argument('encoding')}."
            ) from None
    text = decode(file)
    if text.isascii() or wide_encoding(file.content):
        return text
    with suppress(UnicodeDecodeError):
        file.content.decode()
        return text
    page, certain = _code_page(file.content)
    text = file.content.decode(page, errors="replace").rstrip("\x00\x1a")
    if not certain and (word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)):
        notes.append(
            f"The file does not state its encoding, and is read as {page}, which gives "
            f"{word[0]!r}. If that is wrong, set {argument('encoding')}: cp1252 is Western, "
            "cp1250 Central European and cp1251 Cyrillic."
        )
    return text


def _code_page(content: bytes) -> tuple[str, bool]:
    """The likeliest encoding, and whether its rivals would give the same letters."""
    sample = content[:_SAMPLE_BYTES]
    as_unicode = sample.decode(errors="replace")
    if 3 * as_unicode.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", as_unicode)):
        return "utf-8", False  # with a stray byte
    in_runs = sum(map(len, re.findall(rb"[\xc0-\xff]{3,}", sample)))
    if 2 * in_runs > len(sample.translate(None, _ASCII)):
        return "cp1251", False
    if _CENTRAL.search(sample):
        return "cp1250", False
    used = bytes(set(content.translate(None, _ASCII)))
    readings = zip(*(used.decode(page, "replace") for page in ("cp1252", "cp1250")), strict=True)
    same = all(west == central or not central.isalpha() for west, central in readings)
    in_latin_words = re.search(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", content)
    return "cp1252", same and (bool(in_latin_words) or max(used) < 0xC0)
