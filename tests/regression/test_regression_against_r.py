"""Coefficients, likelihoods and all three covariances, against reference/regression.R."""

import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP, RiskformulaWarning

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(REFERENCE / "regression.csv")
CASES = json.loads((REFERENCE / "regression.json").read_text())


def name(case):
    return " ".join([case["formula"], *dict(case["options"]).values()])


def as_in_r(column):
    return column.replace("[T.", "").replace("]", "").replace("Intercept", "(Intercept)")


@pytest.mark.parametrize("case", CASES, ids=name)
def test_fit_equals_r(case):
    model = RAP(case["formula"], DATA, **dict(case["options"]))
    start_stop = "entry" in case["formula"]
    with pytest.warns(RiskformulaWarning, match="start-stop") if start_stop else nullcontext():
        fits = {"robust": model.fit("robust")}
    fits |= {"nonrobust": model.fit(), "cluster": model.fit("cluster", groups="family")}
    for cov_type, result in fits.items():
        assert [as_in_r(column) for column in result.params.index] == case["names"]
        assert_allclose(result.params, case["params"], rtol=1e-6)
        assert result.llf == pytest.approx(case["llf"], rel=1e-10)
        errors = np.sqrt(np.diag(case[cov_type]))
        assert_allclose(result.bse, errors, rtol=1e-6)
        scale = np.outer(errors, errors)
        assert_allclose(result.cov_params() / scale, case[cov_type] / scale, atol=1e-6)


@pytest.mark.parametrize("case", [CASES[0], CASES[15], CASES[18]], ids=name)
@pytest.mark.parametrize(("shift", "unit"), [(0, 1e-6), (0, 31_557_600), (1e6, 1)])
def test_origin_and_unit_of_a_covariate_cost_no_accuracy(case, shift, unit):
    data = DATA.assign(age=DATA["age"] * unit + shift)
    result = RAP(case["formula"], data, **dict(case["options"])).fit()
    age = case["names"].index("age")
    assert result.params["age"] * unit == pytest.approx(case["params"][age], rel=1e-6)
    assert (result.bse["age"] * unit) ** 2 == pytest.approx(case["nonrobust"][age][age], rel=1e-6)
    assert result.llf == pytest.approx(case["llf"], rel=1e-9)
