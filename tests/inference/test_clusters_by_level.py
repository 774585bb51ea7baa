import warnings

import numpy as np
import pandas as pd
import pytest

from riskformula import RAP, AttributableRisk, RatioCI, RiskformulaError, RiskformulaWarning

rng = np.random.default_rng(1)
DATA = pd.DataFrame({"x": np.arange(600) % 2, "age": rng.uniform(40, 80, 600)})
DATA["y"] = (rng.random(600) < (DATA["age"] - 35) / 70 + DATA["x"] / 10).astype(int)
DATA["spread"] = DATA.index // 10
DATA["lone"] = DATA["spread"].where(DATA["x"] == 0, -1)


@pytest.mark.parametrize(
    ("kind", "formula", "options"),
    [
        (RatioCI, "y ~ x", {}),
        (AttributableRisk, "y ~ x", {}),
        (AttributableRisk, "y ~ x + age", {"exposure": "x"}),
        (RAP, "y ~ x + age", {"exposure": "x", "age": "age"}),
    ],
)
def test_a_level_in_one_cluster_warns(kind, formula, options):
    model = kind(formula, DATA, **options)
    with pytest.warns(RiskformulaWarning, match="61 groups of 'lone', as few as 1 hold all of 'x'"):
        model.fit(cov_type="cluster", groups="lone")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.fit(cov_type="cluster", groups="spread")


def test_under_40_clusters_the_warning_names_the_jackknife():
    model = RatioCI("y ~ x", DATA.assign(few=DATA.index // 16, enough=DATA.index // 15))
    with pytest.warns(RiskformulaWarning, match="only 38 groups.*jackknife"):
        model.fit(groups="few")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.fit(groups="enough")


def test_a_random_effect_points_to_groups():
    with pytest.raises(RiskformulaError, match=r"random effect.*groups="):
        RatioCI("y ~ x + (1 | spread)", DATA)


def test_a_subset_in_statas_words_is_told_to_drop_the_if():
    with pytest.raises(RiskformulaError, match="Leave out the 'if'"):
        RatioCI("y ~ x", DATA, subset="if age == 50")


def test_one_cluster_a_level_is_not_blamed_on_a_count_of_zero():
    even = pd.DataFrame({"x": [0] * 8 + [1] * 8, "y": [1, 0, 0, 0] * 2 + [1, 0] * 4})
    with pytest.warns(RiskformulaWarning, match="only 2 groups"):
        result = RatioCI("y ~ x", even).fit(groups="x")
    with pytest.warns(RiskformulaWarning, match="clusters show no variance") as caught:
        assert result.summary_frame()["lower"].isna().all()
    assert len(caught) == 1
