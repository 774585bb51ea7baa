"""A large model keeps its design compact. That must change no number, warning or error."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

from riskformula import RAP, RiskformulaError
from riskformula.formula.compact import CompactMatrix
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame
from riskformula.regression import fitting, risk_sets


def cohort(size=1500, centres=7):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        {
            "e": rng.integers(2, size=size),
            "age": rng.uniform(40, 80, size),
            "year": rng.integers(1995, 2005, size),
            "centre": [f"c{code}" for code in rng.integers(centres, size=size)],
            "stage": rng.choice(list("abcd"), size),
            "sex": rng.choice(["f", "m"], size),
            "start": rng.uniform(0, 3, size),
            "n": rng.integers(1, 4, size),
        }
    )
    eta = 0.5 * data["e"] + 0.05 * (data["age"] - 60) + 0.4 * (data["stage"] == "c")
    time = rng.exponential(10 / np.exp(eta))
    return data.assign(t=np.ceil(10 * (data["start"] + time.clip(0, 8))) / 10, d=1 * (time < 8))


@pytest.mark.parametrize("baseline", [False, True])
@pytest.mark.parametrize(
    "terms",
    [
        "centre",
        "0 + centre + age",
        "e + centre*stage + ns(age, 3)",
        "stage + stage:centre + centre:age + sex",
        "sex:stage + cut(age, c(0, 50, 60, 70, 90)) + age:e + factor(year)",
        "C(stage, contr.sum) + centre + e:stage",
    ],
)
def test_the_compact_matrix_is_the_design_matrix(terms, baseline):
    frame = ModelFrame(
        f"d ~ {terms}", cohort(300), reference={"centre": "c3"} if "centre" in terms else None
    )
    design, rows = (
        Design(frame, baseline=baseline),
        np.random.default_rng(1).integers(300, size=400),
    )
    compact = design.compact(rows)
    assert compact.indicators.nnz
    assert_array_equal(np.asarray(compact), design.matrix()[rows])


def outcome_of(formula, data, **options):
    """The likelihood's design, and all that a user sees."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = RAP(formula, data, **options)
        result, robust = model.fit(), model.fit(cov_type="robust")
        frames = [
            result.summary_frame(),
            robust.summary_frame(),
            result.summary_frame(method="profile"),
            result.test_linear_age(),
        ]
        if "start" not in formula:
            frames.append(result.summary_frame(method="bootstrap", n_resamples=40, seed=1))
        if "Surv" in formula:
            frames.append(result.test_proportional_hazards())
    numbers = [frame.select_dtypes(float).to_numpy().ravel() for frame in frames]
    design = result._regression.regression.likelihood.design
    return design, np.concatenate([*numbers, [result.llf]]), [str(w.message) for w in caught]


@pytest.mark.parametrize(
    ("formula", "options", "stays_compact"),
    [
        ("Surv(t, d) ~ e + age + year + centre + stage", {}, True),
        ("Surv(t, d) ~ e + age", {"ties": "breslow"}, True),
        ("Surv(start, t, d) ~ e + age + centre + strata(stage) + offset(n/9)", {}, True),
        ("Surv(t, d) ~ e + age + centre + strata(year, stage, sex, n)", {"weights": "n"}, True),
        ("d ~ e + age + year + centre*stage", {"weights": "n"}, True),
        ("d ~ 0 + centre + e + age", {"link": "cloglog", "exposure": "e"}, True),
        ("d ~ e + age + centre + offset(log(t))", {}, True),
        ("Surv(t, d) ~ e + age + centre + I(centre == 'c3')", {}, False),
        ("Surv(t, d) ~ e + age + centre + I(year/10) + strata(year)", {}, False),
        ("Surv(t, d) ~ e + age + stage + strata(stage)", {}, False),
        ("d ~ e + age + year + I(year^2) + centre", {}, False),
    ],
)
def test_compact_and_plain_fits_agree(monkeypatch, formula, options, stays_compact):
    _, expected, messages = outcome_of(formula, cohort(), **options)
    monkeypatch.setattr(fitting, "LEAST_COMPACT_CELLS", 1)
    monkeypatch.setattr(risk_sets, "_BLOCK_CELLS", 200)
    design, found, said = outcome_of(formula, cohort(), **options)
    assert isinstance(design, CompactMatrix) == stays_compact
    assert_allclose(found, expected, rtol=1e-6)
    assert said == messages


@pytest.mark.parametrize("outcome", ["Surv(t, d)", "d"])
def test_a_compact_fit_finds_separation(monkeypatch, outcome):
    data = cohort()
    data.loc[data["centre"] == "c4", "d"] = 0
    formula = f"{outcome} ~ e + age + centre"
    expected = RAP(formula, data[data["centre"] != "c4"]).fit().summary_frame()
    monkeypatch.setattr(fitting, "LEAST_COMPACT_CELLS", 1)
    with pytest.warns(UserWarning, match="Separation: 'centre'"):
        assert_allclose(RAP(formula, data).fit().summary_frame(), expected, rtol=1e-6)
    with pytest.raises(RiskformulaError, match="Separation: 'centre'"):
        RAP(formula, data, exposure="centre").fit()


def test_a_compact_fit_agrees_with_statsmodels(monkeypatch):
    monkeypatch.setattr(fitting, "LEAST_COMPACT_CELLS", 1)
    data, terms = cohort(), "e + age + centre + stage"
    for outcome, theirs in [
        ("d", smf.logit(f"d ~ {terms}", data).fit(disp=0)),
        ("Surv(t, d)", smf.phreg(f"t ~ {terms}", data, status="d", ties="efron").fit()),
    ]:
        result = RAP(f"{outcome} ~ {terms}", data).fit()
        ours = result._regression.regression.coefficients
        assert_allclose(np.sort(ours.values), np.sort(theirs.params), rtol=1e-7)
        assert_allclose(np.sort(ours.std_err), np.sort(theirs.bse), rtol=1e-7)


@pytest.mark.parametrize("outcome", ["Surv(t, d)", "d"])
def test_a_wide_factor_is_never_formed(outcome):
    size, centres = 40_000, 200
    model = RAP(f"{outcome} ~ e + age + centre", cohort(size, centres))
    tracemalloc.start()
    model.fit().summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * size * centres / 2


@pytest.mark.parametrize("shape", [(0, 20), (700,), (511, 16), (512, 16), (1739, 33), (600, 501)])
@pytest.mark.parametrize("order", [1, -1])
def test_running_sums_in_blocks_are_the_plain_ones(shape, order):
    values = np.random.default_rng(1).random(shape)[::order]
    expected = values.cumsum(axis=0)
    risk_sets._running_sums(values)
    np.testing.assert_allclose(values, expected, rtol=1e-13)
