"""The subjects behind start-stop rows."""

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.formula.outcome import Outcome
from riskformula.inference.clusters import successive_rows
from riskformula.inference.sampling import Sampling


def count_subjects(
    outcome: Outcome, sampling: Sampling, codes: Ints | None = None, size: int = 1
) -> Floats | None:
    """Those with a row at each of `size` levels; None where only the rows are known.

    That is so for start-stop rows, unless `groups` names their subjects.
    """
    codes = np.zeros(len(outcome.y), dtype=np.intp) if codes is None else codes
    if outcome.start is None:
        return np.bincount(codes, sampling.frequencies, size).astype(float)
    if (subjects := sampling.subjects) is None or successive_rows(
        outcome.start, outcome.stop, subjects
    ) is None:
        return None
    each = pd.Series(sampling.frequencies).groupby([codes, subjects]).max()
    return np.bincount(each.index.get_level_values(0), each, size).astype(float)
