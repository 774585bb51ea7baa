"""The shapes of data, bad input, and what a reader sees."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from riskformula import (
    Accuracy,
    Misclassification,
    RatioCI,
    RiskformulaError,
    RiskformulaWarning,
    datasets,
)
from riskformula.cli import main

COUNTS = pd.DataFrame({"arm": ["a", "b", "c"], "ill": [12, 11, 0], "well": [188, 39, 20]})
CELLS = COUNTS.melt("arm", value_name="n").assign(event=lambda d: d.variable == "ill")
SUBJECTS = CELLS.loc[CELLS.index.repeat(CELLS.n)]


def words(summary):
    return " ".join(summary.as_text().split())


@pytest.mark.parametrize(
    "model",
    [
        RatioCI("event ~ arm", SUBJECTS),
        RatioCI("event ~ arm", CELLS, weights="n"),
        RatioCI("cbind(ill, well) ~ arm", COUNTS),
    ],
)
def test_three_shapes_of_data_give_the_tables_of_the_counts(model):
    counted = RatioCI.from_counts([11, 0], [50, 20], 12, 200).fit()
    assert_array_equal(model.fit().summary_frame(), counted.summary_frame())
    assert model.fit().nobs == 270


def test_the_summary_says_which_group_stands_over_which():
    text = words(RatioCI("event ~ arm", SUBJECTS, reference={"arm": "b"}).fit().summary())
    assert "arm = b (reference) 11 39 50 0.220 " in text
    assert "risk of event = True for arm = a is 0.27 times that for arm = b" in text


def test_strata_show_their_own_ratios_and_the_test():
    cohort = datasets.load("vogel_cohort")
    result = RatioCI("disease ~ exposed + strata(stratum)", cohort, weights="n").fit()
    assert "strata share one ratio" in words(result.summary())
    assert result.interval_methods == ("wald", "score", "bootstrap")
    labels = [label.get_text().strip() for label in result.plot().get_yticklabels()]
    assert labels == ["exposed, 1 vs 0", *(f"stratum = {i}" for i in range(3)), "Mantel-Haenszel"]


def test_the_forest_plot_has_a_log_axis():
    result = RatioCI.from_counts([11, 0], [50, 20], 12, 200).fit()
    ax = result.plot()
    assert ax.get_xscale() == "log"
    assert_allclose(ax.lines[0].get_xdata(), result.conf_int().iloc[0])


def test_a_series_names_the_tables():
    events = pd.Series([3, 4], pd.Index(["Ulm", "Jena"], name="centre"))
    assert RatioCI.from_counts(events, 20, 5, 20).fit().estimate["Jena"] == 0.8


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ((-1, 10, 2, 10), "events1 is -1"),
        ((1, 10, [2, 2.5], 10), "events0 is 2.5 at position 1"),
        ((11, 10, 2, 10), "events1 is 11, but total1 is only 10"),
        ((1, 10, 0, 0), "total0 is 0, but an empty group"),
        ((np.nan, 10, 2, 10), "events1 is nan"),
        (("3", 10, 2, 10), "events1 must be numbers"),
        (([1, 2], [10, 10, 10], 2, 10), "differ in length"),
    ],
)
def test_bad_counts(counts, message):
    with pytest.raises(RiskformulaError, match=message):
        RatioCI.from_counts(*counts)


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("event ~ arm", SUBJECTS.query("arm == 'a'"), "single group, 'a'"),
        ("ill ~ arm", COUNTS, "holds 0, 11, 12"),
        ("cbind(ill, well) ~ arm", COUNTS.assign(well=[5, 5, 0]), "'c' of 'arm' is empty"),
        ("event ~ 1", CELLS, "Write event ~ group"),
        ("event ~ arm + strata(n)", CELLS, "No stratum holds both"),
    ],
)
def test_bad_data(formula, data, message):
    with pytest.raises(RiskformulaError, match=message):
        RatioCI(formula, data)


def test_wald_with_a_zero_points_to_the_score():
    with pytest.warns(RiskformulaWarning, match="undefined.*'score'"):
        assert RatioCI.from_counts(0, 10, 5, 10).fit().conf_int(method="wald").isna().all(axis=None)


def test_exact_limits_past_their_size_are_refused_and_left_out_of_a_comparison():
    result = RatioCI.from_counts(10, 200_001, 5, 100).fit()
    with pytest.raises(RiskformulaError, match="200,000.*'score'"):
        result.conf_int(method="exact-score")
    assert "exact-score" not in result.compare_intervals()


def test_progress_is_shown_when_asked_for(capsys):
    RatioCI.from_counts(3, 10, 5, 10).fit().conf_int(method="exact-ratio", progress=True)
    assert "0/2" in capsys.readouterr().err


def test_the_command_takes_four_counts_or_a_file(tmp_path, capsys):
    assert main(["ratio", "--counts", "11", "50", "12", "200", "--null", "1", "--digits", "4"]) == 0
    assert "1.7243 to 7.6207" in " ".join(capsys.readouterr().out.split())
    CELLS.to_csv(tmp_path / "cells.csv", index=False)
    flags = ["--weights", "n", "--digits", "4"]
    assert main(["ratio", str(tmp_path / "cells.csv"), "event ~ arm", *flags]) == 0
    assert "1.7243 to 7.6207" in " ".join(capsys.readouterr().out.split())
    assert main(["ratio"]) == 2


def test_a_stratum_may_be_called_exposure():
    cohort = datasets.load("vogel_cohort").rename(columns={"stratum": "exposure"})
    result = RatioCI("disease ~ exposed + strata(exposure)", cohort, weights="n").fit()
    assert set(result.by_stratum().reset_index()["strata(exposure)"]) == set(cohort.exposure)


@pytest.mark.parametrize("words", [("No", "Yes"), ("unexposed", "exposed")])
def test_the_reference_does_not_change_who_is_positive(words):
    cells = pd.DataFrame({"d": [1, 1, 0, 0], "e": [1, 0, 1, 0], "n": [120, 90, 680, 1610]})
    options = {"weights": "n", "misclassification": Misclassification(Accuracy(0.8, 0.95))}
    expected = RatioCI("d ~ e", cells, **options).fit().estimate
    cells["e"] = np.take(words, cells.e)
    found = RatioCI("d ~ e", cells, reference={"e": words[1]}, **options).fit().estimate
    assert_allclose(1 / found, expected)


def test_a_corrected_zero_points_to_a_method_that_carries_the_correction():
    cells = pd.DataFrame({"d": [1, 1, 0, 0], "e": [1, 0, 1, 0], "n": [9, 1, 40, 50]})
    errors = Misclassification(exposure=Accuracy(0.9, 0.95))
    result = RatioCI("d ~ e", cells, weights="n", misclassification=errors).fit()
    with pytest.warns(RiskformulaWarning, match="Use method='bootstrap'"):
        result.summary_frame()
