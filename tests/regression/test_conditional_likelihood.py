"""The conditional likelihood against enumeration, and where enumeration cannot go."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.matched_by_enumeration import enumerated
from scipy import stats

from riskformula import RiskformulaError
from riskformula.inference.sampling import Samples
from riskformula.regression.conditional import Conditional


def small_sets(rng):
    sets = rng.permutation(np.repeat(np.arange(8), rng.integers(1, 7, 8)))
    counts, size = rng.integers(1, 3, len(sets)).astype(float), len(sets)
    y, weights = rng.integers(0, 2, size).astype(float), counts * rng.uniform(1, 3, 8)[sets]
    return Conditional(rng.normal(size=(size, 2)), y, weights, rng.normal(size=size), sets, counts)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([1, 300]))
def test_a_batch_matches_enumeration(seed, scale):
    rng = np.random.default_rng(seed)
    model, beta, drawn = small_sets(rng), scale * rng.normal(size=(2, 2)), rng.random((8, 2))
    samples = Samples(drawn[model.sets] * model.frequencies[:, None])
    rows = np.repeat(np.arange(len(model.y)), model.frequencies.astype(int))
    subjects = [column[rows] for column in (model.design, model.y, model.offset, model.sets)]
    found = [method(beta, samples) for method in (model.loglik, model.score, model.information)]
    for at in range(2):
        for ours, right in zip(found, enumerated(*subjects, drawn[:, at], beta[at]), strict=True):
            np.testing.assert_allclose(ours[at], right, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(samples.weights[:, 0] @ model.row_scores(beta[0]), found[1][0])


def two_by_two(counts):
    counts, exposed = np.array(counts, float), np.array([[1.0], [0], [1], [0]])
    y = np.array([1.0, 1, 0, 0])
    return Conditional(exposed, y, counts, np.zeros(4), np.zeros(4, int), counts)


def test_a_large_set_is_noncentral_hypergeometric():
    model, beta = two_by_two([500, 300, 400, 800]), np.array([[1.2]])
    law = stats.nchypergeom_fisher(2000, 900, 800, np.exp(1.2))
    assert model.score(beta, model.observed()).item() == pytest.approx(500 - law.mean())
    assert model.information(beta, model.observed()).item() == pytest.approx(law.var(), rel=1e-5)


def test_simulated_scores_have_mean_zero_and_the_information_as_variance():
    rng, beta = np.random.default_rng(3), np.array([0.5, -0.8])
    model = small_sets(rng)
    model.weights = model.frequencies
    scores = model.simulator(beta)[1](rng, 20_000).shift + model.score(beta[None], model.observed())
    standard = scores @ np.linalg.inv(np.linalg.cholesky(model.expected_information(beta))).T
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=0.03)
    np.testing.assert_allclose(np.cov(standard.T), np.eye(2), atol=0.04)


def test_only_sets_with_several_cases_and_controls_have_a_size_limit():
    with pytest.raises(RiskformulaError, match=r"too large.*factor"):
        two_by_two([5000, 3000, 4000, 8000])
    model = two_by_two([1, 1e-300, 1e9, 3e9])
    assert model.score(np.zeros((1, 1)), model.observed()).item() == pytest.approx(0.75)


def test_sampling_weights_must_be_those_of_a_set():
    ones = np.ones(2)
    with pytest.raises(RiskformulaError, match="differ within"):
        Conditional(np.eye(2), np.arange(2.0), np.array([1, 2.0]), ones, np.zeros(2, int), ones)
