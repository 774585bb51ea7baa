"""A tail's edges, found from a few knots, are those of the whole sample space."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from riskformula.ratio.asymptotic import risk_score
from riskformula.ratio.exact import score_edges
from riskformula.ratio.tables import Tables


@pytest.mark.parametrize("table", [(12, 900, 3, 700), (400, 1500, 20, 90), (700, 700, 5, 2000)])
@pytest.mark.parametrize("ratio", [0.03, 1.0, 4.7])
def test_edges_of_a_large_table(table, ratio):
    _, n1, _, n0 = table
    x = np.delete(np.arange(n1 + 1), np.r_[0:3, 101:150, 151:170])
    scores = risk_score(Tables(x[:, None], n1, np.arange(n0 + 1), n0), ratio)
    expected = (scores >= risk_score(Tables(*table), ratio) - 1e-10).sum(axis=1) - 1
    assert_array_equal(score_edges(table, np.array([ratio]), np.array([ratio]), x)[0], expected)
