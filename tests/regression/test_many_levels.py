"""Factors of many levels: nested in the strata, or as the exposure of standardised risks."""

import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from riskformula import RatioCI, RiskformulaWarning, datasets
from riskformula.ratio.adjusted import risks


@pytest.fixture
def data():
    data = datasets.load("flchain").iloc[::4].reset_index(drop=True)
    return data.assign(centre=(data.index % 12).astype(str), region=data.index % 4)


def test_a_factor_nested_in_the_strata_warns_once(data):
    formula = "Surv(futime, death) ~ high_flc + centre + strata(region)"
    with pytest.warns(RiskformulaWarning, match="'centre'.*collinear with the strata") as caught:
        RatioCI(formula, data, measure="hazard").fit()
    assert len(caught) == 1


def test_standardised_risks_of_many_levels(data, monkeypatch):
    def tables():
        result = RatioCI("death ~ centre + age", data).fit()
        return [result.risks(), result.summary_frame(method="bootstrap", n_resamples=50, seed=1)]

    found, fit = tables(), smf.logit("death ~ centre + age", data).fit(disp=False)
    expected = [fit.predict(data.assign(centre=c)).mean() for c in sorted(set(data["centre"]))]
    assert_allclose(found[0]["estimate"], expected, rtol=1e-7)
    monkeypatch.setattr(risks, "_FEW_SETTINGS", 100)
    for sparse, dense in zip(found, tables(), strict=True):
        assert_allclose(sparse["std_err"], dense["std_err"])
