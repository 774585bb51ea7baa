"""LifeTable.read on small made-up files in the publishers' layouts."""

import gzip
import math
import zipfile
from itertools import product

import openpyxl
import pandas as pd
import pytest

from riskformula import LifeTable, RiskformulaError, RiskformulaWarning
from riskformula.lifetable import read

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")

AGES = range(101)
YEARS = (2000, 2001)
SEXES = ("male", "female")
GERMAN = {"male": "männlich", "female": "weiblich"}
PERIODS = {2000: "1999/01", 2001: "2000/02"}
Q, P, L = "Sterbewahrscheinlichkeit [q(x)]", "Überlebenswahrscheinlichkeit [p(x)]", "Lebende [l(x)]"
TITLE = [["Tabelle: 12621-0001"], ["Sterbetafel (Periodensterbetafel): Deutschland, Jahre,"]]
FOOT = [["______"], ['"q(x) = vom Alter x bis x+1\np(x) = Rest"'], ["Stand: 09.12.2025 / 13:47"]]


def mx(age, year, sex):
    return 5e-5 * math.exp(0.09 * age) * (1.4 if sex == "male" else 1) * (1 + (year - 2000) / 50)


def qx(age, year, sex):
    return 1 - math.exp(-mx(age, year, sex))


def assert_whole(table, years=YEARS, sexes=SEXES):
    cells = table.to_frame().set_index(["age", "year", "sex"])["rate"].to_dict()
    assert cells == pytest.approx({key: mx(*key) for key in product(AGES, years, sexes)})


@pytest.fixture
def save(tmp_path):
    """Write rows under a name that gives nothing away."""

    def write(rows, form=",", encoding="utf-8"):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.dat"
        if form == "xlsx":
            book = openpyxl.Workbook()
            for name, grid in (rows if isinstance(rows, dict) else {"Data": rows}).items():
                sheet = book.create_sheet(name)
                for row in grid:
                    sheet.append(row)
            book.save(path)
            return path
        mark = "," if form == ";" else "."
        text = [
            [str(c).replace(".", mark) if type(c) is float else str(c) for c in r] for r in rows
        ]
        path.write_bytes("\r\n".join(map(form.join, text)).encode(encoding))
        return path

    return write


def hmd_title(what):
    return [[f"Isle of Man, {what}\tLast modified: 15 Mar 2023;  Methods Protocol: v6 (2017)"], []]


def hmd_table(sex, title="Life tables (period 1x1), {}s"):
    rows = [
        [year, "100+" if age == 100 else age, mx(age, year, sex), 0.4, 0.5, 900, 10, 895]
        for year, age in product(YEARS, AGES)
    ]
    header = ["  Year", "Age", "mx", "qx", "ax", "lx", "dx", "Lx"]
    return [*(hmd_title(title.format(sex.title())) if title else []), header, *rows]


def hmd_rates(title="Death rates (period 1x1), "):
    rows = [[y, a, mx(a, y, "female"), mx(a, y, "male"), 0.1] for y, a in product(YEARS, AGES)]
    rows.append([2001, "101+", ".", ".", "."])
    return [*(hmd_title(title) if title else []), ["Year", "Age", "Female", "Male", "Total"], *rows]


def plain(value="rate", of=mx, codes=None):
    cells = product(SEXES, YEARS, AGES)
    rows = [[(codes or {}).get(s, s), y, a, of(a, y, s)] for s, y, a in cells]
    return [["Sex", "Year", "Age", value], *rows]


def as_frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


@pytest.mark.parametrize("form", ["   ", "\t", ",", ";", "xlsx"])
def test_hmd_as_published_and_saved_again(save, form):
    assert_whole(LifeTable.read(*(save(hmd_table(sex), form) for sex in SEXES)))
    assert_whole(LifeTable.read(save(hmd_rates(), form)))


def test_hmd_pasted_into_one_column(save):
    lines = [["   ".join(map(str, row))] for row in hmd_rates()]
    assert_whole(LifeTable.read(save(lines, "xlsx")))


def test_hmd_in_five_year_bands_and_periods(save):
    bands = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 110, 5)), "110+"]
    rows = [
        [period, band, (i + 1) * rate, 0.3]
        for period, rate in (("1990-1994", 0.002), ("1995-1999", 0.001))
        for i, band in enumerate(bands)
    ]
    head = [*hmd_title("Life tables (period 5x5), Total"), ["Year", "Age", "mx", "qx"]]
    table = LifeTable.read(save(head + rows, "  "))
    assert table.by == ()
    found = table.hazard(age=[4, 9, 9, 115], year=[1992, 1992, 1997, 1997])
    assert found == pytest.approx([0.004, 0.006, 0.003, 0.024])


def test_a_table_for_both_sexes_gives_way_to_the_sexes(save):
    both = save(hmd_table("male", "Life tables (period 1x1), Total"), " ")
    assert_whole(LifeTable.read(both, *(save(hmd_table(sex), " ") for sex in SEXES)))


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("Death rates (cohort 1x1), ", "cohort table"),
        ("Deaths (period 1x1), ", "holds deaths"),
        ("Exposure to risk (period 1x1), ", "holds exposure"),
    ],
)
def test_other_hmd_files_are_refused(save, title, message):
    with pytest.raises(RiskformulaError, match=message):
        LifeTable.read(save(hmd_rates(title), " "))


def test_without_a_title_nothing_is_guessed_silently(save):
    men, women = (save(hmd_table(sex, title=None), " ") for sex in SEXES)
    with pytest.warns(RiskformulaWarning, match="used for everyone"):
        assert LifeTable.read(men).by == ()
    with pytest.raises(RiskformulaError, match="names the sex.*labels"):
        LifeTable.read(men, save(hmd_table("female"), " "))
    with pytest.raises(RiskformulaError, match="labels"):
        LifeTable.read(men, women)
    assert_whole(LifeTable.read(men, women, labels=[{"sex": "m"}, {"sex": "weiblich"}]))
    with pytest.warns(RiskformulaWarning, match="read as death rates"):
        assert_whole(LifeTable.read(save(hmd_rates(None), " ")))


def test_labels_give_the_year_and_strata_but_never_overrule(save):
    path = save(
        [["age", "qx_male", "qx_female"], *([a, *(qx(a, 2001, s) for s in SEXES)] for a in AGES)]
    )
    with pytest.raises(RiskformulaError, match="names the year"):
        LifeTable.read(path)
    assert_whole(LifeTable.read(path, labels={"year": 2001}), years=[2001])
    regions = [{"year": 2001, "region": name} for name in "AB"]
    assert set(LifeTable.read(path, path, labels=regions).by) == {"sex", "region"}
    with pytest.raises(RiskformulaError, match="but the file has 'male'"):
        LifeTable.read(save(hmd_table("male"), " "), labels={"sex": "female"})
    with pytest.raises(RiskformulaError, match="one such dict for each file"):
        LifeTable.read(path, labels=regions)


def alter(age):
    return "1 Jahr" if age == 1 else f"{age} Jahre"


def destatis_stacked():
    rows = [["", "", Q], ["", "", "Ziffer"]]
    for year in YEARS:
        rows.append([PERIODS[year], "", ""])
        rows += [["" if a else GERMAN[s], alter(a), qx(a, year, s)] for s in SEXES for a in AGES]
    return rows


def destatis_wide():
    rows = [["Vollendetes Alter", "Geschlecht"], ["", "männlich", *[""] * 5, "weiblich"]]
    rows += [["", *[P, "", Q, "", L, ""] * 2], ["", *["Ziffer"] * 12]]
    for year in YEARS:
        rows.append([PERIODS[year]])
        for age in AGES:
            q = [qx(age, year, sex) for sex in SEXES]
            rows.append([alter(age), *(c for x in q for c in (1 - x, "e", x, "e", 900, "e"))])
    return rows


def destatis_years_across():
    rows = [["", "", Q], ["", "", PERIODS[2000], "", PERIODS[2001]]]
    cells = product(SEXES, AGES)
    return rows + [
        [GERMAN[s], alter(a), qx(a, 2000, s), "e", qx(a, 2001, s), "e"] for s, a in cells
    ]


def destatis_measures_down():
    rows = [["", "", "männlich", "", "weiblich"], ["", "", *[*PERIODS.values()] * 2]]
    for age in AGES:
        q = [qx(age, year, sex) for sex in SEXES for year in YEARS]
        rows += [[Q, alter(age), *q], [L, alter(age), 9, 9, 9, 9]]
    return rows


def destatis_ages_across():
    rows = [["", "", "", *map(alter, AGES)]]
    cells = product(YEARS, SEXES)
    return rows + [[PERIODS[y], GERMAN[s], Q, *(qx(a, y, s) for a in AGES)] for y, s in cells]


@pytest.mark.parametrize("form", [";", "xlsx"])
@pytest.mark.parametrize(
    "layout",
    [
        destatis_stacked,
        destatis_wide,
        destatis_years_across,
        destatis_measures_down,
        destatis_ages_across,
    ],
)
def test_destatis(save, layout, form):
    assert_whole(LifeTable.read(save(TITLE + layout() + FOOT, form)))


def test_destatis_flat(save):
    variables = [f"{i}_variable_{end}" for i in (1, 2, 3) for end in ("label", "attribute_label")]
    rows = [["time", *variables, "value", "value_variable_label"]]
    for age, year, sex in product(AGES, YEARS, SEXES):
        keys = [PERIODS[year], "Land", "Deutschland", "Geschlecht", GERMAN[sex]]
        keys += ["Vollendetes Alter", alter(age)]
        rows += [[*keys, 900, L], [*keys, qx(age, year, sex), Q]]
    assert_whole(LifeTable.read(save(rows, ";")))


def test_a_dash_at_the_oldest_ages_is_missing(save):
    rows = [[*r[:2], "-"] if r[1] in map(alter, range(90, 101)) else r for r in destatis_stacked()]
    table = LifeTable.read(save(rows, ";"))
    assert table.hazard(age=97, year=2000, sex="male") == pytest.approx(mx(89, 2000, "male"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(save, encoding):
    assert_whole(LifeTable.read(save(TITLE + destatis_stacked() + FOOT, ";", encoding)))


def ons_sheet(year, new):
    title = f"National Life Tables, based on data for the years {year - 1}-{year + 1}"
    if new:
        head = [["Life tables, Males", "", "", "", "Life tables, Females"]]
        head.append(["age", "mx", "qx", "", "age", "mx", "qx", "", "rate", "age"])
        body = [
            [a, mx(a, year, "male"), 0.1, "", a, mx(a, year, "female"), 0.1, "", 0.5, a + 1]
            for a in AGES
        ]
    else:
        head = [["Age", "Males", "", "", "Females"], ["x", "mx", "qx", "", "mx", "qx"]]
        body = [[a, mx(a, year, "male"), 0.1, "", mx(a, year, "female"), 0.1] for a in AGES]
    return [[title], [], *head, *body]


@pytest.mark.parametrize("new", [False, True])
def test_ons(save, new):
    notes = [["Notation"], ["mx", "is the central rate"], ["Cohort tables are elsewhere"]]
    sheets = {"Notes": notes, **{f"Table {i}": ons_sheet(y, new) for i, y in enumerate(YEARS)}}
    assert_whole(LifeTable.read(save(sheets, "xlsx")))
    assert_whole(LifeTable.read(save(ons_sheet(2001, new), "\t")), years=[2001])


def test_a_sheet_of_figures_is_not_passed_over_silently(save):
    sheets = {"a": ons_sheet(2000, True), "b": ons_sheet(2001, True)[4:]}
    with pytest.warns(RiskformulaWarning, match="left out: 'b'"):
        assert_whole(LifeTable.read(save(sheets, "xlsx")), years=[2000])


def test_ssa(save):
    def file(sex):
        head = [["Life table functions of the 2020 Trustees Report."], [f"{sex.title()}s"]]
        head += [["", "", "", "o"], ["Year", "x", "q(x)", "l(x)", "L(x)", "M(x)", "12a(x)"]]
        return save(head + [[y, a, qx(a, y, sex), 9, 9, 170, 43] for y, a in product(YEARS, AGES)])

    assert_whole(LifeTable.read(*map(file, SEXES)))


@pytest.mark.parametrize("version", [114, 118])
def test_popmort(tmp_path, version):
    rows = plain("prob", lambda *cell: 1 - qx(*cell), {"male": 1, "female": 2})
    frame = as_frame(rows).set_axis(["SEX", "_YEAR", "_AGE", "PROB"], axis=1)
    frame.to_stata(tmp_path / "popmort", version=version)
    assert_whole(LifeTable.read(tmp_path / "popmort"))


def test_value_labels_outrank_the_usual_codes(tmp_path):
    frame = as_frame(plain(codes={"female": 1, "male": 2}))
    frame.to_stata(tmp_path / "t", value_labels={"Sex": {1: "Women", 2: "Men"}})
    assert_whole(LifeTable.read(tmp_path / "t"))


def test_sex_coded_0_and_1_stays_as_it_is(save):
    table = LifeTable.read(save(plain(codes={"male": 0, "female": 1})))
    assert set(table.to_frame()["sex"]) == {0, 1}


@pytest.mark.parametrize("region", [["north", "south"], [7, 12]])
def test_strata_are_kept_and_counts_are_not(tmp_path, region):
    one = as_frame(plain())
    frame = pd.concat([one.assign(region=region[0]), one.assign(region=region[1], rate=0.3)])
    frame.assign(source="census", X=range(len(frame)), period="early").to_csv(tmp_path / "t")
    table = LifeTable.read(tmp_path / "t")
    assert set(table.by) == {"sex", "region"}
    found = table.hazard(age=70, year=2001, sex="male", region=region)
    assert found == pytest.approx([mx(70, 2001, "male"), 0.3])


def test_row_numbers_without_a_header(save):
    header, *rows = plain()
    assert_whole(LifeTable.read(save([header, *([i, *row] for i, row in enumerate(rows))], " ")))


def test_merged_cells_and_parquet(tmp_path):
    frame = as_frame(plain("qx", qx)).set_index(["Sex", "Year", "Age"])
    frame.to_excel(tmp_path / "t.xlsx")
    frame.to_parquet(tmp_path / "t")
    assert_whole(LifeTable.read(tmp_path / "t.xlsx"))
    assert_whole(LifeTable.read(tmp_path / "t"))


def test_the_probability_of_a_band_is_spread_over_it(save):
    rows = [["age", "nqx"], ["95+", 1], ["85-89", 0.4], ["90-94", 0.6]]
    table = LifeTable.read(save(rows), labels={"year": 2000, "sex": "total"})
    expected = [-math.log(0.6) / 5, -math.log(0.4) / 5]
    assert table.hazard(age=[87, 99], year=2000) == pytest.approx(expected)


def test_archives(save, tmp_path):
    with zipfile.ZipFile(tmp_path / "z", "w") as archive:
        archive.write(save(hmd_table("male"), " "), "a/1")
        archive.write(save(hmd_table("female"), "xlsx"), "a/2")
        archive.writestr("readme", "Two tables.")
        archive.writestr("terms", "%PDF-1.4")
        archive.writestr("__MACOSX/._1", b"\x00\x05\x16\x07")
    assert_whole(LifeTable.read(tmp_path / "z"))
    (tmp_path / "g").write_bytes(gzip.compress(save(plain()).read_bytes()))
    assert_whole(LifeTable.read(tmp_path / "g"))


def test_limits_of_size(save, tmp_path, monkeypatch):
    text, workbook = save(plain()), save(plain(), "xlsx")
    monkeypatch.setattr(read, "MAX_CELLS", 1000)
    with pytest.raises(RiskformulaError, match="limit of 1,000 cells"):
        LifeTable.read(workbook)
    monkeypatch.setattr(read, "MAX_BYTES", 30_000)
    (tmp_path / "g").write_bytes(gzip.compress(b"0" * 40_000))
    with zipfile.ZipFile(tmp_path / "z", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", "0" * 40_000)
    for path in (workbook, tmp_path / "g", tmp_path / "z"):
        with pytest.raises(RiskformulaError, match="unpacks to more than the limit of 0.03 MB"):
            LifeTable.read(path)
    monkeypatch.setattr(read, "MAX_BYTES", 1000)
    with pytest.raises(RiskformulaError, match="holds more than"):
        LifeTable.read(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"id,age,time\n1,70,3\n", "Found no life table"),
        (b"<!DOCTYPE html><html>Log in", "web page"),
        (b"PK\x03\x04cut short", "damaged"),
        (b"<stata_dta>cut short", "damaged"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(1, 200)), "neither text"),
        (b"year,age,qx\n2000,70,12.5\n", "outside 0 to 1.*12.5"),
        (b"year,age,qx\n2000,70,0,02\n2000,71,0,03\n", "both delimiter and decimal"),
        (b"year,age,qx\n2000,70,0.98\n", "head the column px"),
        (b"year,age,prob\n2000,70,0.02\n", "head the column qx"),
        (b"year,age,mx\n2000,0,0.1\n2000,01-Apr,0.1\n", "age cannot be read in 1 row: '01-Apr'"),
        (b"year,age,mx\n2000,0,0.1\n2000,1,low\n", "'low'"),
        (b"year,age,mx\n2000,0,0.1\n,1,0.1\n2000,2,0.1\n", "year cannot be read"),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(RiskformulaError, match=message):
        LifeTable.read(tmp_path / "t")


def test_bad_paths(tmp_path):
    cases = {"at least one": [], "no file": [tmp_path / "x"], "folder": [tmp_path], "path": [3]}
    for message, paths in cases.items():
        with pytest.raises(RiskformulaError, match=message):
            LifeTable.read(*paths)
