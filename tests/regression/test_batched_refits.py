"""Every batched refit equals a statsmodels fit to the resample, written out row by row."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

from riskformula import RAP
from riskformula.inference.plans import Bootstrap, Jackknife
from riskformula.inference.resampling import Resampling, draw_counts
from riskformula.regression.functions import Simulation
from riskformula.regression.newton import undetermined

DATA = pd.read_csv(Path(__file__).parents[1] / "reference" / "regression.csv")
DATA = DATA.sort_values("time", ignore_index=True)  # as a Cox regression holds its rows
LINKS = {"logit": "Logit", "probit": "Probit", "cloglog": "CLogLog", "log": "Log"}
COX = ["efron", "breslow", "efron stratified", "breslow stratified"]
THREE = Resampling.of(3, 1, 1, False)
KINDS = [*LINKS, "poisson", *COX]

pytestmark = pytest.mark.filterwarnings("ignore:The Log link function", "ignore:Risk does not")


def regression_of(kind, data, terms=("x", "age"), groups=None, weights=None):
    right = " + ".join(terms)
    if kind in LINKS:
        formula, options = f"y ~ {right}", {"link": kind}
    elif kind == "poisson":
        formula, options = f"count ~ {right} + offset(log(pyears))", {}
    elif "stratified" in kind:
        formula = f"Surv(entry, time, status) ~ {right} + strata(centre) + offset(z / 3)"
        options = {"ties": kind.split()[0]}
    else:
        formula, options = f"Surv(time, status) ~ {right}", {"ties": kind}
    return RAP(formula, data, weights=weights, **options).fit(groups=groups)._regression.regression


def refit_counts(regression, counts):
    return regression.refitter(regression.patterns.sampling.samples(counts))


def statsmodels_fit(kind, rows, terms=("x", "age")):
    design = rows[list(terms)].to_numpy(float)
    if kind in COX:
        extra = {}
        if "stratified" in kind:  # PHReg counts a subject as at risk at the time of entry.
            extra = {"entry": rows["entry"] + 0.5, "strata": rows["centre"], "offset": rows.z / 3}
        extra = {key: column.to_numpy() for key, column in extra.items()}
        time, status = rows["time"].to_numpy(), rows["status"].to_numpy()
        return sm.PHReg(time, design, status, ties=kind.split()[0], **extra).fit().params
    design = np.column_stack([np.ones(len(rows)), design])
    if kind == "poisson":
        model = sm.GLM(rows["count"], design, sm.families.Poisson(), exposure=rows["pyears"])
    else:
        link = getattr(sm.families.links, LINKS[kind])()
        model = sm.GLM(rows["y"], design, sm.families.Binomial(link))
    start = -1.5 * np.eye(design.shape[1])[0] if kind == "log" else None
    return model.fit(start_params=start, tol=1e-12).params.to_numpy()


def written_out(regression, data, counts):
    """The rows of a resample that holds `counts` of each pattern or cluster."""
    if regression.sampling.members is None:
        data = data.iloc[np.unique(regression.patterns.of_row, return_index=True)[1]]
    else:
        counts = counts[regression.sampling.members.indices]
    return data.iloc[np.repeat(np.arange(len(data)), counts.astype(int))]


def assert_same_fit(regression, beta, expected, columns=slice(None)):
    """To a ten-thousandth of a standard error."""
    errors = np.sqrt(
        np.diag(regression.basis @ regression.inverse_information @ regression.basis.T)
    )[columns]
    assert_allclose((regression.basis @ beta)[columns] / errors, expected / errors, 0, 1e-4)


def assert_refits(kind, regression, found, resamples):
    assert found.converged.all()
    assert not found.flat.any()
    for beta, rows in zip(found.beta, resamples, strict=True):
        assert_same_fit(regression, beta, statsmodels_fit(kind, rows))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"groups": "family"}, {"weights": "freq"}], ids=str)
def test_bootstrap(kind, options):
    regression = regression_of(kind, DATA, **options)
    subjects = regression.patterns.sampling
    found = regression.refitter(Bootstrap(subjects, THREE)(range(3), np.random.default_rng(1)))
    counts = draw_counts(subjects.sizes, 3, np.random.default_rng(1))
    units = 330 if not options else DATA.freq.sum() if "weights" in options else 60
    assert_array_equal(counts.sum(axis=0), units)
    assert_refits(kind, regression, found, [written_out(regression, DATA, c) for c in counts.T])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("groups", [None, "family"])
def test_jackknife(kind, groups):
    regression = regression_of(kind, DATA, groups=groups)
    found = regression.refitter(Jackknife(regression.patterns.sampling)(range(20, 22), None))
    if groups is None:
        resamples = [DATA.drop(np.argmax(regression.patterns.of_row == k)) for k in range(20, 22)]
    else:
        resamples = [DATA[DATA["family"] != k] for k in np.unique(DATA["family"])[20:22]]
    assert_refits(kind, regression, found, resamples)


def test_grouped_jackknife():
    regression = regression_of("logit", DATA)
    plan = Jackknife(regression.patterns.sampling, 4)
    plan.shuffled = regression.patterns.of_row
    found = regression.refitter(plan(range(4), None))
    assert_refits("logit", regression, found, [DATA[DATA.index % 4 != k] for k in range(4)])


@pytest.mark.parametrize("kind", LINKS)
def test_parametric_bootstrap_of_cases(kind):
    regression = regression_of(kind, DATA)
    bootstrap = Simulation(regression, THREE)
    patterns = written_out(regression, DATA, np.ones(len(regression.patterns.likelihood.y)))
    both = pd.concat([patterns.assign(y=1), patterns.assign(y=0)], ignore_index=True)
    counts = bootstrap.draw(np.random.default_rng(1), 3).weights.astype(int)
    assert_array_equal(counts.sum(axis=0), len(DATA))
    found = bootstrap.refitter(bootstrap(range(3), np.random.default_rng(1)))
    assert_refits(kind, regression, found, [both.loc[both.index.repeat(c)] for c in counts.T])


def test_parametric_bootstrap_of_counts():
    data = DATA.drop_duplicates(["x", "age", "pyears"])
    regression = regression_of("poisson", data)
    rows = written_out(regression, data, np.ones(len(data)))
    intercept, x, age = statsmodels_fit("poisson", data)
    mean = rows["pyears"] * np.exp(intercept + x * rows["x"] + age * rows["age"])
    counts = np.random.default_rng(1).poisson(mean, (3, len(rows)))
    plan = Simulation(regression, THREE)
    found = plan.refitter(plan(range(3), np.random.default_rng(1)))
    assert_refits("poisson", regression, found, [rows.assign(count=c) for c in counts])


@pytest.mark.parametrize("kind", COX)
def test_parametric_cox_draws_have_the_moments_of_the_score(kind):
    # Under the model the score has mean zero, and the information for its variance.
    regression, size = regression_of(kind, DATA.assign(time=DATA.entry + DATA.wave)), 1500
    bootstrap = Simulation(regression, THREE)
    samples = bootstrap.draw(np.random.default_rng(1), size)
    scores = samples.shift @ np.linalg.cholesky(regression.inverse_information)
    assert_allclose(scores.mean(axis=0), 0, atol=3.5 / np.sqrt(size))
    assert_allclose(np.cov(scores.T), np.eye(2), atol=3.5 * np.sqrt(2 / size))

    few = samples.take(np.arange(5))
    found = bootstrap.refitter(few)
    left = regression.patterns.likelihood.score(found.beta, few) + few.shift
    assert found.converged.all()
    assert_allclose(left @ np.linalg.cholesky(regression.inverse_information), 0, atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("groups", [None, "row"])
def test_resamples_that_lose_a_rare_level_or_its_events(kind, groups):
    terms = ("x", "age", "rare")
    event = DATA["y" if kind in LINKS else "count" if kind == "poisson" else "status"] > 0
    young = (DATA["age"] < 55) & (DATA["time"] > 5)
    cases, others = DATA.index[event & young][:1], DATA.index[~event & young][:5]
    data = DATA.assign(rare=DATA.index.isin([*cases, *others]).astype(int), row=DATA.index)
    regression = regression_of(kind, data, terms, groups)
    unit = regression.patterns.of_row if groups is None else regression.sampling.members.indices
    resamples = [data.drop([*cases, *others]), data.drop(cases), data.drop(others[:1])]
    counts = [np.bincount(unit[rows.index], minlength=unit.max() + 1) for rows in resamples]
    found = refit_counts(regression, np.column_stack(counts).astype(float))

    assert found.converged.all()
    open_ = undetermined(regression.basis, found.flat)
    assert open_[:, -1].tolist() == [True, True, False]
    assert not open_[:, :-1].any()
    # At its limit, a level without events has no risk and drops out of the likelihood.
    without = statsmodels_fit(kind, resamples[0])
    assert_same_fit(regression, found.beta[0], without, slice(-1))
    assert_same_fit(regression, found.beta[1], without, slice(-1))
    assert_same_fit(regression, found.beta[2], statsmodels_fit(kind, resamples[2], terms))


def test_resample_whose_exposed_are_never_at_risk():
    data = DATA.assign(x=DATA.index % 2)
    late = data[(data.x == 1) & (data.time > 5)]
    kept = [late.index[late.status == status][0] for status in (0, 1)]
    data.loc[(data.x == 1) & ~data.index.isin(kept), ["time", "status"]] = 0
    data = data.sort_values("time")
    at_risk = data.index.get_indexer(kept)
    regression = regression_of("efron", data)
    subjects, pattern = regression.patterns.sampling, regression.patterns.of_row
    counts = subjects.sizes - np.bincount(pattern[at_risk], minlength=len(subjects.sizes))
    found = refit_counts(regression, counts[:, None])
    assert undetermined(regression.basis, found.flat).tolist() == [[True, False]]


@pytest.mark.parametrize("kind", ["logit", "probit", "cloglog"])
def test_exactly_the_separated_resamples_fail(kind):
    data = DATA.iloc[:120].assign(x=0)
    data.loc[[*data.index[data.y == 1][:2], *data.index[data.y == 0][:2]], "x"] = 1
    regression = regression_of(kind, data)
    subjects = regression.patterns.sampling
    counts = draw_counts(subjects.sizes, 200, np.random.default_rng(1))
    found = refit_counts(regression, counts)
    failed = ~found.converged | undetermined(regression.basis, found.flat)[:, 1]
    resamples = [written_out(regression, data, c) for c in counts.T]
    assert failed.tolist() == [rows.y[rows.x == 1].nunique() < 2 for rows in resamples]
    assert 20 < failed.sum() < 100
    for k in np.flatnonzero(~failed)[:10]:
        assert_same_fit(regression, found.beta[k], statsmodels_fit(kind, resamples[k]))


@pytest.mark.parametrize("kind", COX)
@pytest.mark.parametrize("rounded", [False, True])
def test_cox_refits_that_start_from_their_own_information(kind, rounded):
    rng = np.random.default_rng(1)
    data = DATA.sample(2500, replace=True, random_state=1)
    data["time"] += rng.integers(40, size=len(data))
    if rounded:  # so that rows share their exponentials
        data = data.assign(x=data["x"].round(), age=data["age"].round(-1), z=data["z"].round())
    data = data.sort_values("time", ignore_index=True)
    regression = regression_of(kind, data)
    refitter, subjects = regression.refitter, regression.patterns.sampling
    counts = draw_counts(subjects.sizes, 2, rng)
    samples = subjects.samples(counts)
    found = refitter(samples)
    assert_refits(kind, regression, found, [written_out(regression, data, c) for c in counts.T])
    exact = refitter.likelihood.information(found.beta, samples)
    assert_allclose(refitter.derivatives(found.beta, samples)[1], exact, atol=0.02 * exact.max())


@pytest.mark.parametrize("at_once", [1, 25, 2**21])
def test_a_batch_is_drawn_as_its_resamples_are_one_by_one(monkeypatch, at_once):
    monkeypatch.setattr("riskformula.inference.resampling._DRAWS_AT_ONCE", at_once)
    kinds, rng = np.array([0, 0, 0, 1, 3, 3, 4, 4, 4, 4, 4]), np.random.default_rng(1)
    expected = [np.bincount(kinds[rng.integers(11, size=11)], minlength=5) for _ in range(7)]
    found = draw_counts(np.array([3.0, 1, 0, 2, 5]), 7, np.random.default_rng(1))
    assert_array_equal(found.T, expected)
