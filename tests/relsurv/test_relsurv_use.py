"""Units, codings, diagnostics, the bootstrap, and what a reader sees."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from riskformula import LifeTable, RelSurv, RiskformulaError, RiskformulaWarning, datasets
from riskformula.cli import main
from riskformula.followup.cohort import locate

US = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")


def registry(size=400):
    rng = np.random.default_rng(5)
    diagnosed = pd.Timestamp("1995-01-01") + pd.to_timedelta(rng.integers(0, 1800, size), "D")
    age = rng.uniform(30, 84, size)
    death, loss = rng.exponential(1800, size).round() + 1, rng.integers(2000, 4000, size)
    return pd.DataFrame(
        {"time": np.minimum(death, loss), "status": (death <= loss).astype(int), "age": age}
        | {"diagnosed": diagnosed, "born": diagnosed - pd.to_timedelta((age * 365.25).round(), "D")}
        | {"sex": rng.choice(["male", "female"], size), "stage": rng.integers(1, 3, size)}
    )


def fit(data=None, formula="Surv(time, status) ~ 1", **options):
    defaults = {"lifetable": US, "date": "diagnosed", "time_unit": "days", "age": "age"}
    return RelSurv(formula, registry() if data is None else data, **defaults | options).fit()


def first_three(column, value):
    return lambda data: data.assign(**{column: data[column].mask(data.index < 3, value)})


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda d: d.assign(age=d.age * 365.25), {}, r"'age' must be in years.*400 rows.*365\.25"),
        (first_three("age", 999), {}, "'age'.*3 rows.*missing"),
        (None, {"time_unit": "years"}, r"time_unit='years'.*'time'.*\d+ rows"),
        (None, {"time_unit": "months"}, "time_unit='months'"),
        (None, {"time_unit": "day"}, "Did you mean 'days'"),
        (
            first_three("born", pd.Timestamp("2030-01-01")),
            {"age": None, "birth": "born"},
            "'diagnosed' comes before the birth 'born' in 3 rows",
        ),
        (lambda d: d.assign(diagnosed="soon"), {}, "'diagnosed'.*400 rows"),
        (lambda d: d.assign(diagnosed="03/04/1996"), {}, "'diagnosed'"),
        (first_three("sex", "unknown"), {}, "(?=.*'unknown')(?=.*3 rows)"),
        (lambda d: d.assign(sex=(d.sex == "male") * 1), {}, "'sex'"),
        (lambda d: d.rename(columns={"sex": "geschlecht"}), {}, "match="),
        (None, {"match": {"geschlecht": "sex"}}, "table's name first"),
        (None, {"birth": "born"}, "one of age="),
        (None, {"period": ("2020-01-01", "2021-12-31")}, "No one is followed"),
        (None, {"period": ("2001-01-01", "1999-12-31")}, "ends.*before it starts"),
        (None, {"closing_date": "2001-12-31"}, r"past closing_date= in \d+ rows"),
        (None, {"standard": {15: 1, 50: -1}}, "positive weight"),
        (lambda d: d[d.age > 45], {"standard": "icss1"}, "15-44"),
        (None, {"estimator": "hakulinen", "integration": "event-times"}, "ederer2"),
        (None, {"lifetable": pd.DataFrame()}, "from_frame"),
    ],
)
def test_bad_input_names_its_cause(spoil, options, message):
    with pytest.raises(RiskformulaError, match=message):
        fit(spoil and spoil(registry()), **options)


def test_times_are_years():
    with pytest.raises(RiskformulaError, match="years from 0"):
        fit().summary_frame(times=[365, 1826])


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda d: d.assign(diagnosed=2012.3), {}, "% of the person-time lies outside"),
        (lambda d: d.assign(time=d.time / 365.25), {}, "Check the unit"),
        (first_three("age", 9), {"standard": "icss1"}, "3 patients younger than 15"),
        (first_three("age", 99), {"estimator": "pohar-perme"}, "very old patients"),
        (None, {"period": (2002, 2004)}, "no one is at risk"),
        (
            lambda d: d.assign(time=d.time.mask(d.age > 75, 400), status=d.status * (d.age < 75)),
            {"standard": "icss1"},
            r"ends for.*ages 75\+ at 1.1 years",
        ),
    ],
)
def test_doubts_reach_the_summary(spoil, options, message):
    with pytest.warns(RiskformulaWarning, match=message):
        summary = fit(spoil and spoil(registry()), **options).summary()
    assert summary.warnings


def test_one_group_with_an_empty_band_is_named_and_missing():
    data = registry().query("stage == 1 or age > 45")
    with pytest.warns(RiskformulaWarning, match="stage = 2, ages 15-44"):
        result = fit(data, "Surv(time, status) ~ stage", standard="icss1")
    assert result.summary_frame(times=3)["estimate"].isna().tolist() == [False, True]


def test_sex_and_dates_as_a_german_registry_holds_them():
    data = registry()
    theirs = data.assign(
        geschlecht=data.pop("sex").map({"male": 1, "female": 2}),
        diagnosed=data["diagnosed"].dt.strftime("%d.%m.%Y"),
    )
    found = fit(theirs, match={"sex": "geschlecht"}).summary_frame()
    pd.testing.assert_frame_equal(found, fit().summary_frame())


def test_death_at_diagnosis_is_kept_and_the_summary_says_so():
    result = fit(first_three("time", 0)(registry().assign(status=1)))
    assert result.summary_frame(times=0)["observed"].item() == 1 - 3 / 400
    assert "3, kept" in result.summary().as_text()


def test_survival_above_the_population_s_is_not_capped():
    row = fit(
        registry().assign(status=lambda d: d.time < 60, time=lambda d: d.time + 2000)
    ).summary_frame(times=6)
    assert row["lower"].item() > 1


def test_curves_run_to_the_last_censoring_and_no_further():
    result, last = fit(), registry()["time"].max() / 365.25
    assert_allclose(result.curves.index[-1], last)
    assert result.curves["nelson_aalen"].iloc[0] == 0
    assert result.summary_frame(times=[last, last + 0.01])["estimate"].isna().tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    "options",
    [{}, {"estimator": "hakulinen"}, {"estimator": "pohar-perme", "standard": "icss1"}],
)
def test_the_bootstrap_agrees_with_the_analytic_error(options):
    result = fit(registry(1500), "Surv(time, status) ~ stage", **options)
    settings = {"method": "bootstrap", "times": [1, 4.5], "n_resamples": 600, "seed": 2}
    drawn = result.summary_frame(**settings, n_jobs=2)
    assert_allclose(drawn["std_err"], result.summary_frame(times=[1, 4.5])["std_err"], rtol=0.12)
    assert_array_equal(drawn, result.summary_frame(**settings, n_jobs=1))


def test_memory_stays_far_below_patients_times_times():
    data = registry(20_000)
    data["time"] += np.random.default_rng(1).random(len(data))
    tracemalloc.start()
    fit(data, estimator="pohar-perme").summary_frame(times=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(data) ** 2 / 10  # a tenth of a byte for each pair


def test_the_lookup_table_finds_what_a_search_finds():
    rng = np.random.default_rng(0)
    grid = np.unique(rng.exponential(size=300) ** 3)
    values = np.concatenate([rng.uniform(-1, 1.1 * grid[-1], 4000), rng.random(4000), grid])
    assert_array_equal(locate(grid, values), np.searchsorted(grid, values))


def test_the_plot_shows_the_curves_and_the_numbers_at_risk():
    result = fit(formula="Surv(time, status) ~ stage")
    ax = result.plot(kind="components", until=5)
    times, heights = ax.lines[0].get_data()
    assert_allclose(heights, result.summary_frame(times=times).loc[1, "estimate"])
    assert str((registry()["stage"] == 2).sum()) in [text.get_text() for text in ax.texts]
    assert len(ax.get_legend().get_texts()) == 4


def test_the_command_prints_the_summary_and_the_test(tmp_path, capsys):
    registry().to_csv(tmp_path / "patients.csv", index=False)
    datasets.load("lifetable_us").to_csv(tmp_path / "us.csv", index=False)
    formula = "Surv(time, status) ~ stage"
    command = [
        "relsurv",
        str(tmp_path / "patients.csv"),
        formula,
        "--lifetable",
        str(tmp_path / "us.csv"),
    ]
    command += ["--date", "diagnosed", "--age", "age", "--time-unit", "days", "--times", "1,5"]
    assert main(command) == 0
    result = fit(formula=formula)
    assert capsys.readouterr().out == f"{result.summary(times=[1, 5])}\n"
    main([*command, "--test-groups", "--digits", "4"])
    assert f"{result.test_groups(5)['statistic']:.4f}" in capsys.readouterr().out


@pytest.mark.parametrize("estimator", ["ederer2", "pohar-perme"])
def test_once_all_have_died_there_is_no_interval(estimator):
    result = fit(registry().assign(status=1), estimator=estimator)
    row = result.summary_frame(times=result.curves.index[-1]).iloc[0]
    assert row["estimate"] == 0
    assert row[["lower", "upper"]].isna().all()


def test_a_doubt_about_the_life_table_reaches_the_command_s_summary(tmp_path, capsys):
    registry().to_csv(tmp_path / "patients.csv", index=False)
    men = datasets.load("lifetable_us").query("sex == 'male'").drop(columns="sex")
    men.to_csv(tmp_path / "table.csv", index=False)
    options = ["--date", "diagnosed", "--age", "age", "--time-unit", "days"]
    options += ["--lifetable", str(tmp_path / "table.csv")]
    main(["relsurv", str(tmp_path / "patients.csv"), "Surv(time, status) ~ 1", *options])
    assert "used for everyone" in " ".join(capsys.readouterr().out.split())
