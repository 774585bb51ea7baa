import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from pooling_cases import CASES, COX, REPORTS, site

from riskformula import RAP, RatioCI, RiskformulaError, RiskformulaWarning, pool
from riskformula.cli import main
from riskformula.pooling.meta import reml

R = json.loads((Path(__file__).parents[1] / "reference" / "pooling.json").read_text())
SITES = [REPORTS / f"site{i}.json" for i in (1, 2, 3)]


def tables(counts=R["counts"], **options):
    return [RatioCI.from_counts(*row, **options).fit() for row in counts]


@pytest.mark.parametrize("fit", R["fits"], ids=lambda fit: f"{fit['model']} {fit['method']}")
def test_against_metafor(fit):
    pooled = pool(tables(), fit["model"])
    row = pooled.summary_frame(0.1, fit["method"]).iloc[0]
    figures = dict(fit["figures"])
    if fit["method"] == "hartung-knapp":  # Its prediction interval is in test_prediction.py.
        del figures["prediction_lower"], figures["prediction_upper"]
    assert row[list(figures)].to_dict() == pytest.approx(figures, rel=1e-7)
    assert pooled.by_study()["weight"].tolist() == pytest.approx(fit["weights"], rel=1e-7)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(-50, 50), st.floats(1e-4, 100), st.floats(1e-4, 100))
def test_reml_of_two_studies_has_a_closed_form(gap, one, other):
    expected = max(0, (gap**2 - one - other) / 2)
    assert reml(np.array([0, gap]), np.array([one, other])) == pytest.approx(expected, abs=1e-7)


@pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")
@pytest.mark.parametrize("name", CASES)
def test_a_result_and_its_reports_of_both_formats_pool_alike(name, tmp_path):
    fit, options = CASES[name]
    own, other = fit(site(0)), fit(site(1))
    own.save(tmp_path / "new.json", **options)
    live, new, old = (
        pool([source, other]).summary_frame(times=options.get("times"))
        for source in (own, tmp_path / "new.json", REPORTS / f"{name}.json")
    )
    assert live["estimate"].notna().all()
    pd.testing.assert_frame_equal(new, live, check_exact=True)
    pd.testing.assert_frame_equal(old, live, rtol=1e-6)
    released, saved = (
        json.loads(path.read_text())["results"][0]
        for path in (REPORTS / f"{name}.json", tmp_path / "new.json")
    )
    assert set(saved) == {*released, "pooling"}


def test_a_bootstrap_report_gives_its_delta_error(tmp_path):
    own, other = (RAP(COX, site(i)).fit() for i in (0, 1))
    own.save(tmp_path / "a.json", method="bootstrap-parametric", seed=1)
    found = pool([tmp_path / "a.json", other]).by_study()["std_err"].iloc[0]
    assert found == pytest.approx(own.summary_frame(method="delta")["std_err"].iloc[0], rel=1e-12)
    with pytest.warns(RiskformulaWarning, match="'rap_bootstrap' is of the first format"):
        pool([REPORTS / "rap_bootstrap.json", other])


@pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")
def test_doubtful_studies_and_rows_are_named(tmp_path):
    noise = site(0).assign(age=lambda data: np.random.default_rng(1).permutation(data["age"]))
    RAP(COX, noise).fit().save(tmp_path / "weak.json", method="delta")
    assert (
        "study 'weak' is unbounded" in pool([*SITES, tmp_path / "weak.json"]).summary().warnings[0]
    )
    summary = pool(tables([*R["counts"], (0, 20, 3, 20)])).summary()
    assert "'study 6' has no usable" in summary.warnings[0]
    assert summary.frame.equals(pool(tables()).summary_frame())
    paths = [tmp_path / f"{name}.json" for name in "abc"]
    for i, times in enumerate([[1000, 2000, 3000], [2000, 1000], [1000]]):
        RatioCI(COX, site(i)).fit().save(paths[i], times=times)
    summary = pool(paths).summary()
    assert summary.frame["studies"].tolist() == [3, 2]
    assert "time = 3000" in summary.warnings[0]
    assert "'c' lacks" in summary.warnings[1]
    with pytest.raises(RiskformulaError, match=r"'c'.*no time = 2000"):
        pool(paths, times=[2000])
    fits = [RatioCI(f, site(0), measure="hazard").fit() for f in (COX, COX.partition(" +")[0])]
    assert "crude in 'study 2'" in pool(fits).summary().warnings[0]


def test_studies_that_cannot_be_pooled():
    def ratio(formula, measure):
        return RatioCI(formula, site(0), measure=measure).fit()

    odds = ratio("death ~ high_flc + age", "odds")
    for studies, message in [
        ([odds, ratio(COX, "hazard")], "different measures"),
        ([odds, ratio("death ~ high_flc", "odds")], "conditional.*marginal"),
        ([odds, ratio("death ~ sex + age", "odds")], "no common rows"),
        ([odds], "at least two"),
        ([SITES[0], REPORTS / ".." / "reports" / "site1.json"], "same file"),
        ([odds, RAP(COX, site(0))], r"\.fit\(\)"),
        ([SITES[0], f"{SITES[1]}#2"], "by its number"),
        ([odds, pool(SITES)], "cannot be pooled"),
    ]:
        with pytest.raises(RiskformulaError, match=message):
            pool(studies)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version"', '"format": 3, "version"', "format 3"),
        ('"version"', '"format": 2, "version"', "lacks 'pooling'"),
        ('"version"', "version", "damaged"),
        ('"std_err": ', '"std_err": -', "negative"),
        ('"estimates"', '"other"', "damaged"),
    ],
)
def test_unreadable_reports(old, new, message, tmp_path):
    (tmp_path / "bad.json").write_text(SITES[0].read_text().replace(old, new))
    with pytest.raises(RiskformulaError, match=message):
        pool([tmp_path / "bad.json", SITES[1]])


def test_the_forest_plot_shows_weights_diamond_and_prediction():
    ax, expected = pool(tables()).plot(Figure().subplots(), alpha=0.1), R["fits"][0]
    areas = np.array([line.get_markersize() ** 2 for line in ax.lines if line.get_marker() == "s"])
    assert areas / areas.sum() == pytest.approx(expected["weights"])
    at = expected["figures"]
    assert ax.patches[0].get_xy()[:3, 0] == pytest.approx(
        [at["lower"], at["estimate"], at["upper"]]
    )
    predicted = pool(tables()).summary_frame(0.1).filter(like="prediction").iloc[0]
    assert ax.lines[-2].get_xdata() == pytest.approx(predicted.tolist())


def test_the_command_pools_released_reports(tmp_path, capsys):
    command = ["pool", *map(str, SITES), "--model", "common", "--output"]
    assert main([*command, str(tmp_path / "all.json")]) == 0
    assert "Pooled rate advancement period" in capsys.readouterr().out
    row = json.loads((tmp_path / "all.json").read_text())["results"][0]["estimates"][0]
    assert [row["estimate"], row["std_err"]] == pytest.approx([7.121126402, 0.5751335794])


def test_a_hartung_knapp_interval_narrower_than_walds_draws_a_warning():
    alike = pool(tables([(20, 100, 10, 100), (41, 200, 20, 200), (59, 300, 30, 300)]))
    with pytest.warns(RiskformulaWarning, match="narrower than Wald's.*method='wald'"):
        own = alike.conf_int().iloc[0]
    wald = alike.summary(method="wald")
    assert wald.frame["lower"].iloc[0] < own["lower"]
    assert not wald.warnings
    assert not pool(tables()).summary().warnings
