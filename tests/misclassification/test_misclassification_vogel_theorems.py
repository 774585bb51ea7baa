"""The closed forms of Vogel (2002) against the matrix, on random populations."""

import numpy as np
import pytest

from riskformula import Accuracy, Misclassification, Population


@pytest.fixture(params=range(15))
def rng(request):
    return np.random.default_rng(request.param)


def draw(rng, strata=None):
    ratio = rng.uniform(1.1, 10, strata)
    return ratio, rng.uniform(0.02, 0.98, strata), rng.uniform(0.002, 0.98, strata) / ratio


def risk(ratio, prevalence, baseline):
    return baseline * (1 + (ratio - 1) * prevalence)


def exposure_bias(se, sp, prevalence):
    return (se - 1) / ((sp + se - 1) * (1 - prevalence) + 1 - se)


def outcome_bias(se, sp, overall_risk):
    return (sp - 1) / ((sp + se - 1) * overall_risk + 1 - sp)


def relative_bias(truth, **errors):
    return Misclassification(**errors).bias(truth).loc["attributable_risk", "relative_bias"]


def test_equations_4_1_to_4_3(rng):
    values = draw(rng)
    truth, (of_e, of_d) = Population(*values), rng.uniform(0.55, 1, (2, 2))
    by_e, by_d = exposure_bias(*of_e, values[1]), outcome_bias(*of_d, risk(*values))
    exposure, outcome = Accuracy(*of_e), Accuracy(*of_d)
    assert relative_bias(truth, exposure=exposure) == pytest.approx(by_e)
    assert relative_bias(truth, outcome=outcome) == pytest.approx(by_d)
    both = relative_bias(truth, exposure=exposure, outcome=outcome)
    assert both == pytest.approx((by_e + 1) * (by_d + 1) - 1)


def check_situation(values, exposure, outcome, first, second, *, rising, ar_first, inside):
    """Statements 1 to 7 and 9 to 11, which the four theorems share."""
    truth, sign = Population(*values), 1 if rising else -1
    found = Misclassification(exposure=exposure, outcome=outcome).critical_covariances(truth)
    assert found["attributable_risk"] == pytest.approx(first)
    assert found["reversal"] == pytest.approx(second)
    earlier, later = ("attributable_risk", "risk_ratio")[:: 1 if ar_first else -1]
    assert sign * found["reversal"] < 0 <= sign * found[earlier] < sign * found[later]
    between = (found > found["minimum"]) & (found < found["maximum"])
    assert between[["attributable_risk", "reversal"]].tolist() == inside

    cell = int(outcome.specificity == 1), int(exposure.specificity == 1)
    measured = [
        Misclassification(exposure=exposure, outcome=outcome, covariance={cell: value})
        .bias(truth)["measured"]
        .to_numpy()
        for value in np.linspace(found["minimum"], found["maximum"], 5)[1:-1]
    ]
    steps = np.diff(measured, axis=0)
    assert (sign * steps > 0).all()
    assert steps[0, 1] == pytest.approx(steps[1, 1])
    return found


def test_theorem_5_1(rng):
    rr, p, _ = values = draw(rng)
    se_e, se_d = rng.uniform(0.2, 0.99, 2)
    found = check_situation(
        values,
        Accuracy(se_e, 1),
        Accuracy(se_d, 1),
        (rr - 1) / rr * se_d * (1 - se_e),
        -(rr - 1) / rr * (1 - p) * se_d * se_e,
        rising=True,
        ar_first=False,
        inside=[
            (rr - 1) / rr < (1 - se_d) / se_d * se_e / (1 - se_e),
            (rr - 1) / rr * (1 - p) < (1 - se_d) / se_d * (1 - se_e) / se_e,
        ],
    )
    excess = (rr - 1) * p * se_e
    assert found["risk_ratio"] == pytest.approx(excess / (1 + excess) * se_d * (1 - se_e))


def test_theorem_5_2(rng):
    rr, p, _ = values = draw(rng)
    sp_e, se_d = rng.uniform(0.2, 0.99, 2)
    check_situation(
        values,
        Accuracy(1, sp_e),
        Accuracy(se_d, 1),
        0,
        (rr - 1) * p * se_d * sp_e,
        rising=False,
        ar_first=True,
        inside=[True, (rr - 1) * p < min((1 - se_d) / se_d, (1 - sp_e) / sp_e)],
    )


def test_theorem_5_3(rng):
    rr, p, r0 = values = draw(rng)
    se_e, sp_d = rng.uniform(0.2, 0.99, 2)
    by_e, by_d = (se_e - 1) / (1 - se_e * p), (sp_d - 1) / (sp_d * risk(*values) + 1 - sp_d)
    factor = (rr - 1) * r0 / (1 - rr * r0) * (1 - p)
    first = (1 - 1 / ((1 + by_e) * (1 + by_d))) * factor * sp_d * se_e
    check_situation(
        values,
        Accuracy(se_e, 1),
        Accuracy(1, sp_d),
        first,
        factor * sp_d * se_e,
        rising=False,
        ar_first=False,
        inside=[
            -first < min(sp_d * se_e, (1 - sp_d) * (1 - se_e)),
            factor < min((1 - sp_d) / sp_d, (1 - se_e) / se_e),
        ],
    )


def test_theorem_5_4(rng):
    rr, p, r0 = values = draw(rng)
    sp_e, sp_d = rng.uniform(0.2, 0.99, 2)
    excess = (rr - 1) * p
    check_situation(
        values,
        Accuracy(1, sp_e),
        Accuracy(1, sp_d),
        excess / (1 + excess) / (1 - r0) * (1 - sp_d) * sp_e,
        -excess * r0 / (1 - r0) * sp_d * sp_e,
        rising=True,
        ar_first=True,
        inside=[
            excess / (1 + excess) / (1 - r0) < sp_d / (1 - sp_d) * (1 - sp_e) / sp_e,
            excess * r0 / (1 - r0) < (1 - sp_d) / sp_d * (1 - sp_e) / sp_e,
        ],
    )


def test_sections_6_1_and_6_2(rng):
    rr, p, _ = values = draw(rng, strata=4)
    shares, (se, sp) = rng.dirichlet(np.ones(4)), rng.uniform(0.55, 1, 2)
    truth, cases = Population(*values, shares=shares), shares * risk(*values)
    attributable = cases * (rr - 1) * p / (1 + (rr - 1) * p)
    by_e = np.average(exposure_bias(se, sp, p), weights=attributable)
    assert relative_bias(truth, exposure=Accuracy(se, sp)) == pytest.approx(by_e)
    # Section 6.2 prints the exposure's sensitivity for the outcome's.
    by_d = outcome_bias(se, sp, cases.sum())
    assert relative_bias(truth, outcome=Accuracy(se, sp)) == pytest.approx(by_d)


def test_theorem_6_1(rng):
    values, shares = draw(rng, strata=2), rng.dirichlet(np.ones(2))
    a00, a11 = rng.uniform(0.55, 1, 2)
    errors = Misclassification(covariate={"c": [[a00, 1 - a11], [1 - a00, a11]]})
    found = errors.bias(Population(*values, shares=shares))
    unexposed = shares * (1 - values[1])
    q, youden = unexposed[1] / unexposed.sum(), a00 + a11 - 1
    expected = 100 * q / (q + (1 - a00) / youden) * (1 - q) / (1 - q + (1 - a11) / youden)
    assert found.loc["attributable_risk", "per_cent_adjustment"] == pytest.approx(expected)
    assert 0 < expected < 100
    assert (found.filter(like="crude", axis=0)["direction"] == "unbiased").all()
