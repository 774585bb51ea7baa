"""Six patients, worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import LifeTable, RelSurv

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

# The hazard is 0.01 at age 60, 0.02 at 61 and so on, and twice that from 2002.
CELLS = [
    (age, year, (age - 59) / 100 * (2 if year >= 2002 else 1))
    for age in range(60, 80)
    for year in range(2000, 2006)
]
TABLE = LifeTable.from_frame(pd.DataFrame(CELLS, columns=["age", "year", "rate"]), rate="rate")
SIX = pd.DataFrame(
    {
        "years": [0.5, 0.8, 1.5, 1.5, 2.25, 3.5],
        "dead": [1, 0, 1, 1, 1, 0],
        "age": [60.0, 61.0, 62.0, 63.75, 64.0, 65.0],
        "year": 2000.25,
    }
)


def table(times, **options):
    columns = {"date": "year", "age": "age", "time_unit": "years"}
    model = RelSurv("Surv(years, dead) ~ 1", SIX, lifetable=TABLE, **columns, **options)
    return model.fit().summary_frame(times=times)


def test_event_time_steps():
    # At 0.5, all six are at risk, aged 60, 61, 62, 64, 64 and 65.
    first = (0.01 + 0.02 + 0.03 + 0.05 + 0.05 + 0.06) / 6 * 0.5
    # At 1.5, four are, aged 63, 65, 65 and 66. The censoring at 0.8 makes no step.
    second = (0.04 + 0.06 + 0.06 + 0.07) / 4 * (1.5 - 0.5)
    # At 2.25, two are, aged 66 and 67, and the year is 2002.
    third = 2 * (0.07 + 0.08) / 2 * (2.25 - 1.5)
    steps = [0, 1, 1, 2, 3, 3]
    expected = np.exp(-np.cumsum([0, first, second, third]))[steps]
    breslow = np.exp(-np.cumsum([0, 1 / 6, 2 / 4, 1 / 2]))[steps]
    greenwood = np.sqrt(np.cumsum([0, 1 / (6 * 5), 2 / (4 * 2), 1 / (2 * 1)]))[steps]

    ours = table([0.4, 0.5, 1.4, 1.5, 2.25, 3.5], integration="event-times", observed="breslow")
    assert_allclose(ours["expected"], expected)
    assert_allclose(ours["observed"], breslow)
    assert_allclose(ours["estimate"], breslow / expected)
    assert_allclose(ours["std_err"], breslow * greenwood / expected)
    assert list(ours["at_risk"]) == [6, 6, 4, 4, 2, 1]
    assert list(ours["events"]) == [0, 1, 1, 3, 4, 4]


def test_exact_ederer_ii():
    to_birthday = (0.01 + 0.02 + 0.03 + 0.04 + 0.05 + 0.06) / 6 * 0.25
    to_death = (0.01 + 0.02 + 0.03 + 0.05 + 0.05 + 0.06) / 6 * 0.25
    to_censoring = (0.02 + 0.03 + 0.05 + 0.05 + 0.06) / 5 * 0.3
    to_one_year = (0.03 + 0.05 + 0.05 + 0.06) / 4 * 0.2
    expected = np.exp(-(to_birthday + to_death + to_censoring + to_one_year))
    assert_allclose(table([1])["estimate"], 5 / 6 / expected)


def test_actuarial_years():
    # Year 1: 6 enter, 1 is censored, 1 dies. Year 2: 4 enter, 2 die. Year 3: 2 enter, 1 dies.
    survival = np.cumprod([1 - 1 / 5.5, 1 - 2 / 4, 1 - 1 / 2])
    greenwood = np.sqrt(np.cumsum([1 / (5.5 * 4.5), 2 / (4 * 2), 1 / (2 * 1)]))
    expected = table([1, 2, 3])["expected"]

    ours = table([1, 2, 3], observed="actuarial")
    assert_allclose(ours["observed"], survival)
    assert_allclose(ours["estimate"], survival / expected)
    assert_allclose(ours["std_err"], survival * greenwood / expected)


def test_actuarial_survival_is_linear_within_a_year():
    ours = table([0.25, 1.5], observed="actuarial")
    assert_allclose(ours["observed"], [1 - 0.25 / 5.5, 4.5 / 5.5 * (1 - 0.5 * 2 / 4)])


def test_actuarial_half_years():
    # A death at 0.5 or 1.5 falls into the interval that starts there.
    ours = table([0.5, 1, 1.5, 2], observed="actuarial", actuarial_width=0.5)
    assert_allclose(ours["observed"], np.cumprod([1, 1 - 1 / 5.5, 1, 1 - 2 / 4]))
