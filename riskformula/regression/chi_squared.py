"""The table of a regression's tests on several degrees of freedom."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from riskformula.arrays import Floats
from riskformula.errors import listing, warn
from riskformula.inference.sampling import Sampling


def has_likelihood(sampling: Sampling) -> bool:
    """Whether tests may rest on the likelihood, and need no sandwich."""
    return sampling.model_based and not sampling.weighted


def quadratic_form(values: Floats, deviations: Floats) -> float:
    """u'(Z'Z)^-1 u, or NaN where the sampling units are too few to give Z'Z full rank."""
    _, sizes, axes = np.linalg.svd(deviations, full_matrices=False)
    if not 0 < len(values) < len(deviations) or sizes[-1] <= 1e-7 * sizes[0]:
        return np.nan
    return float(np.square(axes @ values / sizes).sum())


def table_of_tests(
    rows: Mapping[str, tuple[float, int]], sampling: Sampling, method: str
) -> pd.DataFrame:
    """From chi-squared statistics and their df. A design with finite df refers them to F."""
    statistic, df = (np.array(column) for column in zip(*rows.values(), strict=True))
    statistic = np.where(df > 0, statistic, np.nan)
    if lacking := [name for name, value in zip(rows, statistic, strict=True) if np.isnan(value)]:
        warn(
            f"The events or the sampling units are too few to test {listing(lacking)}. "
            "Simplify the model, or merge sparse levels."
        )
    p = special.chdtrc(df, statistic)
    if np.isfinite(sampling.df):
        statistic = statistic / df.clip(1)
        p = special.fdtrc(df, sampling.df, statistic)
        method += f", as F with {sampling.df:g} denominator df"
    frame = pd.DataFrame(
        {"statistic": statistic, "df": df, "p_value": p}, pd.Index(list(rows), name="term")
    )
    if np.isfinite(sampling.df):
        frame["df_denominator"] = sampling.df  # which shows the statistic to be F
    frame.attrs = {"method": method}
    return frame
