"""Damaged files end in a frame or in our own error."""

import random
from collections import Counter

import pandas as pd
import pyreadstat
import pytest

from riskformula import RiskformulaError, read_table

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

FRAME = pd.DataFrame(
    {"id": [1, 2, 3], "x": [1.5, None, 1234.0], "s": ["a", "ö", "NA"], "d": ["31.12.2009"] * 3}
)
PIECES = [
    *(bytes([byte]) for byte in b',;\t|"\n\r .-0\x00\xff\xe4'),
    *b"NA 1,234 1.234 01/02/2009 99.99.9999 Total sep=; WAHR 1e999 inf 0x1F \xef\xbb\xbf".split(),
    b"9" * 30,
]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "txt": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index=False),
    "zip": lambda frame, path: frame.to_csv(path),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}
SETTINGS = [{}, {}, {}, {"header_row": 0}, {"header_row": 2}, {"decimal": ","}, {"na_values": 1}]


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        at, piece = chance.randrange(len(content) + 1), chance.choice(PIECES)
        content[at : at + chance.choice([0, len(piece), len(piece), 40])] = piece
    return content


@pytest.mark.parametrize("kind", WRITERS)
def test_damaged_files(kind, tmp_path):
    path, chance, endings = tmp_path / f"data.{kind}", random.Random(kind), Counter()
    WRITERS[kind](FRAME, path)
    content = path.read_bytes()
    for _ in range(300 if kind in ("csv", "txt") else 60):
        path.write_bytes(damaged(content, chance))
        try:
            endings[type(read_table(path, **chance.choice(SETTINGS)))] += 1
        except RiskformulaError:
            endings[RiskformulaError] += 1
    assert RiskformulaError in endings
    assert set(endings) <= {pd.DataFrame, RiskformulaError}
