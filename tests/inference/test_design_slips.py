"""Slips that users of R and Stata make with surveys and imputed data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import Imputations, RatioCI, RiskformulaError, RiskformulaWarning, Survey

RNG = np.random.default_rng(1)
DATA = pd.DataFrame({"x": RNG.integers(2, size=120), "y": RNG.integers(2, size=120)})
DATA["w"] = RNG.uniform(1, 5, 120)
GAPS = DATA.assign(x=DATA["x"].mask(DATA.index < 20))


@pytest.mark.parametrize("reference", [0, 1])
def test_replicates_of_a_ratio_vary_on_the_log_scale(reference):
    sets = {f"r{i}": DATA["w"] * (DATA.index % 10 != i) * 10 / 9 for i in range(10)}

    def log_ratio(w):
        risks = (w * DATA["y"]).groupby(DATA["x"]).sum() / w.groupby(DATA["x"]).sum()
        return np.log(risks[1] / risks[0])

    by_hand = np.sqrt(0.9 * sum((log_ratio(w) - log_ratio(DATA["w"])) ** 2 for w in sets.values()))
    survey = Survey("w", replicates=list(sets), replicate_type="jk1")
    model = RatioCI("y ~ x", DATA.assign(**sets), survey=survey, reference={"x": reference})
    found = model.fit().summary_frame()
    assert_allclose(found["std_err"] / found["estimate"], by_hand)


def test_the_incomplete_data_are_no_imputation():
    with pytest.raises(RiskformulaError, match="data set 1 has missing values of 'x'"):
        Imputations([GAPS, DATA, DATA])
    long = pd.concat([part.assign(m=m) for m, part in enumerate([DATA, DATA, GAPS], 1)])
    with pytest.raises(RiskformulaError, match="data set 3 has"):
        Imputations(long, by="m")
    assert len(Imputations([GAPS, GAPS])) == 2


def test_the_summary_says_which_counts_are_means():
    filled = Imputations([GAPS.fillna(0), GAPS.fillna(1)])
    text = " ".join(str(RatioCI("y ~ x", filled).fit().summary()).split())
    assert "Counts by level, where shown, are means" in text


def test_a_complete_imputation_0_is_not_dropped_silently():
    with pytest.warns(RiskformulaWarning, match="number them from 1"):
        assert len(Imputations(pd.concat([DATA.assign(m=m) for m in range(3)]), by="m")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"clusters": ["x", "y"]}, "several stages"),
        ({"lonely": "adjust"}, "is lonely='centre'"),
        ({"population": "w"}, "varies within the sample"),
    ],
)
def test_a_design_as_in_r_is_told_the_way_out(arguments, message):
    with pytest.raises(RiskformulaError, match=message):
        RatioCI("y ~ x", DATA, survey=Survey("w", **arguments)).fit()
