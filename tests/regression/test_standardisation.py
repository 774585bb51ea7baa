"""The influence of a weight on a mean fitted risk, against refits with that weight moved."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP, RiskformulaError
from riskformula.inference.sampling import Samples, Sampling
from riskformula.regression.standardisation import Standardisation

DATA = pd.read_csv(Path(__file__).parents[1] / "reference" / "regression.csv")
COX = "Surv(entry, time, status) ~ x + age + strata(centre) + offset(z / 3)"

pytestmark = pytest.mark.filterwarnings("ignore:Risk does not")


@pytest.mark.parametrize(
    ("formula", "ties", "time"),
    [
        ("y ~ x + age", "efron", None),
        ("count ~ x + age + offset(log(pyears))", "efron", None),
        ("Surv(time, status) ~ x + age", "breslow", 7.0),
        (COX, "efron", 7.5),
    ],
)
def test_influence_is_the_derivative_in_a_weight(formula, ties, time):
    model, rows = RAP(formula, DATA, ties=ties)._regression, np.arange(len(DATA))

    def standardised(weights):
        sampling = Sampling.of_clusters(np.ones(len(rows)), rows, weights, groups="row")
        return Standardisation(model.fit(sampling, ["x"]))

    def total(weights):
        found = standardised(weights)
        return found.mean(found.predictor(time)).sum()

    weights = DATA["pyears"].to_numpy() / 5
    found = standardised(weights)
    influence = found.influence(time, found.slope(found.predictor(time))[:, None], 0)[:, 0]
    steps = 1e-4 * np.eye(len(rows))[::37]
    numerical = [(total(weights + step) - total(weights - step)) / 2e-4 for step in steps]
    assert_allclose(influence[::37], numerical, rtol=1e-5, atol=1e-7)

    other = weights * np.random.default_rng(1).uniform(0.5, 1.5, len(rows))
    times = None if time is None else [time]
    (predictor,) = found.refit(Samples(other[:, None]), np.eye(len(model.design.names)), times)[1]
    assert_allclose(found.mean(predictor).sum(), total(other), rtol=1e-6)


def test_a_subject_counts_once_and_may_not_change():
    whole = DATA[DATA["time"] > 2].assign(id=lambda d: d.index, entry=0)
    split = pd.concat([whole.assign(time=2, status=0), whole.assign(entry=2)], ignore_index=True)

    def standardised(data, groups):
        model = RAP("Surv(entry, time, status) ~ x + age", data)
        return Standardisation(model.fit("robust" if groups else "nonrobust", groups)._regression)

    one, two = standardised(whole, None), standardised(split, "id")
    assert_allclose(*(each.population @ each.mean(each.predictor(9)) for each in (one, two)))
    with pytest.raises(RiskformulaError, match="need fit.groups"):
        standardised(split, None)
    with pytest.raises(RiskformulaError, match="'age' changes over time"):
        standardised(split.assign(age=split["age"] + split["entry"]), "id")
    with pytest.raises(RiskformulaError, match="follow-up runs from 0 to"):
        one.checked_times([5, 1e4])
