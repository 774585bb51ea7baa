"""A damaged program ends in results or in a RiskformulaError."""

import random
import re

import pandas as pd
import pytest

from riskformula import LifeTable, RiskformulaError, datasets, sas

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

DATA = datasets.load("flchain").iloc[::80].assign(
    n=2, diagnosedatum=pd.Timestamp("1998-07-01"), geburtsdatum=pd.Timestamp("1930-01-01"),
    time=lambda d: d.futime, status=lambda d: d.death, geschlecht=1,
)  # fmt: skip
US = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
PROGRAMS = [
    "libname l 'x'; %let v=death; proc freq data=l.d order=data noprint; by descending high_flc;"
    "tables sex*(&v. status) / relrisk(cl=(score(correct=no) wald) column=2) alpha=0.1; weight n / "
    "zeros; run;",
    "/* a */ proc freq noprint tables sex*death; * b; exact relrisk(method=noscore) / maxtime=9; "
    "quit;",
    "%include mod1.sas; %rap_phreg(data=d, y=futime, censor=death(0), class=sex(ref='F'), "
    "rapvar=sex, age=age, modeloptions=%str(ties=efron), int_rapvar_age=sex, min=50, incr=10, "
    "out=r);",
    "%rap_genmod(y=death(event='1'), rapvar=high_flc, age=age, out=r, cilevel=.9, "
    "modeloptions=dist=bin)",
    '%let maxtime=2; %let t=%nrstr(a&b); %* c; %rsurv_s(work.d, sex, _x, "&t")',
]
TOKENS = [re.findall(r"\w+|\W", program) for program in PROGRAMS]
PIECES = [
    *sorted({token for tokens in TOKENS for token in tokens}),
    *"\0\n\\-ß²٣",
    "/*",
    "&&",
    "1e999",
    "nan",
]


def damaged(rng):
    tokens = list(rng.choice(TOKENS))
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(tokens) + 1)
        tokens[at : at + rng.choice([0, 1, 1, 3])] = rng.choices(PIECES, k=rng.randrange(3))
    return "".join(tokens)


@pytest.mark.parametrize("program", PROGRAMS, ids=range(len(PROGRAMS)))
def test_the_undamaged_programs_run(program):
    assert sas.run(program, {"d": DATA}, lifetable=US)


def test_damaged_programs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, ran, refusals = random.Random(1), 0, []
    for _ in range(500):
        try:
            ran += bool(sas.run(damaged(rng), {"d": DATA}, lifetable=US))
        except RiskformulaError as error:
            refusals.append(str(error))
    assert ran > 20
    assert len(refusals) > 200
    assert all(re.match(r"Line \d|The program ", message) for message in refusals)
