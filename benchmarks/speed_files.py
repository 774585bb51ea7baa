"""Wide files in, from the path to the answer, and long reports out."""

import atexit
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
from harness import Growth, Race, Release
from speed_survey import people

from riskformula import RAP, LifeTable, RelSurv, datasets

COLUMNS = 1000
FORMULA = "Surv(years, death) ~ smoker + age"
WRITERS = {
    "csv": partial(pd.DataFrame.to_csv, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}


def wide_file(kind, rows):
    """A questionnaire's measurements, scores, yes or no, and words; some are missing."""
    rng = np.random.default_rng(1)
    answers = [
        lambda: pd.Series(rng.normal(50, 10, rows).round(2)).mask(rng.random(rows) < 0.05),
        lambda: rng.integers(1, 6, rows),
        lambda: rng.integers(2, size=rows),
        lambda: rng.choice(["never", "former", "current", ""], rows, p=[0.4, 0.3, 0.25, 0.05]),
    ]
    others = pd.DataFrame({f"q{j}": answers[j % 4]() for j in range(COLUMNS - 4)})
    used = people(rows, rng)[["years", "death", "smoker", "age"]].round(6)
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    WRITERS[kind](others.join(used), path := f"{folder}/wide.{kind}")
    return {"path": path}


def rap(path):
    return RAP(FORMULA, path).fit().summary_frame()[["estimate", "std_err"]]


def wide_race(kind, name, rows, target=None):
    work = f"rf.RAP({FORMULA!r}, path).fit().summary_frame()[['estimate', 'std_err']]"
    return Race(
        f"A Cox RAP on 4 of {COLUMNS:,} columns, {rows:,} rows of {name}",
        partial(wide_file, kind, rows),
        rap,
        [Release("the first release", work, target=target)],
    )


def centres(groups):
    data = datasets.load("flchain")
    return {"data": data.assign(centre=np.arange(len(data)) % groups)}


def report(kind, data):
    table = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
    result = RelSurv(
        "Surv(futime, death) ~ centre", data, lifetable=table, date="sample_yr", age="age",
        time_unit="days",
    ).fit()  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, f"report.{kind}"))
        return path.stat().st_size


BENCHMARKS = {
    "files-wide-csv": wide_race("csv", "CSV", 20_000, target=5),
    "files-wide-parquet": wide_race("parquet", "Parquet", 20_000, target=5),
    "files-wide-stata": wide_race("dta", "Stata", 5000, target=5),
    "files-wide-sas": wide_race("xpt", "SAS transport", 5000, target=5),
    "files-growth-docx": Growth(
        "Relative survival and its docx report, by the number of groups",
        centres,
        partial(report, "docx"),
        (50, 500),
        12,
    ),
}
