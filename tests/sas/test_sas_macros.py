"""Each macro call gives the plain analysis, with SAS's defaults."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import riskformula
from riskformula import RAP, LifeTable, RelSurv, RiskformulaError, datasets, sas

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

DATA = datasets.load("flchain").iloc[::8].assign(years=lambda d: np.log(d.futime / 365.25 + 0.01))
US = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
BASE = {
    "data": DATA,
    "rapvar": "HIGH_FLC",
    "restvar": "Sex",
    "class_": "sex",
    "age": "AGE",
    "out": None,
}
MACROS = {
    "logistic": (sas.rap_logistic, {"y": "death"}, "death ~ {}"),
    "phreg": (sas.rap_phreg, {"y": "futime", "censor": "death(0)"}, "Surv(futime, death) ~ {}"),
    "genmod": (
        sas.rap_genmod,
        {"y": "death", "modeloptions": "DIST=POISSON LINK=LOG OFFSET=years type3"},
        "death ~ {} + offset(years)",
    ),
}
MODELS = {
    "high_flc + age + sex": {},
    "high_flc*age + sex": {"int_rapvar_age": "high_flc", "min": 50, "max": "70", "incr": 10},
    "high_flc*sex + age": {"int_rapvar_restvar": "high_flc", "int_restvar_rapvar": "sex"},
    "high_flc + age*sex": {"int_restvar_age": "sex"},
}


def logistic(**parameters):
    return sas.rap_logistic(**{"y": "death"} | BASE | parameters)


@pytest.mark.parametrize("terms", MODELS)
@pytest.mark.parametrize("macro", MACROS)
def test_each_macro_with_each_of_the_four_models(macro, terms):
    call, response, formula = MACROS[macro]
    found = call(**BASE, **response, **MODELS[terms], cilevel=0.9).summary_frame()
    at = {"age": [50, 60, 70]} if "min" in MODELS[terms] else None
    plain = RAP(formula.format(terms), DATA, ties="breslow").fit()
    assert_allclose(found, plain.summary_frame(0.1, at=at), rtol=1e-7)


def test_the_call_that_is_shown_gives_the_same_table():
    result = logistic(int_rapvar_age="high_flc", cilevel="0.9")
    again = eval(result.call, vars(riskformula) | {"data": DATA})
    pd.testing.assert_frame_equal(again.frame, pickle.loads(pickle.dumps(result)).summary_frame())
    assert len(again.frame) == 21


def test_the_output_shows_the_methods_side_by_side(capsys):
    sas.rap_logistic(DATA=DATA, Y="death", RAPVAR="high_flc", AGE="age", DEV="win", seed=1)
    text = capsys.readouterr().out
    for part in ("delta-t", "fieller-t", "jackknife-t", "bootstrap", "This stands for", "DEV=win"):
        assert part in text


@pytest.mark.parametrize(
    ("parameters", "comparison"),
    [
        ({}, "F vs M"),
        ({"ref": "first"}, "M vs F"),
        ({"ref": "'F'"}, "M vs F"),
        ({"class_": "sex(ref='F') / param=ref"}, "M vs F"),
    ],
)
def test_the_reference_is_the_last_level_unless_told(parameters, comparison):
    assert logistic(rapvar="sex", restvar=None, **parameters).estimate.index[0] == (
        "sex",
        comparison,
    )


@pytest.mark.parametrize("codes", [{1: 1, 0: 2}, {1: 2, 0: 1}, {1: "dead", 0: "o'kay"}])
def test_any_coding_of_the_response_models_the_disease(codes):
    result = logistic(data=DATA.assign(death=DATA["death"].map(codes)))
    assert_allclose(result.params, logistic().params)
    assert not result.result.summary().warnings


def test_events_over_trials():
    table = DATA.groupby(["high_flc", "age", "sex"], as_index=False)["death"].agg(["sum", "size"])
    assert_allclose(logistic(data=table, y="sum/size").estimate, logistic().estimate)


def test_several_censoring_values_and_breslow_s_ties():
    data = DATA.assign(
        state=np.where(DATA["death"], 7, DATA["age"] % 2), time=DATA["futime"] // 365
    )
    result = sas.rap_phreg(
        data=data, y="time", censor="state(0, 1)", rapvar="high_flc", age="age", out=None
    )
    theirs = smf.phreg("time ~ high_flc + age", data, status="death", ties="breslow").fit()
    assert_allclose(result.params, theirs.params, rtol=1e-6)


def test_an_odd_name_stays_a_name():
    name = "x) + print('hi'"
    assert_allclose(
        logistic(data=DATA.rename(columns={"high_flc": name}), rapvar=[name]).estimate,
        logistic().estimate,
    )


def test_the_plot_takes_size_fonts_and_colours():
    style = {
        "hs": "10in",
        "vs": "12.7cm",
        "title_f": "zapf",
        "title_h": 2,
        "c1": "red",
        "c2": "CX0000FF",
    }
    figure = logistic(int_rapvar_age="high_flc", plot=1, **style).figure
    ax = figure.axes[0]
    assert_allclose(figure.get_size_inches(), [10, 5])
    assert (ax.title.get_family(), ax.title.get_size()) == (["serif"], 20)
    assert (to_hex(ax.lines[0].get_color()), to_hex(ax.collections[0].get_facecolor())) == (
        "#ff0000",
        "#0000ff",
    )
    assert ax.lines[0].get_xdata()[-1] == 100


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"modeloptions": "firth"}, "FIRTH.*change the numbers"),
        ({"modeloptions": "selection=stepwise"}, "SELECTION"),
        ({"class_": None}, "'sex' has levels.*CLASS="),
        ({"rapvar": "high_flx"}, "Did you mean 'high_flc'"),
        ({"rapvars": "x"}, "Did you mean 'rapvar'"),
        ({"int_rapvar_restvar": "high_flc"}, "give both"),
        ({"int_rapvar_age": "sex"}, "not in RAPVAR"),
        ({"cilevel": 95}, "such as 0.95"),
        ({"censor": "death(0)"}, "RAP_PHREG alone"),
        ({"incr": 0}, "must rise"),
        ({"c1": "reddish"}, "no colour"),
        ({"y": "sex", "restvar": None, "modeloptions": "link=cloglog"}, "which of 'F', 'M'"),
    ],
)
def test_what_cannot_be_followed_is_refused(parameters, message):
    with pytest.raises(RiskformulaError, match=message):
        logistic(**parameters)


def test_genmod_needs_a_distribution_and_phreg_known_ties():
    with pytest.raises(RiskformulaError, match="normal model"):
        sas.rap_genmod(y="death", **BASE)
    with pytest.raises(RiskformulaError, match="TIES= 'exact'"):
        sas.rap_phreg(y="futime", censor="death(0)", modeloptions="ties=exact", **BASE)


def registry():
    diagnosed = pd.to_datetime(DATA["sample_yr"].astype(str) + "-03-15")
    return pd.DataFrame(
        {
            "PATID": DATA.index,
            "DIAGNOSEDATUM": diagnosed,
            "TIME": DATA["futime"],
            "STATUS": DATA["death"],
        }
        | {
            "GEBURTSDATUM": diagnosed - pd.to_timedelta(DATA["age"] * 366, "D"),
            "STADIUM": DATA["high_flc"],
        }
        | {"GESCHLECHT": DATA["sex"].map({"M": 1, "F": 2})}
    )


@pytest.mark.parametrize("as_numbers", [False, True])
def test_rsurv_s_is_breslow_in_event_time_steps(as_numbers, capsys):
    data = registry()
    plain = RelSurv(
        "Surv(TIME, STATUS) ~ STADIUM",
        data,
        lifetable=US,
        date="DIAGNOSEDATUM",
        birth="GEBURTSDATUM",
        time_unit="days",
        match={"sex": "GESCHLECHT"},
        observed="breslow",
        integration="event-times",
    ).fit()
    for name in ("DIAGNOSEDATUM", "GEBURTSDATUM") if as_numbers else ():
        data[name] = (data[name] - pd.Timestamp("1960-01-01")).dt.days
    result = sas.rsurv_s(data, "stadium", None, "Melanom", lifetable=US, maxtime=5)
    assert_allclose(result.summary_frame(), plain.summary_frame(times=range(1, 6)))
    assert "Relative survival: Melanom" in capsys.readouterr().out


def test_rsurv_s_writes_its_report_with_both_figures(tmp_path):
    sas.rsurv_s(
        registry(),
        "stadium",
        "_st",
        "nach Stadium",
        lifetable=US,
        maxtime=5,
        kanal="HTML",
        path=tmp_path,
    )
    page = (tmp_path / "rsurv_st.html").read_text(encoding="utf-8")
    assert "nach Stadium" in page
    assert page.count("<img") == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lifetable": None}, "life table"),
        ({"kanal": "ps"}, "KANAL"),
        ({"kanal": "pdf", "nzus": "/../x"}, "NZUS"),
    ],
)
def test_rsurv_s_refuses(options, message):
    with pytest.raises(RiskformulaError, match=message):
        sas.rsurv_s(registry(), **{"lifetable": US} | options)


def test_the_subroutines_take_arrays_and_check_their_counts():
    # Newcombe (1998), Statistics in Medicine 17, table I
    assert_allclose(sas.ki_p_wilson([81, 0], [263, 20]), [[0.2553, 0], [0.3662, 0.1611]], atol=5e-5)
    with pytest.raises(RiskformulaError, match="more events"):
        sas.ki_p_wilson(11, 10)


def test_a_report_never_replaces_the_macro_s_data(tmp_path):
    DATA.to_csv(tmp_path / "in.csv", index=False)
    before = (tmp_path / "in.csv").read_bytes()
    with pytest.raises(RiskformulaError, match="in.csv"):
        logistic(data=tmp_path / "in.csv", out=tmp_path / "in.csv")
    assert (tmp_path / "in.csv").read_bytes() == before


def test_defaults_that_are_written_out_change_nothing():
    call = {"data": DATA, "rapvar": "high_flc", "age": "age", "out": None}
    plain = RAP("death ~ high_flc + age", DATA, link="cloglog").fit().estimate
    options = "link=cloglog selection=none ctable"
    for y, ref in [("death(ref='0')", "LAST"), ("death(ref=first)", "first")]:
        assert_allclose(
            sas.rap_logistic(**call, y=y, ref=ref, modeloptions=options).estimate, plain
        )
    with pytest.raises(RiskformulaError, match="OFFSET="):
        sas.rap_genmod(**call, y="death/futime", modeloptions="dist=poisson")


def test_numbers_written_with_a_z_format_are_numbers(tmp_path):
    padded = {name: DATA[name].map("{:04d}".format) for name in ("age", "futime", "death")}
    DATA.assign(**padded).to_csv(tmp_path / "z.csv", index=False)
    call = BASE | {"y": "futime", "censor": "death(0)"}
    found = sas.rap_phreg(**call | {"data": tmp_path / "z.csv"})
    assert_allclose(found.estimate, sas.rap_phreg(**call).estimate)


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("column", ["sex", "state"])
@pytest.mark.parametrize(
    ("call", "response"),
    [
        (sas.rap_logistic, {"y": "state"}),
        (sas.rap_genmod, {"y": "state(event='D')", "modeloptions": "dist=bin"}),
        (sas.rap_phreg, {"y": "futime", "censor": "state('A')"}),
    ],
)
def test_blank_text_is_missing(call, response, column, dtype):
    data = DATA.assign(state=DATA.death.map({0: "A", 1: "D"}))
    known = data.index % 5 > 0
    blank = data.assign(**{column: data[column].where(known, " ").astype(dtype)})
    found, expected = (call(**BASE | {"data": d}, **response) for d in (blank, data[known]))
    assert_allclose(found.summary_frame(), expected.summary_frame())
    again = eval(found.call, vars(riskformula) | {"data": blank})
    assert_allclose(again.frame, expected.summary_frame())


def test_a_blank_that_censor_lists_is_censored():
    data = DATA.assign(cause=DATA.death.map({0: "", 1: "any"}))
    found = sas.rap_phreg(**BASE | {"data": data}, y="futime", censor="cause('')")
    assert_allclose(found.estimate, sas.rap_phreg(**BASE, y="futime", censor="death(0)").estimate)


def test_rsurv_s_has_no_curve_for_blank_text():
    data = registry().assign(group=lambda d: np.array(["a", "b", ""])[d.index % 3])
    found, expected = (
        sas.rsurv_s(d, "group", lifetable=US, maxtime=2) for d in (data, data[data.group != ""])
    )
    pd.testing.assert_frame_equal(found.summary_frame(), expected.summary_frame())


@pytest.mark.parametrize(
    ("y", "options", "event"),
    [
        ("death(event=first)", "", 0),
        ("death(event=first descending)", "", 1),
        ("death(event=first)", "descending", 1),
        ("death(desc event=last)", "", 0),
        ("death(ref=first desc)", "", 0),
        ("death(event='1' desc)", "", 1),
        ("tot", "", 1),
    ],
)
def test_first_and_last_follow_the_order_of_the_response(y, options, event):
    data = DATA.assign(tot=DATA.death.map({0: "nein", 1: "ja"}))
    found = logistic(data=data, y=y, modeloptions=f"link=cloglog {options}")
    plain = RAP(f"death == {event} ~ high_flc + age + sex", DATA, link="cloglog").fit()
    assert_allclose(found.estimate, plain.estimate, rtol=1e-6)


def test_proc_freq_puts_blank_text_in_the_missing_by_group():
    data = DATA.assign(site=np.array(["a", "", " ", None], dtype=object)[DATA.index // 8 % 4])
    program = "proc freq data=d noprint; by site; tables sex*death / relrisk; run;"
    assert [result.nobs for result in sas.run(program, {"d": data})] == [
        (data.site != "a").sum(),
        (data.site == "a").sum(),
    ]
