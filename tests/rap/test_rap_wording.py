import numpy as np
import pandas as pd
import pytest

from riskformula import RAP, AttributableRisk, RiskformulaWarning

pytestmark = pytest.mark.filterwarnings("error::riskformula.RiskformulaWarning")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    x, age = rng.uniform(0, 4, 1500), rng.uniform(40, 80, 1500)
    ill = rng.random(1500) < 1 / (1 + np.exp(5 - 0.07 * age - (x > 2)))
    return pd.DataFrame({"ill": ill, "x": x, "age": age})


@pytest.mark.parametrize(
    ("term", "options", "exposed", "others"),
    [
        ("I(x > 2)", {}, "x > 2", "x <= 2"),
        ("I(x<2)", {}, "x < 2", "x >= 2"),
        ("I(x > 2) + x", {"exposure": "I(x > 2)"}, "x > 2", "x <= 2"),
        ("I(x > 2)", {"contrast": {"x": (1, 3)}}, "x = 3", "x = 1"),
        ("I(x > 1) + I(x > 2)", {}, "x > 1 and x <= 2", "x <= 1 and x <= 2"),
        ("ifelse(x > 2, 1, 0)", {}, "ifelse(x > 2, 1, 0) = 1", "ifelse(x > 2, 1, 0) = 0"),
    ],
)
def test_the_sentence_names_the_step(data, term, options, exposed, others):
    text = " ".join(str(RAP(f"ill ~ {term} + age", data, **options).fit().summary()).split())
    assert f"those with {exposed} have the risk that those with {others} have" in text


@pytest.mark.parametrize("model", [RAP, AttributableRisk])
def test_a_step_written_before_its_column_warns(data, model):
    formula = "ill ~ I(x > 2) + x + age"
    with pytest.warns(RiskformulaWarning) as caught:
        model(formula, data)
    assert any("exposure='I(x > 2)'" in str(w.message) for w in caught)
    model(formula, data, exposure="I(x > 2)")
