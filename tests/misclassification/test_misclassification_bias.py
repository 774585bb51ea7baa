"""Bias analysis as a user meets it: cases by hand, bad input and plots."""

import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.contingency_tables import StratifiedTable

from riskformula import Accuracy, Misclassification, Population
from riskformula.errors import RiskformulaError, RiskformulaWarning

TRUTH = Population(risk_ratio=2, prevalence=0.9, baseline_risk=0.01)
STRATA = Population([2, 3], [0.2, 0.6], [0.1, 0.2], shares=[1000, 500])
UNDERREPORTED = {"exposure": Accuracy(0.8, 1), "outcome": Accuracy(0.8, 1)}
IMPERFECT = {"exposure": Accuracy(0.8, 0.7), "outcome": Accuracy(0.75, 0.85)}
MIXED = {"c": [[0.9, 0.2], [0.1, 0.8]]}


def test_by_hand():
    # Of 1,000: 18 of 900 exposed and 1 of 100 unexposed fall ill. A fifth of the exposed are
    # missed, which leaves 14.4 of 720 and 4.6 of 280. Missing a fifth of the cases changes neither.
    found = Misclassification(**UNDERREPORTED).bias(TRUTH)
    assert found.columns.tolist() == ["true", "measured", "relative_bias", "direction"]
    assert found["true"].tolist() == pytest.approx([2, 9 / 19])
    assert found["measured"].tolist() == pytest.approx([28 / 23, 1 - 4.6 / 280 / 0.019])
    assert found["relative_bias"].tolist() == pytest.approx([-9 / 23, -5 / 7])


def test_critical_covariances_by_hand():
    found = Misclassification(**UNDERREPORTED).critical_covariances(TRUTH)
    expected = {"minimum": -0.04, "maximum": 0.16, "risk_ratio": 0.16 * 0.72 / 1.72}
    assert found.to_dict() == pytest.approx(
        {**expected, "attributable_risk": 0.08, "reversal": -0.032}
    )


@pytest.mark.parametrize(
    ("covariance", "directions"),
    [
        (-0.035, ["reversed", "reversed"]),
        (-0.032, ["towards the null", "towards the null"]),
        (0.07, ["away from the null", "towards the null"]),
        (0.08, ["away from the null", "unbiased"]),
        (0.1, ["away from the null", "away from the null"]),
    ],
)
def test_directions(covariance, directions):
    errors = Misclassification(**UNDERREPORTED, covariance={(1, 1): covariance})
    assert errors.bias(TRUTH)["direction"].tolist() == directions


def test_recall_bias_makes_an_effect_from_none():
    errors = Misclassification(exposure={1: Accuracy(1, 1), 0: Accuracy(0.8, 1)})
    found = errors.bias(Population(1, 0.5, 0.1))
    assert found.loc["risk_ratio", "measured"] == pytest.approx((50 / 410) / (50 / 590))
    assert found["direction"].tolist() == ["away from the null"] * 2
    assert np.isnan(found.loc["attributable_risk", "relative_bias"])


def test_protective_exposure():
    with pytest.warns(RiskformulaWarning, match="prevented fraction"):
        found = Misclassification(**IMPERFECT).bias(Population(0.5, 0.3, 0.1))
    assert found["direction"].tolist() == ["towards the null"] * 2


def test_strata_by_hand():
    tables = np.array([[[40, 160], [80, 720]], [[180, 120], [40, 160]]], dtype=float)
    seen = np.tensordot(MIXED["c"], tables, 1)
    found = Misclassification(covariate=MIXED).bias(STRATA)
    true, measured = (StratifiedTable(list(t)).riskratio_pooled for t in (tables, seen))
    crude = (220 / 500) / (120 / 1000)
    assert found["true"].tolist() == pytest.approx([true, 1 - 200 / 340, crude, 1 - 180 / 340])
    assert found.loc["risk_ratio", "measured"] == pytest.approx(measured)
    assert found.loc["risk_ratio", "per_cent_adjustment"] == pytest.approx(
        100 * (measured - crude) / (true - crude)
    )


def test_labelled_strata_in_another_order_are_refused():
    errors = Misclassification(covariate={"c": pd.DataFrame(MIXED["c"], ["y", "o"], ["y", "o"])})
    prevalence = pd.Series({"y": 0.2, "o": 0.6})
    found = errors.bias(Population([2, 3], prevalence, [0.1, 0.2], shares=[2, 1]))
    pd.testing.assert_frame_equal(found, Misclassification(covariate=MIXED).bias(STRATA))
    with pytest.raises(RiskformulaError, match="same order"):
        errors.bias(Population([3, 2], prevalence[::-1], [0.2, 0.1], shares=[1, 2]))


def test_no_confounding_has_no_per_cent_adjustment():
    found = Misclassification(covariate=MIXED).bias(Population(2, 0.3, [0.1, 0.2], shares=[1, 2]))
    assert found["per_cent_adjustment"].isna().all()


@pytest.mark.parametrize("cell", [(1, 1), (1, 0), (0, 1), (0, 0)])
def test_critical_covariances_do_what_they_say_among_other_errors(cell):
    truth = Population([1.05, 1.1], [0.4, 0.6], [0.4, 0.45], shares=[2, 1])
    exposure = {1: Accuracy(0.8, 0.7), 0: Accuracy(0.79, 0.71)}
    parts = {**IMPERFECT, "exposure": exposure, "covariate": MIXED}
    given = {(1, 1): 0.004, (0, 1): -0.003, (0, 0): -0.01}
    found = Misclassification(**parts, covariance=given).critical_covariances(truth, cell=cell)
    true = Misclassification(**parts).bias(truth)["true"]
    for name, measure, target in (
        ("risk_ratio", "risk_ratio", true["risk_ratio"]),
        ("attributable_risk", "attributable_risk", true["attributable_risk"]),
        ("reversal", "attributable_risk", 0),
        ("risk_ratio_reversal", "risk_ratio", 1),
    ):
        errors = Misclassification(**parts, covariance={**given, cell: found[name]})
        assert errors.bias(truth).loc[measure, "measured"] == pytest.approx(target, rel=1e-10)


def test_an_empty_cell_has_no_critical_covariance():
    found = Misclassification(**IMPERFECT).critical_covariances(
        Population(2, 0.5, 0.5), cell=(0, 1)
    )
    assert found.isna().tolist() == [False, False, True, True, True]


def test_population_is_a_value():
    assert pickle.loads(pickle.dumps(STRATA)) == STRATA
    assert Population(np.array([2, 3]), pd.Series([0.2, 0.6]), (0.1, 0.2), shares=[2, 1]) == STRATA
    with pytest.raises(AttributeError):
        TRUTH.prevalence = 2


@pytest.mark.parametrize(
    ("values", "shares", "message"),
    [
        ((3, 0.5, 0.5), None, "is 1.5. A risk cannot exceed 1"),
        ((3, 0.5, [0.1, 0.5]), [1, 1], "stratum 2 of 2"),
        ((2, 30, 0.1), None, "For 30%, write 0.3"),
        ((np.nan, 0.5, 0.1), None, "risk_ratio must be a finite number"),
        (("2", 0.5, 0.1), None, "got '2'"),
        ((2, [], 0.1), None, "0 values"),
        ((2, [0.1, 0.2], 0.1), None, "shares="),
        ((2, [0.1, 0.2], 0.1), [1, 2, 3], "prevalence has 2, shares has 3"),
        ((2, [0.1, 0.2], 0.1), [1, -1], "shares must be"),
        ((2, pd.Series({"a": 0.1, "b": 0.2}), 0.1), pd.Series({"b": 1, "a": 2}), "same index"),
    ],
)
def test_impossible_population(values, shares, message):
    with pytest.raises(RiskformulaError, match=message):
        Population(*values, shares=shares)


@pytest.mark.parametrize(
    ("parts", "method", "options", "message"),
    [
        (IMPERFECT, "bias", {"truth": 2}, "must be a Population"),
        ({"covariate": MIXED}, "bias", {}, "for 2 strata, but the population has 1"),
        ({"exposure": np.eye(3)}, "bias", {}, "two levels"),
        (IMPERFECT, "critical_covariances", {}, "Several covariances"),
        (UNDERREPORTED, "critical_covariances", {"cell": (0, 0)}, r"from \(1, 1\)"),
        ({"exposure": Accuracy(0.8, 0.9)}, "critical_covariances", {}, "No covariance is free"),
        (IMPERFECT, "plot_bias", {"against": "prevalance"}, "Did you mean 'prevalence'"),
        (IMPERFECT, "plot_bias", {"against": "prevalence", "truth": STRATA}, "strata differ"),
        (IMPERFECT, "plot_bias", {"against": "prevalence", "among": 1}, "among= goes with"),
        ({"exposure": {1: Accuracy(1, 1), 0: Accuracy(0.8, 1)}}, "plot_bias", {}, "among=1"),
        (UNDERREPORTED, "plot_covariance", {"measure": "odds"}, "Unknown measure"),
    ],
)
def test_bad_calls(parts, method, options, message):
    with pytest.raises(RiskformulaError, match=message):
        getattr(Misclassification(**parts), method)(**{"truth": TRUTH, **options})


def lines(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


@pytest.mark.parametrize(
    "against", ["exposure_sensitivity", "exposure_specificity", "prevalence", "outcome_sensitivity"]
)
def test_bias_plot_draws_equation_4_1(against):
    ax = Misclassification(exposure=Accuracy(0.8, 0.7)).plot_bias(TRUTH, against=against)
    x, y = lines(ax)["Attributable risk"]
    given = {"exposure_sensitivity": 0.8, "exposure_specificity": 0.7, "prevalence": 0.9}
    se, sp, p, *_ = {**given, against: x}.values()
    assert y == pytest.approx((se - 1) / ((sp + se - 1) * (1 - p) + 1 - se))


def test_bias_plot_stops_where_the_covariance_is_impossible():
    ax = Misclassification(**UNDERREPORTED, covariance={(1, 1): 0.08}).plot_bias(TRUTH)
    x, y = lines(ax)["Risk ratio"]
    assert x[np.isfinite(y)].max() == pytest.approx(0.9, abs=0.003)  # 0.08 = 0.8 * (1 - 0.9)


def test_bias_plot_takes_a_matrix_and_draws_equation_4_3():
    errors = Misclassification(exposure=[[0.7, 0.2], [0.3, 0.8]], outcome=Accuracy(0.75, 0.85))
    x, y = lines(errors.plot_bias(TRUTH, against="outcome_specificity"))["Attributable risk"]
    assert y == pytest.approx((1 - 0.2 / 0.25) * (1 + (x - 1) / ((x - 0.25) * 0.019 + 1 - x)) - 1)


def test_bias_plot_among_non_cases():
    ax = Misclassification(exposure=Accuracy(1, 1)).plot_bias(Population(1, 0.5, 0.1), among=0)
    x, y = lines(ax)["Risk ratio"]
    assert y == pytest.approx((950 - 450 * x) / (50 + 450 * x) - 1)


def test_covariance_plot_marks_the_critical_points():
    errors = Misclassification(**UNDERREPORTED)
    drawn = lines(errors.plot_covariance(TRUTH))
    assert drawn["Unbiased at 0.08"].ravel() == pytest.approx([0.08, 9 / 19])
    assert drawn["Reversal at -0.032"].ravel() == pytest.approx([-0.032, 0])
    assert np.interp([-0.032, 0.08], *drawn["Measured"]) == pytest.approx([0, 9 / 19])
    ax = errors.plot_covariance(Population(5, 0.5, 0.01), measure="risk_ratio")
    assert "Reversal at no possible covariance" in lines(ax)
