"""Generated formulas mean what they mean in R. The figures: reference/formula_generated.R."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from riskformula import RiskformulaError, RiskformulaWarning
from riskformula.formula.design import Design
from riskformula.formula.expression import Expression
from riskformula.formula.frame import ModelFrame
from riskformula.formula.parse import parse

R = json.loads((Path(__file__).parents[1] / "reference" / "formula_generated.json").read_text())
DATA, ROWS = pd.DataFrame(R["data"]), pd.DataFrame(R["rows"])


def design_of(term, x):
    return Design(ModelFrame(f"y ~ 0 + {term}", pd.DataFrame({"x": x, "y": 0})))


@pytest.mark.parametrize("right", R["models"])
def test_terms_and_column_space(right):
    expected, frame = R["models"][right], ModelFrame(f"y ~ {right}", DATA)
    terms = [sorted(frame.formula.variables_of(term)) for term in frame.formula.terms]
    assert terms == [sorted(term.split(":")) for term in expected["terms"]]
    assert frame.formula.intercept == expected["intercept"]
    # Where R leaves out a level that no other term makes up for, every level is kept here.
    space, matrix = expected.get("indicators", expected), Design(frame).matrix()
    assert np.linalg.matrix_rank(matrix) == matrix.shape[1] == space["rank"]
    fitted = matrix @ np.linalg.lstsq(matrix, DATA.y, rcond=None)[0]
    assert_allclose(fitted[[0, 13, 26, 39, 52, 71]], space["fitted"], atol=1e-8)


@pytest.mark.parametrize("text", R["values"])
def test_arithmetic_and_logic(text):
    expression = Expression.parse(f"I({text})", list(ROWS))
    values = np.asarray(expression.run(expression.tree, ROWS), dtype=float)
    assert_allclose(values, R["values"][text], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("term", R["splines"]["smooth"])
@pytest.mark.parametrize("sample", R["samples"])
def test_rcs_equals_rms_on_new_rows(sample, term):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "rcs.. has . distinct knots")
        rows = design_of(term, R["samples"][sample]).rows(pd.DataFrame({"x": R["new"]}))
    assert_allclose(rows, R["splines"][sample][term], rtol=1e-7, atol=1e-9)


def test_rcs_says_when_it_has_fewer_knots():
    with pytest.warns(RiskformulaWarning, match="5 distinct knots, not 7"):
        design_of("rcs(x, 7)", R["samples"]["few"])


@pytest.mark.parametrize("groups", R["tiles"])
def test_ntile_equals_dplyr(groups):
    x, expected = R["samples"]["smooth"], R["tiles"][groups]
    design = design_of(f"dplyr::ntile(x, {groups})", x)
    assert design.matrix()[:, 0].tolist() == expected
    new = design.rows(pd.DataFrame({"x": [-1e3, x[7], 1e3]}))
    assert new[:, 0].tolist() == [1, expected[7], int(groups)]


def test_ntile_keeps_ties_together_and_says_so():
    with pytest.warns(RiskformulaWarning, match="equal values of 'x'.*dplyr"):
        design = design_of("ntile(x, 2)", [2, 1, 2, 2, 3, 4])
    assert design.matrix()[:, 0].tolist() == [1, 1, 1, 1, 2, 2]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.sampled_from([*"ab01+-*/:^().!,", "%in%", "%%", "I(", "[", "]"]), max_size=9),
    st.sampled_from(["y ~ {}", "y ~ I({})"]),
)
def test_any_text_is_parsed_or_refused(pieces, form):
    try:
        formula = parse(form.format(" ".join(pieces)), ["y", "a", "b"])
    except RiskformulaError:
        return
    assert len(set(map(frozenset, formula.terms))) == len(formula.terms)
