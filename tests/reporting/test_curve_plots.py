"""What the plots against time, age and dose draw, against the tables."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from riskformula import RAP, LifeTable, RelSurv, RiskformulaError, Survey, datasets

DATA = datasets.load("flchain").iloc[::4].assign(w=lambda d: 1 + np.arange(len(d)) % 3)


def axes():
    return Figure().subplots()


@pytest.fixture(scope="module")
def survival():
    table = LifeTable.from_frame(datasets.load("lifetable_us"))
    linked = {"lifetable": table, "date": "sample_yr", "age": "age", "time_unit": "days"}
    return RelSurv("Surv(futime, death) ~ sex", DATA, **linked).fit()


@pytest.mark.parametrize(
    ("formula", "design"),
    [
        ("death ~ ns(kappa, df=3) + age", {}),
        ("death ~ log(kappa + 1) + age + I(age**2)", {}),
        ("Surv(futime, death) ~ kappa*sex + age", {"survey": Survey(weights="w")}),
    ],
)
def test_each_point_of_a_dose_response_curve_is_that_contrast(formula, design):
    result = RAP(formula, DATA, exposure="kappa", **design).fit()
    ax = result.plot(axes(), kind="dose-response", reference=1, at={"kappa": [0.5, 2.5]})
    at = {"age": DATA["age"].median()} if "age" in result.modifiers else None
    table = RAP(formula, DATA, contrast={"kappa": (1, 2.5)}, **design).fit().summary_frame(at=at)
    for line, band, row in zip(ax.lines, ax.collections, table.itertuples(), strict=False):
        assert list(line.get_xdata()) == [0.5, 1, 2.5]
        assert_allclose(line.get_ydata()[1:], [0, row.estimate], rtol=1e-6)
        x, y = band.get_paths()[0].vertices.T
        assert_allclose(np.unique(y[x == 2.5]), [row.lower, row.upper], rtol=1e-6)
    assert len(ax.collections) == len(table)


def test_the_default_reference_is_the_median():
    result = RAP("death ~ kappa + age", DATA).fit()
    x, y = result.plot(axes(), kind="dose-response").lines[0].get_data()
    assert_allclose(y, (x - DATA["kappa"].median()) * result.estimate.iloc[0], atol=1e-9)
    with pytest.raises(RiskformulaError, match="dose-response"):
        result.plot(axes(), reference=1)
    with pytest.raises(RiskformulaError, match="continuous exposure"):
        RAP("death ~ sex + age", DATA).fit().plot(axes(), kind="dose-response")


def test_every_comparison_has_its_curve_and_arrow():
    result = RAP("Surv(futime, death) ~ cut(kappa, [0, 1, 2, 99]) + age", DATA).fit()
    ax = result.plot(axes(), kind="curves")
    assert len(ax.lines) == 3
    assert_allclose([arrow.xy[0] - arrow.xyann[0] for arrow in ax.texts], result.estimate)
    assert all(float(tick.get_text()) > 0 for tick in ax.get_yticklabels())


def test_the_rows_at_risk_are_labelled_and_are_the_tables(survival):
    ax = survival.plot(axes(), until=10)
    table = survival.summary_frame(times=ax.get_xticks())["at_risk"]
    rows = [[f"sex = {s}", *(f"{n:,.0f}" for n in table[s])] for s in table.index.unique("sex")]
    assert [text.get_text() for text in ax.texts] == ["Number at risk", *rows[0], *rows[1]]
    assert ax.lines[0].get_linestyle() != ax.lines[1].get_linestyle()
    bare = survival.plot(axes(), until=10, at_risk=False, bands=False)
    assert not bare.texts
    assert not bare.collections
    assert "CI" not in bare.get_ylabel()


def test_a_report_plots_as_far_as_its_times(survival):
    (drawing,) = survival._drawings(0.05, None, {"times": [1, 5]})
    assert drawing(axes()).get_xlim() == (0, 5)


def test_nothing_overlaps_in_a_panel(survival):
    figure = Figure((7, 6), layout="constrained")
    canvas, ax = FigureCanvasAgg(figure), figure.subplots(2, 2)[1, 0]
    survival.plot(ax, until=10)
    title = ax.set_title("C")
    canvas.draw()
    parts = [ax.get_legend(), ax.xaxis.label, ax.yaxis.label, title, ax.patch, *ax.texts]
    boxes = [part.get_window_extent() for part in parts]
    for number, box in enumerate(boxes):
        assert not box.count_overlaps(boxes[:number])
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
