import numpy as np
import pandas as pd
import pytest

from riskformula import RAP


@pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")
def test_the_ages_at_which_a_curve_is_flat_are_named():
    cells = pd.DataFrame({"exposed": np.arange(82) % 2, "age": 40 + np.arange(82) // 2})
    risk = 1 / (1 + np.exp(2.5 - 0.3 * cells["exposed"] - 0.002 * (cells["age"] - 45) ** 2))
    data = cells.assign(ill=(100 * risk).round(), well=100 - (100 * risk).round())
    result = RAP("cbind(ill, well) ~ exposed + age + I(age^2)", data).fit()
    assert any(
        "flat at age = 46," in text for text in result.summary(at={"age": [46, 65]}).warnings
    )
    assert not result.summary(at={"age": [65]}).warnings
