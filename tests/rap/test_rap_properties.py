"""What must not change a RAP."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from riskformula import RAP

seeds = st.integers(0, 2**32 - 1)
outcomes = st.sampled_from(["ill", "visits", "Surv(time, ill)"])
age_terms = st.sampled_from(["{0}", "{0} + I({0}^2)"])
few = settings(max_examples=6)
AT = {"age": [55, 62]}


def cohort(seed, size=300):
    rng = np.random.default_rng(seed)
    level, age = rng.integers(3, size=size), rng.integers(40, 81, size)
    rate = np.exp(0.08 * (age - 65) + 0.2 * level)
    time = rng.exponential(1 / rate)
    return pd.DataFrame(
        {
            "dose": np.array(["a", "b", "c"])[level],
            "sex": rng.choice(["F", "M"], size),
            "age": age,
            "ill": (time < 1).astype(int),
            "time": np.ceil(20 * time.clip(max=1)),
            "visits": rng.poisson(rate),
            "n": rng.integers(0, 4, size),
        }
    )


def assert_same(one, other, methods=("fieller",), scale=1, **options):
    for method in methods:
        first, second = (r.summary_frame(method=method, **options) for r in (one, other))
        assert first.index.equals(second.index)
        assert_allclose(
            first.astype(float) * scale, second.astype(float), rtol=1e-5, atol=1e-6, err_msg=method
        )


@few
@given(seeds, outcomes, st.sampled_from(["Sum", "Helmert", "Diff", "Poly"]))
def test_contrast_coding(seed, outcome, coding):
    frame = cohort(seed)
    plain = RAP(f"{outcome} ~ dose*age + sex*age", frame).fit()
    coded = RAP(f"{outcome} ~ C(dose, {coding})*age + C(sex, {coding})*age", frame).fit()
    assert_same(plain, coded, at=AT)


@few
@given(seeds, outcomes, age_terms, st.integers(1, 100), st.sampled_from([0.01, 1, 10]))
def test_centring_and_scaling(seed, outcome, terms, centre, scale):
    plain, centred = (
        RAP(f"{outcome} ~ dose*({terms.format(age)})", cohort(seed)).fit()
        for age in ("age", f"I((age - {centre}) / {scale})")
    )
    assert_same(plain, centred, at=AT)


@few
@given(seeds, outcomes, st.sampled_from(["age", "log(age)", "ns(age, df=2)"]))
def test_row_order(seed, outcome, age):
    frame = cohort(seed)
    one, other = (
        RAP(f"{outcome} ~ dose*sex + {age}", rows).fit()
        for rows in (frame, frame.sample(frac=1, random_state=seed))
    )
    assert_same(one, other, ["delta"], at=AT)


@few
@given(seeds, outcomes, st.sampled_from(["nonrobust", "robust"]))
def test_frequencies_equal_repeated_rows(seed, outcome, cov_type):
    frame, formula = cohort(seed, 120), f"{outcome} ~ sex + age"
    counted = RAP(formula, frame, weights="n").fit(cov_type)
    repeated = RAP(formula, frame.loc[frame.index.repeat(frame.n)]).fit(cov_type)
    assert counted.nobs == repeated.nobs == frame.n.sum()
    assert_allclose(counted.llf, repeated.llf)
    other = "profile" if cov_type == "nonrobust" else "jackknife-t"
    assert_same(counted, repeated, ["fieller-t", other])


def test_frequencies_set_the_default_ages_and_knots():
    frame, formula = cohort(1).assign(n=lambda d: 1 + 3 * (d.age > 65)), "ill ~ sex + ns(age, df=3)"
    repeated = frame.loc[frame.index.repeat(frame.n)]
    assert_same(RAP(formula, frame, weights="n").fit(), RAP(formula, repeated).fit())


def test_counts_equal_single_rows():
    frame = cohort(1)
    table = frame.groupby(["dose", "age"], as_index=False).ill.agg(["sum", "size"])
    counted = RAP("cbind(sum, size - sum) ~ dose + age", table).fit()
    single = RAP("ill ~ dose + age", frame).fit()
    assert_same(counted, single, ["fieller-t", "profile", "jackknife-t"])


def test_age_in_days_gives_days():
    frame, formula = cohort(1), "Surv(time, ill) ~ dose + age"
    years, days = (RAP(formula, frame.assign(age=frame.age * k)).fit() for k in (1, 365.25))
    assert_same(years, days, ["fieller", "profile", "jackknife"], scale=365.25)


def test_the_frame_is_left_as_it_was():
    frame = cohort(1).assign(age=lambda d: d.age.mask(d.index == 5))
    before = frame.copy()
    result = RAP("ill ~ dose + log(age)", frame, weights="n", reference={"dose": "b"}).fit()
    result.summary()
    assert_frame_equal(frame, before)
