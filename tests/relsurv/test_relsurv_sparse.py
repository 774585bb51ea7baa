"""Limits and warnings where deaths, patients at risk or an age band's patients are few."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from riskformula import Imputations, LifeTable, RelSurv, RiskformulaWarning

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")

RATE = 0.01
CELLS = pd.MultiIndex.from_product([range(111), [1990, 2030]], names=["age", "year"])
TABLE = LifeTable.from_frame(CELLS.to_frame(index=False).assign(rate=RATE), rate="rate")
# One death every tenth of a year, from 0.05 to 5.95; every fourth patient is old.
DATA = pd.DataFrame(
    {"t": np.arange(60) / 10 + 0.05, "dead": 1, "year": 2000, "age": [75, 50, 50, 50] * 15}
)
STANDARD = {15: 1, 65: 1}


def fit(data=DATA, outcome="t", **options):
    linked = {"lifetable": TABLE, "date": "year", "age": "age", "time_unit": "years"}
    return RelSurv(f"Surv({outcome}, dead == 1) ~ 1", data, **linked, **options).fit()


def loglog_limits(frame, observed, expected):
    reach = stats.norm.ppf(0.975) * frame["std_err"].item() * expected / observed / np.log(observed)
    return observed ** np.exp([-reach, reach]) / expected


def test_individual_weights_take_the_limits_of_weighted_observed_survival():
    result = fit(standard=STANDARD, standardisation="individual")
    # By year 1, 3 of the 15 old and 7 of the 45 young are dead; by year 2, 5 and 15.
    first, second = (12 / 15 + 38 / 45) / 2, (10 / 15 + 30 / 45) / 2
    for frame, observed in [
        (result.summary_frame(times=1), first),
        (result.by_interval([0, 1]), first),
        (result.summary_frame(times=2, given=1), second / first),
    ]:
        assert frame.attrs["method"] == "loglog"
        wanted = loglog_limits(frame, observed, np.exp(-RATE))
        assert_allclose(frame[["lower", "upper"]].iloc[0], wanted)


def test_imputations_keep_those_limits():
    options = {"standard": STANDARD, "standardisation": "individual"}
    alone = fit(**options).summary_frame(times=1)
    combined = fit(Imputations([DATA, DATA]), **options).summary_frame(times=1)
    columns = ["lower", "upper"]
    assert_allclose(combined[columns], alone[columns], atol=0.01)  # t, not the normal


def test_log_limits_warn_of_few_deaths():
    result = fit(estimator="pohar-perme")
    with pytest.warns(RiskformulaWarning, match="Under 10 deaths .* up to year 0.9"):
        result.summary_frame(times=[0.5, 0.9, 2])
    with pytest.warns(RiskformulaWarning, match="Under 10 deaths .* up to year 2.5"):
        result.summary_frame(times=[2.5, 3], given=2)
    result.summary_frame(times=[0, 1])
    fit().summary_frame(times=0.5)


def test_log_limits_warn_of_few_at_risk_at_times_that_were_asked_for():
    result = fit(estimator="pohar-perme")
    with pytest.warns(RiskformulaWarning, match="Under 10 patients are at risk .* at year 5.1"):
        result.summary_frame(times=[5, 5.1])
    assert fit(DATA[:55], estimator="pohar-perme").summary_frame()["at_risk"].iloc[-1] == 5
    fit().summary_frame(times=5.1)


def test_untransformed_limits_warn_of_few_deaths():
    result = fit()
    with pytest.warns(RiskformulaWarning, match="Under 10 deaths .* year 0.9.*method='logit'"):
        result.crude_probabilities([0.9, 2])
    with pytest.warns(RiskformulaWarning, match="Under 10 deaths .*method='log'"):
        result.years_lost(0.9)
    result.crude_probabilities(0.9, method="logit")
    result.crude_probabilities([0, 1, 9])


@pytest.mark.parametrize("kind", ["relative", "crude"])
def test_a_plot_does_not_warn_of_its_ends(kind):
    assert fit(estimator="pohar-perme").plot(kind=kind).figure.axes
    plt.close("all")


def test_direct_standardisation_warns_of_a_small_band():
    with pytest.warns(RiskformulaWarning, match=r"never has 10 patients at risk \(ages 65\+\)"):
        fit(DATA[:36], standard=STANDARD)
    fit(DATA[:37], standard=STANDARD)
    fit(DATA[:36].assign(n=2), standard=STANDARD, weights="n")
    fit(DATA[:36], standard=STANDARD, standardisation="individual")


def test_with_late_entry_a_band_is_small_if_few_are_at_risk_together():
    fit(DATA.assign(start=0.01), "start, t", standard=STANDARD)
    with pytest.warns(RiskformulaWarning, match=r"at risk \(ages 65\+\)"):
        fit(DATA.assign(start=(DATA["t"] - 2).clip(0)), "start, t", standard=STANDARD)


def test_a_headline_says_if_few_are_at_risk():
    def text(data):
        return " ".join(fit(data).summary().as_text().split())

    assert "rests on few patients: 9 still at risk" in text(DATA[:59])
    assert "few patients" not in text(DATA)
