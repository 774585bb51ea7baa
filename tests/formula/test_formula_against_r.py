"""The same formula text gives R's model. The figures come from reference/formula.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame

R = json.loads((Path(__file__).parents[1] / "reference" / "formula.json").read_text())


@pytest.fixture(scope="module")
def data(flchain):
    d = flchain.iloc[::8].rename(columns={"flc_grp": "flc.grp", "sample_yr": "sample.yr"})
    return d.assign(
        grade=np.array(["low", "mid", "top"])[(d["flc.grp"] - 1) // 4],
        status=d.death + 1,
        time=d.futime + 1,
        entry=d.futime // 3,
        **{"kappa (mg/dl)": d.kappa},
    )


@pytest.mark.parametrize("formula", R["fits"])
def test_fit_equals_r(formula, data):
    result, expected = RAP(formula, data).fit(), R["fits"][formula]
    assert result.llf == pytest.approx(expected["loglik"], abs=1e-6)
    # The order of interaction columns is free.
    assert_allclose(np.sort(result.params), np.sort(expected["coef"]), rtol=1e-5, atol=1e-7)
    assert np.isfinite(result.estimate).any()


@pytest.mark.parametrize("basis", R["bases"])
def test_basis_equals_r_on_fitted_and_new_rows(basis):
    design = Design(ModelFrame(f"y ~ 0 + {basis}", pd.DataFrame({"x": R["x"], "y": 0})))
    rows = np.vstack([design.matrix(), design.rows(pd.DataFrame({"x": R["new"]}))])
    assert_allclose(rows, R["bases"][basis], atol=1e-9)
