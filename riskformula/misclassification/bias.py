"""How far errors of classification move the risk ratio and the attributable risk."""

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats
from riskformula.errors import warn
from riskformula.misclassification import distortion
from riskformula.misclassification.distortion import MEASURES, NULL
from riskformula.misclassification.matrix import MisclassificationMatrix
from riskformula.misclassification.population import Population


def table(errors: MisclassificationMatrix, truth: Population) -> pd.DataFrame:
    cells = distortion.true_cells(errors, truth)
    seen = distortion.measured_cells(errors, cells)
    true, measured = distortion.adjusted(cells), distortion.adjusted(seen)
    warn_if_protective(true)
    frame = _compared(true, measured)
    if len(cells) == 1:
        return frame
    crude = distortion.crude(cells)
    frame["per_cent_adjustment"] = 100 * _change(measured, crude) / _divisor(_change(true, crude))
    unadjusted = _compared(crude, distortion.crude(seen)).rename(index="crude_{}".format)
    return pd.concat([frame, unadjusted])


def relative_bias(true: Floats, measured: Floats) -> Floats:
    return _change(measured, true) / _divisor(_change(true, np.zeros(2))) + 0.0


def warn_if_protective(true: Floats) -> None:
    if _change(true, NULL)[1] < 0:
        warn(
            "The exposure is protective, so its attributable risk is negative and is no share of "
            "the cases. The prevented fraction, 1 - 1/(1 - attributable risk), suits it better."
        )


def _compared(true: Floats, measured: Floats) -> pd.DataFrame:
    true = np.where(_same(true, NULL), NULL, true)
    measured = np.where(_same(measured, NULL), NULL, measured)
    effect, seen = true - NULL, measured - NULL
    cases = {
        "undefined": np.isnan(measured),
        "unbiased": _same(measured, true),
        "reversed": np.sign(effect) * np.sign(seen) < 0,
        "towards the null": abs(seen) < abs(effect),
    }
    columns = {
        "true": true,
        "measured": measured,
        "relative_bias": relative_bias(true, measured),
        "direction": np.select(list(cases.values()), list(cases), "away from the null"),
    }
    return pd.DataFrame(columns, pd.Index(MEASURES, name="measure"))


def _same(one: Floats, other: Floats) -> Bools:
    return np.isclose(one, other, rtol=1e-12, atol=1e-14)


def _change(new: Floats, old: Floats) -> Floats:
    """The difference, or 0 where it is rounding error alone."""
    return np.where(_same(new, old), 0.0, new - old)


def _divisor(values: Floats) -> Floats:
    return np.where(values == 0, np.nan, values)
