"""Analytic errors against the bootstrap, and corrections against a plain inverse matrix."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import attributable_by_subset as plain
from scipy import stats

from riskformula import Accuracy, AttributableRisk, Misclassification, RatioCI

COUNTS = plain.study(size=6000)
# A standard error from 2,000 resamples is itself uncertain by 1.6%.
RESAMPLING = {"n_resamples": 2000, "seed": 1, "n_jobs": 1, "progress": False}
NOISE = 0.06


def assert_like_the_bootstrap(result, methods=("bootstrap",)):
    analytic = result.summary_frame()
    for method in methods:
        drawn = result.summary_frame(method=method, **RESAMPLING)
        assert_allclose(drawn.std_err, analytic.std_err, rtol=NOISE)
        for limit in "lower", "upper":
            assert (abs(drawn[limit] - analytic[limit]) < 0.4 * analytic.std_err).all()


@pytest.mark.parametrize("design", ["cohort", "case-control"])
@pytest.mark.parametrize("formula", ["d ~ a + b + strata(c)", "d ~ a*b + smoke + c"])
@pytest.mark.parametrize("measure", ["adjusted", "joint", "sequential", "extra", "partial"])
def test_errors_agree_with_the_bootstrap(design, formula, measure):
    options = {"exposure": ["a", "b"], "measure": measure, "design": design, "weights": "n"}
    result = AttributableRisk(formula, COUNTS, **options).fit()
    assert_like_the_bootstrap(result, ["bootstrap", "bootstrap-bca"][: 1 + (measure == "partial")])


@pytest.mark.parametrize("design", ["cohort", "case-control"])
@pytest.mark.parametrize("formula", ["d ~ a + strata(c)", "d ~ a + b + c"])
@pytest.mark.parametrize("measure", ["prevented", "preventable"])
def test_errors_of_a_protective_exposure(design, formula, measure):
    data = COUNTS.assign(a=1 - COUNTS.a)
    model = AttributableRisk(formula, data, measure=measure, design=design, weights="n")
    assert_like_the_bootstrap(model.fit())


# Counts by stratum, disease and exposure, with 1 before 0.
TABLE = np.array([[[330, 420], [900, 2500]], [[640, 310], [1100, 1200]]], dtype=float)
CELLS = pd.MultiIndex.from_product([[0, 1], [1, 0], [1, 0]], names=["c", "d", "e"])
DATA = CELLS.to_frame(index=False).assign(n=TABLE.ravel())


def matrix(sensitivity, specificity):
    return np.array([[sensitivity, 1 - specificity], [1 - sensitivity, specificity]])


def undone(table, in_cases=(1, 1), in_others=(1, 1), outcome=(1, 1)):
    exposure = np.kron(np.diag([1, 0]), matrix(*in_cases))
    exposure += np.kron(np.diag([0, 1]), matrix(*in_others))
    errors = np.kron(matrix(*outcome), np.eye(2)) @ exposure
    return (table.reshape(-1, 4) @ np.linalg.inv(errors).T).reshape(-1, 2, 2)


def statistic(kind, table):
    """Walter's and Whittemore's attributable risks; Mantel and Haenszel's ratios."""
    a, b, c, d = table.reshape(-1, 4).T
    n = a + b + c + d
    return {
        "cohort": 1 - (n * b / (b + d)).sum() / (a + b).sum(),
        "case-control": 1 - ((c + d) * b / d).sum() / (a + b).sum(),
        "risk": (a * (b + d) / n).sum() / (b * (a + c) / n).sum(),
        "odds": (a * d / n).sum() / (b * c / n).sum(),
    }[kind]


def corrected(kind, stratified, errors):
    formula = "d ~ e + strata(c)" if stratified else "d ~ e"
    if kind in ("risk", "odds"):
        return RatioCI(formula, DATA, measure=kind, weights="n", misclassification=errors).fit()
    return AttributableRisk(formula, DATA, design=kind, weights="n", misclassification=errors).fit()


def slopes(function, at):
    steps = np.diag(1e-5 * at)
    return np.array([function(at + h) - function(at - h) for h in steps]) / (2e-5 * at)


def validated(true_positive, false_negative, false_positive, true_negative):
    return Accuracy.from_validation(
        true_positive=true_positive,
        false_negative=false_negative,
        false_positive=false_positive,
        true_negative=true_negative,
    )


def alike(sensitivity, specificity):
    return {"in_cases": (sensitivity, specificity), "in_others": (sensitivity, specificity)}


FIXED, BETA = Accuracy(sensitivity=0.9, specificity=0.95), stats.beta(270, 30)
STUDY = validated(270, 30, 15, 285)
# What is given; the rates, their variances, and where they go in the plain matrix.
SCENARIOS = {
    "fixed": ({"exposure": FIXED}, [0.9, 0.95], [0, 0], alike),
    "validated": ({"exposure": STUDY}, [0.9, 0.95], [0.09 / 300, 0.0475 / 300], alike),
    "distributions": (
        {"exposure": Accuracy(sensitivity=BETA, specificity=stats.uniform(0.92, 0.06))},
        [0.9, 0.95],
        [BETA.var(), 0.06**2 / 12],
        alike,
    ),
    "differential": (
        {"exposure": {1: STUDY, 0: validated(340, 60, 12, 388)}},
        [0.9, 0.95, 0.85, 0.97],
        [0.09 / 300, 0.0475 / 300, 0.1275 / 400, 0.0291 / 400],
        lambda *rates: {"in_cases": rates[:2], "in_others": rates[2:]},
    ),
    "outcome too": (
        {"exposure": FIXED, "outcome": validated(360, 40, 20, 980)},
        [0.9, 0.98],
        [0.09 / 400, 0.0196 / 1000],
        lambda *rates: alike(0.9, 0.95) | {"outcome": rates},
    ),
}


@pytest.mark.filterwarnings("ignore:Errors in the outcome are corrected as in a cohort")
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize(
    ("kind", "scenario"),
    [
        (kind, scenario)
        for kind in ("cohort", "case-control", "risk", "odds")
        for scenario in SCENARIOS
        if (kind, scenario) != ("case-control", "outcome too")
    ],
)
def test_corrections(kind, scenario, stratified):
    given, rates, variances, place = SCENARIOS[scenario]
    counts, rates = (TABLE if stratified else TABLE.sum(axis=0)).ravel(), np.array(rates)

    def value(counts, rates):
        return statistic(kind, undone(counts, **place(*rates)))

    # The estimates ignore the samples' sizes, so Poisson counts give the right variance.
    variance = slopes(lambda x: value(x, rates), counts) ** 2 @ counts
    variance += slopes(lambda x: value(counts, x), rates) ** 2 @ variances
    result = corrected(kind, stratified, Misclassification(**given))
    row = result.summary_frame().iloc[0]
    assert row.estimate == pytest.approx(value(counts, rates))
    assert row.uncorrected == pytest.approx(statistic(kind, counts))
    assert row.std_err == pytest.approx(np.sqrt(variance), rel=1e-4)
    assert_like_the_bootstrap(result)


@pytest.mark.parametrize("kind", ["cohort", "case-control", "risk", "odds"])
def test_a_misclassified_covariate(kind):
    mixing = np.array([[0.9, 0.2], [0.1, 0.8]])  # measured by true
    errors = Misclassification(exposure=FIXED, covariate={"c": mixing})
    true = np.tensordot(np.linalg.inv(mixing), undone(TABLE, **alike(0.9, 0.95)), 1)
    result = corrected(kind, True, errors)
    assert result.estimate.item() == pytest.approx(statistic(kind, true))
    assert_like_the_bootstrap(result)
