"""Exposures that the formula computes, and counts near zero."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import AttributableRisk, RiskformulaError, RiskformulaWarning, datasets

FLCHAIN = datasets.load("flchain").assign(
    code=lambda d: 2 - d.high_flc, answer=lambda d: np.where(d.high_flc, "high", "normal")
)


def estimate(right, **options):
    return AttributableRisk(f"death ~ {right}", FLCHAIN, **options).fit().estimate


@pytest.mark.filterwarnings("ignore:.*raises the risk")
@pytest.mark.parametrize("measure", ["adjusted", "preventable"])
@pytest.mark.parametrize("term", ["I(2 - code)", "ifelse(answer == 'high', 1, 0)"])
def test_a_computed_indicator_is_removed_by_setting_it_to_zero(term, measure):
    expected = estimate("high_flc + age", measure=measure)
    assert_allclose(estimate(f"{term} + age", measure=measure), expected)


def test_half_of_the_first_term_is_not_taken_for_the_exposure():
    with pytest.raises(RiskformulaError, match="made of 'high_flc', 'age'.*exposure="):
        estimate("I(high_flc * age) + sex")


def test_exposures_may_be_an_index():
    names = ["high_flc", "sex"]
    found = estimate("high_flc + sex + age", exposure=pd.Index(names))
    assert found.equals(estimate("high_flc + sex + age", exposure=names))


def test_without_unexposed_cases_the_prevented_fraction_is_minus_infinity():
    def fit(unexposed_cases):
        counts = {"d": [1, 0, 1, 0], "e": [1, 1, 0, 0], "n": [3, 400, unexposed_cases, 50]}
        return AttributableRisk(
            "d ~ e", pd.DataFrame(counts), weights="n", measure="prevented"
        ).fit()

    with pytest.warns(RiskformulaWarning, match="raises the risk"):
        assert fit(0).estimate.item() == -np.inf
    # One resample in seven has no such case, and belongs in the lower tail.
    with pytest.warns(RiskformulaWarning, match="resamples failed"):
        lower, upper = fit(2).conf_int(method="bootstrap", seed=1).iloc[0]
    assert lower == -np.inf
    assert upper < 1
