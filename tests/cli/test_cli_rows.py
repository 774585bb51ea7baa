import numpy as np
import pytest

from riskformula import RAP, AttributableRisk, RatioCI
from riskformula.cli import main


@pytest.fixture
def families(flchain, tmp_path):
    path = tmp_path / "families.csv"
    flchain.assign(family=np.arange(len(flchain)) % 50).to_csv(path, index=False)
    return str(path)


@pytest.mark.parametrize(
    ("command", "model", "formula"),
    [
        ("rap", RAP, "death ~ high_flc + age"),
        ("ratio", RatioCI, "death ~ high_flc"),
        ("attributable", AttributableRisk, "death ~ high_flc"),
    ],
)
def test_subset_and_clusters_print_the_python_summary(command, model, formula, families, capsys):
    options = ["--subset", "age >= 70", "--cov-type", "cluster", "--groups", "family"]
    assert main([command, families, formula, *options]) == 0
    expected = model(formula, families, subset="age >= 70").fit("cluster", "family").summary()
    assert capsys.readouterr().out == f"{expected}\n"


def test_bare_counts_take_no_subset(capsys):
    assert main(["ratio", "--counts", "1", "5", "2", "9", "--subset", "age > 1"]) == 2
    assert "either DATA" in capsys.readouterr().err
