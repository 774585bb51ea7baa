"""What R users type from habit gives the model that they mean."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from riskformula import RAP, RiskformulaError, RiskformulaWarning, datasets, read_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def data(flchain):
    d = flchain.iloc[::8]
    return d.assign(grade=(d.flc_grp - 1) // 4)


def estimate(formula, data, **options):
    return RAP(formula, data, **options).fit().estimate


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("death ~ as.character(grade)", "death ~ factor(grade)"),
        ("death ~ ordered(grade)", "death ~ factor(grade)"),
        ("as.logical(death * 3) ~ sex", "death ~ sex"),
        ("Surv(futime, death, type='right') ~ sex", "Surv(futime, death) ~ sex"),
        (
            "Surv(futime, death) ~ kappa + strata(interaction(sex, grade))",
            "Surv(futime, death) ~ kappa + strata(sex, grade)",
        ),
        (
            "death ~ cut(kappa, quantile(kappa), include.lowest=TRUE)",
            "death ~ cut(kappa, quantile(kappa, seq(from=0, to=1, by=0.25)), include.lowest=T)",
        ),
        ("death ~ sex + trunc(-kappa)", "death ~ sex + floor(kappa)"),
    ],
)
def test_spellings_of_one_model(data, typed, plain):
    assert_allclose(estimate(f"{typed} + age", data), estimate(f"{plain} + age", data), rtol=1e-7)


def test_interaction_is_one_level_for_each_combination(data):
    cells = data.assign(cell=data.sex + data.grade.astype(str))
    b = smf.logit("death ~ 0 + cell + age", cells).fit(disp=0).params
    expected = [(b[f"cell[M{grade}]"] - b[f"cell[F{grade}]"]) / b["age"] for grade in range(3)]
    assert_allclose(estimate("death ~ interaction(sex, grade, drop=TRUE) + age", data), expected)


def test_a_count_may_be_constant():
    table = datasets.load("british_doctors")
    fit = smf.glm(
        "deaths + well ~ smoker + age", table.assign(well=100), family=sm.families.Binomial()
    )
    b = fit.fit().params
    with pytest.warns(RiskformulaWarning, match="exceeds the whole span"):
        found = estimate("cbind(deaths, 100) ~ smoker + age", table)
    assert_allclose(found, b["smoker"] / b["age"])


def test_rows_carry_a_factor_s_labels_and_its_values_still_name_them(data):
    formula = 'death ~ factor(grade, labels=c("low", "mid", "top")) * sex + age'
    for level in ("top", 2):
        rows = estimate(formula, data, reference={"grade": level}).index.unique("comparison")
        assert list(rows) == ["low vs top", "mid vs top"]
        frame = RAP(formula, data, exposure="sex").fit().summary_frame(at={"grade": [level]})
        assert list(frame.index) == [("sex", "M vs F", "top")]


def test_a_band_may_be_spelt_as_r_prints_it(data):
    found = estimate('death ~ relevel(cut(kappa, c(0, 4/3, Inf)), "(1.33333,Inf]") + age', data)
    assert list(found.index) == [("kappa", "(0, 1.33333] vs (1.33333, inf]")]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("death ~ d$sex + d$age", "Name the columns alone"),
        ("death ~ sex + age + offset(futime)", r"offset\(log\(futime\)\)"),
        ("Surv(futime, death, type='left') ~ sex + age", "not type="),
        ("death ~ as.Date(sex) + age", r"as\.Date\(\)"),
    ],
)
def test_a_habit_that_cannot_work_gets_the_way_out(data, formula, message):
    with pytest.raises(RiskformulaError, match=message):
        RAP(formula, data).fit()


def test_an_effect_in_each_stratum_as_the_message_spells_it(data):
    found = estimate(
        "Surv(futime, death) ~ high_flc + age + (high_flc + age):factor(sex) + strata(sex)", data
    )
    apart = [estimate("Surv(futime, death) ~ high_flc + age", d) for _, d in data.groupby("sex")]
    assert_allclose(found, np.ravel(apart), rtol=1e-6)


def test_padded_measurements_are_numbers_and_padded_codes_are_levels(data, tmp_path):
    clean = data.assign(n=1 + data.grade)
    padded = {name: clean[name].map("{:04d}".format) for name in ("age", "futime", "flc_grp", "n")}
    clean.assign(**padded).to_csv(tmp_path / "padded.csv", index=False)
    file = read_table(tmp_path / "padded.csv")
    before = file.copy()
    for typed, plain in [
        ("I(flc_grp %in% c(9, 10))", "I(flc_grp > 8)"),
        ("flc_grp", "factor(flc_grp)"),
        ("I(flc_grp == '0010')", "I(flc_grp == 10)"),
    ]:
        with pytest.warns(RiskformulaWarning, match="leading zeros"):
            found = estimate(f"Surv(futime, death) ~ {typed} + age", file, weights="n")
        assert_allclose(found, estimate(f"Surv(futime, death) ~ {plain} + age", clean, weights="n"))
    pd.testing.assert_frame_equal(file, before)
    assert file.attrs == before.attrs


@pytest.mark.parametrize("time", ["exit - entry", "as.numeric(exit - entry)", "span / 1"])
def test_a_difference_of_dates_is_days(data, time):
    entry = pd.to_datetime(data.sample_yr.astype(str) + "-07-01")
    span = pd.to_timedelta(data.futime, "D")
    dated = data.assign(entry=entry, exit=entry + span, span=span)
    found = RAP(f"Surv({time}, death) ~ high_flc + age", dated)._regression.outcome.stop
    assert_allclose(found, np.sort(data.futime))
