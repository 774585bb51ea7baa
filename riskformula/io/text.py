"""Text files: their encoding, their delimiter and their cells."""

import codecs
import csv
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from io import StringIO
from itertools import islice

from riskformula.errors import RiskformulaError
from riskformula.io.formats import File, reading

# The comma comes last, since beside any of the others it is a decimal mark.
_DELIMITERS = "\t;|,"
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 500
# UTF-32 comes first: its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(file: File) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, without a byte order mark."""
    encoding = wide_encoding(file.content)
    with reading(file, "text"):
        text = file.content.decode(encoding) if encoding else decode_bytes(file.content)
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise RiskformulaError(
            f"{file.name!r} is neither text nor of a known format. Save it as CSV or xlsx."
        )
    return text


def decode_bytes(content: bytes) -> str:
    """UTF-8 where the bytes allow it, else the Western European code page of Windows."""
    for encoding in ("utf-8-sig", "cp1252"):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding)
    return content.decode("latin-1")


def wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin character.
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def find_delimiter(text: str) -> str | None:
    """The character that cuts most lines into equally many cells; None if there is none.

    Titles and footnotes may be among the lines.
    """
    regular, fits_first = {}, {}
    for delimiter in _DELIMITERS:
        try:
            rows = islice(_split(text[:_SAMPLE_CHARACTERS], delimiter), _SAMPLE_ROWS)
            widths = [len(row) for row in rows if row]
        except csv.Error:
            continue
        for width, lines in Counter(width for width in widths if width > 1).most_common(1):
            if lines > 1 or len(widths) == 1:
                regular[delimiter] = lines / len(widths)
                fits_first[delimiter] = widths[0] == width
    enough = max(0.25, 0.8 * max(regular.values(), default=0))
    good = [delimiter for delimiter, share in regular.items() if share >= enough]
    return max(good, key=fits_first.__getitem__, default=None)


def text_rows(file: File) -> list[list[str]]:
    """The cells of a text file, line by line. With no delimiter, runs of blanks divide them."""
    text = decode(file)
    delimiter = find_delimiter(text)
    if delimiter is None:
        text = "\n".join(line.strip() for line in text.replace("\t", " ").splitlines())
    with reading(file, "delimited text"):
        return list(_split(text, delimiter or " "))


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
