import subprocess
import sys

import pytest

from riskformula import RAP, datasets
from riskformula.cli import main

FORMULA = "death ~ high_flc*age + sex"


def test_a_file_and_a_bundled_name_print_the_python_summary(flchain, tmp_path, capsys):
    flchain.to_csv(tmp_path / "data.csv", index=False)
    expected = RAP(FORMULA, flchain).fit().summary(0.1, "delta", at={"age": [60, 70]})
    for data in ("flchain", str(tmp_path / "data.csv")):
        options = ["--at", "age=60,70", "--method", "delta", "--alpha", "0.1"]
        assert main(["rap", data, FORMULA, *options]) == 0
        assert capsys.readouterr().out == f"{expected}\n"


def test_methods_side_by_side(capsys):
    main(["rap", "flchain", FORMULA, "--compare", "delta", "bootstrap", "--seed", "3"])
    assert "side by side (2,000 resamples, seed 3)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["flchian", FORMULA], "Did you mean 'flchain'"),
        (["flchain", "death ~ high_flc + agee"], "Did you mean 'age'"),
        (["flchain", FORMULA, "--alpha", "95"], "alpha=0.05"),
        (["flchain", FORMULA, "--at", "70"], "NAME=VALUE"),
        (["flchain"], "FORMULA"),
    ],
)
def test_a_mistake_is_one_line_and_exit_code_2(arguments, message, capsys):
    assert main(["rap", *arguments]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "riskformula", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "riskformula.cli" in loaded
    assert not loaded & {"matplotlib", "statsmodels.api"}


@pytest.mark.parametrize("name", datasets.names())
def test_each_bundled_data_set_carries_its_credit(name):
    assert datasets.load(name).attrs["credit"] == datasets.credit(name)


def test_a_column_named_twice_is_refused_rather_than_overwritten(capsys):
    assert main(["rap", "flchain", FORMULA, "--at", "age=60", "--at", "age=70"]) == 2
    assert "twice: 'age'" in capsys.readouterr().err


def test_commas_part_methods_and_bands_but_not_a_band_s_ends(capsys):
    formula = "death ~ sex*cut(kappa, c(0, 1, 2, Inf)) + age"
    options = ["--at", "kappa=(0,1],(2, inf]", "--compare", "delta,fieller-t"]
    assert main(["rap", "flchain", formula, *options]) == 0
    printed = capsys.readouterr().out
    assert "kappa = >2" in printed
    assert "kappa = (1, 2]" not in printed
    assert "fieller-t" in printed
