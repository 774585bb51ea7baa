"""Program text gives the plain analysis, or is refused by name and line before any work."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP, LifeTable, RelSurv, RiskformulaError, datasets, sas
from riskformula.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

DATA = datasets.load("flchain").iloc[::16].assign(years=lambda d: np.log(d.futime / 365.25 + 0.01))
RATES = datasets.load("lifetable_us").query("year >= 1995")
US = LifeTable.from_frame(RATES, rate="rate")
_DIAGNOSIS = pd.Timestamp("1998-07-01")
PATIENTS = pd.DataFrame(
    {
        "patid": DATA.index,
        "diagnosedatum": _DIAGNOSIS,
        "geburtsdatum": _DIAGNOSIS - pd.to_timedelta(DATA.age * 365, "D"),
        "time": DATA.futime,
        "status": DATA.death,
        "geschlecht": DATA.sex.map({"M": 1, "F": 2}),
    }
)
TRIAL = pd.DataFrame({"größe": [1, 1, 2, 2], "ill": [1, 2, 1, 2], "n": [36, 118, 12, 65]})
FREQ = "proc freq {}; tables größe*ill / relrisk; weight n; run;"
MACROS = {
    "Rap_LOGISTIC": ("Y=death(event='1')", "death ~ {}"),
    "Rap_PHREG": ("Y=futime, CENSOR=death(0, 9)", "Surv(futime, death) ~ {}"),
    "Rap_GENMOD": (
        "Y=death, MODELOPTIONS=%str(dist=poisson offset=years)",
        "death ~ {} + offset(years)",
    ),
}
MODELS = {
    "high_flc + age + sex": "",
    "high_flc*age + sex": "INT_RAPVAR_AGE=high_flc, MIN=50, MAX=70, INCR=10,",
    "high_flc*sex + age": "INT_RAPVAR_RESTVAR=high_flc, INT_RESTVAR_RAPVAR=sex,",
    "high_flc + age*sex": "INT_RESTVAR_AGE=sex,",
}


@pytest.mark.parametrize("terms", MODELS)
@pytest.mark.parametrize("macro", MACROS)
def test_each_rap_macro_with_each_of_the_four_models(macro, terms):
    response, formula = MACROS[macro]
    includes = "".join(f"%include mod{i}{'_genmod' * ('GEN' in macro)}.sas;\n" for i in range(1, 5))
    program = f"""{includes}
        %{macro}(DATA = cohort, {response}, CLASS = sex, RAPVAR = high_flc,
                 RESTVAR = sex, AGE = age, {MODELS[terms]} CILEVEL = 0.9, OUT = rap);"""
    (result,) = sas.run(program, {"cohort": DATA})
    at = {"age": [50, 60, 70]} if "MIN" in MODELS[terms] else None
    plain = RAP(formula.format(terms), DATA, ties="breslow").fit()
    assert_allclose(result.summary_frame(), plain.summary_frame(0.1, at=at), rtol=1e-7)


def test_rsurv_s_with_its_globals(tmp_path):
    program = f"""%let kanal=html; %let maxtime=3; %let path={tmp_path};
        %rsurv_s(mm, geschlecht, _sex, %str(Melanom, nach Geschlecht))
        %let kanal=; %let maxtime=2;
        %rsurv_s(mm,,,)"""
    by_sex, everyone = sas.run(program, {"mm": PATIENTS}, lifetable=US)
    plain = RelSurv(
        "Surv(time, status) ~ geschlecht", PATIENTS, lifetable=US, date="diagnosedatum",
        birth="geburtsdatum", time_unit="days", match={"sex": "geschlecht"}, observed="breslow",
        integration="event-times",
    ).fit()  # fmt: skip
    assert_allclose(by_sex.summary_frame(), plain.summary_frame(method="loglog", times=[1, 2, 3]))
    assert len(everyone.estimate) == 2
    assert [file.name for file in tmp_path.iterdir()] == ["rsurv_sex.html"]
    assert "Melanom, nach Geschlecht" in (tmp_path / "rsurv_sex.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("&a", "one"),
        ("&A.x&b..y", "onexone two.y"),
        ('"it\'s &a"', "it's one"),
        ("'R&a, /* 5%x */'", "R&a, /* 5%x */"),
        ("this (1, 2) & /* , ) */that", "this (1, 2) & that"),
        ("%str(x=1; it%'s %(&a)", "x=1; it's (one"),
        ("%nrstr(&a)", "&a"),
        ("tit2 = x", "x"),
    ],
)
def test_macro_text(written, meant):
    program = f"%let a=zero; %LET A = one ; %let b=&a two; %rsurv_s(mm,,, {written});"
    (result,) = sas.run(program, {"mm": PATIENTS}, lifetable=US)
    assert " ".join(result.summary().blocks[0].text.split()).endswith(f": {meant}")


def test_comments_and_the_macros_own_files_are_skipped():
    program = """\ufeff/* data x; it's */ * don't proc sort; %* "a;b" c; comment out;;
        %include "C:\\my macros\\RAP_PHREG.sas" / source2; %inc macros(mod1);
        proc /* ; */ freq; * where n > 20; tables größe*ill / relrisk; weight n; quit;"""
    (result,) = sas.run(program, {"t": TRIAL})
    assert result.estimate.item() == pytest.approx(1.5)
    assert "the only one" in result.notes[0]


def test_where_data_sets_come_from(tmp_path):
    TRIAL.assign(n=[2, 2, 1, 3]).to_csv(tmp_path / "Trial.CSV", index=False)

    def ratio(name, given):
        program = f'%let here={tmp_path}; libname Lib "&here"; libname win "C:\\data";'
        return round(sas.run(program + FREQ.format(f"data={name}"), given)[0].estimate.item(), 9)

    assert ratio("LIB.trial", None) == ratio("'%s'" % (tmp_path / "Trial.CSV"), None) == 2
    for name in ("lib.trial", "win.trial", "work.trial"):
        assert ratio(name, {"TRIAL": TRIAL}) == 1.5
    with pytest.raises(RiskformulaError, match=r"--data win\.trial=FILE"):
        ratio("win.trial", None)
    (tmp_path / "trial.tsv").write_text("x")
    with pytest.raises(RiskformulaError, match="could be any of"):
        ratio("lib.trial", None)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("DATA ki; SET t; RUN;", "DATA step"),
        ("PROC LIFETEST DATA=&ds METHOD=BRESLOW;", "PROC LIFETEST"),
        ("%macro rsurv_s(ds, strat, nzus, tit2);", "%MACRO"),
        ("%include 'prepare.sas';", "prepare.sas"),
        ("%let x=%eval(1+1);", "%EVAL"),
        ("%let x=&nothing;", "&nothing is not defined"),
        ("%let x='open;", "never closed"),
        ("/* open", "never closed"),
        ("%rap_logistic(data=t, y=ill", "never closed"),
        ("%rap_logistic(data=t, y=ill, Y=n)", "Y twice"),
        ("%rap_logistic(data=t, restvar=a, b)", "separated by blanks"),
        ("%rap_logistic(data=t(where=(n>1)))", "Data set options"),
        ("proc freq data=t (obs=2); run;", "Data set options"),
        ("%rap_logistic(data=t, rapvr=n)", "rapvar"),
        ("%rap_logistic(y=ill)", "only where one data set"),
        ("%rap_logistic(data=old.t)", "two data sets"),
        ("%rsurv_s(mm)", "too"),
        ("libname x xlsx 'a.xlsx';", "LIBNAME"),
        ("weight n;", "outside"),
        ("%let a=xx;" + "%let a=&a&a;" * 40, "at most 65,534"),
        ("%let a=xx;" + "%let a=&a&a;" * 14 + "%let b=&a;" * 99, "at most 1,000,000"),
        ("%rsurv_s(mm)" * 200, "at most 200 calls"),
    ],
    ids=lambda text: text[:30],
)
def test_refused_by_name_and_line_before_any_output(
    statement, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    program = f"%let kanal=csv; %rsurv_s(mm)\r\n{FREQ.format('data=t')} /*\n*/\n{statement}"
    with pytest.raises(RiskformulaError, match=f"^Line 4.*{message}"):
        sas.run(program, {"t": TRIAL, "mm": PATIENTS}, lifetable=US)
    assert not list(tmp_path.iterdir())
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("program", "message"),
    [("run;", "no call"), ("r\0u\0n", "encoding"), (" " * 200_001, "limit"), (b"run;", "text")],
    ids=range(4),
)
def test_what_is_no_program(program, message):
    with pytest.raises(RiskformulaError, match=message):
        sas.run(program)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_command_reads_paths_from_the_programs_folder(encoding, tmp_path, capsys):
    (tmp_path / "daten").mkdir()
    TRIAL.to_csv(tmp_path / "daten" / "t.csv", index=False)
    program, report = tmp_path / "p.sas", tmp_path / "report.html"
    program.write_text(f"libname d '.\\daten'; {FREQ.format('data=d.t')}", encoding)
    assert main(["sas", str(program), "--output", str(report), "--digits", "4"]) == 0
    assert "0.8288" in capsys.readouterr().out
    assert "0.8288" in report.read_text("utf-8")
    assert main(["sas", str(program), "--output", str(tmp_path / "daten" / "t.csv")]) == 2
    printed = capsys.readouterr()
    assert "t.csv" in printed.err
    assert not printed.out


def test_the_command_with_data_and_life_tables(tmp_path, capsys):
    PATIENTS.to_csv(tmp_path / "mm.csv", index=False)
    RATES.to_csv(tmp_path / "us rates.csv", index=False)
    program = tmp_path / "p.sas"
    program.write_text("%let lifetable=us rates.csv; %let maxtime=1; %rsurv_s(mm)")
    sas.run(program.read_text(), {"mm": PATIENTS}, lifetable=US)
    printed = capsys.readouterr().out
    assert "Relative survival" in printed
    for more in ([], ["--lifetable", str(tmp_path / "us rates.csv")]):
        assert main(["sas", str(program), "--data", f"mm={tmp_path / 'mm.csv'}", *more]) == 0
        assert capsys.readouterr().out == printed


def test_a_macro_writes_beside_the_program_but_never_over_an_input(tmp_path, capsys):
    DATA.to_csv(tmp_path / "d.csv", index=False)
    program = tmp_path / "p.sas"
    for out, code in (("d.csv", 2), ("rap.csv", 0)):
        program.write_text(
            f"%rap_logistic(data='d.csv', y=death, rapvar=high_flc, age=age, out={out})"
        )
        assert main(["sas", str(program)]) == code
    assert "Line 1" in capsys.readouterr().err
    assert len(pd.read_csv(tmp_path / "d.csv")) == len(DATA)
    assert (tmp_path / "rap.csv").exists()
