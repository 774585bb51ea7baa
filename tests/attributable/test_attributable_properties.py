"""What must hold for any data."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import AttributableRisk

pytestmark = [
    pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning"),
    pytest.mark.parametrize("design", ["cohort", "case-control"]),
]
CELLS = pd.DataFrame(product([0, 1], "xyz", [0, 1], [0, 1]), columns=["a", "b", "c", "d"])
tables = st.lists(st.integers(1, 60), min_size=24, max_size=24).map(lambda n: CELLS.assign(n=n))
formulas = st.sampled_from(["d ~ a + b + strata(c)", "d ~ a + b + c", "d ~ a*b + a*c"])
measures = st.sampled_from(["adjusted", "joint", "sequential", "extra", "partial", "prevented"])
few = settings(max_examples=5)


def figures(formula, data, design, measure, exposure=("a", "b"), weights="n"):
    model = AttributableRisk(
        formula, data, exposure=list(exposure), measure=measure, design=design, weights=weights
    )
    return model.fit().summary_frame()[["estimate", "std_err"]]


@few
@given(tables, formulas)
def test_partial_and_sequential_risks_sum_to_the_joint_one(design, data, formula):
    joint = figures(formula, data, design, "joint").estimate.item()
    for measure in "partial", "sequential":
        assert figures(formula, data, design, measure).estimate.sum() == pytest.approx(joint)


@few
@given(tables, formulas)
def test_partial_risks_ignore_the_order_of_exposures(design, data, formula):
    forward, backward = (figures(formula, data, design, "partial", order) for order in ("ab", "ba"))
    assert_allclose(forward, backward.iloc[::-1], atol=1e-10)


@few
@given(tables, formulas, measures)
def test_frequencies_equal_repeated_rows(design, data, formula, measure):
    people = data.loc[np.random.default_rng(0).permutation(data.index.repeat(data.n))]
    repeated = figures(formula, people, design, measure, weights=None)
    assert_allclose(repeated, figures(formula, data, design, measure), rtol=1e-6, atol=1e-9)


@few
@given(tables, measures)
def test_a_saturated_regression_is_model_free(design, data, measure):
    counted = figures("d ~ a + b + strata(c)", data, design, measure)
    assert_allclose(figures("d ~ a*b*c", data, design, measure), counted, rtol=1e-6, atol=1e-9)
