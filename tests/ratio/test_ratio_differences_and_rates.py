"""Risk differences, rate ratios and scores over strata, against R, print and brute force."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from riskformula import (
    Accuracy,
    Misclassification,
    RatioCI,
    RiskformulaError,
    RiskformulaWarning,
    sas,
)
from riskformula.cli import main

R = json.loads((Path(__file__).parents[1] / "reference/ratio_tables.json").read_text())
A, N1, B, N0 = map(np.array, R["strata"])
STRATA = pd.DataFrame(
    {"d": [*A, *B], "n": [*N1, *N0], "e": np.repeat([1, 0], 4), "s": [0, 1, 2, 3] * 2}
)
LIMITS = ["estimate", "lower", "upper"]


def pooled(measure):
    formula = "d ~ e + offset(log(n))" if measure == "rate" else "cbind(d, n - d) ~ e"
    return RatioCI(formula + " + strata(s)", STRATA, measure=measure).fit()


@pytest.mark.parametrize(
    ("counts", "score", "newcombe"),
    [
        ((56, 70, 48, 80), (0.0528, 0.3382), (0.0524, 0.3339)),
        ((9, 10, 3, 10), (0.1700, 0.8406), (0.1705, 0.8090)),
        ((5, 56, 0, 29), (-0.0326, 0.1933), (-0.0381, 0.1926)),
        ((0, 10, 0, 20), (-0.1658, 0.2844), (-0.1611, 0.2775)),
        ((10, 10, 0, 20), (0.7156, 1), (0.6791, 1)),
    ],
)
def test_differences_match_table_2_of_newcombe_1998(counts, score, newcombe):
    result = RatioCI.from_counts(*counts, measure="difference").fit()
    assert_allclose(result.conf_int().iloc[0], score, atol=5e-5)
    assert_allclose(result.conf_int(method="newcombe").iloc[0], newcombe, atol=5e-5)


def score_by_search(a, n1, b, n0, difference):
    def loss(r0):
        risks = np.array([r0 + difference, 1 - r0 - difference, r0, 1 - r0]).clip(1e-300)
        return -special.xlogy([a, n1 - a, b, n0 - b], risks).sum()

    ends = max(0, -difference), min(1, 1 - difference)
    r0 = optimize.minimize_scalar(loss, bounds=ends, options={"xatol": 1e-13}).x
    variance = (r0 + difference) * (1 - r0 - difference) / n1 + r0 * (1 - r0) / n0
    return (a / n1 - b / n0 - difference) / np.sqrt(variance * (n1 + n0) / (n1 + n0 - 1))


def test_score_limits_match_a_search_of_the_likelihood():
    for a, b in product(range(5), range(4)):
        limits = RatioCI.from_counts(a, 4, b, 3, measure="difference").fit().conf_int().iloc[0]
        for limit, z in zip(limits, (1.959964, -1.959964), strict=True):
            if abs(limit) < 1 - 1e-12:
                assert score_by_search(a, 4, b, 3, limit) == pytest.approx(z, abs=1e-5)


def test_rare_events_keep_their_digits():
    sizes = np.array([1e7, 1e10])
    found = RatioCI.from_counts(3, sizes, 1, sizes, measure="difference").fit().conf_int()
    assert_allclose(found.iloc[0] * sizes[0], found.iloc[1] * sizes[1], rtol=1e-5)


@pytest.mark.parametrize("case", R["single"])
def test_rate_ratios_match_r(case):
    result = RatioCI.from_counts(*case["counts"], measure="rate").fit()
    for method in ("exact", "score"):
        assert_allclose(result.conf_int(method=method).iloc[0], case[method], rtol=1e-8, atol=1e-12)
    assert result.test(1.5, "greater", "exact").iloc[0] == pytest.approx(case["p"])
    a, time1, b, time0 = case["counts"]
    upper = result.conf_int(method="mid-p")["upper"].iloc[0]
    law = stats.binom(a + b, upper * time1 / (upper * time1 + time0))
    assert law.cdf(a) - law.pmf(a) / 2 == pytest.approx(0.025)


def test_strata_match_r():
    for measure in ("difference", "rate"):
        assert_allclose(pooled(measure).summary_frame(method="wald")[LIMITS].iloc[0], R[measure])
    for measure in ("risk", "difference"):
        assert pooled(measure).test(method="score").iloc[0] == pytest.approx(R["cmh"])
    # R's is at the likeliest ratio, ours at Mantel and Haenszel's.
    statistic = pooled("rate").test_homogeneity()["statistic"].iloc[0]
    assert statistic == pytest.approx(R["rate_homogeneity"], rel=0.01)


@pytest.mark.parametrize("measure", ["risk", "difference", "rate"])
def test_each_limit_has_the_p_value_alpha(measure):
    jumping = ["exact-score", "exact-ratio", "berger-boos"]  # as tables enter the tail
    for result in (pooled(measure), RatioCI.from_counts(9, 30, 4, 41, measure=measure).fit()):
        for method in set(result.interval_methods) - {"bootstrap", *jumping}:
            for limit in result.conf_int(0.1, method).iloc[0]:
                assert result.test(limit, method=method).iloc[0] == pytest.approx(0.1)


def test_the_berger_boos_p_value_crosses_alpha_at_each_limit():
    result = RatioCI.from_counts(9, 30, 4, 41).fit()
    limits = result.conf_int(method="berger-boos").iloc[0]
    for limit, step in zip(limits, (1 + 1e-6, 1 - 1e-6), strict=True):
        outside, inside = (result.test(limit * step**k, method="berger-boos") for k in (-1, 1))
        assert outside.iloc[0] < 0.05 < inside.iloc[0]


@pytest.mark.parametrize("measure", ["difference", "rate"])
def test_sandwich_and_bootstraps_agree(measure):
    rng, size = np.random.default_rng(1), 3000
    data = pd.DataFrame({"e": rng.integers(3, size=size), "s": rng.integers(4, size=size)})
    data = data.assign(t=rng.uniform(1, 3, size), g=np.arange(size) // 10)
    data["d"] = rng.poisson(0.1 * data.t * (1 + data.e))
    formula = "d ~ e + offset(log(t))" if measure == "rate" else "I(d > 0) ~ e"
    model = RatioCI(formula + " + strata(s)", data, measure=measure)
    for result in (model.fit(), model.fit(groups="g")):
        drawn = result.summary_frame(method="bootstrap", seed=1, n_resamples=1000)
        assert_allclose(drawn["std_err"], result.summary_frame()["std_err"], rtol=0.08)
    jackknife = result.summary_frame(method="jackknife")
    assert_allclose(jackknife["std_err"], result.summary_frame()["std_err"], rtol=0.01)


@pytest.mark.parametrize(("measure", "truth"), [("difference", 0.3), ("rate", 4)])
def test_coverage_is_the_sum_over_tables(measure, truth):
    laws = [
        stats.poisson(n * p) if measure == "rate" else stats.binom(n, p)
        for n, p in ((12, 0.4), (9, 0.1))
    ]
    a, b = np.array([*product(*(range(int(law.isf(1e-12)) + 1) for law in laws))]).T
    if measure == "rate":  # With no events there is no ratio, and no value is ruled out.
        a, b = a[1:], b[1:]
    limits = RatioCI.from_counts(a, 12, b, 9, measure=measure).fit().conf_int()
    missed = (limits["lower"] > truth) | (limits["upper"] < truth)
    expected = 1 - (laws[0].pmf(a) * laws[1].pmf(b)) @ missed
    assert RatioCI.coverage(12, 9, 0.4, 0.1, measure=measure) == pytest.approx(expected)


def test_corrected_counts_by_hand():
    errors = Misclassification(outcome=Accuracy(sensitivity=0.8, specificity=0.95))
    counts = [120, 50], [800, 100], [190, 30], [1700, 100]
    plain = RatioCI.from_counts(*counts, measure="difference").fit().summary_frame()
    result = RatioCI.from_counts(*counts, measure="difference", misclassification=errors).fit()
    columns = ["estimate", "std_err"]
    assert_allclose(result.summary_frame()[columns], plain[columns] / (0.8 + 0.95 - 1))
    assert "corrected" in str(result.summary())


def test_number_needed_to_treat(capsys):
    main(["ratio", "--counts", "0", "10", "0", "20", "--measure", "difference", "--null", "0"])
    assert "NNTB 6.0 to infinity to NNTH 3.5" in capsys.readouterr().out
    text = str(RatioCI.from_counts(48, 80, 56, 70, measure="difference").fit().summary())
    assert "NNTB 5.0 (95% CI NNTB 3.0 to NNTB 18.9)" in text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RatioCI("d ~ e", STRATA, measure="rate"), "needs person-time"),
        (lambda: RatioCI("d ~ e + offset(log(n))", STRATA), "measure='rate'"),
        (lambda: RatioCI.from_counts(1, 0, 1, 2, measure="rate"), "person-time"),
        (lambda: pooled("difference").test(1), "must be a difference"),
        (lambda: pooled("rate").conf_int(method="exact"), "single tables"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(RiskformulaError, match=message):
        call()


def test_proc_freq_riskdiff_and_cmh(capsys):
    cells = pd.concat([STRATA.assign(y=1, w=STRATA.d), STRATA.assign(y=2, w=STRATA.n - STRATA.d)])
    program = "proc freq data=x; weight w; tables {}; run;"
    data = {"x": cells.assign(e=2 - cells.e)}

    def run(tables):
        return [
            r.summary_frame()[LIMITS].iloc[0]
            for r in sas.run(program.format(tables), datasets=data)
        ]

    odds, first, _ = run("s*e*y / cmh")
    assert f"p-value {R['cmh']:.4f}" in " ".join(capsys.readouterr().out.split())
    assert_allclose(odds, R["odds"])
    assert_allclose(first, pooled("risk").summary_frame()[LIMITS].iloc[0])
    assert_allclose(run("s*e*y / riskdiff(common cl=mn)")[-1], R["difference"])
    first, second = run("e*y / riskdiff")
    assert first["estimate"] == pytest.approx(A.sum() / N1.sum() - B.sum() / N0.sum())
    assert first["lower"] == pytest.approx(-second["upper"])
    assert len(run("e*y / cmh")) == 3


def test_a_sandwich_of_grouped_rows_warns():
    model = RatioCI("d ~ e + offset(log(n))", STRATA.query("s == 0"), measure="rate")
    with pytest.warns(RiskformulaWarning) as caught:
        assert model.fit(cov_type="robust").conf_int().isna().all(axis=None)
    assert "each row for one subject" in str(caught[0].message)
