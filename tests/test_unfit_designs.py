"""Designs that a model does not fit draw a warning, and their ordinary neighbours none."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from statsmodels.discrete.conditional_models import ConditionalLogit

from riskformula import (
    RAP,
    Accuracy,
    AttributableRisk,
    Misclassification,
    RatioCI,
    RiskformulaError,
    RiskformulaWarning,
)
from riskformula.ratio.homogeneity import score_test
from riskformula.ratio.tables import Tables

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")


def warns(pattern):
    return pytest.warns(RiskformulaWarning, match=pattern)


def matched_study(sets=60, size=2, exposed=0.4, seed=1):
    """One case in each set, chosen with an odds ratio of 2 for e."""
    rng = np.random.default_rng(seed)
    e, age = rng.random((sets, size)) < exposed, rng.uniform(40, 70, (sets, size))
    chosen = (np.log(2) * e + 0.08 * age + rng.gumbel(size=e.shape)).argmax(axis=1)
    columns = {"case": np.eye(size, dtype=int)[chosen], "e": e * 1, "age": age}
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return frame.assign(set=np.repeat(np.arange(sets), size))


@pytest.fixture(scope="module")
def cohort(flchain):
    rows = flchain.iloc[::4].reset_index(drop=True)
    entry = rows["age"] + rows.index % 12 / 12
    years = (rows["futime"] + 1) / 365.25
    return rows.assign(entry=entry, exit=entry + years, years=years, id=rows.index)


@pytest.mark.parametrize(
    "times", ["entry, exit", "entry * 365.25, exit * 365.25", "entry - 50, exit - 50", "exit"]
)
def test_age_near_the_time_scale(cohort, times):
    with warns("time scale"):
        RAP(f"Surv({times}, death) ~ high_flc + age", cohort)


@pytest.mark.parametrize("times", ["years", "futime", "id % 9, id % 9 + years"])
def test_other_time_scales_are_quiet(cohort, times):
    assert RAP(f"Surv({times}, death) ~ high_flc + age", cohort).fit().estimate.iloc[0] > 0


def test_a_flat_age_slope_names_matching():
    study = matched_study().assign(age=lambda d: 40 + d["set"] % 30)
    with warns("does not clearly rise.*matched"):
        RAP("case ~ e + age", study).fit().summary_frame()


def test_a_rap_beyond_the_span_of_ages():
    table = pd.DataFrame({"e": [0, 0, 1, 1], "age": [50, 55, 50, 55]})
    risk = special.expit(-3 + table["e"] + 0.05 * (table["age"] - 50))
    table["ill"] = (risk * 1e6).round()
    with warns(r"span of the observed ages \(50 to 55\)"):
        found = RAP("cbind(ill, 1000000 - ill) ~ e + age", table).fit().estimate
    assert found.iloc[0] == pytest.approx(20, rel=1e-3)


def test_matching_on_age_is_seen_where_adjustment_gives_age_a_slope():
    rng = np.random.default_rng(2)
    case, age = np.tile([1, 0], 1000), np.repeat(rng.integers(40, 80, 1000), 2)
    study = pd.DataFrame({"case": case, "age": age, "e": rng.binomial(1, 0.3 + 0.1 * case)})
    study["x"] = rng.normal(case - 0.1 * age)
    with warns("alike in 'age'.*matched"):
        RAP("case ~ e + age + x", study).fit().summary_frame()


@pytest.mark.parametrize(
    ("left", "family"), [("case", None), ("case", "poisson"), ("Surv(1, case)", None)]
)
def test_a_dummy_for_each_set(left, family):
    model = RAP(f"{left} ~ e + age + factor(set)", matched_study(size=3), family=family)
    with warns("matched study: 'factor"):
        model.fit(cov_type="robust")


def test_dummies_made_by_hand_double_the_conditional_coefficients():
    study = matched_study()
    dummies = pd.get_dummies(study["set"], prefix="s", drop_first=True, dtype=int)
    with warns("matched study"):
        biased = RAP(f"case ~ e + age + {' + '.join(dummies)}", study.join(dummies)).fit()
    advised = RAP("Surv(1, case) ~ e + age + strata(set)", study).fit().params
    right = ConditionalLogit(study["case"], study[["e", "age"]], groups=study["set"])
    np.testing.assert_allclose(advised, right.fit(method="newton", disp=0).params, rtol=1e-5)
    np.testing.assert_allclose(biased.params[["e", "age"]], 2 * advised, rtol=1e-5)


def test_many_large_levels_are_quiet(cohort):
    assert RAP("death ~ high_flc + age + factor(id % 20)", cohort).fit().estimate.iloc[0] > 0


@pytest.mark.parametrize(
    ("model", "right", "options"),
    [
        (RAP, "e + age", {}),
        (AttributableRisk, "e + age", {"design": "case-control"}),
        (AttributableRisk, "e", {"design": "case-control"}),
    ],
)
def test_no_error_recommends_a_dummy_for_each_set(model, right, options):
    with pytest.raises(RiskformulaError, match="matched") as error:
        model(f"case ~ {right} + strata(set)", matched_study(), **options).fit()
    assert "factor(" not in str(error.value)


def test_whittemores_estimate_is_biased_over_matched_sets():
    study = matched_study(sets=20_000, size=5, exposed=0.1)
    study = study[study.eval("(1 - e) * (1 - case)").groupby(study["set"]).transform("any")]
    with warns("matched study.*biased downwards"):
        found = AttributableRisk("case ~ e + strata(set)", study, design="case-control").fit()
    frame = found.summary_frame().iloc[0]
    assert frame["upper"] < study.query("case == 1")["e"].mean() * (1 - 1 / 2)


def test_groups_with_a_model_based_variance(cohort):
    model = RAP("death ~ high_flc + age", pd.concat([cohort] * 2))
    with warns("cov_type='cluster'"):
        ignored = model.fit(groups="id")
    np.testing.assert_allclose(ignored.bse, model.fit().bse)
    assert (model.fit("cluster", "id").bse > 1.3 * ignored.bse).all()


def test_groups_that_are_one_subjects_follow_up_are_quiet(cohort):
    first = cohort.assign(start=0, stop=cohort["years"] / 2, death=0)
    split = pd.concat([first, cohort.assign(start=first["stop"], stop=cohort["years"])])
    found = RAP("Surv(start, stop, death) ~ high_flc + age", split).fit(groups="id")
    whole = RAP("Surv(years, death) ~ high_flc + age", cohort).fit(groups="id")
    np.testing.assert_allclose(found.bse, whole.bse)


def test_poisson_for_a_yes_or_no_outcome(cohort):
    formula = "death ~ high_flc + age"
    model = RAP(formula, cohort, family="poisson")
    with warns("robust"):
        plain = model.fit()
    with warns("robust"):
        RAP.from_results(smf.poisson(formula, cohort).fit(disp=0))
    assert (model.fit("robust").bse < plain.bse).all()
    RAP.from_results(smf.poisson(formula, cohort).fit(disp=0, cov_type="HC0"))
    RAP(f"{formula} + offset(log(years))", cohort).fit()


@pytest.mark.parametrize("measure", ["joint", "partial", "sequential", "extra"])
def test_a_measure_for_several_exposures_with_the_default_one(cohort, measure):
    formula = "death ~ high_flc + sex + age"
    with warns("only 'high_flc' is removed.*'sex', 'age'.*exposure="):
        default = AttributableRisk(formula, cohort, measure=measure).fit()
    named = AttributableRisk(formula, cohort, measure=measure, exposure="high_flc").fit()
    pd.testing.assert_series_equal(default.estimate, named.estimate)


def test_the_summary_does_not_act_on_homogeneity_over_sparse_strata():
    study = matched_study(sets=400)
    study = study[study.groupby("set")["e"].transform("nunique") == 2]
    result = RatioCI("case ~ e + strata(set)", study, measure="odds").fit()
    with warns("too sparse"):
        assert result.test_homogeneity()["p_value"].iloc[0] < 0.05
    text = " ".join(result.summary().as_text().split())
    assert "too sparse to test" in text
    assert "seem to differ" not in text


@pytest.mark.parametrize(("strata", "size"), [(100, 2), (100, 10), (20, 25), (4, 100)])
def test_homogeneity_holds_its_level_where_it_is_trusted(strata, size):
    rng, n = np.random.default_rng(3), np.full(strata, float(size))
    draws = rng.binomial(size, [[[6 / 13]], [[0.3]]], (2, 300, strata)).astype(float)
    tests = [score_test(Tables(a=a, n1=n, b=b, n0=n), "odds") for a, b in zip(*draws, strict=True)]
    statistic, df, sparse = np.transpose(tests)
    assert np.mean((special.chdtrc(df, statistic) < 0.05) & (sparse == 0)) < 0.09
    assert sparse.mean() == (size <= 10)


TABLE = pd.DataFrame({"d": [1, 1, 0, 0], "e": [1, 0, 1, 0], "n": [45, 94, 257, 945]})


def corrected(sensitivity, specificity, model=RatioCI, **options):
    errors = Misclassification(exposure=Accuracy(sensitivity, specificity))
    return model("d ~ e", TABLE, weights="n", misclassification=errors, **options).fit()


@given(st.floats(0.7, 0.76), st.sampled_from([RatioCI, AttributableRisk]))
def test_draws_that_the_data_rule_out_are_counted(lowest, model):
    specificity = stats.uniform(lowest, 1 - lowest)
    with warns("The data rule out|resamples failed") as said:
        summary = corrected(0.9, specificity, model).summary(method="bootstrap", seed=1, n_jobs=1)
    # False positives cannot outnumber the controls who were measured as exposed.
    share, found = specificity.cdf(945 / 1202), summary.frame.attrs["ruled_out"]
    assert abs(found - 2000 * share) < 4 * np.sqrt(2000 * share * (1 - share))
    assert any(f"rule out {found} of 2,000" in str(each.message) for each in said)
    assert f"rule out {found} draws" in " ".join(summary.as_text().split())


def test_the_delta_method_warns_where_it_is_too_narrow():
    rate = stats.trapezoid(0.4, 0.8, 0.75, 0.25)
    with warns("rule out"), warns("too narrow.*1.12 to 5.67"):
        corrected(rate, rate, measure="odds").summary_frame()


@pytest.mark.parametrize("model", [RatioCI, AttributableRisk])
def test_well_known_error_rates_are_quiet(model):
    result = corrected(stats.beta(90, 10), stats.beta(190, 10), model)
    delta, drawn = result.summary_frame(), result.summary_frame(method="bootstrap", seed=1)
    assert drawn.attrs["ruled_out"] == 0
    np.testing.assert_allclose(delta["upper"], drawn["upper"], rtol=0.1)


def test_a_measurement_taken_for_levels_draws_a_warning():
    data = pd.DataFrame({"dose": np.arange(120) % 12 / 4, "y": np.arange(120) % 5 == 0})
    with pytest.warns(RiskformulaWarning, match="12 values of 'dose' is taken for a level"):
        RatioCI("y ~ dose", data)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RiskformulaWarning)
        RatioCI("y ~ factor(dose)", data)
