"""Clusters in the measures of a yes-or-no outcome."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import RAP, Accuracy, AttributableRisk, Misclassification, RatioCI
from riskformula.errors import RiskformulaError

REFERENCE = Path(__file__).parents[1] / "reference"
ERRORS = Misclassification(exposure=Accuracy(0.95, 0.97))
MODELS = {
    "RAP": lambda data: RAP("d ~ e + age", data),
    "risk ratio": lambda data: RatioCI("d ~ e", data),
    "Mantel-Haenszel": lambda data: RatioCI("d ~ e + strata(s)", data, measure="odds"),
    "corrected": lambda data: RatioCI("d ~ e", data, misclassification=ERRORS),
    "Walter": lambda data: AttributableRisk("d ~ e + strata(s)", data),
    "Whittemore": lambda data: AttributableRisk("d ~ e + strata(s)", data, design="case-control"),
    "standardised": lambda data: AttributableRisk("d ~ e + age", data),
    "Bruzzi": lambda data: AttributableRisk("d ~ e + age", data, design="case-control"),
}


def families(seed, number=300, size=8):
    """The exposure and a frailty are shared within a family."""
    rng = np.random.default_rng(seed)
    family = np.repeat(np.arange(number), size)
    e, frailty = (rng.random(number) < 0.4)[family], rng.normal(0, 1, number)[family]
    age, s = rng.integers(40, 80, len(family)), rng.integers(2, size=len(family))
    d = rng.logistic(size=len(family)) < -1.3 + 1.1 * e + 0.09 * (age - 60) + frailty
    return pd.DataFrame({"d": d * 1, "e": e * 1, "age": age, "s": s, "family": family})


@pytest.mark.parametrize(("measure", "link"), [("risk", "log"), ("odds", "logit")])
def test_ratio_as_the_sandwich_package_gives_it(measure, link):
    expected = json.loads((REFERENCE / "sampling.json").read_text("utf-8"))["clustered"][link]
    model = RatioCI("y ~ x", REFERENCE / "regression.csv", measure=measure)
    frame = model.fit(cov_type="cluster", groups="FAMILY").summary_frame()
    assert_allclose(frame[["estimate", "lower", "upper"]].iloc[0], expected, rtol=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_cluster_variance_agrees_with_resampling_the_clusters(name):
    model = MODELS[name](families(1))
    result = model.fit(cov_type="cluster", groups="family")
    analytic = result.summary_frame()["std_err"].item()
    assert analytic > 1.2 * model.fit().summary_frame()["std_err"].item()
    for method in ("bootstrap", "bootstrap-bca", "jackknife"):
        frame = result.summary_frame(method=method, n_resamples=1500, seed=1)
        # Three times the Monte Carlo error of a standard deviation.
        assert frame["std_err"].item() == pytest.approx(analytic, rel=3 / np.sqrt(3000))
    assert "300 groups of family" in str(result.summary())


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from(list(MODELS)))
def test_clusters_of_one_subject_give_the_plain_sandwich(seed, name):
    model = MODELS[name](families(seed, 600, 1))
    clustered, plain = model.fit("cluster", "family"), model.fit("robust")
    assert_allclose(clustered.summary_frame(), plain.summary_frame(), rtol=1e-9)


def test_a_table_of_counts_equals_its_subjects():
    data = families(2)
    table = data.groupby(["family", "e"])["d"].agg(ill="sum", n="size").reset_index()
    expected = RatioCI("d ~ e", data).fit(groups="family").summary_frame()
    found = RatioCI("cbind(ill, n - ill) ~ e", table).fit(groups="family").summary_frame()
    assert_allclose(found, expected)


def test_what_assumes_independent_subjects_is_refused():
    model = RatioCI("d ~ e + strata(s)", families(3))
    result = model.fit(groups="family")
    for call in (result.by_stratum, result.test_homogeneity, lambda: result.test(method="score")):
        with pytest.raises(RiskformulaError, match="independent subjects"):
            call()
    with pytest.raises(RiskformulaError, match="ignores groups="):
        model.fit("nonrobust", "family")
    with pytest.raises(RiskformulaError, match="no clusters"):
        RatioCI.from_counts(1, 9, 2, 9).fit(groups="family")


def test_a_result_lacks_what_it_cannot_do():
    result = MODELS["standardised"](families(4)).fit()
    assert not hasattr(result, "merged_strata")
    with pytest.raises(RiskformulaError, match="model-free"):
        result.merged_strata()
