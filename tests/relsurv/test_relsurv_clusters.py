"""Influence values and cluster variances. R's figures are from reference/relsurv_clusters.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import LifeTable, RelSurv, RiskformulaError, RiskformulaWarning, datasets
from riskformula.inference.sampling import Samples, Sampling
from riskformula.relsurv.estimand import Survival

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

REFERENCE = Path(__file__).parents[1] / "reference"
COHORT = pd.read_csv(REFERENCE / "relsurv.csv").assign(centre=lambda d: d.index % 40)
TIED = COHORT[:150].assign(days=lambda d: d["days"] // 90 * 90)
RATES = datasets.load("lifetable_us")
US = LifeTable.from_frame(RATES, rate="rate")
TIMES = np.array([0, 0.6, 1, 3.3, 6])
ESTIMATORS = ["ederer2", "ederer1", "hakulinen", "pohar-perme"]
METHODS = [
    {"estimator": estimator, "observed": observed}
    for estimator in ESTIMATORS
    for observed in ["kaplan-meier", "breslow", "fleming-harrington", "actuarial"]
    if (estimator, observed) != ("pohar-perme", "actuarial")
] + [{"integration": "event-times"}]


def model(data, right="sex", lifetable=US, **options):
    options |= {"date": "diagnosis", "birth": "birth", "time_unit": "days"}
    return RelSurv(f"Surv(days, dead) ~ {right}", data, lifetable=lifetable, **options)


def weighted(fitted, weights):
    rows = np.arange(len(weights))
    sampling = Sampling.of_clusters(np.ones(len(rows)), rows, weights)
    return fitted._fit(sampling, [])


@pytest.mark.parametrize("method", METHODS, ids=lambda m: "/".join(m.values()))
@pytest.mark.parametrize("standardised_period", [False, True])
def test_influence_is_the_derivative_in_a_patients_weight(method, standardised_period):
    if standardised_period:  # with sampling weights
        fitted = model(TIED, "1", standard={15: 2, 65: 3}, period=(2000, 2006), **method)
        result = weighted(fitted, np.random.default_rng(1).uniform(0.1, 0.9, len(TIED)))
    else:
        result = model(TIED, **method).fit()
    estimand = Survival(result._groups, TIMES, result._sampling)
    weights, step = result._sampling.weights[:, None], 2.0**-16 * np.eye(len(TIED))
    up, down = (estimand.at(Samples(weights + side)) for side in (step, -step))
    assert np.isfinite(up).all()
    assert_allclose(estimand.influence(), (up - down) * 2.0**15, atol=1e-8)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_scale_of_sampling_weights_changes_nothing(estimator):
    fitted = model(TIED, estimator=estimator, observed="fleming-harrington")
    weights = np.random.default_rng(2).uniform(1, 9, len(TIED))
    small, large = (weighted(fitted, weights * k).summary_frame() for k in (1e-4, 70))
    assert_allclose(small, large, rtol=1e-8)
    counts = ["at_risk", "events"]
    assert_allclose(small[counts], fitted.fit().summary_frame()[counts])


def test_without_population_mortality_the_cluster_error_is_survfits():
    zeros = LifeTable.from_frame(RATES.assign(rate=0.0), rate="rate")
    theirs = json.loads((REFERENCE / "relsurv_clusters.json").read_text())["kaplan-meier"]
    for estimator in ESTIMATORS:
        result = model(COHORT, lifetable=zeros, estimator=estimator).fit(groups="centre")
        assert_allclose(result.summary_frame(times=[1, 3, 6])["std_err"], theirs, rtol=1e-9)


def test_cluster_variance_agrees_with_resampling_clusters():
    data = pd.concat([COHORT.assign(centre=COHORT.index % 200)] * 3, ignore_index=True)
    fitted = model(data, estimator="pohar-perme", standard={15: 1, 65: 1})
    result, options = fitted.fit(groups="centre"), {"times": [3, 6], "n_resamples": 600, "seed": 1}
    analytic = result.summary_frame(**options)["std_err"]
    assert (analytic > 1.4 * fitted.fit().summary_frame(**options)["std_err"]).all()
    for method in ["bootstrap", "bootstrap-bca", "jackknife"]:
        found = result.summary_frame(method=method, n_jobs=1, **options)
        assert_allclose(found["std_err"], analytic, rtol=0.1)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(METHODS))
def test_clusters_of_one_give_the_robust_variance(seed, method):
    fitted = model(COHORT.sample(40, random_state=seed).assign(own=np.arange(40)), **method)
    robust, clustered = fitted.fit("robust"), fitted.fit(groups="own")
    assert_allclose(robust.summary_frame(), clustered.summary_frame(), rtol=1e-9, atol=1e-12)


def test_what_assumes_independent_patients_is_withheld():
    result = model(COHORT).fit(groups="centre")
    assert "40 groups of centre" in str(result.summary())
    assert result.curves["std_err"].isna().all()
    assert result.summary_frame(times=[0.002])[["lower", "upper"]].notna().all(axis=None)
    with pytest.raises(RiskformulaError, match="independent patients"):
        result.test_groups()
    assert model(COHORT).fit().interval_methods[-1] == "bootstrap"


def test_a_curve_within_one_cluster_warns():
    data = COHORT.assign(centre=COHORT["centre"].where(COHORT["sex"] == "male", 99))
    with pytest.warns(RiskformulaWarning, match="1 for sex = female"):
        model(data).fit(groups="centre")


def test_a_subset_is_the_fit_to_its_rows():
    inside = model(COHORT, subset="stage != 'I'").fit(groups="centre")
    alone = model(COHORT[COHORT["stage"] != "I"]).fit(groups="centre")
    assert_allclose(inside.summary_frame(), alone.summary_frame())
