import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose

from riskformula import RAP, RiskformulaError


def test_a_constant_rap_is_a_forest_plot_on_the_given_axes(flchain):
    result = RAP("death ~ high_flc + age", flchain).fit()
    ax = plt.subplots()[1]
    assert result.plot(ax) is ax
    assert_allclose(ax.lines[0].get_xdata(), result.conf_int().iloc[0])


def test_the_line_is_the_rap_at_each_age(flchain):
    result = RAP("death ~ high_flc*age", flchain).fit()
    ages, heights = result.plot().lines[0].get_data()
    assert_allclose(heights, result.summary_frame(at={"age": ages})["estimate"])


def test_the_arrow_between_the_curves_is_level_and_as_long_as_the_rap(flchain):
    result = RAP("Surv(futime, death) ~ high_flc + age", flchain).fit()
    arrow = result.plot(kind="curves").texts[0]
    assert_allclose(arrow.xy[0] - arrow.xyann[0], result.estimate.iloc[0])
    assert arrow.xy[1] == arrow.xyann[1]


def test_labels_are_not_read_as_mathematics(flchain):
    data = flchain.assign(dose=flchain["high_flc"].map({0: "$0", 1: "_$\\oops{"}))
    ax = RAP("death ~ dose*age", data).fit().plot()
    ax.figure.canvas.draw()
    assert "oops" in ax.get_legend().get_texts()[0].get_text()


def test_a_band_needs_a_continuous_modifier(flchain):
    with pytest.raises(RiskformulaError, match="forest"):
        RAP("death ~ high_flc + age", flchain).fit().plot(kind="modifier")
