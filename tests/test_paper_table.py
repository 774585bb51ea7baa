"""A paper's table, against counts by pandas and each result's own frame."""

import json
import zipfile

import numpy as np
import pytest

import riskformula as rf
from riskformula import RAP, RatioCI, RiskformulaError, summary_table
from riskformula.paper.layout import with_interval
from riskformula.reporting.formats import page
from riskformula.reporting.saving import SUFFIXES

DATA = rf.datasets.load("flchain").iloc[::5].query("futime > 0").copy()
DATA["level"] = np.select([DATA.kappa < 1, DATA.kappa < 1.6], ["a", "b vs c"], "d")
PATIENTS = DATA[(DATA.death == 1) | (DATA.index % 4 == 0)]
COX = "Surv(futime, death) ~ level"


def hazard(formula=COX, data=DATA, **options):
    return RatioCI(formula, data, measure="hazard", **options).fit()


def counted(data):
    return data.groupby("level").agg(
        subjects=("death", "size"), events=("death", "sum"), person_time=("futime", "sum")
    )


def printed(table):
    return table._tables[0]


def registry(model, formula, **options):
    table = rf.LifeTable.from_frame(rf.datasets.load("lifetable_us"), rate="rate")
    linked = {"lifetable": table, "date": "sample_yr", "age": "age", "time_unit": "days"}
    return model(formula, PATIENTS, **linked, **options).fit()


def test_a_rap_has_counts_its_ratio_and_a_reference():
    result = RAP(f"{COX} + age + sex", DATA).fit()
    table = summary_table({"Full": result})
    rap = table.frame.xs("rate advancement period", level="measure")
    np.testing.assert_allclose(rap[["subjects", "events", "person_time"]], counted(DATA))
    np.testing.assert_allclose(rap.upper[1:], result.summary_frame().upper)
    first, _, last = printed(table).rows
    assert first[-2:] == ["1.00 (reference)", "0 (reference)"]
    assert last[-2] == "{estimate:.2f} ({lower:.2f} to {upper:.2f})".format(
        **result.ratios().iloc[1]
    )
    assert "ᵃ Adjusted for age and sex." in table.as_text()


def test_other_rows_and_references_keep_their_own():
    women = DATA[DATA.sex == DATA.sex.iloc[0]]
    results = {"All": hazard(), "Some": hazard(data=women, reference={"level": "d"})}
    table = printed(summary_table(results))
    assert table.above == ["", *["Allᵃ"] * 4, *["Someᵇ"] * 4]
    assert [row[6] for row in table.rows] == [str(n) for n in counted(women).events]
    assert table.rows[0][4] == table.rows[2][8] == "1.00 (reference)"


@pytest.mark.parametrize(
    ("formula", "measure", "columns"),
    [
        ("death ~ level", "risk", ["subjects", "events"]),
        ("death ~ level + strata(sex)", "odds", ["subjects", "events"]),
        ("death ~ level + age", "difference", ["subjects", "events"]),
        ("death ~ level + offset(log(futime))", "rate", ["events", "person_time"]),
        (COX, "risk", ["subjects", "events", "person_time"]),
    ],
)
def test_counts_of_each_form(formula, measure, columns):
    frame = summary_table(RatioCI(formula, DATA, measure=measure).fit()).frame
    np.testing.assert_allclose(frame[columns].dropna(), counted(DATA)[columns])


def test_options_go_to_the_results_that_take_them():
    risks = RatioCI(COX, DATA, measure="risk").fit()
    modified, paf = hazard(f"{COX} * age"), rf.AttributableRisk(f"{COX} + age", DATA).fit()
    table = summary_table([hazard(), risks, modified, paf], times=[1000], at={"age": [60, 70]})
    for name, own in {
        "Model 2": risks.summary_frame(times=[1000]),
        "Model 3": modified.summary_frame(at={"age": [60, 70]}),
        "Model 4": paf.summary_frame(times=[1000]),
    }.items():
        found = table.frame.xs(name).dropna(subset="lower")
        np.testing.assert_allclose(found.lower, own.lower)
        assert found.events.isna().all()
    assert "ᵈ Adjusted for age." in table.as_text()


@pytest.mark.parametrize(
    ("term", "head"), [("cut(kappa, c(0, 2, 50))", "kappa"), ("I(kappa > 2)", "kappa > 2")]
)
def test_crude_and_adjusted_share_the_rows_of_an_expression(term, head):
    results = [RatioCI(f"death ~ {term}", DATA).fit(), RAP(f"death ~ {term} + age", DATA).fit()]
    table = printed(summary_table(results))
    assert table.header[0] == head
    assert [row[1] for row in table.rows] == [f"{n:,}" for n in (DATA.kappa > 2).value_counts()]
    assert all(map(all, table.rows))


def test_registry_results():
    patients = counted(PATIENTS)
    for result in (registry(rf.RelSurv, COX), registry(rf.ExcessHazard, COX, df=1)):
        frame = summary_table(result).frame
        np.testing.assert_allclose(frame.events.dropna(), patients.events)
        np.testing.assert_allclose(frame.person_time.dropna(), patients.person_time / 365.25, 1e-3)
        np.testing.assert_allclose(frame.lower.dropna(), result.summary_frame().lower.dropna())
    assert frame.reference.tolist() == [True, False, False]
    assert frame.estimate.iloc[0] == 1


def test_surveys_imputations_and_pooling():
    halves = [DATA.iloc[i::2] for i in range(2)]
    changed = DATA.assign(level=DATA.level.mask(DATA.age > 85, "d"))
    results = {
        "Survey": RatioCI("death ~ level", DATA, survey=rf.Survey("age")).fit(),
        "Imputed": hazard(data=rf.Imputations([DATA, changed])),
        "Pooled": rf.pool({str(i): hazard(data=half) for i, half in enumerate(halves)}),
    }
    table = summary_table(results)
    np.testing.assert_allclose(table.frame.xs("Survey").events, counted(DATA).events)
    means = (counted(DATA) + counted(changed)) / 2
    np.testing.assert_allclose(table.frame.xs("Imputed").events, means.events)
    assert table.frame.xs("Pooled").events.isna().all()
    assert all(printed(table).above[1:])


def test_continuous_exposures_and_bare_counts():
    (row,) = printed(summary_table(hazard("Surv(futime, death) ~ kappa"))).rows
    assert row[:3] == ["per unit", f"{len(DATA):,}", str(DATA.death.sum())]
    low, high = printed(summary_table(RatioCI.from_counts(11, 50, 12, 200).fit(), 1)).rows
    assert low == ["Unexposed", "200", "12", "1.0 (reference)"]
    assert high[3].startswith("3.7 (")


def test_unbounded_and_tiny_limits():
    gap = {"estimate": 9, "lower": -np.inf, "upper": np.inf, "gap_lower": -3, "gap_upper": 5}
    assert with_interval(gap, 0, positive=False) == "9 (-∞ to -3 or 5 to ∞)"
    tiny = {"estimate": 0.5, "lower": 0.001, "upper": np.inf}
    assert with_interval(tiny, 2, positive=True) == "0.50 (0.001 to ∞)"


def test_labels_stay_text_in_every_format(tmp_path):
    table = summary_table({"<b>": hazard(), "=1+1": hazard()}, labels={"level": "50%_$"})
    for suffix in SUFFIXES:
        table.save(tmp_path / f"t{suffix}")
    assert "&lt;b&gt;" in (tmp_path / "t.html").read_text("utf-8")
    assert r"50\%\_\$" in (tmp_path / "t.tex").read_text("utf-8")
    assert "'=1+1" in (tmp_path / "t.csv").read_text("utf-8")
    with zipfile.ZipFile(tmp_path / "t.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
    saved = json.loads((tmp_path / "t.json").read_text("utf-8"))["results"][0]["estimates"]
    assert [row["estimate"] for row in saved] == table.frame.estimate.tolist()


def test_a_wide_table_breaks_between_models():
    table = summary_table([RAP(f"{COX} + age", DATA).fit()] * 6)
    panels = list(page.panels(printed(table)))
    assert all(sum(panel.widths) <= page.HEIGHT + 0.1 for panel in panels)
    assert [len(run) for panel in panels for text, run in panel.heads if text] == [2] * 6
    assert max(map(len, table.as_text().splitlines())) <= 80


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [5]}, "None of the results takes times="),
        ({"at": {"age": 50}}, "no model has"),
        ({"digits": -1}, "whole number"),
        ({"method": "fieller"}, "In 'Model 1'"),
        ({"time": 1}, "takes no time="),
    ],
)
def test_refusals(options, message):
    with pytest.raises(RiskformulaError, match=message):
        summary_table([hazard()], **options)


def test_the_reference_comes_first_with_its_own_counts():
    rows = printed(summary_table(hazard(reference={"level": "d"}))).rows
    assert [row[0] for row in rows] == ["d", "a", "b vs c"]
    assert rows[0][2::2] == [str(counted(DATA).events["d"]), "1.00 (reference)"]


def test_footnotes_give_a_shared_design_once():
    survey = rf.Survey("kappa", clusters="sample_yr")
    results = [RAP(f"{COX} + age{more}", DATA, survey=survey).fit() for more in ("", " + sex")]
    text = " ".join(summary_table(results).as_text().split())
    assert "ᵃ Adjusted for age. ᵇ Adjusted for age and sex. Throughout" in text
    assert text.count("sample_yr") == text.count("unweighted") == 1
    assert not any(words in text for words in ("likelihood", "sums to", "(linear)"))


def test_two_raps_as_text_stand_under_one_head():
    table = summary_table([RAP(f"{COX} + age{more}", DATA).fit() for more in ("", " + sex")])
    lines = table.as_text().splitlines()
    (head,) = (line for line in lines if "Subjects" in line)
    assert [len(line) for line in lines if "(reference)" in line] == [len(head)] * 2
    assert printed(table).rows[2][-1] in lines[lines.index("Model 2ᵇ") + 3]


def test_an_html_head_keeps_its_interval_whole():
    assert 'nowrap">(95% CI)</span>' in summary_table(hazard()).as_html()


def test_latex_keeps_an_interval_whole_and_a_wide_table_on_the_page():
    latex = summary_table(hazard()).as_latex()
    assert r"(95\%~CI)" in latex
    assert r"\hbox to\linewidth{\hskip0pt minus1fil" in latex
