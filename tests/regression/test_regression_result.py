"""Sampling weights, the baseline hazard and predictions, against R (reference/sampling.R)."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP
from riskformula.inference.sampling import Sampling

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(REFERENCE / "regression.csv")
R = json.loads((REFERENCE / "sampling.json").read_text("utf-8"))
COX = "Surv(entry, time, status) ~ x + age + strata(centre)"

pytestmark = pytest.mark.filterwarnings("ignore:Risk does not")


def weighted_fit(ties, weights):
    model = RAP(f"{COX} + offset(z / 3)", DATA, ties=ties)._regression
    families = pd.factorize(DATA["family"])[0]
    sampling = Sampling.of_clusters(np.ones(len(DATA)), families, weights.to_numpy())
    return model.fit(model.entries(sampling), ["x"])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_ties_count_rows_under_sampling_weights(ties):
    found, expected = weighted_fit(ties, DATA["pyears"] / 3), R["weighted"][ties]
    assert_allclose(found.params, expected["coef"], rtol=1e-8)
    assert_allclose(found.cov_params(), expected["cov"], rtol=1e-7)
    assert_allclose(found.loglik, expected["loglik"], rtol=1e-10)
    assert_allclose(weighted_fit(ties, DATA["pyears"] * 70).cov_params(), found.cov_params())


def test_patterns_keep_the_weights_and_the_tied_rows():
    data = pd.concat([DATA, DATA], ignore_index=True)
    rng = np.random.default_rng(1)
    sampling = Sampling.of_clusters(np.ones(660), rng.integers(30, size=660), rng.random(660))
    model = RAP(COX, data)._regression
    regression = model.fit(model.entries(sampling), ["x"]).regression
    assert len(regression.patterns.sampling.frequencies) <= 330
    refitted = regression.at(regression.sampling.samples(np.ones((30, 1))))
    assert_allclose(refitted[0], regression.params, atol=1e-7)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_baseline_hazard_and_risks(ties):
    found, expected = RAP(COX, DATA, ties=ties).fit()._regression, R["baseline"][ties]
    hazard = found.baseline_hazard()
    assert_allclose(hazard.index.get_level_values("time"), expected["time"])
    assert_allclose(hazard, expected["hazard"], rtol=1e-7)
    assert_allclose(found.predict(DATA[:6], [2, 9.5]), expected["risks"], rtol=1e-7)


def test_expected_counts_and_ratios():
    found = RAP("count ~ x + age + offset(log(pyears))", DATA).fit()._regression
    assert_allclose(found.predict(DATA[:6]), R["poisson"], rtol=1e-8)
    exposed, unexposed = DATA[:1].assign(x=1), DATA[:1].assign(x=0)
    ratio = found.predict(exposed) / found.predict(unexposed)
    estimate = found.ratios(exposed, unexposed).estimate()
    assert_allclose([estimate.values, estimate.std_err], [ratio, ratio * found.bse["x"]])
