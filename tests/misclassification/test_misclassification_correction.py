"""Correction by the inverse matrix, against brute force, numerical derivatives and simulation."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from riskformula.errors import RiskformulaError
from riskformula.formula.cells import CellCounts
from riskformula.formula.frame import ModelFrame
from riskformula.misclassification import Accuracy, Misclassification
from riskformula.misclassification.correction import Correction

# Expected counts have fractions.
pytestmark = pytest.mark.filterwarnings("ignore:The frequency column")

GOOD = Accuracy(0.9, 0.95)
TABLE = [[60, 40], [700, 200]]  # cases, then non-cases; unexposed, then exposed
STRATA = np.array([TABLE, [[90, 80], [500, 300]]])


def cells_of(counts, levels=None, reference=None, **strata):
    counts = np.asarray(counts, dtype=float)
    axes = {**strata, "d": [1, 0], "e": levels or range(counts.shape[-1])}
    data = pd.DataFrame(product(*axes.values()), columns=list(axes)).assign(n=counts.ravel())
    for name, order in strata.items():
        data[name] = pd.Categorical(data[name], order)
    formula = "d ~ e" + (f" + strata({', '.join(strata)})" if strata else "")
    frame = ModelFrame(
        formula, data[data.n > 0], weights="n", reference=reference, fractional_weights=True
    )
    return CellCounts.of(frame, list(frame.formula.parts.values()))


def corrected(counts, errors, **options):
    return Correction(errors, cells_of(counts, **options), case_control=False)


def random_matrix(rng, size):
    return 0.7 * np.eye(size) + 0.3 * rng.dirichlet(np.ones(size), size).T


def test_a_table_worked_by_hand():
    # Exposed cases: (40 - 0.05 * 100) / 0.85; exposed non-cases: (200 - 0.05 * 900) / 0.85.
    correction = pickle.loads(pickle.dumps(corrected(TABLE, Misclassification(GOOD))))
    assert_allclose(correction.counts[0], np.array([[50, 35], [610, 155]]) / 0.85)
    assert correction.facts == [
        ("Errors in 'e'", "sensitivity 0.9, specificity 0.95; positive is 1"),
        ("Error rates", "taken as known"),
    ]


@given(st.integers(0, 2**32), st.integers(2, 4), st.integers(2, 3))
def test_correcting_undoes_distorting(seed, size, bands):
    rng = np.random.default_rng(seed)
    exposure = {d: random_matrix(rng, size) for d in (0, 1)}
    outcome = {e: Accuracy(*rng.uniform(0.85, 0.95, 2)) for e in range(size)}
    covariance = {cell: rng.uniform(-1e-3, 1e-3) for cell in product((0, 1), repeat=2) if size == 2}
    if covariance:
        exposure = {d: 0.9 * matrix + 0.05 for d, matrix in exposure.items()}
    age, smoker = random_matrix(rng, bands), [[0.95, 0.1], [0.05, 0.9]]
    true = rng.uniform(1, 100, (bands, 2, 2, 2, size))
    measured = np.zeros_like(true)
    for (a, sex, s, row, e), n in np.ndenumerate(true):
        right = (outcome[e].sensitivity, outcome[e].specificity)[row]
        for a2, s2, row2, e2 in np.ndindex(bands, 2, 2, size):
            chance = (right if row2 == row else 1 - right) * exposure[1 - row][e2, e]
            chance += covariance.get((1 - row, e), 0) * (1 if (row2 == row) == (e2 == e) else -1)
            measured[a2, sex, s2, row2, e2] += n * chance * age[a2, a] * smoker[s2][s]
    errors = Misclassification(exposure, outcome, covariance, {"smoker": GOOD, "age": age})
    strata = {"age": ["young", "middle", "old"][:bands], "sex": ["m", "f"], "smoker": [0, 1]}
    assert_allclose(corrected(measured, errors, **strata).counts, true.reshape(-1, 2, size))


@pytest.mark.parametrize(
    ("levels", "reference", "positive"),
    [
        ([0, 1], 1, "1"),
        ([False, True], True, "True"),
        (["0", "1"], "1", "'1'"),
        ([1, 2], 1, "2"),
        (["no", "yes"], "no", "'yes'"),
        (["never", "ever"], "never", "'ever'"),
    ],
)
def test_which_level_is_positive(levels, reference, positive):
    errors = Misclassification(
        {1: GOOD, 0: Accuracy(0.8, 0.9)}, {1: GOOD, 0: Accuracy(0.7, 0.99)}, {(1, 0): 0.01}
    )
    correction = corrected(TABLE, errors, levels=levels, reference={"e": reference})
    expected = np.linalg.solve(errors.matrix, [40, 60, 200, 700]).reshape(2, 2)
    assert_allclose(
        correction.counts[0], expected[:, ::-1] if levels == sorted(levels) else expected
    )
    assert correction.facts[0][1].endswith(f"positive is {positive}")


def test_a_labelled_matrix_is_matched_by_label():
    matrix = random_matrix(np.random.default_rng(1), 3)
    true, names = np.array([[10, 20, 30], [300, 200, 100]]), ["a", "b", "c"]
    errors = Misclassification(pd.DataFrame(matrix, names, names).loc[["c", "a", "b"], names[::-1]])
    assert_allclose(corrected(true @ matrix.T, errors, levels=names).counts[0], true)


def test_absent_strata_count_as_zero():
    counts, strata = np.array([STRATA, [TABLE, np.zeros((2, 2))]]), {"sex": ["f", "m"], "c": [0, 1]}
    correction = corrected(counts, Misclassification(covariate={"c": Accuracy(0.8, 1)}), **strata)
    assert_allclose(correction.counts, [STRATA[0] - STRATA[1] / 4, STRATA[1] / 0.8, TABLE])
    with pytest.raises(RiskformulaError, match=r"sex = 'm', c = 1 .* specificity of at least 1 "):
        corrected(counts, Misclassification(covariate={"c": GOOD}), **strata)


def test_pull_back_is_the_chain_rule():
    errors = Misclassification(GOOD, Accuracy(0.8, 0.99), {(1, 1): 0.01}, {"c": GOOD})
    gradient, base = (
        np.random.default_rng(2).normal(size=(3, 2, 2, 2)),
        corrected(STRATA, errors, c=[0, 1]),
    )
    for cell in np.ndindex(STRATA.shape):
        moved = STRATA.copy()
        moved[cell] += 1
        change = corrected(moved, errors, c=[0, 1]).counts - base.counts
        assert_allclose(base.pull_back(gradient)[:, *cell], np.tensordot(gradient, change, 3))
    assert_allclose(base.added_variance(gradient), [0, 0, 0])


def test_added_variance_against_numerical_derivatives_and_simulation():
    def fit(accuracy):
        errors = Misclassification(accuracy, accuracy, covariate={"c": accuracy})
        return corrected(STRATA, errors, c=[0, 1])

    gradient = np.random.default_rng(3).normal(size=(3, 2, 2, 2))
    slopes = [
        np.tensordot(
            gradient, fit(Accuracy(*rates + h)).counts - fit(Accuracy(*rates - h)).counts, 3
        )
        / 2e-6
        for rates in [np.array([0.9, 0.98])]
        for h in 1e-6 * np.eye(2)
    ]
    study = Accuracy.from_validation(
        true_positive=1800, false_negative=200, false_positive=40, true_negative=1960
    )
    for accuracy, variances in (
        (study, [0.9 * 0.1 / 2000, 0.98 * 0.02 / 2000]),
        (Accuracy(stats.uniform(0.89, 0.02), 0.98), [0.02**2 / 12, 0]),
    ):
        added = fit(accuracy).added_variance(gradient)
        assert_allclose(added, variances @ np.square(slopes), rtol=1e-6)
        draws = fit(accuracy).draw(np.tile(STRATA, (20_000, 1, 1, 1)), np.random.default_rng(4))[0]
        assert_allclose(
            np.tensordot(gradient, draws.T.swapaxes(0, 2), 3).var(axis=1), added, rtol=0.05
        )


def test_one_accuracy_used_twice_is_one_quantity():
    first, second = (Accuracy(stats.beta(90, 10), 1) for _ in range(2))
    exposed = np.array([[[[0, 1], [0, 1]]]])
    once, shared, apart = (
        corrected(TABLE, Misclassification(errors)).added_variance(exposed)
        for errors in (first, {1: first, 0: first}, {1: first, 0: second})
    )
    assert_allclose([once, shared], [[(240 / 0.81) ** 2 * stats.beta(90, 10).var()]] * 2)
    assert_allclose(apart / shared, (40**2 + 200**2) / 240**2)


def test_a_validation_study_without_errors_stays_uncertain():
    study = Accuracy.from_validation(
        true_positive=50, false_negative=0, false_positive=0, true_negative=50
    )
    correction = corrected(TABLE, Misclassification(study))
    added = correction.added_variance(np.array([[[[0, 1], [0, 0]]]]))
    assert_allclose(added, (40**2 + 60**2) * stats.beta(50.5, 0.5).var())
    assert (
        correction.draw(np.tile(TABLE, (99, 1, 1, 1)), np.random.default_rng(5))[0][
            :, 0, 0, 1
        ].std()
        > 0.3
    )


@pytest.mark.parametrize(
    ("errors", "share"),
    [
        (Misclassification(Accuracy(stats.uniform(0, 1), 0.8)), 0.2),
        # The covariance needs a sensitivity of at most 0.95.
        (Misclassification(Accuracy(stats.uniform(0.8, 0.2), 1), GOOD, {(1, 1): 0.045}), 0.25),
    ],
)
def test_impossible_draws_are_nan(errors, share):
    correction = corrected([[60, 40], [600, 400]], errors)
    lost = np.isnan(correction.draw(np.tile(TABLE, (5000, 1, 1, 1)), np.random.default_rng(6))[0])
    assert (lost == lost[:, :1, :1, :1]).all()
    assert lost.mean() == pytest.approx(share, abs=0.02)


def test_fixed_rates_draw_the_plain_correction_and_keep_negative_cells():
    correction = corrected(TABLE, Misclassification(GOOD))
    draws = correction.draw(
        np.array([[TABLE], [[[100, 0], [700, 200]]]]), np.random.default_rng(7)
    )[0]
    assert_allclose(draws[0], correction.counts)
    assert draws[1, 0, 0, 1] == pytest.approx(-5 / 0.85)


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        # The least share measured as exposed is 200/900, and the greatest 80/170.
        (
            Misclassification(Accuracy(0.9, 0.7)),
            "non-cases with e = 1 in the stratum c = 'a'.*specificity of at least 0.7778 ",
        ),
        (Misclassification(Accuracy(0.45, 1)), "c = 'b'.*sensitivity of at least 0.4706 "),
        (
            Misclassification(Accuracy(0.45, 0.7)),
            "This cell needs a specificity of at least 0.7778",
        ),
        (
            Misclassification(outcome=Accuracy(1, 0.9)),
            "specificity of at least 0.9211 for the outcome",
        ),
        (Misclassification([[0.7, 0], [0.3, 1]]), "cut to 74.07% of its size"),
        (Misclassification(Accuracy(0.6, 0.6), Accuracy(0.6, 0.6), {(1, 1): -0.04}), "singular"),
        (Misclassification(np.eye(3)), "3 rows, but 'e' has the 2 levels"),
        (Misclassification(outcome={"x": GOOD, "y": GOOD}), "keys 'x', 'y'"),
        (Misclassification(covariate={"C": GOOD}), "Did you mean 'c'"),
        (Misclassification(covariate={"c": pd.DataFrame(np.eye(2))}), "levels 'a', 'b'"),
        (GOOD, "takes a Misclassification"),
    ],
)
def test_errors_that_do_not_fit_the_data(errors, message):
    with pytest.raises(RiskformulaError, match=message):
        corrected(STRATA, errors, c=["a", "b"])


def test_a_rate_at_its_bound_empties_the_cell():
    assert corrected(TABLE, Misclassification(Accuracy(0.9, 7 / 9))).counts[0, 1, 1] == 0


def test_the_singular_covariate_of_chapter_7():
    matrix = (
        np.array([[32, 24, 24, 16], [28, 36, 16, 24], [28, 16, 36, 24], [12, 24, 24, 36]]) / 100
    )
    with pytest.raises(RiskformulaError, match="'c' is singular"):
        corrected([TABLE] * 4, Misclassification(covariate={"c": matrix}), c=list("wxyz"))


def test_designs_that_cannot_be_corrected():
    cells = cells_of(TABLE)
    assert Correction(
        Misclassification(GOOD), cells, case_control=True
    ).counts.sum() == pytest.approx(1000)
    with pytest.raises(RiskformulaError, match="sampling fractions"):
        Correction(Misclassification(outcome=GOOD), cells, case_control=True)
    with pytest.raises(RiskformulaError, match="one exposure"):
        Correction(
            Misclassification(GOOD),
            CellCounts.of(cells.frame, list(cells.frame.formula.parts.values()) * 2),
            False,
        )
    with pytest.raises(RiskformulaError, match="'e' has 3: 0, 1, 2"):
        corrected(np.ones((2, 3)), Misclassification(GOOD))
