"""Every model under every design, and what must hold between the designs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import riskformula as rf
from riskformula import Imputations, RiskformulaError, RiskformulaWarning, Survey, datasets

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")


def simulated(n=1200):
    rng = np.random.default_rng(3)
    d = pd.DataFrame({"set": np.arange(n) // 4, "age": rng.uniform(50, 80, n)})
    d = d.assign(psu=d["set"] % 3, stratum=d["set"] // 20, x=rng.integers(2, size=n))
    d = d.assign(village=d["set"] // 5, z=rng.normal(size=n), year=rng.integers(1995, 2000, n))
    d = d.assign(sex=rng.choice(["female", "male"], n), w=rng.uniform(1, 4, n // 4).repeat(4))
    death = rng.exponential(12 * np.exp(-0.7 * d["x"] - 0.06 * (d["age"] - 65)))
    d = d.assign(time=np.minimum(death, 8), dead=(death < 8).astype(int))
    for i in range(15):  # Jackknife replicates, with each stratum as one cluster
        d[f"r{i}"] = d["w"] * (d["stratum"] != i) * 15 / 14
    return d


DATA = simulated()
TABLE = rf.LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
REGISTRY = {"lifetable": TABLE, "date": "year", "age": "age", "time_unit": "years"}
COX, RATE = "Surv(time, dead) ~ x + age", "dead ~ x + offset(log(time))"
MODELS = {
    "rap logistic": (rf.RAP, "dead ~ x + age", {}),
    "rap curved": (rf.RAP, "Surv(time, dead) ~ x + log(age)", {}),
    "rap matched": (rf.RAP, "dead ~ x + age", {"matched": "set"}),
    "risk ratio": (rf.RatioCI, "dead ~ x", {}),
    "difference over strata": (rf.RatioCI, "dead ~ x + strata(sex)", {"measure": "difference"}),
    "rate ratio": (rf.RatioCI, RATE, {"measure": "rate"}),
    "standardised": (rf.RatioCI, "dead ~ x + age", {}),
    "standardised at times": (rf.RatioCI, COX, {"measure": "difference"}),
    "kaplan-meier": (rf.RatioCI, "Surv(time, dead) ~ x", {}),
    "hazard ratio": (rf.RatioCI, COX, {"measure": "hazard"}),
    "fraction": (rf.AttributableRisk, "dead ~ x + strata(sex)", {}),
    "fraction, logistic": (rf.AttributableRisk, "dead ~ x + age", {}),
    "fraction, case-control": (rf.AttributableRisk, "dead ~ x + age", {"design": "case-control"}),
    "fraction, Poisson": (rf.AttributableRisk, f"{RATE} + age", {}),
    "fraction over time": (rf.AttributableRisk, COX, {}),
    "relative survival": (rf.RelSurv, "Surv(time, dead) ~ x", REGISTRY),
    "excess hazard": (rf.ExcessHazard, COX, REGISTRY | {"df": 2}),
    "net survival": (rf.RelSurv, "Surv(time, dead) ~ 1", REGISTRY | {"estimator": "pohar-perme"}),
}
COMPLEX = Survey("w", strata="stratum", clusters="psu")
REPLICATES = Survey("w", replicates=[f"r{i}" for i in range(15)], replicate_type="jk1")


def imputed(data, copies=3):
    rngs = map(np.random.default_rng, range(copies))
    gaps = data.index % 10 == 0
    return [data.assign(x=data["x"].mask(gaps, r.integers(2, size=len(data)))) for r in rngs]


def fit(model, data=DATA, groups=None, **design):
    kind, formula, arguments = MODELS[model]
    made = kind(formula, data, **arguments, **design)
    return made.fit() if groups is None else made.fit(cov_type="cluster", groups=groups)


def rows(result):
    return {"at": {"age": 60}} if getattr(result, "modifiers", None) else {}


def table(result, **options):
    return result.summary_frame(**options, **rows(result)).iloc[:, :4]


DESIGNS = {
    "clusters": {"groups": "village"},
    "subset": {"subset": "z > -1.5"},
    "weights": {"survey": Survey("w")},
    "complex": {"survey": COMPLEX, "subset": "z > -1.5"},
    "replicates": {"survey": REPLICATES},
    "imputations": {"data": Imputations(imputed(DATA))},
    "imputed survey": {"data": Imputations(imputed(DATA)), "survey": COMPLEX},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("model", MODELS)
def test_every_model_takes_every_design(model, design):
    """The designs are ignorable here, so each must give about the plain answer."""
    result, plain = fit(model, **DESIGNS[design]), table(fit(model))
    found = table(result)
    assert found.index.equals(plain.index)
    assert (np.abs(found["estimate"] - plain["estimate"]) < 2 * plain["std_err"]).all()
    assert (found["std_err"] / plain["std_err"]).between(0.5, 2).all()
    assert found["estimate"].between(found["lower"], found["upper"]).all()
    text = str(result.summary(**rows(result)))
    assert ("Design effect" in text) == ("survey" in DESIGNS[design])
    assert ("Rubin's rules" in text) == ("data" in DESIGNS[design])


@pytest.mark.parametrize("model", MODELS)
def test_a_survey_s_resampling_agrees_with_its_linearisation(model):
    result = fit(model, survey=COMPLEX)
    linear = table(result)["std_err"]
    assert_allclose(table(result, method="jackknife", n_jobs=1)["std_err"], linear, rtol=0.05)
    drawn = table(result, method="bootstrap", n_resamples=400, seed=1, n_jobs=1)
    assert_allclose(drawn["std_err"], linear, rtol=0.15)
    by_stratum = table(fit(model, survey=Survey("w", clusters="stratum")))["std_err"]
    assert_allclose(table(fit(model, survey=REPLICATES))["std_err"], by_stratum, rtol=0.05)


PROPERTY = settings(max_examples=17, deadline=None, derandomize=True)


@PROPERTY
@given(st.sampled_from(list(MODELS)), st.floats(-8, 8))
def test_the_scale_of_the_weights_changes_nothing(model, power):
    scaled = fit(model, DATA.assign(w=DATA["w"] * 10**power), survey=COMPLEX)
    assert_allclose(table(scaled), table(fit(model, survey=COMPLEX)), rtol=1e-6)


@PROPERTY
@given(st.sampled_from(list(MODELS)), st.integers(2, 4))
def test_identical_imputations_give_the_single_fit(model, copies):
    found, single = table(fit(model, Imputations([DATA] * copies))), table(fit(model))
    assert_allclose(found.iloc[:, :2], single.iloc[:, :2], rtol=1e-8)


@PROPERTY
@given(st.sampled_from(list(MODELS)), st.floats(-2, -1))
def test_a_subset_equals_zero_weights_outside_it(model, least):
    zeroed = fit(model, DATA.assign(w=DATA["w"] * (DATA["z"] > least)), survey=COMPLEX)
    assert_allclose(table(zeroed), table(fit(model, survey=COMPLEX, subset=f"z > {least}")))


@pytest.mark.parametrize("model", ["rap logistic", "standardised at times", "relative survival"])
def test_an_imputed_result_plots_and_saves(model, tmp_path):
    result = fit(model, Imputations(imputed(DATA)))
    result.save(tmp_path / "report.html")
    assert "Rubin" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(RiskformulaError, match="Rubin's rules combine"):
        result.summary_frame(method="bootstrap")


def test_nothing_of_one_imputation_passes_for_the_whole():
    result = fit("rap logistic", Imputations(imputed(DATA)))
    assert_allclose(result.params, np.mean([each.params for each in result.imputations], axis=0))
    assert result.estimate.item() == pytest.approx(result.params["x"] / result.params["age"])
    assert np.log(result.ratios()["estimate"].item()) == pytest.approx(result.params["x"])
    with pytest.raises(RiskformulaError, match="not combined"):
        _ = result.llf
    same = fit("hazard ratio", Imputations([DATA, DATA])).test_proportional_hazards()
    assert_allclose(same["p_value"], fit("hazard ratio").test_proportional_hazards()["p_value"])


def test_knots_are_common_to_the_imputations():
    frames = [DATA.assign(z=DATA["z"] + shift * (DATA.index < 600)) for shift in (0, 1)]
    middle = pd.concat(frames)["z"].median()
    learned, fixed = (
        rf.RAP(f"dead ~ x + age + I(z > {cut})", Imputations(frames)).fit().params
        for cut in ("median(z)", middle)
    )
    assert_allclose(learned, fixed)


def test_a_long_table_without_imputations_warns():
    long = pd.concat(dict(enumerate(imputed(DATA), 1)), names=[".imp"]).reset_index(level=0)
    with pytest.warns(RiskformulaWarning, match="numbers imputations"):
        fit("risk ratio", long)
