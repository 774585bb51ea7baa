import numpy as np
import pandas as pd
import pyreadstat
import pytest

from riskformula.cli import main

RELSURV = ["--lifetable", "lifetable_us", "--date", "day", "--time-unit", "years", "--age", "age"]
COMMANDS = {
    "rap": ["Surv(years, dead) ~ smoker + age + strata(stage)"],
    "relsurv": ["Surv(years, dead) ~ smoker", *RELSURV],
    "ratio": ["dead ~ smoker + strata(stage)"],
    "attributable": ["dead ~ smoker + strata(stage)"],
}


@pytest.fixture(scope="module")
def cohort():
    rng, n = np.random.default_rng(1), 240
    age, smoker = rng.uniform(50, 80, n).round(1), rng.integers(0, 2, n)
    time = rng.exponential(5 * np.exp(-0.06 * (age - 65) - 0.7 * smoker))
    return pd.DataFrame(
        {
            "age": np.where(np.arange(n) == 5, np.nan, age),
            "sex": rng.choice(["male", "female"], n),
            "smoker": smoker,
            "stage": rng.integers(1, 4, n),
            "years": time.clip(0.01, 4).round(2),
            "dead": (time < 4).astype(int),
            "day": pd.Timestamp("2000-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D"),
        }
    )


SAVERS = {
    "excel.xlsx": lambda f, p: f.to_excel(p, index=False, startrow=1),
    "excel.txt": lambda f, p: f.to_csv(
        p, index=False, sep="\t", encoding="utf-16", date_format="%m/%d/%Y"
    ),
    "sas.csv": lambda f, p: f.to_csv(p, index=False, na_rep=".", date_format="%d%b%Y"),
    "sas.xpt": pyreadstat.write_xport,
    "r.csv": lambda f, p: f.to_csv(p, na_rep="NA", quoting=2),
    "german.csv": lambda f, p: f.assign(Größe="unbekannt").to_csv(
        p, index=False, sep=";", decimal=",", encoding="cp1252", date_format="%d.%m.%Y"
    ),
    "spss.sav": lambda f, p: pyreadstat.write_sav(
        f, p, variable_value_labels={"dead": {0: "alive", 1: "dead"}}
    ),
}


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, data, *flags):
        if isinstance(data, pd.DataFrame):
            data.to_csv(path := tmp_path / "data.csv", index=False)
            data = path
        code = main([command, str(data), *COMMANDS[command], *flags])
        return code, " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.mark.parametrize("command", COMMANDS)
def test_every_program_s_file_gives_the_clean_result(command, cohort, run, tmp_path):
    expected = run(command, cohort)
    assert expected[0] == 0
    for name, save in SAVERS.items():
        save(cohort, tmp_path / name)
        assert run(command, tmp_path / name) == expected, name


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("column", ["dead", "smoker", "stage"])
def test_stray_text_is_named_where_it_is_used(command, column, cohort, run):
    stray = cohort.index % 9 == 0
    data = cohort.assign(**{column: cohort[column].astype(object).mask(stray, "unbekannt")})
    if (command, column) == ("relsurv", "stage"):
        assert run(command, data) == run(command, cohort)
        return
    code, output = run(command, data)
    assert "'unbekannt'" in output
    assert code == 2 or "--na-values" in output
    blank = cohort.assign(**{column: cohort[column].mask(stray)})
    assert run(command, data, "--na-values", f"{column}=unbekannt") == run(command, blank)


def test_mostly_stray_text_is_still_refused(cohort, run):
    code, output = run(
        "rap", cohort.assign(age=cohort.age.astype(object).mask(cohort.age < 70, "<70"))
    )
    assert code == 2
    assert "'<70'" in output


def test_ambiguous_dates_stop_only_the_model_that_uses_them(cohort, run):
    clean = cohort.assign(day=pd.Timestamp("2001-02-01"))
    data = cohort.assign(day="01/02/2001")
    assert run("rap", data) == run("rap", clean)
    assert "--day-first" in run("relsurv", data)[1]
    assert run("relsurv", data, "--day-first") == run("relsurv", clean)


def test_an_ambiguous_mark_asks_for_decimal(cohort, run):
    clean = cohort.assign(age=1000 + cohort.index, years=np.ceil(cohort.years).astype(int))
    data = clean.assign(age=clean.age.map("{:,}".format))
    assert "--decimal" in run("rap", data)[1]
    assert run("rap", data, "--decimal", ".") == run("rap", clean)
