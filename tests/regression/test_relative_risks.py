"""Factored relative risks are the plain exponentials, up to a constant in each resample."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import RAP, datasets
from riskformula.regression import fitting
from riskformula.regression.newton import maximise
from riskformula.regression.relative_risks import FactoredRisks

ROWS = 2000


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([1, 2, 7, 150]), min_size=2, max_size=5), st.integers(0, 99))
def test_the_factors_multiply_to_the_exponential(distinct_values, seed):
    rng = np.random.default_rng(seed)
    columns = np.array([rng.choice(rng.normal(50, 1, count), ROWS) for count in distinct_values]).T
    matrix, offset = columns[:, 1:], columns[:, 0]
    basis = rng.normal(size=(matrix.shape[1], 3))
    beta = rng.normal(0, 0.2, size=(4, 3))
    found = FactoredRisks.of(matrix, offset, basis, beta[0])(beta)
    predictor = matrix @ basis @ beta.T + offset[:, None]
    assert_allclose(found / found[0], np.exp(predictor - predictor[0]), rtol=1e-11)


def test_a_column_with_no_two_values_alike_is_not_factored():
    matrix = np.random.default_rng(1).normal(size=(ROWS, 1))
    assert FactoredRisks.of(matrix, np.zeros(ROWS), np.eye(1), np.ones(1)) is None


def test_columns_that_could_overflow_apart_are_not_factored():
    rng = np.random.default_rng(1)
    matrix = rng.integers(150, size=(ROWS, 2)).astype(float)
    arguments = matrix, np.zeros(ROWS), np.eye(2)
    assert len(FactoredRisks.of(*arguments, np.array([0.1, -0.1])).factors) == 2
    assert FactoredRisks.of(*arguments, np.array([10.0, -10.0])) is None


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize(
    "formula",
    [
        "Surv(futime, death) ~ high_flc + age + sex + kappa",
        "Surv(ceiling((futime + 1) / 365), death) ~ high_flc + age + kappa + strata(sex)",
        "Surv(futime, death) ~ high_flc + age + factor(sample_yr) + offset(kappa / 9)",
    ],
)
def test_refits_reach_the_maximum(monkeypatch, formula, compact):
    monkeypatch.setattr(fitting, "LEAST_COMPACT_CELLS", 1 if compact else 2**40)
    regression = RAP(formula, datasets.load("flchain")).fit()._regression.regression
    refitter = regression.refitter
    assert refitter._for_gradients.factored is not None
    samples = regression.patterns.sampling.draw(12, np.random.default_rng(1))
    found = refitter(samples).beta
    error = maximise(refitter.likelihood, samples, refitter.beta).beta - found
    std_errs = np.sqrt((error @ refitter.information * error).sum(axis=1)).max()
    # BFGS stops at steps of 1e-5 standard errors; Newton's steps, when the next would be 1e-6.
    assert std_errs < (1e-5 if refitter.derivatives is None else 3e-6)
