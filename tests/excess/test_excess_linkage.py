"""Where predictions and late entry place the patients in the life table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import ExcessHazard, LifeTable, RelSurv, RiskformulaError, RiskformulaWarning

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")

CELLS = pd.MultiIndex.from_product(
    [range(111), range(1990, 2021), ["female", "male"]], names=["age", "year", "sex"]
).to_frame(index=False)
# Flat within wide blocks, so the years that a patient can expect have a closed form.
CELLS["rate"] = (
    0.01
    * (1 + 4 * (CELLS["age"] >= 70))
    * (1 + (CELLS["year"] < 2000))
    * (1 + (CELLS["sex"] == "male"))
)
TABLE = LifeTable.from_frame(CELLS, rate="rate")


def patients(n=400):
    rng = np.random.default_rng(3)
    day = pd.Timestamp("1992-01-01") + pd.to_timedelta(rng.integers(6000, size=n), "D")
    days, death = rng.integers(45 * 366, 85 * 365, n), rng.exponential(3, n)
    d = pd.DataFrame({"day": day, "born": day - pd.to_timedelta(days, "D"), "year": day.year})
    d = d.assign(age=days // 365.25, sex=rng.integers(1, 3, n), zero=0.0, size=rng.normal(size=n))
    d = d.assign(band=np.where(d["age"] < 65, "young", "old"), centred=(d["age"] - 65) / 10)
    return d.assign(time=np.minimum(death, 5), dead=(death < 5).astype(int))


DATA = patients()
LINK = {"lifetable": TABLE, "date": "day", "birth": "born", "time_unit": "years"}


def fitted(right):
    return ExcessHazard(f"Surv(time, dead) ~ {right}", DATA, bands=[0, 5], **LINK).fit()


def test_at_moves_age_year_and_coded_sex_in_the_life_table():
    at = {"age": [50, 80], "year": [1993, 2005], "sex": [1, 2]}
    lost = fitted("age + year + sex").years_lost(until=3, at=at)
    rates = 0.01 * np.array([4, 2, 2, 1, 20, 10, 10, 5])
    assert_allclose(lost["expected_years"], -np.expm1(-3 * rates) / rates, rtol=1e-4)


@pytest.mark.parametrize("at", [{"band": "old"}, {"centred": 1}])
def test_a_stand_in_for_age_brings_a_warning(at):
    with pytest.warns(RiskformulaWarning, match="each patient's own age"):
        fitted(*at).crude_probabilities([3], at=at)


def test_another_variable_leaves_the_expected_years():
    result = fitted("size")
    lost = result.years_lost(until=3, at={"size": [-1, 1]})
    assert_allclose(lost["expected_years"], result.years_lost(until=3)["expected_years"].iloc[0])


@pytest.mark.parametrize("model", [RelSurv, ExcessHazard])
def test_entry_at_zero_allows_a_death_at_zero(model):
    data = DATA.copy()
    data.loc[:1, ["time", "dead"]] = 0, 1
    plain, entered = (
        model(f"Surv({times}, dead) ~ sex", data, **LINK).fit().summary_frame()
        for times in ("time", "zero, time")
    )
    pd.testing.assert_frame_equal(plain, entered)
    data.loc[0, ["zero", "time"]] = 1
    with pytest.raises(RiskformulaError, match="is not after 'zero' in 1 row"):
        model("Surv(zero, time, dead) ~ sex", data, **LINK).fit()
