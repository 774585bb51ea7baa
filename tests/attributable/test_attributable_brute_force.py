"""Every measure and its error, against one prediction per subset and all permutations."""

from functools import cache
from math import comb

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import attributable_by_subset as plain
from scipy.special import expit

from riskformula import AttributableRisk

pytestmark = pytest.mark.filterwarnings("ignore:.*(protective|raises the risk|its lowest value)")
designs = pytest.mark.parametrize("design", ["cohort", "case-control"])


def measured(size=240):
    rng = np.random.default_rng(2)
    age = rng.uniform(40, 80, size)
    bmi = rng.normal(24 + age / 20, 4)
    a, b = rng.binomial(1, age / 130), rng.binomial(1, 0.4, size)
    d = rng.binomial(1, expit(-6 + 0.9 * a + 0.7 * b + 0.1 * bmi + 0.03 * age))
    n = rng.integers(1, 4, size)
    return pd.DataFrame({"a": a, "b": b, "bmi": bmi, "age": age, "d": d, "n": n})


COUNTS, MEASURED = plain.study(), measured()
LEVELS = {"a": 0, "b": 0, "smoke": "never"}
LOWEST = {"a": 0, "b": 0, "bmi": MEASURED.bmi.min()}
NEVER = {"smoke": "never"}
# The formula's data, its targets, and the reference= that asks for them.
MODELS = {
    "d ~ a + b + smoke + strata(c)": (COUNTS, LEVELS, NEVER),
    "d ~ a + b + smoke + c": (COUNTS, LEVELS, NEVER),
    "d ~ a*b + smoke*c": (COUNTS, LEVELS, NEVER),
    "d ~ a*b*smoke + c": (COUNTS, LEVELS, NEVER),
    "d ~ c + C(smoke) + a:c + a + b:smoke": (COUNTS, LEVELS | {"smoke": "current"}, None),
    "d ~ a + b + bmi + age": (MEASURED, LOWEST, None),
    "d ~ a*age + b*bmi": (MEASURED, LOWEST | {"bmi": 25}, {"bmi": 25}),
    "d ~ I(a*b) + a + b + np.log(bmi) + I(bmi*age/100)": (
        MEASURED,
        LOWEST | {"bmi": 22},
        {"bmi": 22},
    ),
}


@cache
def remaining(formula, design):
    data, targets, _ = MODELS[formula]
    if "strata" in formula:
        return plain.by_counting(data, targets, ["c"], design)
    return plain.by_regression(formula, data, targets, design)


def assert_agrees(result, values, data, design):
    estimate, std_err = plain.with_errors(values, data, design)
    frame = result.summary_frame()
    assert_allclose(frame.estimate, estimate, rtol=1e-7)
    assert_allclose(frame.std_err, std_err, rtol=1e-6)


@designs
@pytest.mark.parametrize("formula", MODELS)
@pytest.mark.parametrize(
    ("measure", "shape", "ordered"),
    [
        *((name, [2, 0, 1], False) for name in ("adjusted", "joint", "sequential", "extra")),
        ("prevented", [0, 2], False),
        ("partial", [2, 0, 1], False),
        ("partial", [[2, 0], 1], False),
        ("partial", [1, [0, 2]], True),
    ],
)
def test_measures(formula, design, measure, shape, ordered):
    data, targets, reference = MODELS[formula]
    names = np.array(list(targets))
    if "strata" in formula and measure == "prevented":
        shape = [0, 2, 1]  # A variable that is no exposure would make it a regression.
    exposure = [names[i].tolist() for i in shape]
    options = {"exposure": exposure, "measure": measure, "design": design, "ordered": ordered}
    result = AttributableRisk(formula, data, weights="n", reference=reference, **options).fit()
    values = plain.measure(remaining(formula, design), measure, exposure, ordered)
    assert_agrees(result, values, data, design)
    if measure != "joint":
        assert list(result.estimate.index) == next(plain.orders(exposure, ordered=True))


@designs
@pytest.mark.parametrize("formula", ["d ~ a + b + strata(c, smoke)", "d ~ a*c + b + smoke"])
def test_preventable_fraction(formula, design):
    data, targets = COUNTS.assign(a=1 - COUNTS.a, b=1 - COUNTS.b), {"a": 1, "b": 1}
    if "strata" in formula:
        left = plain.by_counting(data, targets, ["c", "smoke"], design)
    else:
        left = plain.by_regression(formula, data, targets, design)
    result = AttributableRisk(
        formula, data, exposure=["a", "b"], measure="preventable", design=design, weights="n"
    ).fit()
    assert_agrees(result, plain.measure(left, "preventable", ["a", "b"]), data, design)


@designs
@pytest.mark.parametrize("ordered", [False, True])
def test_three_groups_of_unequal_size(design, ordered):
    data = MEASURED.assign(e=np.arange(len(MEASURED)) % 2, f=np.arange(len(MEASURED)) % 3 // 2)
    formula, exposure = "d ~ a*e + b*f + bmi + age", [["e", "b", "age"], "bmi", ["f", "a"]]
    targets = LOWEST | {"e": 0, "f": 0, "age": data.age.min()}
    left = plain.by_regression(formula, data, targets, design)
    options = {"exposure": exposure, "measure": "partial", "design": design, "ordered": ordered}
    result = AttributableRisk(formula, data, weights="n", **options).fit()
    assert_agrees(result, plain.measure(left, "partial", exposure, ordered), data, design)


@designs
@pytest.mark.parametrize("formula", ["d ~ a + b + smoke + strata(c)", "d ~ a*b + smoke*c"])
def test_cbind(formula, design):
    wide = COUNTS.pivot(index=["a", "b", "smoke", "c"], columns="d", values="n").fillna(0)
    wide = wide.rename(columns={0: "well", 1: "ill"}).reset_index()
    result = AttributableRisk(
        formula.replace("d ~", "cbind(ill, well) ~"),
        wide,
        exposure=list(LEVELS),
        measure="partial",
        design=design,
        reference=NEVER,
    ).fit()
    values = plain.measure(remaining(formula, design), "partial", list(LEVELS))
    assert_agrees(result, values, COUNTS, design)
    assert result.nobs == COUNTS.n.sum()


def test_limits_on_each_scale():
    result = AttributableRisk("d ~ a", COUNTS, weights="n").fit()
    left = plain.by_counting(COUNTS, {"a": 0}, [], "cohort")
    (ar,), (error,) = plain.with_errors(plain.measure(left, "adjusted", ["a"]), COUNTS, "cohort")
    reach = np.array([-1, 1]) * 1.644853627 * error
    expected = {
        "delta": ar + reach,
        "log": 1 - (1 - ar) * np.exp(-reach / (1 - ar)),
        "logit": expit(np.log(ar / (1 - ar)) + reach / (ar * (1 - ar))),
    }
    for method, limits in expected.items():
        assert_allclose(result.conf_int(0.1, method).iloc[0], limits, rtol=1e-6)


@designs
def test_sampled_orders_keep_within_their_monte_carlo_error(design):
    """The exact value takes all 65,536 subsets, which 40 patterns of exposure make affordable."""
    k, rng = 16, np.random.default_rng(3)
    names = [f"e{i}" for i in range(k)]
    x = rng.binomial(1, 0.4, (40, k))
    ill = rng.binomial(500, expit(-3 + x @ np.linspace(0.1, 0.8, k)))
    data = pd.DataFrame(x, columns=names).assign(ill=ill, well=500 - ill)
    fit = sm.GLM(data[["ill", "well"]], sm.add_constant(x), sm.families.Binomial()).fit()
    intercept, slopes = fit.params.iloc[0], fit.params.to_numpy()[1:]
    masks = np.arange(2**k)
    removed = masks[:, None] >> np.arange(k) & 1
    drop = removed @ (x * slopes).T
    if design == "cohort":
        left = 500 * expit(intercept + x @ slopes - drop).sum(axis=1) / ill.sum()
    else:
        left = np.exp(-drop) @ ill / ill.sum()
    chance, exact = np.array([1 / (k * comb(k - 1, size)) for size in range(k)]), []
    for i in range(k):
        before = masks[removed[:, i] == 0]
        exact.append(chance[removed[before].sum(axis=1)] @ (left[before] - left[before + 2**i]))

    formula = "cbind(ill, well) ~ " + " + ".join(names)
    model = AttributableRisk(formula, data, exposure=names, measure="partial", design=design)
    frames = [model.fit(seed=seed).summary_frame() for seed in range(4)]
    z = np.array([(frame.estimate - exact) / frame.monte_carlo_error for frame in frames])
    assert np.abs(z).max() < 4
    assert 0.8 < np.sqrt(np.mean(z**2)) < 1.2  # Neither too small an error nor too large.
    assert frames[0].estimate.sum() == pytest.approx(1 - left[-1])
    assert model.fit(seed=0).estimate.equals(frames[0].estimate)


@designs
@pytest.mark.parametrize(
    ("term", "plainly"),
    [
        ("scale(bmi)", "bmi"),
        ("I(bmi - mean(bmi))", "bmi"),
        ("I(bmi / bmi.max())", "bmi"),
        ("poly(bmi, 2)", "bmi + I(bmi**2)"),
        ("bs(bmi, df=4)", f"bs(bmi, knots=[{MEASURED.bmi.repeat(MEASURED.n).median()}])"),
    ],
)
def test_transforms_keep_their_constants_when_the_exposure_is_removed(term, plainly, design):
    left = plain.by_regression(f"d ~ {plainly} + age", MEASURED, {"bmi": LOWEST["bmi"]}, design)
    result = AttributableRisk(f"d ~ {term} + age", MEASURED, design=design, weights="n").fit()
    assert_agrees(result, plain.measure(left, "adjusted", ["bmi"]), MEASURED, design)
