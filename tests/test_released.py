"""Release 4fb06ca's own answers, seeded ones too. They hold in every later release."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import riskformula
from riskformula import datasets

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

REFERENCE = Path(__file__).parent / "reference"
CASES = json.loads((REFERENCE / "released.json").read_text("utf-8"))


def data(name):
    bundled = name in datasets.names()
    return datasets.load(name) if bundled else pd.read_csv(REFERENCE / f"{name}.csv")


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_the_release_gave_the_same_answer(case):
    public = {name: getattr(riskformula, name) for name in riskformula.__all__}
    result = eval(case["call"], {**public, "smf": smf, "data": data})
    for column, expected in case["expect"].items():
        got = np.asarray(result if column == "values" else result[column], dtype=float).ravel()
        want = np.array(expected, dtype=float)
        known = ~np.isnan(want)
        assert got.shape == want.shape
        assert_allclose(got[known], want[known], rtol=1e-5, atol=1e-8, err_msg=case["call"])
