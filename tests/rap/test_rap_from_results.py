import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from riskformula import RAP, RiskformulaError, RiskformulaWarning, datasets


@pytest.fixture(params=["patsy", "formulaic"], autouse=True)
def engine(request, monkeypatch):
    options = getattr(statsmodels.formula, "options", None)
    if options is not None:
        monkeypatch.setattr(options, "formula_engine", request.param)
    elif request.param == "formulaic":
        pytest.skip("this statsmodels has only patsy")


@pytest.fixture
def data(flchain):
    return flchain.iloc[::5]


def assert_same(theirs, ours, method="fieller"):
    adopted = pickle.loads(pickle.dumps(RAP.from_results(theirs)))
    assert_allclose(adopted.summary_frame(method=method), ours.summary_frame(method=method), 1e-4)
    assert "from statsmodels" in adopted.summary().as_text()


@pytest.mark.parametrize(
    "terms",
    [
        "high_flc + age + sex",
        "high_flc*age + C(sex, Treatment(reference='M'))",
        "C(high_flc)*sex + age + np.log(creatinine)",
    ],
)
@pytest.mark.parametrize("method", ["fieller", "profile"])
def test_a_logit_fit_gives_our_own_result(data, terms, method):
    formula = f"death ~ {terms}"
    assert_same(smf.logit(formula, data).fit(disp=0), RAP(formula, data).fit(), method)


def test_curved_age_is_solved_from_the_foreign_coefficients(data):
    fit = smf.logit("death ~ high_flc + age + I(age**2)", data).fit(disp=0)
    rap = RAP.from_results(fit).summary_frame(at={"age": [70]})["estimate"].iloc[0]
    people = data.iloc[:2].assign(high_flc=[1, 0], age=[70, 70 + rap])
    assert_allclose(*fit.predict(people), rtol=1e-8)


def test_a_spline_keeps_the_knots_of_the_foreign_fit(data):
    fit = smf.logit("death ~ high_flc + bs(age, df=4) + creatinine", data).fit(disp=0)
    rap = RAP.from_results(fit).summary_frame(at={"age": [70]})["estimate"].iloc[0]
    people = data.iloc[:2].assign(high_flc=[1, 0], age=[70, 70 + rap], creatinine=1.0)
    assert_allclose(*fit.predict(people), rtol=1e-8)


def test_a_glm_with_another_link(data):
    formula = "death ~ high_flc + age"
    fit = smf.glm(formula, data, family=sm.families.Binomial(sm.families.links.CLogLog())).fit()
    assert_same(fit, RAP(formula, data, link="cloglog").fit())


def test_poisson_with_person_time_as_exposure():
    doctors = datasets.load("british_doctors")
    fit = smf.poisson("deaths ~ smoker + age", doctors, exposure=doctors["pyears"]).fit(disp=0)
    assert_same(fit, RAP("deaths ~ smoker + age + offset(log(pyears))", doctors).fit(), "profile")


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_cox_fit(data, ties):
    fit = smf.phreg("futime ~ high_flc + age + sex", data, status="death", ties=ties).fit()
    assert_same(fit, RAP("Surv(futime, death) ~ high_flc + age + sex", data, ties=ties).fit())


def test_a_gee_keeps_its_covariance_and_cannot_be_refitted(data):
    data = data.assign(family=np.arange(len(data)) % 100)
    fit = smf.gee("death ~ high_flc + age", "family", data, family=sm.families.Binomial()).fit()
    result = RAP.from_results(fit)
    assert_allclose(result.bse, fit.bse)
    with pytest.raises(RiskformulaError, match="cannot be refitted"):
        result.summary_frame(method="bootstrap")


def test_other_models_are_refused(data):
    with pytest.raises(RiskformulaError, match="OLS is none"):
        RAP.from_results(smf.ols("kappa ~ high_flc + age", data).fit())
    with pytest.raises(RiskformulaError, match="formula model"):
        RAP.from_results(sm.Logit(data["death"], data[["age"]]).fit(disp=0))


def test_a_square_that_statsmodels_read_as_xor_is_refused(data):
    fit = smf.logit("death ~ high_flc + age + I(age^2)", data).fit(disp=0)
    with pytest.raises(RiskformulaError, match="XOR"):
        RAP.from_results(fit)


def test_the_first_level_as_the_event_is_pointed_out(data):
    data = data.assign(state=np.where(data.death, "dead", "alive"))
    fit = smf.glm("state ~ high_flc + age", data, family=sm.families.Binomial()).fit()
    with pytest.warns(RiskformulaWarning) as caught:
        summary = RAP.from_results(fit).summary().as_text()
    assert "took state = alive for the event" in str(caught[0].message)
    assert f"{(data.death == 0).sum():,} events" in summary


def test_a_status_of_one_and_two_is_counted_as_statsmodels_did(data):
    formula, data = "futime ~ high_flc + age", data.assign(status=2 - data.death)
    with pytest.warns(RiskformulaWarning, match="took status 1 for the event, and 2"):
        result = RAP.from_results(smf.phreg(formula, data, status="status").fit())
    plain = RAP("Surv(futime, death) ~ high_flc + age", data, ties="breslow").fit()
    assert_allclose(result.conf_int(method="profile"), plain.conf_int(method="profile"), 1e-4)
    assert f"{data.death.sum()} events" in result.summary().as_text()


def test_profile_limits_where_entry_and_event_times_tie(data):
    data = data.assign(stop=data.futime // 365 + 2, start=lambda d: d.stop // 2)
    fit = smf.phreg("stop ~ high_flc + age", data, status="death", entry="start").fit()
    plain = RAP("Surv(start - 0.5, stop, death) ~ high_flc + age", data, ties="breslow").fit()
    assert_same(fit, plain, "profile")


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_penalised_fits_are_refused(data):
    formula, data = "death ~ high_flc + age", data.iloc[::5]
    glm = smf.glm(formula, data, family=sm.families.Binomial())
    for fit in (
        glm.fit_regularized(alpha=0.001),
        glm.fit_regularized(alpha=0.001, L1_wt=0),
        glm.fit_regularized(alpha=0.2, refit=True),
        smf.logit(formula, data).fit_regularized(alpha=1, disp=0),
    ):
        with pytest.raises(RiskformulaError, match="penalised"):
            RAP.from_results(fit)
