from pathlib import Path

import pandas as pd
import pytest

from riskformula import RAP, AttributableRisk, Imputations, RatioCI, Survey
from riskformula.cli import main

REFERENCE = Path(__file__).parents[1] / "reference"
SAMPLE, LONG = str(REFERENCE / "designs.csv"), str(REFERENCE / "designs_imputed.csv")
FORMULA, COX = "death ~ x + age", "Surv(time, death) ~ x + age"
REPLICATES = [f"rep{i}" for i in range(1, 13)]


@pytest.mark.parametrize(
    ("command", "model"), [("rap", RAP), ("ratio", RatioCI), ("attributable", AttributableRisk)]
)
@pytest.mark.parametrize(
    ("flags", "design"),
    [
        (
            "--survey-strata stratum --survey-clusters psu --survey-population population "
            "--lonely centre",
            {
                "strata": "stratum",
                "clusters": "psu",
                "population": "population",
                "lonely": "centre",
            },
        ),
        (
            "--replicates REP? rep10 rep1[12] --replicate-type fay --fay 0.3 --replicate-scale 0.2",
            {"replicates": REPLICATES, "replicate_type": "fay", "fay": 0.3, "scale": 0.2},
        ),
    ],
)
def test_a_survey_prints_the_python_summary(command, model, flags, design, capsys):
    assert main([command, SAMPLE, FORMULA, "--survey-weights", "weight", *flags.split()]) == 0
    expected = model(FORMULA, SAMPLE, survey=Survey("weight", **design)).fit().summary()
    assert capsys.readouterr().out == f"{expected}\n"


def test_relative_survival_takes_a_survey(capsys):
    flags = "--lifetable lifetable_us --date sample_yr --age age --time-unit days --times 5"
    design = ["--subset", "age > 85", "--survey-weights", "age"]
    assert main(["relsurv", "flchain", "Surv(futime, death) ~ 1", *flags.split(), *design]) == 0
    assert "Taylor linearisation" in capsys.readouterr().out


def test_a_long_file_takes_times_and_tests(capsys):
    flags = ["--imputations", "--times", "5", "--test-proportional-hazards", "--digits", "4"]
    assert main(["ratio", LONG, COX, *flags]) == 0
    printed = capsys.readouterr().out
    estimate = RatioCI(COX, Imputations(LONG)).fit().summary_frame(times=[5])["estimate"].iloc[0]
    assert f"{estimate:.4f}" in printed
    assert "combined over 4 imputations" in printed


def test_further_files_are_combined_recorded_and_kept(tmp_path, capsys):
    files = [tmp_path / f"copy{number}.csv" for number in range(1, 5)]
    for number, path in enumerate(files, 1):
        pd.read_csv(LONG).query(f"`.imp` == {number}").to_csv(path, index=False)
    call = ["rap", str(files[0]), FORMULA, "--more-imputations", *map(str, files[1:])]
    report, before = tmp_path / "report.txt", files[2].read_bytes()
    assert main([*call, "--test-linear-age", "--output", str(report)]) == 0
    expected = str(RAP(FORMULA, Imputations(LONG)).fit().summary()).splitlines()
    assert set(expected) < set(capsys.readouterr().out.splitlines())
    assert "--more-imputations copy2.csv copy3.csv copy4.csv" in " ".join(
        report.read_text("utf-8").split()
    )
    assert main([*call, "--output", str(files[2])]) == 2
    assert files[2].read_bytes() == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ([SAMPLE, FORMULA, "--survey-weights", "weight", "--replicates", "w*"], "fits no column"),
        ([SAMPLE, FORMULA, "--replicates", "rep*"], "need --survey-weights"),
        ([LONG, FORMULA, "--imputations", "--more-imputations", LONG], "not allowed with"),
        ([LONG, FORMULA, "--imputations", "copy"], "copy"),
        (["--counts", "1", "9", "2", "9", "--survey-weights", "weight"], "either DATA"),
    ],
)
def test_mistakes_are_explained(call, message, capsys):
    assert main(["ratio", *call]) == 2
    assert message in capsys.readouterr().err
