"""RelSurv against R's survival and relsurv; tests/reference/relsurv.R makes the figures."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import LifeTable, RelSurv, datasets

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "relsurv.json").read_text())
COHORT = pd.read_csv(REFERENCE / "relsurv.csv")
US = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
TIMES = np.array(R["days"]) / 365.25


def fit(right="1", time="days", **options):
    data = COHORT.assign(months=np.ceil(COHORT["days"] / 365.25 * 12))
    formula = f"Surv({time}, dead) ~ {right}"
    return RelSurv(
        formula, data, lifetable=US, date="diagnosis", birth="birth", time_unit=time, **options
    ).fit()


def by_month(method=None, **options):
    """Whole months give many tied deaths."""
    times = np.array(R["months"]) / 12
    return fit(time="months", **options).summary_frame(times=times, method=method)


def test_kaplan_meier_and_greenwood():
    ours, theirs = by_month(), R["kaplan_meier"]
    assert_allclose(ours["observed"], theirs["surv"], rtol=1e-10)
    assert_allclose(ours["std_err"] * ours["expected"], theirs["std.err"], rtol=1e-10)
    assert list(ours["at_risk"]) == theirs["n.risk"]
    assert list(ours["events"]) == list(np.cumsum(theirs["n.event"]))


@pytest.mark.parametrize("observed", R["observed"])
def test_survival_from_the_cumulative_hazard(observed):
    assert_allclose(by_month(observed=observed)["observed"], R["observed"][observed], rtol=1e-10)


@pytest.mark.parametrize("method", R["limits"])
def test_limits_are_those_of_survfit_over_expected_survival(method):
    ours = by_month(method)
    for side, theirs in R["limits"][method].items():
        assert_allclose(ours[side] * ours["expected"], theirs, rtol=1e-10)


@pytest.mark.parametrize("estimator", R["expected"])
def test_expected_survival_against_survexp(estimator):
    ours = fit(estimator=estimator).summary_frame(times=TIMES)
    assert_allclose(ours["expected"], R["expected"][estimator], rtol=1e-9)


def test_pohar_perme_against_rs_surv():
    ours, theirs = fit(estimator="pohar-perme").summary_frame(times=TIMES), R["pohar_perme"]
    # relsurv approximates the integral in steps of a day.
    assert_allclose(ours["estimate"], theirs["estimate"], rtol=2e-4)
    assert_allclose(ours["std_err"] / ours["estimate"], theirs["log_std_err"], rtol=1e-3)


@pytest.mark.parametrize("right", R["graffeo"])
def test_graffeo_against_rs_diff(right):
    ours, theirs = fit(right).test_groups(), R["graffeo"][right]
    assert ours["df"] == theirs["df"]
    # rs.diff holds the weights still for a day at a time.
    assert ours["statistic"] == pytest.approx(theirs["statistic"], rel=1e-3)
    assert np.log(ours["p_value"]) == pytest.approx(np.log(theirs["p_value"]), rel=1e-3)
