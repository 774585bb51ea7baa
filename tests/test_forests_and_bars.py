"""Forest plots, bars and heat maps show their tables, and fit a panel of a journal's figure."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from riskformula import RAP, AttributableRisk, Imputations, RatioCI, Survey, datasets
from riskformula.reporting import forest, style

LIMITS = ["lower", "upper"]
LOGISTIC = "death ~ high_flc + marker + age"


@pytest.fixture(scope="module")
def cohort():
    data = datasets.load("flchain").iloc[::5].reset_index(drop=True)
    data["marker"] = ((data["lambda"] > 1.5) ^ (data.index % 7 == 0)) * 1
    return data.assign(practice=data.index % 40, w=1 + data.index % 3, years=data.futime + 1)


def texts(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_yticklabels()]


def stratified():
    data = datasets.load("vogel_cohort")
    return RatioCI("disease ~ exposed + strata(stratum)", data, weights="n").fit()


def test_levels_stand_under_their_exposure_after_the_reference(cohort):
    result = RatioCI("death ~ cut(age, c(49, 60, 70, 110))", cohort).fit()
    with style.styled(labels={"age": "Age"}):
        ax, frame = result.plot(Figure().subplots(), alpha=0.1), result.summary_frame(0.1)
    assert texts(ax) == ["Age", ">49 to 60", ">60 to 70", ">70 to 110"]
    printed = [f"{r.estimate:.2f} ({r.lower:.2f} to {r.upper:.2f})" for r in frame.itertuples()]
    assert texts(ax.child_axes[0]) == ["", "Reference", *printed]
    assert_allclose(ax.collections[0].get_offsets(), [[1, 1]])
    assert_allclose([ax.lines[i].get_xdata() for i in (0, 2)], frame[LIMITS])
    assert ax.get_xlabel() == "Risk ratio (90% CI)"


def test_a_factor_s_coefficients_follow_its_reference():
    terms = ["stage[T.II]", "stage[T.III]", "age"]
    frame = pd.DataFrame({"estimate": [2, 3, 1.1], "lower": 0.5, "upper": 4.0}, terms)
    lines = forest.by_term(frame, {"stage": "I"})
    assert [line.name for line in lines] == ["stage", "I", "II", "III", "age"]
    assert_allclose([line.estimate for line in lines], [np.nan, np.nan, 2, 3, 1.1])


def test_the_diamond_spans_the_mantel_haenszel_interval():
    result = stratified()
    ax, pooled = result.plot(Figure().subplots()), result.summary_frame().iloc[0]
    assert_allclose(ax.patches[0].get_xy()[:3, 0], pooled[["lower", "estimate", "upper"]])
    assert_allclose([ax.lines[i].get_xdata() for i in (0, 2, 4)], result.by_stratum()[LIMITS])


@pytest.mark.parametrize(
    ("formula", "design", "options"),
    [
        ("death ~ high_flc + marker + strata(mgus)", "plain", {"method": "logit"}),
        (LOGISTIC, "plain", {"method": "bootstrap", "seed": 1, "n_resamples": 200, "n_jobs": 1}),
        (LOGISTIC, "clusters", {}),
        (LOGISTIC, "survey", {"alpha": 0.1}),
        (LOGISTIC, "imputations", {}),
        (f"{LOGISTIC} + offset(log(years))", "plain", {}),
        (
            "Surv(years, death) ~ high_flc + marker + age",
            "imputations",
            {"times": [1000, 3000]},
        ),
    ],
)
@pytest.mark.parametrize("measure", ["partial", "sequential"])
def test_whiskers_are_the_limits_of_the_tables(cohort, formula, design, options, measure):
    data = cohort.assign(mgus=cohort.index % 2)
    if design == "imputations":
        data = [
            data.assign(high_flc=data["high_flc"].mask(data.index % 40 == i, 0)) for i in range(3)
        ]
        data = Imputations(data)
    more = {"survey": Survey(weights="w")} if design == "survey" else {}
    parts, joint = (
        AttributableRisk(formula, data, exposure=["high_flc", "marker"], measure=name, **more).fit(
            groups="practice" if design == "clusters" else None
        )
        for name in (measure, "joint")
    )
    ax = parts.plot(Figure().subplots(), kind="partition", **options)
    frames = [result.summary_frame(**options) for result in (parts, joint)]
    if "times" in options:
        frames = [frame.xs(3000, level="time") for frame in frames]
    expected = np.vstack([frame[["estimate", *LIMITS]] for frame in frames])
    assert_allclose([bar.get_x() + bar.get_width() for bar in ax.patches], expected[:, 0])
    assert_allclose(np.array(ax.collections[0].get_segments())[..., 0], expected[:, 1:])


def test_four_plots_fit_a_two_column_figure(cohort):
    figure = Figure((7, 6), layout="constrained")
    panels = figure.subplots(2, 2).ravel()
    stratified().plot(panels[0])
    RAP("death ~ cut(kappa, c(0, 1, 2, 30)) + age", cohort).fit().plot(panels[1])
    exposures = ["high_flc", "marker"]
    AttributableRisk(LOGISTIC, cohort, exposure=exposures, measure="partial").fit().plot(panels[2])
    rates = {"exposure_sensitivity": [0.7, 0.8, 0.9, 1], "exposure_specificity": [0.98, 1]}
    AttributableRisk("death ~ high_flc", cohort).fit().plot_sensitivity(panels[3], **rates)
    figure.draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in panels]
    for ax, box in zip(panels, boxes, strict=True):
        assert ax.bbox.width / figure.dpi > 1
        assert box.count_overlaps(boxes) == 1
        assert figure.bbox.count_contains(box.corners()) == 4
