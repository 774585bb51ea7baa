"""A difference or a fraction that rests on few events warns of its analytic interval."""

import numpy as np
import pandas as pd
import pytest

from riskformula import AttributableRisk, RatioCI, RiskformulaWarning, Survey

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")


def cohort(rare_cases):
    rng, row = np.random.default_rng(1), np.arange(400)
    common, rare = row % 2, (row < 30) * 1
    ill = np.where(rare, row < rare_cases, rng.random(400) < 0.15 + 0.15 * common)
    columns = {"age": rng.integers(40, 80, 400), "time": rng.uniform(1, 10, 400)}
    return pd.DataFrame({"ill": ill, "common": common, "rare": rare} | columns)


@pytest.mark.parametrize("outcome", ["ill", "Surv(time, ill)"])
@pytest.mark.parametrize(
    ("model", "measure", "holding"),
    [(RatioCI, "difference", "risk"), (AttributableRisk, "partial", "joint")],
)
def test_fewer_than_15_events(outcome, model, measure, holding):
    def fit(cases, measure):
        formula = f"{outcome} ~ common + rare + age"
        return model(formula, cohort(cases), exposure=["common", "rare"], measure=measure).fit()

    few = fit(14, measure)
    with pytest.warns(RiskformulaWarning, match="fewer than 15 events .* 'rare.*'bootstrap'") as w:
        few.summary_frame()
    assert "common" not in str(w[0].message)
    assert not few.summary(method="bootstrap", n_resamples=200, seed=1, n_jobs=1).warnings
    assert not fit(15, measure).summary().warnings
    assert not fit(14, holding).summary().warnings


def test_a_rare_exposure_in_few_clusters_of_a_survey():
    def fit(clusters):
        data = pd.concat([cohort(20)] * 3, ignore_index=True)
        data = data.assign(weight=2.0, psu=np.random.default_rng(2).permutation(1200) % clusters)
        design, exposures = Survey("weight", clusters="psu"), ["common", "rare"]
        return AttributableRisk(
            "ill ~ common + rare + age", data, exposure=exposures, survey=design
        ).fit()

    few = fit(16)
    with pytest.warns(RiskformulaWarning, match="of 'rare' affects .* 20 clusters.*'logit'"):
        few.summary_frame()
    assert not few.summary(method="logit").warnings
    assert not fit(60).summary().warnings
