"""A model reads only its own columns of a wide file, and gets what the whole table would give."""

import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from riskformula import (
    RAP,
    AttributableRisk,
    LifeTable,
    RelSurv,
    RiskformulaError,
    Survey,
    datasets,
    read_table,
)
from riskformula.cli import main
from riskformula.io import unread

OTHERS = [f"q{j}" for j in range(20)]
HEAD = ",".join(["id", "x", *OTHERS])


def line(first, x, other="1", last=None):
    return ",".join([str(first), str(x), *[other] * 19, other if last is None else last])


def text(head=HEAD, above=(), below=(), x=lambda i: i % 3, other="1"):
    return "\n".join([head, *above, *(line(i, x(i), other) for i in range(1, 9)), *below]) + "\n"


TEXTS = {
    "plain": text(),
    "windows": text().replace("\n", "\r\n") + "\r\n",
    "title": "A study\n\n" + text(),
    "row numbers": text(head=HEAD.replace("id", "")),
    "row numbers before another": text(head=",a,x," + ",".join(OTHERS[1:])),
    "empty first column": "," + text(below=["Source: a registry" + "," * 21]).replace("\n", "\n,"),
    "empty row": text(above=[line(0, 0), "," * 21]),
    "row filled only elsewhere": text(above=[line(0, 0), line("", "")]),
    "repeated names": text(above=[line(0, 0), HEAD]),
    "units": text(above=[line("", "", "[kg]")]),
    "questions": text(above=[line("Who?", "", "How many?", "How few?")]),
    "total named elsewhere": text(below=[line(99, 9, "8", "Total")]),
    "total without a label": text(below=[line("", 9, "8")]),
    "sum by chance": text(below=[line("", 9, "1")]),
    "footnote": text(below=["Source: a registry" + "," * 21]),
    "short line": text(above=["0,1,1"]),
    "long line": text(above=[line(0, 0)] * 9 + [line(0, 0) + ",7"]),
    "open quote": text(above=[line(0, 0, last='"a'), line(0, 0), line(0, 0, last='b"')]),
    "remark of two lines": text(above=[line(0, 0, last='"a\nb"')]),
    "thousands shown elsewhere": text(x=lambda i: f"1.{i}00", other='"2,5"'),
    "day first shown elsewhere": text(x=lambda i: f"0{i}/02/2009", other="25/02/2009"),
    "leading zeros": text(x=lambda i: f"0{i}"),
    "two of a name": text(head=HEAD.replace("q1,", "q0,")),
}


def outcome(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(), [str(warning.message) for warning in caught]
        except RiskformulaError as error:
            return None, [str(error)]


@pytest.mark.parametrize("case", TEXTS)
def test_a_column_and_its_rows_are_those_of_the_whole_table(case, tmp_path):
    (path := tmp_path / "wide.csv").write_bytes(TEXTS[case].encode())
    full, expected = outcome(lambda: read_table(path))
    part, messages = outcome(lambda: unread.read_for_model(path, "x"))
    assert messages == expected
    if full is not None:
        assert list(part.columns) == list(full.columns)
        assert_series_equal(part["x"], full["x"])
        assert part.attrs.get("doubts", {}).get("x") == full.attrs.get("doubts", {}).get("x")
        unread.read_mentioned(part, str(list(full.columns)))
        assert_frame_equal(part, full)


@pytest.fixture(scope="module")
def wide():
    data = datasets.load("flchain").iloc[::10].reset_index(drop=True).rename(columns=str)
    rng = np.random.default_rng(1)
    data = data[["kappa", "death", "high_flc", "age", "sex", "futime", "sample_yr"]]
    data = data.assign(sex=data["sex"].astype(str), centre=np.arange(len(data)) % 40)
    return data.assign(**{name: rng.integers(1, 4, len(data)) for name in OTHERS})


@pytest.fixture(scope="module")
def csv(wide, tmp_path_factory):
    wide.to_csv(path := tmp_path_factory.mktemp("wide") / "wide.csv", index=False)
    return path


WRITERS = {
    "csv": lambda data, path: data.to_csv(path, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_leaves_the_others_unread_and_gives_the_same_answer(kind, wide, tmp_path):
    WRITERS[kind](wide, path := str(tmp_path / f"wide.{kind}"))
    model, full = (RAP("death ~ HIGH_FLC + age", data) for data in (path, read_table(path)))
    assert model._source[OTHERS].isna().all(axis=None)
    open(path, "w").close()  # The groups must come from the file as it was.
    assert_frame_equal(*(m.fit("cluster", "centre").summary_frame() for m in (model, full)))


def test_a_stored_index_is_a_column(wide, tmp_path):
    wide.set_index("age").to_parquet(path := tmp_path / "wide.parquet")
    assert_frame_equal(unread.read_for_model(path, "death"), read_table(path))


def relative_survival(data):
    table = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
    return RelSurv(
        "Surv(futime, death) ~ 1", data, lifetable=table, date="sample_yr", age="age",
        time_unit="days",
    )  # fmt: skip


FORMULA = "death ~ high_flc + age"
MODELS = {
    "dot": lambda data: RAP("death ~ high_flc + . - futime", data, exposure="high_flc"),
    "subset": lambda data: RAP(FORMULA, data, subset="q3 > 1"),
    "weights": lambda data: RAP(FORMULA, data, weights="q4"),
    "survey": lambda data: RAP(FORMULA, data, survey=Survey("q5", clusters="centre")),
    "scenario": lambda data: AttributableRisk(
        FORMULA, data, scenario={"high_flc": "pmin(high_flc, q6 %% 2)"}
    ),
    "life table": relative_survival,
    "misspelt": lambda data: RAP(FORMULA + " + cetnre", data),
}


@pytest.mark.parametrize("case", MODELS)
def test_a_path_gives_the_answers_and_messages_of_its_frame(case, csv):
    found, expected = (
        outcome(lambda data=data: MODELS[case](data).fit().summary_frame())
        for data in (csv, read_table(csv))
    )
    assert found[1] == expected[1]
    if case == "misspelt":
        assert "'centre'?" in found[1][0]
    else:
        assert_frame_equal(found[0], expected[0])


def test_stacked_imputations_are_still_noticed(wide, tmp_path):
    wide.assign(**{".imp": wide["q1"]}).to_csv(path := tmp_path / "long.csv", index=False)
    assert "numbers imputations" in outcome(lambda: RAP(FORMULA, path))[1][0]


def test_a_command_reads_the_replicates_that_a_pattern_names(csv, wide, capsys):
    design = ["--survey-weights", "q0", "--replicates", "q1?", "--replicate-type", "bootstrap"]
    survey = Survey("q0", replicates=OTHERS[10:], replicate_type="bootstrap")
    expected = outcome(lambda: RAP(FORMULA, wide, survey=survey).fit().summary_frame())[0]
    outcome(lambda: main(["rap", str(csv), FORMULA, *design]))
    assert f"{expected['upper'].iloc[0]:.2f}" in capsys.readouterr().out
