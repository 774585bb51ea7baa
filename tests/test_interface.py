"""All four models keep to one interface."""

import inspect
import pickle
from functools import cache

import matplotlib.pyplot as plt
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from riskformula import (
    RAP,
    Accuracy,
    AttributableRisk,
    LifeTable,
    Misclassification,
    RatioCI,
    RelSurv,
    RiskformulaError,
    datasets,
)

DATA = datasets.load("flchain").iloc[::10].query("futime < 4500 or age < 70").reset_index(drop=True)
US = LifeTable.from_frame(datasets.load("lifetable_us"))
MODELS = {
    "rap": (RAP, "death ~ high_flc + age", {}),
    "relsurv": (
        RelSurv,
        "Surv(futime, death) ~ high_flc",
        {"lifetable": US, "date": "sample_yr", "age": "age", "time_unit": "days"},
    ),
    "ratio": (RatioCI, "death ~ high_flc", {}),
    "corrected ratio": (
        RatioCI,
        "death ~ high_flc",
        {"misclassification": Misclassification(Accuracy(0.9, 0.99))},
    ),
    "attributable": (AttributableRisk, "death ~ high_flc + age", {}),
}
RESAMPLING = {"n_resamples": 100, "seed": 1, "n_jobs": 1, "progress": False}

pytestmark = [
    pytest.mark.parametrize("name", MODELS),
    pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning"),
]


def fit(name, data=DATA, **options):
    model, formula, own = MODELS[name]
    return model(formula=formula, data=data, **own, **options).fit()


fitted = cache(fit)


def test_arguments_have_the_same_names_and_defaults(name):
    def defaults(function):
        return {key: value.default for key, value in inspect.signature(function).parameters.items()}

    assert defaults(MODELS[name][0]).items() >= {"weights": None, "missing": "drop"}.items()
    shared = {
        "alpha": 0.05,
        "method": None,
        "n_resamples": 2000,
        "seed": None,
        "n_jobs": None,
        "progress": None,
    }
    assert defaults(fitted(name).summary_frame).items() >= shared.items()
    assert list(defaults(fitted(name).summary_frame))[:2] == ["alpha", "method"]
    assert (
        defaults(fitted(name).plot).items() >= {"ax": None, "alpha": 0.05, "method": None}.items()
    )


def test_every_method_gives_the_same_rows_and_estimates(name):
    result = fitted(name)
    assert result.nobs == len(DATA)
    assert_frame_equal(
        result.summary_frame(), result.summary_frame(0.05, result.interval_methods[0])
    )
    side_by_side = result.compare_intervals(result.interval_methods, **RESAMPLING)
    for method in result.interval_methods:
        frame = result.summary_frame(method=method, **RESAMPLING)
        assert list(frame.columns[:4]) == ["estimate", "std_err", "lower", "upper"]
        assert all(frame.index.names)
        pd.testing.assert_series_equal(frame["estimate"], result.estimate)
        assert_frame_equal(result.conf_int(method=method, **RESAMPLING), frame[["lower", "upper"]])
        assert_allclose(side_by_side[method, "upper"], frame["upper"])


def test_a_lower_level_gives_a_narrower_interval(name):
    wide, narrow = (fitted(name).conf_int(alpha).iloc[0] for alpha in (0.01, 0.2))
    assert wide["lower"] < narrow["lower"] < narrow["upper"] < wide["upper"]


def test_the_summary_has_every_form(name):
    summary = fitted(name).summary(alpha=0.1)
    assert max(map(len, str(summary).splitlines())) <= 80
    for text in (summary.as_text(), summary.as_html(), summary.as_csv(), summary._repr_html_()):
        assert "90%" in text
        assert "Rows dropped" in text
    assert r"90\%" in summary.as_latex()


def test_the_plot_draws_on_the_given_axes(name):
    ax = plt.subplots()[1]
    assert fitted(name).plot(ax) is ax
    assert ax.lines


def test_results_pickle(name):
    again = pickle.loads(pickle.dumps(fitted(name)))
    assert again.summary().as_text() == fitted(name).summary().as_text()


def test_data_come_as_pandas_polars_or_a_path_and_stay_as_they_were(name, tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    own = DATA.copy()
    for data in (own, pl.from_pandas(DATA), tmp_path / "data.csv"):
        assert_allclose(fit(name, data).summary_frame(), fitted(name).summary_frame())
    assert_frame_equal(own, DATA)


def test_frequencies_are_repeated_rows(name):
    counted = DATA.assign(n=DATA.index % 3)
    weighted, repeated = (
        fit(name, counted, weights="n"),
        fit(name, counted.loc[counted.index.repeat(counted.n)]),
    )
    assert weighted.nobs == repeated.nobs
    assert_allclose(weighted.summary_frame(), repeated.summary_frame(), rtol=1e-7)


def test_missing_rows_are_dropped_or_refused(name):
    holed = DATA.assign(high_flc=DATA["high_flc"].mask(DATA.index < 7))
    assert_allclose(fit(name, holed).summary_frame(), fit(name, DATA.iloc[7:]).summary_frame())
    assert "missing high_flc: 7" in fit(name, holed).summary().as_text()
    with pytest.raises(RiskformulaError, match="high_flc: 7"):
        fit(name, holed, missing="raise")


def test_mistakes_get_the_same_errors(name):
    with pytest.raises(RiskformulaError, match=r"alpha=0\.05"):
        fitted(name).summary(alpha=95)
    with pytest.raises(RiskformulaError, match="Unknown method 'best'"):
        fitted(name).conf_int(method="best")
    with pytest.raises(RiskformulaError, match="Did you mean 'high_flx'"):
        fit(name, DATA.rename(columns={"high_flc": "high_flx"}))
    with pytest.raises(TypeError, match="sead"):
        fitted(name).summary(sead=1)
