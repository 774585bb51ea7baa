"""Six subjects: two reference ones, two exposed ones (risk a), two a year older (risk b).

    time 1: all six at risk, S = 2(1 + a + b); an exposed and an older subject fail, E = a + b.
    time 2: one of each kind at risk, S = 1 + a + b; the reference subject fails.

The likelihood is symmetric in a and b, so both equal one r at the maximum. With risks p = (r, r)/S
of picking the exposed and the older kind, each factor adds diag(p) - pp' to the information.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP

SIX = pd.DataFrame(
    {
        "time": [1, 1, 1, 2, 2, 3],
        "status": [1, 1, 0, 1, 0, 0],
        "x": [1, 0, 0, 0, 1, 0],
        "age": [50, 51, 50, 50, 50, 51],
    }
)
FORMULA = "Surv(time, status) ~ x + age"

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")


def information(p):
    return p * np.eye(2) - p**2


def test_breslow():
    # L = ab / (4 (1 + a + b)^3). The score 1 - 3r/(1 + 2r) is zero at r = 1, so L = 1/108.
    # The information is 3 (I/3 - 1/9) = [[2, -1], [-1, 2]] / 3.
    result = RAP(FORMULA, SIX, ties="breslow").fit()
    assert_allclose(result.params, [0, 0], atol=1e-12)
    assert result.llf == pytest.approx(-np.log(108))
    assert_allclose(result.cov_params(), [[2, 1], [1, 2]])


def test_breslow_sandwich():
    # The hazard steps by 2/6, then 1/3, and the mean covariate is m = (1/3, 1/3) at both times.
    # A subject's score is (status - cumulative hazard) (covariates - m).
    residuals = np.array([2, 2, -1, 1, -2, -2]) / 3
    scores = residuals[:, None] * (np.column_stack([SIX["x"], SIX["age"] - 50]) - 1 / 3)
    influence = scores @ [[2, 1], [1, 2]]
    result = RAP(FORMULA, SIX, ties="breslow").fit("robust")
    assert_allclose(result.cov_params(), influence.T @ influence)


def test_efron():
    # The second tied event divides by S - E/2 = 2 + 3(a + b)/2, so
    # L = ab / (2 (1 + a + b)^2 (2 + 3(a + b)/2)). The score 1 - 2r/(1 + 2r) - 3r/(4 + 6r) is zero
    # where 6r^2 - 3r - 4 = 0.
    r = (3 + np.sqrt(105)) / 12
    result = RAP(FORMULA, SIX).fit()
    assert_allclose(result.params, np.log([r, r]))
    assert result.llf == pytest.approx(np.log(r**2 / (2 * (1 + 2 * r) ** 2 * (2 + 3 * r))))
    total = 2 * information(r / (1 + 2 * r)) + information(3 * r / (4 + 6 * r))
    assert_allclose(result.cov_params(), np.linalg.inv(total))
    assert result.estimate.item() == pytest.approx(1)  # The exposure is worth one year.


def test_entry_at_an_event_time_misses_that_event():
    # The reference subject who fails at time 2 now enters at time 1, so
    # L = ab / ((1 + 2a + 2b)^2 (1 + a + b)). The score 1 - 4r/(1 + 4r) - r/(1 + 2r) is zero
    # where 4r^2 - r - 1 = 0.
    r = (1 + np.sqrt(17)) / 8
    late = SIX.assign(entry=[0, 0, 0, 1, 0, 0])
    result = RAP("Surv(entry, time, status) ~ x + age", late, ties="breslow").fit()
    assert_allclose(result.params, np.log([r, r]))
    assert result.llf == pytest.approx(np.log(r**2 / ((1 + 4 * r) ** 2 * (1 + 2 * r))))
