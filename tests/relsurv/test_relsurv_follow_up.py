"""Follow-up between dates, in completed units, cut at a horizon, and ending at diagnosis."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import LifeTable, RelSurv, RiskformulaError, RiskformulaWarning, datasets

pytestmark = pytest.mark.filterwarnings("error")

US = LifeTable.from_frame(datasets.load("lifetable_us"))
RNG = np.random.default_rng(5)
PATIENTS = pd.DataFrame(
    {
        "dx": pd.Timestamp("1990-01-01") + pd.to_timedelta(RNG.integers(0, 3652, 400), "D"),
        "t": RNG.integers(1, 5000, 400),
        "dead": RNG.integers(0, 2, 400),
        "age": RNG.uniform(40, 70, 400),
        "sex": "male",
    }
).assign(exit=lambda d: d.dx + pd.to_timedelta(d.t, "D"))


def fit(data=PATIENTS, times="t", **options):
    defaults = {"lifetable": US, "date": "dx", "time_unit": "days", "age": "age"}
    return RelSurv(f"Surv({times}, dead) ~ 1", data, **defaults | options).fit()


@pytest.mark.parametrize("unit", ["days", "years"])
@pytest.mark.parametrize("layout", [None, "%Y%m%d", "%d.%m.%Y"])
def test_dates_count_from_diagnosis(unit, layout):
    data = PATIENTS.assign(t=PATIENTS.t.mask(PATIENTS.index == 0, 0))
    data = data.assign(exit=data.dx + pd.to_timedelta(data.t, "D"))
    wanted = fit(data).summary_frame()
    if layout:
        data = data.assign(dx=data.dx.dt.strftime(layout), exit=data.exit.dt.strftime(layout))
    result = fit(data, "dx, exit", time_unit=unit)
    assert_allclose(result.summary_frame(), wanted)
    assert "time since diagnosis" in result.summary().as_text()


@pytest.mark.parametrize("estimator", ["ederer2", "pohar-perme"])
def test_entry_on_one_day_is_a_period(estimator):
    warnings.filterwarnings("ignore", "Under 10 deaths")
    eve = pd.Timestamp("1995-12-31")
    data = PATIENTS[(PATIENTS.exit > eve)].assign(entry=eve)
    found = fit(data, "entry, exit", estimator=estimator).summary_frame(times=[1, 5])
    wanted = fit(period=(1996, 2020), estimator=estimator).summary_frame(times=[1, 5])
    assert_allclose(found, wanted)


def test_exit_before_diagnosis_is_refused():
    with pytest.raises(RiskformulaError, match="'dx' comes before the diagnosis 'exit'"):
        fit(times="exit, dx", date="exit")


@pytest.mark.parametrize("estimator", ["ederer2", "ederer1", "hakulinen", "pohar-perme"])
@pytest.mark.parametrize(("cut", "year"), [(365, 1), (730, 2), (1825, 5), (1826, 5), (3652, 10)])
def test_a_cut_in_days_reaches_its_year(cut, year, estimator):
    def at(end):
        data = PATIENTS.assign(
            dead=PATIENTS.dead * (PATIENTS.t <= cut), t=PATIENTS.t.mask(PATIENTS.t >= cut, end)
        )
        options = {"estimator": estimator, "closing_date": "2020"}
        return fit(data, **options).summary_frame(times=year)

    assert_allclose(at(cut), at(cut + 30))


def test_the_cut_is_no_withdrawal_in_the_last_actuarial_interval():
    whole = PATIENTS[PATIENTS.t != 1826]  # One who is lost on that very day looks like the rest.
    cut = whole.assign(dead=whole.dead * (whole.t <= 1826), t=whole.t.clip(upper=1826))
    found, wanted = (fit(data, observed="actuarial") for data in (cut, whole))
    assert_allclose(found.summary_frame(times=5), wanted.summary_frame(times=5))
    assert "1826 days counts as 5 years" in found.summary().as_text()


def test_an_earlier_cut_does_not():
    data = PATIENTS.assign(dead=PATIENTS.dead * (PATIENTS.t < 1820), t=PATIENTS.t.clip(upper=1820))
    assert fit(data).summary_frame(times=5)["estimate"].isna().all()


@pytest.mark.parametrize(
    ("time", "unit", "word", "half"),
    [
        (PATIENTS.t // 30.4375, "months", "months", 0.5),
        (PATIENTS.t // 365.25, "years", "years", 0.5),
        (PATIENTS.t // 30.4375 / 12, "years", "months", 0.0417),
        (PATIENTS.t // 30.4375 * 30, "days", "months", 15),
    ],
)
def test_completed_units_warn_until_the_half_is_added(time, unit, word, half):
    with pytest.warns(RiskformulaWarning, match=rf"completed {word}.*Surv\(t \+ {half},"):
        fit(PATIENTS.assign(t=time), time_unit=unit)
    assert fit(PATIENTS.assign(t=time), f"t + {half}", time_unit=unit).nobs == 400


def test_a_period_without_diagnoses_says_so():
    with pytest.warns(RiskformulaWarning, match="No one was diagnosed in the period 2000-01-01"):
        fit(period=(2000, 2001))
    assert fit(period=(1999, 2001)).nobs > 0


def test_many_deaths_at_diagnosis_warn():
    def at_once(n):
        first = PATIENTS.index < n
        return PATIENTS.assign(t=PATIENTS.t.mask(first, 0), dead=PATIENTS.dead.mask(first, 1))

    with pytest.warns(RiskformulaWarning, match=r"20 patients \(5.0%\).*death-certificate-only"):
        fit(at_once(20))
    assert fit(at_once(3)).nobs == 400
