"""The bootstrap against R's boot (tests/reference/rap_bootstrap.R); seeds, units and pickling."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from rap_cases import data, fit, reference

from riskformula import RAP, RiskformulaWarning

FROM_BOOT = reference("rap_bootstrap")
LOGISTIC, COX = "death ~ kappa + age", "Surv(futime, death) ~ kappa + age"
BOOTSTRAPS = ["bootstrap", "bootstrap-bca", "bootstrap-parametric"]


def fitted(formula=LOGISTIC):
    return RAP(formula, data("every_40")).fit()


@pytest.mark.parametrize("name", FROM_BOOT["cases"])
def test_limits_agree_with_boot_within_monte_carlo_error(name):
    case = FROM_BOOT["cases"][name]
    result = fit(case)
    for method, expected in case["methods"].items():
        found = result.conf_int(method=method, n_resamples=FROM_BOOT["resamples"], seed=1)
        error_of_difference = np.sqrt(2) * np.array(expected["error"])
        distance = np.abs(found.to_numpy()[0] - expected["limits"]) / error_of_difference
        assert distance.max() < 3, method


@pytest.mark.parametrize("formula", ["death ~ kappa + log(age)", COX])
def test_parametric_bootstrap_nears_fieller_in_a_large_sample(formula):
    result = RAP(formula, data("every_8")).fit()
    options = {"at": {"age": 65}, "n_resamples": 1000, "seed": 1}
    found = result.conf_int(method="bootstrap-parametric", **options)
    expected = result.summary_frame(**options)
    # A 2.5% quantile of 1,000 draws has a Monte Carlo error of 0.085 standard errors.
    assert_allclose(found, expected[["lower", "upper"]], atol=0.3 * expected["std_err"].item())


@pytest.mark.parametrize("formula", [LOGISTIC, COX])
@pytest.mark.parametrize("method", BOOTSTRAPS)
def test_one_seed_gives_one_answer_whatever_the_workers(formula, method):
    def limits(seed, n_jobs):  # A new fit each time, as a result keeps its last refits.
        return fitted(formula).conf_int(method=method, n_resamples=520, seed=seed, n_jobs=n_jobs)

    alone = limits(seed=7, n_jobs=1)
    assert_frame_equal(limits(seed=7, n_jobs=3), alone, check_exact=True)
    assert not limits(seed=8, n_jobs=1).equals(alone)


def test_kept_refits_serve_only_the_same_question():
    formula, result = "death ~ kappa*age", fitted("death ~ kappa*age")
    options = {"method": "bootstrap", "n_resamples": 100, "seed": 1, "at": {"age": 60, "kappa": 1}}
    changes = [{}, {"seed": 2}, {"n_resamples": 120}, {"at": {"age": 70, "kappa": 1}}]
    for change in [*changes, {"method": "bootstrap-parametric"}]:
        options |= change
        assert_frame_equal(result.conf_int(**options), fitted(formula).conf_int(**options))


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first = fitted().summary_frame(method="bootstrap", n_resamples=100)
    again = fitted().summary_frame(method="bootstrap", n_resamples=100, seed=first.attrs["seed"])
    assert_frame_equal(first, again, check_exact=True)


@pytest.mark.parametrize("formula", [LOGISTIC, COX])
def test_jackknife_by_cluster_equals_a_plain_loop(formula):
    frame = data("every_40").assign(centre=lambda d: d.index % 20)
    result = RAP(formula, frame).fit("cluster", groups="centre")
    left_out = [RAP(formula, frame[frame.centre != k]).fit().estimate.item() for k in range(20)]
    pseudo = 20 * result.estimate.item() - 19 * np.array(left_out)
    found = result.summary_frame(method="jackknife")[["jackknife_estimate", "std_err"]]
    assert_allclose(found.iloc[0], [pseudo.mean(), pseudo.std(ddof=1) / np.sqrt(20)], rtol=1e-6)


def test_groups_of_one_subject_are_the_exact_jackknife():
    result = fitted()
    grouped = result.conf_int(method="jackknife-t", jackknife_groups=result.nobs, seed=1)
    assert_allclose(grouped, result.conf_int(method="jackknife-t"), rtol=1e-6)


@pytest.mark.parametrize("method", ["fieller", "jackknife", "bootstrap", "bootstrap-bca"])
def test_splitting_follow_up_changes_nothing_by_subject(method):
    whole = data("every_40").query("futime > 0").assign(id=lambda d: d.index, start=0.0)
    split = whole.loc[whole.index.repeat(2)].astype({"futime": float}).reset_index(drop=True)
    half = split["futime"] / 2
    early = split.index % 2 == 0
    split = split.assign(
        start=half.mask(early, 0), futime=half.where(early, 2 * half), death=split.death * ~early
    )
    one, other = (
        RAP("Surv(start, futime, death) ~ kappa + age", frame).fit("cluster", groups="id")
        for frame in (whole, split)
    )
    assert one.nobs == other.nobs == len(whole)
    options = {"method": method, "n_resamples": 200, "seed": 1}
    assert_allclose(one.summary_frame(**options), other.summary_frame(**options), rtol=1e-5)


def test_failed_refits_are_counted():
    frame = data("every_40").assign(rare=0)
    frame.loc[frame.query("60 < age < 70").groupby("death").head(2).index, "rare"] = 1
    with pytest.warns(RiskformulaWarning, match="of 1,000 resamples failed"):
        found = (
            RAP("death ~ rare + age", frame)
            .fit()
            .summary_frame(method="bootstrap", n_resamples=1000, seed=1)
        )
    # A resample fails when it misses both exposed deaths, or both exposed survivors.
    share = 1 - (1 - np.exp(-2)) ** 2
    assert found.attrs["failed"] == pytest.approx(1000 * share, abs=3 * np.sqrt(1000 * share))


def test_compare_intervals_sets_all_ten_methods_side_by_side():
    table = fitted().compare_intervals(alpha=0.1, n_resamples=200)
    methods = list(table.columns.unique(0))
    assert methods == list(fitted().interval_methods)
    assert len(methods) == 10
    for method in methods:
        alone = fitted().conf_int(0.1, method, n_resamples=200, seed=table.attrs["seed"])
        assert_allclose(table[method][["lower", "upper"]], alone)


@pytest.mark.parametrize("formula", [COX, "death ~ sex + ns(age, df=2)", "death ~ C(sex, Sum)*age"])
def test_results_pickle(formula):
    result = RAP(formula, data("every_8")).fit()
    options = {"method": "bootstrap", "at": {"age": 70}, "n_resamples": 50, "seed": 1}
    unused = pickle.dumps(result)
    expected = result.summary_frame(**options)
    for pickled in (unused, pickle.dumps(result)):
        assert_frame_equal(pickle.loads(pickled).summary_frame(**options), expected)
