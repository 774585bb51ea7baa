"""Accuracy, and the matrices of Vogel (2002), chapters 3 and 7."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from riskformula.errors import RiskformulaError
from riskformula.misclassification import Accuracy, Misclassification

E, D = Accuracy(0.9, 0.7), Accuracy(0.8, 0.95)
M_E = np.array([[0.9, 0.3, 0, 0], [0.1, 0.7, 0, 0], [0, 0, 0.9, 0.3], [0, 0, 0.1, 0.7]])
M_D = np.array([[0.8, 0, 0.05, 0], [0, 0.8, 0, 0.05], [0.2, 0, 0.95, 0], [0, 0.2, 0, 0.95]])
THREE = np.array([[0.8, 0.1, 0.0], [0.15, 0.7, 0.3], [0.05, 0.2, 0.7]])
COVARIANCE = {(1, 1): 0.01, (1, 0): -0.02, (0, 1): 0.03, (0, 0): 0.004}
STUDY = {"true_positive": 45, "false_negative": 5, "false_positive": 0, "true_negative": 80}


def test_the_matrices_of_section_3_5():
    assert_allclose(Misclassification(exposure=E).matrix, M_E)
    assert_allclose(Misclassification(outcome=D).matrix, M_D)
    assert_allclose(Misclassification(E, D).matrix, M_E @ M_D)
    first = np.array([0.01, 0.02, -0.03, 0.004])
    matrix = Misclassification(E, D, COVARIANCE).matrix
    assert_allclose(matrix, M_E @ M_D + np.array([first, -first, -first, first]))
    assert list(matrix.index) == list(matrix.columns) == [(1, 1), (1, 0), (0, 1), (0, 0)]


def test_determinants_and_eigenvalues_of_chapter_7():
    assert np.linalg.det(Misclassification(E).matrix) == pytest.approx(0.6**2)
    assert np.linalg.det(Misclassification(E, D).matrix) == pytest.approx(0.6**2 * 0.75**2)
    values = np.linalg.eigvals(Misclassification(E, D, COVARIANCE).matrix)
    assert_allclose(np.sort(values), [0.024 + 0.6 * 0.75, 0.6, 0.75, 1])


def test_the_singular_example_of_chapter_7():
    poor = Accuracy(0.6, 0.6)
    matrix = Misclassification(poor, poor, {(1, 1): -0.04}).matrix
    assert_allclose(
        matrix * 100, [[32, 24, 24, 16], [28, 36, 16, 24], [28, 16, 36, 24], [12, 24, 24, 36]]
    )
    assert np.linalg.matrix_rank(matrix) == 3


def test_differential_errors_follow_the_true_cell():
    matrix = Misclassification({1: E, 0: Accuracy(0.6, 1)}, {0: D, 1: Accuracy(1, 0.5)}).matrix
    assert_allclose(matrix[1, 1], [0.9, 0.1, 0, 0])
    assert_allclose(matrix[1, 0], [0.8 * 0.3, 0.8 * 0.7, 0.2 * 0.3, 0.2 * 0.7])
    assert_allclose(matrix[0, 1], [0.5 * 0.6, 0.5 * 0.4, 0.5 * 0.6, 0.5 * 0.4])
    assert_allclose(matrix[0, 0], [0, 0.05, 0, 0.95])


def test_each_spelling_of_two_levels_gives_one_matrix():
    array = np.array([[0.7, 0.1], [0.3, 0.9]])
    frame = pd.DataFrame(array, ["no", "yes"], ["no", "yes"])
    for given in (array, array.tolist(), frame, frame.iloc[::-1], pd.DataFrame(array)[[1, 0]]):
        assert_allclose(Misclassification(given).matrix, M_E)


def test_more_levels_and_covariates():
    assert_allclose(Misclassification(THREE, D).matrix, np.kron([[0.8, 0.05], [0.2, 0.95]], THREE))
    matrix = Misclassification(E, covariate={"age": THREE, "smoker": D}).matrix
    assert matrix.index.names[:2] == ["measured age", "measured smoker"]
    assert matrix.loc[(1, 0, 1, 1), (2, 1, 1, 0)] == pytest.approx(0.3 * 0.2 * 0.3)
    assert_allclose(matrix.sum(), 1)


def test_the_ranges_of_table_3_2_are_where_a_probability_reaches_zero():
    ranges = Misclassification(E, D).covariance_range()
    assert_allclose(ranges, [[-0.02, 0.08], [-0.06, 0.14], [-0.005, 0.045], [-0.015, 0.035]])
    for cell, limit in ranges.stack().items():
        matrix = Misclassification(E, D, {cell[:2]: limit}).matrix
        assert matrix[cell[:2]].min() == pytest.approx(0, abs=1e-15)
        with pytest.raises(RiskformulaError, match="outside the range"):
            Misclassification(E, D, {cell[:2]: limit * 1.001})


def test_uncertain_rates_stand_at_their_point_values_and_pickle():
    study, prior = Accuracy.from_validation(**STUDY), Accuracy(stats.beta(8, 2), 0.95)
    assert (study.sensitivity, study.specificity) == (0.9, 1)
    assert eval(repr(study)) == study != Accuracy(0.9, 1)
    errors = pickle.loads(pickle.dumps(Misclassification(study, prior)))
    assert_allclose(errors.matrix, Misclassification(Accuracy(0.9, 1), D).matrix)
    assert "outcome=Accuracy(sensitivity=beta(8, 2), specificity=0.95)" in repr(errors)


def test_nothing_changes_once_made():
    covariance, matrix = {(1, 1): 0.01}, np.array([[0.7, 0.1], [0.3, 0.9]])
    errors = Misclassification(matrix, D, covariance)
    covariance[1, 1], matrix[:] = 0.02, 0
    assert errors.covariance == {(1, 1): 0.01}
    assert_allclose(errors.matrix, Misclassification(E, D, {(1, 1): 0.01}).matrix)
    for owner, name in ((errors, "exposure"), (E, "sensitivity")):
        with pytest.raises(AttributeError):
            setattr(owner, name, 1)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ((0.5, 0.5), "no better than chance"),
        ((stats.beta(1, 9), 0.8), "no better than chance"),
        ((90, 95), "write 0.9"),
        ((0.9, np.nan), "specificity must be a number"),
        (("0.9", 0.9), "got '0.9'"),
        ((True, 0.9), "got True"),
        ((stats.beta, 0.9), "frozen scipy"),
        ((stats.uniform(0.8, 0.9), 0.9), "runs from 0.8 to 1.7"),
        ((stats.beta(-1, 2), 0.9), "not one valid"),
    ],
)
def test_bad_rates(rates, message):
    with pytest.raises(RiskformulaError, match=message):
        Accuracy(*rates)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"false_negative": -1}, "false_negative must be a count"),
        ({"true_positive": 0.9}, "true_positive must be a count"),
        ({"true_negative": 0}, "both 0"),
        ({"true_positive": 1, "false_positive": 99}, "no better than chance"),
    ],
)
def test_bad_validation_studies(change, message):
    with pytest.raises(RiskformulaError, match=message):
        Accuracy.from_validation(**STUDY | change)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exposure": (0.9, 0.8)}, "must be an Accuracy"),
        ({"outcome": np.eye(2)}, "outcome must be an Accuracy"),
        ({"exposure": THREE[:2]}, "square"),
        ({"exposure": THREE.T}, "transposed"),
        ({"exposure": THREE * 100}, "holds 80"),
        ({"exposure": THREE * 0.99}, "sums to 0.99"),
        ({"exposure": THREE[::-1]}, "no better than chance"),
        ({"exposure": pd.DataFrame(THREE, columns=list("abc"))}, "Label both"),
        ({"exposure": {1: E}}, "each true status"),
        ({"outcome": {"sensitivity": 0.9, "specificity": 0.9}}, "each true status"),
        ({"exposure": {1: E, 0: THREE}}, "describe two levels"),
        ({"exposure": THREE, "outcome": D, "covariance": {(1, 1): 0.01}}, "two levels"),
        ({"exposure": E, "outcome": D, "covariance": {(1, 1): 0.1}}, "-0.02 to 0.08"),
        ({"exposure": E, "covariance": {(1, 1): 0.01}}, "both variables"),
        ({"covariance": 0.01}, "is a dict"),
        ({"covariance": {(1, 2): 0.01}}, r"got \(1, 2\)"),
        ({"covariance": {(1, 1): np.nan}}, "nan"),
        ({"covariate": THREE}, "column's name"),
        ({"covariate": {"age": THREE.T}}, "'age'.*transposed"),
        ({"covariate": dict.fromkeys("abcdefghijkl", E)}, "limit is 4,000"),
    ],
)
def test_bad_errors(arguments, message):
    with pytest.raises(RiskformulaError, match=message):
        _ = Misclassification(**arguments).matrix
