import gzip
import os

import numpy as np
import pandas as pd
import pytest

from riskformula import RiskformulaError, RiskformulaWarning, read_table
from riskformula.io import as_frame, reader

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "id,place,kg,day\n1,Köln,71.5,2009-12-31\n2,Ulm,,2010-02-01\n3,Bad Ems,1080.25,\n"
EXPECTED = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "place": ["Köln", "Ulm", "Bad Ems"],
        "kg": [71.5, np.nan, 1080.25],
        "day": np.array(["2009-12-31", "2010-02-01", "NaT"], dtype="datetime64[s]"),
    }
)
GERMAN = "id;place;kg;day\r\n1;Köln;71,5;31.12.2009\r\n2;Ulm;;01.02.2010\r\n3;Bad Ems;1.080,25;\r\n"
R_TABLE = (
    '"id" "place" "kg" "day"\n"1" 1 "Köln" 71.5 2009-12-31\n"2" 2 "Ulm" NA 2010-02-01\n'
    '"3" 3 "Bad Ems" 1080.25 NA\n'
)
FORMS = {
    "clean": CLEAN,
    "marked": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "german": GERMAN.encode("cp1252"),
    "sep line": "sep=;\n" + GERMAN,
    "titles": "Cohort, second wave\nExported:,2020-01-01\n\n" + CLEAN,
    "padded titles": "Kohorte;;;\n;;;\n" + GERMAN + ";;;\nQuelle: Register;;;\n",
    "wide title": "Cohort of Ulm, Bonn, Mainz, Trier, Kiel\n" + CLEAN,
    "units": CLEAN.replace("day\n", "day\n,-,[kg],\n"),
    "decomposed": CLEAN.replace("ö", "o\u0308"),
    "footer": CLEAN + "\nSource: the registry\n",
    "repeated names": CLEAN.replace("\n3,", "\n\nid,place,kg,day\n3,"),
    "spaces": CLEAN.replace(",", " , "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "sas": "id,place,kg,day\n1,Köln  ,71.5,31DEC2009\n2,Ulm,.A,01FEB2010\n3,Bad Ems,1080.25,.\n",
    "write.table": R_TABLE,
    "write.csv": '"",' + R_TABLE.replace(" ", ",").replace("Bad,", "Bad "),
    "thousands": CLEAN.replace("1080.25", '"1,080.25"'),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **settings)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_gives_the_clean_frame(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form]), EXPECTED)


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("x,y\n1.234,a\n5,b", {}, [1.234, 5]),
        ("x;y\n1,234;a\n5;b", {}, [1.234, 5]),
        ("x;y\n1.234;a\n5;b", {}, ["1.234", "5"]),
        ('x,y\n"1,234",a\n5,b', {}, ["1,234", "5"]),
        ("x\ty\n1,234\ta\n5\tb", {}, ["1,234", "5"]),
        ("x;y\n1.234;a\n5;b", {"decimal": ","}, [1234, 5]),
        ("x;y\n1.234;0.5\n5;1", {}, [1.234, 5]),
        ("x;y\n1.234;0,5\n5;1", {}, [1234, 5]),
        ("x;y\n1 234,5;a\n5;b", {}, [1234.5, 5]),
        ("x,y\n007,a\n7,b", {}, ["007", "7"]),
        ("x,y\n12345678901234567,a\n1,b", {}, ["12345678901234567", "1"]),
        ("x,y\nNone,1\nMild,2\nNA,3", {}, ["None", "Mild", None]),
        ("x,y\nNA,1\nDE,2", {}, ["NA", "DE"]),
        ("x,y\n<5,a\n7,b\nNA,c", {}, ["<5", "7", None]),
        ("x,y\n<5,a\n7,b", {"na_values": "<5"}, [None, 7]),
        ("x,y\n-9.0,a\n7,b", {"na_values": {"x": [-9]}}, [None, 7]),
        ("x;y\nWAHR;1\nFALSCH;2\n;3", {}, [True, False, None]),
        ("x,y\nF,1\nF,2", {}, ["F", "F"]),
        ("x,y\n01/02/2009,a", {}, ["01/02/2009"]),
        ("x,y\n01/02/2009,a", {"day_first": False}, [pd.Timestamp("2009-01-02")]),
        ("x,y\n01/02/2009,31/12/1950", {}, [pd.Timestamp("2009-02-01")]),
        ("x,y\nPartial,3\nNone,4\nTotal,9", {}, ["Partial", "None", "Total"]),
        ('x,y\n"two\nlines",1\nb,2', {}, ["two\nlines", "b"]),
        ("x\nBad Ems\nUlm\nBonn", {}, ["Bad Ems", "Ulm", "Bonn"]),
        ("x,y,z\nSite: A,1,2\nSite: B,3,4\nSite: C,5,", {}, ["Site: A", "Site: B", "Site: C"]),
        (",x,y\nr1,a,b\nr2,c,d", {}, ["a", "c"]),
        ("x,Age group\nm,young\nNA,old\nf,old", {}, ["m", None, "f"]),
        ("a,b\nx,y\n1,2", {"header_row": 2}, [1]),
    ],
)
def test_column(read, text, settings, expected):
    assert [None if pd.isna(v) else v for v in read(text, **settings)["x"]] == expected


@pytest.mark.parametrize(
    ("page", "word"), [("cp1250", "Wrocław"), ("cp1251", "Москва"), ("cp1252", "Genève")]
)
def test_a_code_page_that_matters_is_a_stated_guess(read, page, word):
    content = f"x,y\n{word},1\n".encode(page)
    with pytest.warns(RiskformulaWarning, match=f"read as {page}.*encoding="):
        assert read(content).x[0] == word
    assert read(content, encoding=page).x[0] == word


@pytest.mark.parametrize("label", ["Gesamt", ""])
def test_a_row_of_totals_is_left_out(read, label):
    with pytest.warns(RiskformulaWarning, match="row of totals"):
        assert read(f"x;n\na;1,5\nb;2\nc;3\n{label};6,5\n").n.tolist() == [1.5, 2, 3]


def test_a_stray_byte_leaves_the_other_letters_alone(read):
    with pytest.warns(RiskformulaWarning, match="read as utf-8"):
        assert read("x,y\nÖdön Müßig,a".encode() + b"\xff\n").x[0] == "Ödön Müßig"


def test_short_rows_are_filled_with_a_warning(read):
    with pytest.warns(RiskformulaWarning, match="first in line 3"):
        assert read("a,b,c\n1,2,3\n4,5\n6,7,8\n").c.isna().tolist() == [False, True, False]


def test_a_file_without_names(read):
    with pytest.raises(RiskformulaError, match="no column names.*header_row="):
        read("1,m,50\n2,f,60\n")
    assert read("1,m,50\n2,f,60\n", header_row=0).V3.tolist() == [50, 60]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "Line 3 .* has 3 cells"),
        ('a,b\n1,x\n2,"y\n3,z\n4,w\n', {}, "quotation mark in line 3"),
        ("a,b\n", {}, "no rows"),
        (b"%PDF-1.4", {}, "pdf format"),
        (CLEAN, {"decimal": ";"}, "decimal= .* takes"),
        (CLEAN, {"encoding": "utf-9"}, "encoding= .* takes"),
        (CLEAN, {"encoding": "ascii"}, "not in ascii"),
        (CLEAN, {"na_values": {"kgs": 1}}, "Did you mean 'kg'"),
    ],
)
def test_refusal(read, content, settings, message):
    with pytest.raises(RiskformulaError, match=message):
        read(content, **settings)


def test_the_limit_holds_for_what_an_archive_unpacks_to(read, monkeypatch):
    monkeypatch.setattr(reader, "MAX_BYTES", 1000)
    with pytest.raises(RiskformulaError, match="unpacks to more than"):
        read(gzip.compress(CLEAN.encode() * 100))


def test_the_source_is_absolute_and_outlives_as_frame(read, tmp_path, monkeypatch):
    read(CLEAN)
    monkeypatch.chdir(tmp_path)
    assert as_frame(read_table("data.csv")).attrs["source"] == os.path.abspath("data.csv")
