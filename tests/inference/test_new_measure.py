"""The manual's new measure, an incidence rate, against figures worked by hand.

cluster   rows (events, years)   d    t    d - R t   R without it
0         (1, 2), (0, 3)         1    5    -1.5      9/15
1         (2, 1), (3, 4)         5    5     2.5      5/15
2         (0, 2), (1, 2)         1    4    -1        9/16
3         (2, 5), (1, 1)         3    6     0        7/14
all                             10   20     R = 1/2
"""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from riskformula.inference.plain import PlainResult
from riskformula.inference.sampling import Sampling

EVENTS = np.array([1.0, 0, 2, 3, 0, 1, 2, 1])
YEARS = np.array([2.0, 3, 1, 4, 2, 2, 5, 1])
CLUSTERS = np.arange(8) // 2
BY_CLUSTER = Sampling.of_clusters(np.ones(8), CLUSTERS)


@pytest.fixture(scope="module")
def manual():
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names


@pytest.fixture
def row(manual):
    def of(sampling, **options):
        estimand = manual["IncidenceRate"](EVENTS, YEARS, sampling)
        return PlainResult("Rate", ["rate"], estimand).summary_frame(**options).loc["rate"]

    return of


def test_it_gets_every_method(manual):
    table = manual["result"].compare_intervals(seed=1).loc["rate"].unstack()
    assert set(table.index) == {"wald", "bootstrap", "bootstrap-bca", "jackknife"}
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert "40 groups of village" in manual["result"].summary().as_text()


def test_the_sandwich_sums_residuals_within_clusters(row):
    found, std_err = row(BY_CLUSTER), np.sqrt(1.5**2 + 2.5**2 + 1) / 20
    assert_allclose(found[["estimate", "std_err"]], [0.5, std_err])
    reach = 1.959963985 * std_err / 0.5
    assert_allclose(found[["lower", "upper"]], 0.5 * np.exp([-reach, reach]))


@pytest.mark.parametrize(
    "sampling", [Sampling(np.ones(8)), Sampling.of_clusters(np.ones(8), np.arange(8))]
)
def test_independent_subjects(row, sampling):
    # The rows' residuals are 0, -1.5, 1.5, 1, -1, 0, -0.5 and 0.5.
    assert_allclose(row(sampling)["std_err"], np.sqrt(7) / 20)


def test_frequencies_add_subjects_and_sampling_weights_do_not(row):
    assert_allclose(row(Sampling(np.full(8, 4.0)))["std_err"], np.sqrt(7) / 40)
    weighted = Sampling.of_clusters(np.ones(8), np.arange(8), np.full(8, 4.0))
    assert_allclose(row(weighted)["std_err"], np.sqrt(7) / 20)


def test_the_jackknife_leaves_out_clusters(row):
    logs = np.log([9 / 15, 5 / 15, 9 / 16, 7 / 14])
    std_err = 0.5 * np.sqrt(3 / 4 * np.sum((logs - logs.mean()) ** 2))
    assert_allclose(row(BY_CLUSTER, method="jackknife")["std_err"], std_err)


def test_the_bootstrap_draws_clusters(row):
    totals = [(1, 5), (5, 5), (1, 4), (3, 6)]
    every_resample = [np.divide(*np.sum(drawn, axis=0)) for drawn in product(totals, repeat=4)]
    found = row(BY_CLUSTER, method="bootstrap", n_resamples=20_000, seed=1, n_jobs=1)
    # The Monte Carlo error is about 0.5%.
    assert_allclose(found["std_err"], np.std(every_resample), rtol=0.02)
