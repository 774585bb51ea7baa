"""Words, proportions and codes in an outcome, and codes for unknown in a covariate."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import RAP, RatioCI, RiskformulaError, RiskformulaWarning, datasets
from riskformula.formula.codes import isolated_codes, warn_of_missing_codes
from riskformula.formula.frame import ModelFrame

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")


def table(*levels):
    """The first level has the risks 30% and 10%."""
    rest = len(levels) - 1
    counts = [30, *[70 // rest] * rest, 10, *[90 // rest] * rest]
    return pd.DataFrame({"y": levels * 2, "e": np.repeat([1, 0], len(levels)), "n": counts})


@pytest.mark.parametrize(
    "words",
    [
        "Yes/No", "y/n", "JA/NEIN", "oui/non", "Sí/No", "sim/não", "S/N", "да/нет", "tak/nie",
        "Dead/Alive", "verstorben/lebend", "décédé/vivant", "case/control", "event/censored",
        "1: Yes/2: No", "Stroke/No stroke", "Non-survivor/Survivor", "Not censored/Censored",
        "T/F", "+/-", "1/0", "dead/alive/censored", "Case/Non-case",
    ],
)  # fmt: skip
@pytest.mark.parametrize("dtype", [object, "category"])
def test_plain_words_are_an_outcome(words, dtype):
    levels = words.split("/")
    result = RatioCI("y ~ e", table(*levels).astype({"y": dtype}), weights="n").fit()
    assert result.estimate.iloc[0] == pytest.approx(3)
    assert f"y = {levels[0]!r} (no event: " in result.summary().as_text()


@pytest.mark.parametrize(
    ("levels", "offered"),
    [
        (("Dead", "Alive", "Lost to follow-up"), ["'Dead'"]),
        (("ja", "nein", "unbekannt"), ["'ja'"]),
        (("Died of cancer", "Alive", "Moved away"), ["'Died of cancer'"]),
        (("Relapse", "Alive, well", "Withdrawn"), ["'Relapse'"]),
        (("Yes", "Unknown"), ["'Yes'"]),
        (("nein", "Lost to follow-up"), ["<value>"]),
        (("F", "S"), ["'F'", "'S'"]),
        (("dead", "ill", "well"), ["'dead'"]),
        ((1, 0, 9), ["1"]),
    ],
)
def test_other_levels_are_refused_and_no_wrong_event_is_offered(levels, offered):
    with pytest.raises(RiskformulaError, match="Say which value") as error:
        RatioCI("y ~ e", table(*levels), weights="n")
    examples = str(error.value).split("y == ")[1:]
    assert [example.split(" ~")[0] for example in examples] == offered


@pytest.mark.parametrize(
    ("outcome", "levels", "message"),
    [
        ("y == 'Yes'", ("Yes", "No", "Unknown"), "'Unknown' in 'y' as no event"),
        ("y == 'Yes'", ("Yes", "No", "Don't know"), "know\" in 'y' as no event"),
        ("y == 'Dead'", ("Dead", "Alive", "Lost to follow-up"), "'Lost to follow-up'"),
        ("y != 'No'", ("Yes", "No", "n/a"), "'n/a' in 'y' as an event"),
        ("y == 1", (1, 2, 9), "9 in 'y' as no event"),
    ],
)
def test_an_unknown_outcome_warns(outcome, levels, message):
    with pytest.warns(RiskformulaWarning, match=message):
        RatioCI(f"{outcome} ~ e", table(*levels), weights="n")


def test_the_summary_lists_what_counts_as_no_event():
    data = table("Yes", "No", "Unknown")
    result = RatioCI("y %in% c('Yes', 'Unknown') ~ e", data, weights="n").fit()
    assert "(no event: 'No')" in result.summary().as_text()


def test_those_lost_are_censored_without_a_warning(flchain):
    status = np.where(flchain.death, "Dead", np.where(flchain.index % 9, "Alive", "Lost"))
    result = RAP("Surv(futime, s == 'Dead') ~ high_flc + age", flchain.assign(s=status)).fit()
    assert_allclose(
        result.params, RAP("Surv(futime, death) ~ high_flc + age", flchain).fit().params
    )


def test_a_status_of_one_throughout_warns_unless_it_is_named(flchain):
    dead = flchain.query("death == 1")
    with pytest.warns(RiskformulaWarning, match="1 in every row"):
        RAP("Surv(futime, death) ~ high_flc + age", dead)
    RAP("Surv(futime, death == 1) ~ high_flc + age", dead)


def test_labels_that_put_the_event_at_zero_warn(tmp_path):
    labels = {"y": {0: "dead", 1: "alive"}}
    pyreadstat.write_sav(table(1, 0), tmp_path / "a.sav", variable_value_labels=labels)
    with pytest.warns(RiskformulaWarning, match="'dead' is the label of 0"):
        RatioCI("y ~ e", tmp_path / "a.sav", weights="n")


def test_proportions_give_the_binomial_fit_of_statsmodels():
    doctors = datasets.load("british_doctors").assign(p=lambda d: d.deaths / d.pyears)
    theirs = smf.glm(
        "p ~ smoker + age", doctors, family=sm.families.Binomial(), var_weights=doctors.pyears
    ).fit(tol=1e-13)
    ours = RAP("deaths / pyears ~ smoker + age", doctors, weights="pyears").fit()
    assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse], rtol=1e-6)
    counts = RAP("cbind(deaths, pyears - deaths) ~ smoker + age", doctors).fit()
    assert ours.llf == pytest.approx(counts.llf)


def test_models_warn_of_codes_and_of_ones(flchain):
    with pytest.warns(RiskformulaWarning, match="'g' holds 9"):
        RAP("death ~ high_flc + age + g", flchain.assign(g=np.array([0, 1, 9])[flchain.index % 3]))
    with pytest.warns(RiskformulaWarning, match="1 in every row"):
        RatioCI("death ~ sex", flchain.query("death == 1"))


@given(st.integers(2, 900), st.integers(2, 900), st.floats(0, 1), st.sampled_from([3, 5, 15]))
def test_a_rounded_proportion_gives_its_whole_cases(n1, n0, share, decimals):
    n = np.array([n1, n0])
    cases = np.clip(np.round(n * [share, 0.3]), 1, n - 1)
    data = pd.DataFrame({"p": (cases / n).round(decimals), "n": n, "e": [1, 0]})
    found = RatioCI("p ~ e", data, weights="n").fit().estimate.iloc[0]
    assert found == pytest.approx(cases[0] / n1 / (cases[1] / n0))


def test_proportions_need_their_own_denominators():
    data = pd.DataFrame({"p": [0.33, 0.12], "n": [10, 10], "many": [1234, 999], "e": [1, 0]})
    with pytest.raises(RiskformulaError, match="denominators as weights="):
        RatioCI("p ~ e", data)
    with pytest.raises(RiskformulaError, match=r"first 0\.33 of 10"):
        RatioCI("p ~ e", data, weights="n")
    with pytest.warns(RiskformulaWarning, match="rounded to 2 decimals"):
        RatioCI("p ~ e", data, weights="many")


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(40, 90), -99, 999], [-99, 999]),
        ([*range(18, 46), 99], [99]),
        ([*range(18, 86), 99, 99, 99], [99]),
        ([*range(18, 86), -1, -1, -1], [-1]),
        ([*range(500, 5000, 7), 9998, 9999], [9998, 9999]),
        ([*np.linspace(15, 50, 99), 99.9], [99.9]),
        ([0, 1, 9], [9]),
        ([*range(50, 100)], []),
        ([*range(18, 92), 99], []),
        ([*range(-9, 30)], []),
        ([-1, 0, 1], []),
        ([0, 1, 2, 3, 4, 9], []),
        ([*range(40, 90), 1000], []),
    ],
)
def test_isolated_codes(values, codes):
    assert isolated_codes(np.array(values, float), np.ones(len(values))) == codes


@pytest.mark.parametrize("name", ["flchain", "british_doctors"])
def test_real_columns_hold_no_codes(name):
    for _, column in datasets.load(name).select_dtypes("number").items():
        values = column.dropna().to_numpy(float)
        assert isolated_codes(values, np.ones(len(values))) == []


def test_a_code_warns_unless_the_formula_keeps_it_apart(flchain):
    data = flchain.assign(x=flchain.flc_grp.where(flchain.index % 500 > 0, -99))
    with pytest.warns(RiskformulaWarning, match=r"'x' holds -99 in 16 rows.*\(1 to 10\)"):
        warn_of_missing_codes(ModelFrame("death ~ I(x > 5)", data))
    warn_of_missing_codes(ModelFrame("death ~ factor(x)", data))
    warn_of_missing_codes(ModelFrame("death ~ x + I(x == -99)", data))


def test_a_code_among_few_values_is_a_group_outside_a_regression(flchain):
    data = flchain.assign(stage=np.array([1, 2, 3, 99])[flchain.index % 4])
    assert len(RatioCI("death ~ stage", data).fit().estimate) == 3
    with pytest.warns(RiskformulaWarning, match="'stage' holds 99"):
        warn_of_missing_codes(ModelFrame("death ~ stage + age", data), regression=True)
