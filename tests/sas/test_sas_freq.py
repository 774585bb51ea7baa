"""PROC FREQ against figures that SAS printed, and tables worked by hand."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskformula import RatioCI, RiskformulaError, RiskformulaWarning, sas


def table(a, n1, b, n2):
    return pd.DataFrame(
        {"gruppe": [1, 1, 2, 2], "ereignis": [1, 2, 1, 2], "anz": [a, n1 - a, b, n2 - b]}
    )


TRIAL = table(36, 154, 12, 77)
PEOPLE = TRIAL.loc[TRIAL.index.repeat(TRIAL.anz), ["gruppe", "ereignis"]]


def freq(statements, data=TRIAL, options=""):
    """The results, each checked against the plain call that it shows."""
    before = data.copy()
    results = sas.run(f"proc freq data=t noprint {options};\n{statements}\nrun;", {"t": data})
    for result in results:
        again = eval(result.call, {"RatioCI": RatioCI, "data": data})
        pd.testing.assert_frame_equal(again.frame, result.summary_frame())
    pd.testing.assert_frame_equal(data, before)
    return results


def estimates(*arguments, **keywords):
    return pytest.approx([result.estimate.item() for result in freq(*arguments, **keywords)])


# Printed by SAS, as recorded by PSIAIMS/CAMIS and in the validation of R's exact2x2.
@pytest.mark.parametrize(
    ("data", "request_", "limits"),
    [
        (TRIAL, "/ relrisk", [0.8288, 2.7149]),
        (TRIAL, "/ RELRISK(CL=WALD) nocol", [0.8288, 2.7149]),
        (TRIAL, "/ relrisk(cl=score)", [0.8482, 2.7322]),
        (TRIAL, "/ relrisk (cl = (score(correct=no) wald))", [0.8492, 2.7287]),
        (TRIAL, "; exact relrisk(method=fmscore)", [0.8404, 3.2688]),
        (TRIAL, "/ relrisk(cl=exact); exact relrisk / maxtime=60", [0.8404, 3.2688]),
        (table(24, 61, 10, 35), "; exact relrisk(method=score)", [0.7663, 3.0005]),
    ],
)
def test_the_limits_that_sas_printed(data, request_, limits):
    (result,) = freq(f"weight anz; tables gruppe*ereignis {request_};", data)
    assert_allclose(result.conf_int().iloc[0], limits, rtol=2e-4, atol=1e-4)


def test_the_upper_limit_that_sas_printed_for_noscore():
    (result,) = freq(
        "weight anz; tables gruppe*ereignis; exact relrisk(method=noscore);", table(2, 4, 4, 5)
    )
    assert result.conf_int().upper.item() == pytest.approx(15.98815, rel=2e-4)


def test_both_columns_as_sas_printed_them_for_text_levels():
    # Output posted in the SAS Support Communities, thread 326615.
    data = pd.DataFrame(
        {
            "tmt": ["Exp", "Exp", "Ctl", "Ctl"],
            "outcome": ["Yes", "No"] * 2,
            "freq": [4, 332, 7, 348],
        }
    )
    results = freq("table tmt*outcome / relrisk(column=both); weight freq;", data)
    found = [result.summary_frame().iloc[0][["estimate", "lower", "upper"]] for result in results]
    assert_allclose(found, [[0.9921, 0.9736, 1.0110], [1.6563, 0.4893, 5.6069]], atol=1e-4)
    assert estimates("table tmt*outcome / relrisk; weight freq;", data, "order=data") == [
        (4 / 336) / (7 / 355)
    ]


@pytest.mark.parametrize("exact", ["RELRISK", "RELRISK(METHOD=FMSCORE)"])
@pytest.mark.parametrize(("data", "weight"), [(PEOPLE, ""), (TRIAL, "WEIGHT anz;")])
def test_the_papers_calls_as_printed(exact, data, weight, capsys):
    program = f"""PROC FREQ DATA=Individuum-Dataset
          TABLES ereignis*gruppe / ALPHA=0.05;
          {weight} EXACT {exact};
    RUN;"""
    (result,) = sas.run(program, {"Individuum-Dataset": data})
    turned = RatioCI.from_counts(36, 48, 118, 183).fit()
    assert_allclose(result.summary_frame(), turned.summary_frame(method="exact-score"))
    text = " ".join(capsys.readouterr().out.split())
    assert "risk of gruppe = 1 (column 1) in ereignis = 1 (row 1) over that in ereignis = 2" in text
    assert "semicolon" in text
    assert ("SAS 9.3" in text) == (exact == "RELRISK")


def test_zero_comes_before_one_and_alpha_belongs_to_its_statement():
    coded = TRIAL.assign(gruppe=[1, 1, 0, 0], ereignis=[1, 0, 1, 0])
    first, second = freq(
        "tables gruppe*ereignis / relrisk alpha=.1; tables ereignis*gruppe / relrisk; weight anz;",
        coded,
    )
    plain = RatioCI.from_counts(65, 77, 118, 154).fit()
    assert_allclose(first.conf_int(), plain.conf_int(0.1, "wald"))
    assert second.summary_frame().attrs["alpha"] == 0.05


@pytest.mark.parametrize(
    "levels", [("b", "a"), (2.5, 1), tuple(pd.to_datetime(["2021-01-01", "2020-01-01"]))]
)
def test_by_groups_and_strata_in_order_with_a_missing_by_value_first(levels):
    parts = [table(2, 10, 1, 10), table(3, 10, 1, 10), table(4, 10, 1, 10)]
    data = pd.concat(parts).assign(Site=pd.Series([*levels, None]).repeat(4).array)
    assert estimates("tables gruppe*ereignis / relrisk; weight anz; by site;", data) == [4, 3, 2]
    assert estimates("tables gruppe*ereignis / relrisk; weight anz; by descending site;", data) == [
        2,
        3,
        4,
    ]
    assert estimates("tables site*gruppe*ereignis / relrisk; weight anz;", data) == [3, 2]


def test_several_requests():
    data = TRIAL.assign(well=3 - TRIAL.ereignis)
    assert estimates("tables gruppe * (ereignis well) / relrisk; weight anz;", data) == [
        1.5,
        (118 / 154) / (65 / 77),
    ]


def test_blank_text_and_rows_without_weight_make_no_level():
    more = pd.DataFrame({"gruppe": [" ", "0", "0", None], "ereignis": 1, "anz": [5, 0, None, 3]})
    data = pd.concat([TRIAL.astype({"gruppe": str}), more])
    assert estimates("tables gruppe*ereignis / relrisk; weight anz;", data) == [1.5]


def test_a_by_group_without_a_ratio_is_reported():
    data = pd.concat([TRIAL.assign(site=1), table(0, 5, 0, 5).assign(site=2)])
    with pytest.warns(RiskformulaWarning, match="site = 2 has no risk ratio"):
        (result,) = freq("tables gruppe*ereignis / relrisk; weight anz; by site;", data)
    assert "site = 2" in result.notes[0]


def test_odd_names_and_levels_stay_text():
    data = TRIAL.assign(ereignis=["a') + 1", "b"] * 2).rename(columns={"gruppe": "study arm"})
    assert estimates("tables 'study arm'n*ereignis / relrisk; weight anz;", data) == [1.5]


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("tables gruppe*ereignis;", "add / RELRISK"),
        ("tables gruppe / relrisk;", "group.outcome"),
        ("tables gruppe*anz / relrisk;", "2x2"),
        ("tables gruppe*ereigns / relrisk;", "Did you mean 'ereignis'"),
        ("tables ereignis*gruppe / OUT=FreqCount(DROP=PERCENT);", "OUT"),
        ("tables gruppe*ereignis / relrisk missing;", "MISSING"),
        ("tables gruppe*ereignis / cmh(bdt);", "without options"),
        ("tables gruppe*ereignis / relrisk(cl=lr);", "LR"),
        ("tables gruppe*ereignis / relrisk(cl=exact);", "needs the statement"),
        ("tables gruppe*ereignis / relrisk alpha=5;", "alpha"),
        ("tables gruppe*ereignis; exact relrisk(method=score2);", "SCORE2"),
        ("tables gruppe*ereignis; exact fisher;", "FISHER"),
        ("tables gruppe*ereignis; EXAKT RELRISK;", "Did you mean 'EXACT'"),
        ("tables gruppe*ereignis; exact relrisk; weight huge;", "at most"),
        ("tables gruppe*ereignis / relrisk; weight part;", "counts"),
        ("tables gruppe*ereignis / relrisk; by gruppe;", "no risk ratio"),
        ("tables gruppe*ereignis / relrisk; where anz > 1;", "WHERE"),
    ],
)
def test_refusals(statements, message):
    line = 1 if "by " in statements else 2
    with pytest.raises(RiskformulaError, match=f"^Line {line}.*({message})"):
        freq(statements, TRIAL.assign(huge=10**7, part=0.5))
