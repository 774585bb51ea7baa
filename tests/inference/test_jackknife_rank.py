"""A survey's jackknife skips the check of rank only where no cluster can cost a coefficient."""

import warnings

import numpy as np
import pandas as pd
import pytest

from riskformula import RatioCI, RiskformulaError, Survey
from riskformula.regression import refit


def sample(holders, weight):
    """The exposed cases lie in the first `holders` of 40 clusters, which have that weight."""
    rng = np.random.default_rng(1)
    cluster = np.arange(2000) // 50
    exposed, ill = rng.random(2000) < 0.3, rng.random(2000) < 0.3
    return pd.DataFrame(
        {
            "cluster": cluster,
            "exposed": exposed,
            "age": rng.uniform(40, 80, 2000),
            "ill": ill & (~exposed | (cluster < holders)),
            "weight": np.where(cluster < holders, weight, 1) * rng.uniform(1, 3, 2000),
        }
    )


def jackknife(data):
    design = Survey(weights="weight", clusters="cluster")
    result = RatioCI("ill ~ exposed + age", data, measure="odds", survey=design).fit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            std_err = result.summary_frame(method="jackknife", progress=False)["std_err"].iloc[0]
        except RiskformulaError as error:
            return np.nan, [str(error)]
    return std_err, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("weight", [0.01, 1, 100])
@pytest.mark.parametrize("holders", [1, 2, 8, 40])
def test_the_answer_is_that_with_every_refit_checked(monkeypatch, holders, weight):
    data = sample(holders, weight)
    std_err, messages = jackknife(data)
    monkeypatch.setattr(refit, "_MOST_LEVERAGE_OF_ONE", 0)
    checked = jackknife(data)
    assert (std_err, messages) == (pytest.approx(checked[0], nan_ok=True), checked[1])
    assert bool(messages) == (holders == 1)
