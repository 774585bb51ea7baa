"""A regression's table and its likelihood, for the summary of any measure."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskformula.regression.levels import ratio_name
from riskformula.regression.result import RegressionResult
from riskformula.reporting.document import Table, figure
from riskformula.reporting.tables import decimals, printed


def likelihood_fact(fit: RegressionResult) -> tuple[str, str]:
    """Sampling weights make it a pseudo-likelihood, which gives no likelihood ratio test."""
    name = "Log pseudo-likelihood" if fit.regression.sampling.weighted else "Log-likelihood"
    return name, figure(float(fit.loglik), 3, fixed=True)


def coefficient_table(fit: RegressionResult, alpha: float) -> Table:
    """Each term's ratio with its limits, and then its coefficient. Probit has no ratios."""
    reported, (lower, upper) = fit.reported, fit.reported.limits(alpha)
    columns = {"coef": reported.values, "std_err": reported.std_err, "z": reported.statistic(0)}
    columns |= {"p": reported.p_values(0), "lower": lower, "upper": upper}
    frame = pd.DataFrame(columns, pd.Index(fit.names, name="term"))
    frame.loc[fit.undetermined] = np.nan
    shown, measure = frame[["coef", "lower", "upper", "std_err", "z", "p"]], ratio_name(fit)
    formats = {"z": lambda value: figure(value, 2, fixed=True)}
    if measure is not None:
        with np.errstate(over="ignore"):
            ratios = np.exp(frame[["coef", "lower", "upper"]]).rename(columns={"coef": "estimate"})
        ratios.loc[frame.index == "Intercept"] = np.nan
        # Under the name "error" it stays beside the coefficient, whose standard error it is.
        shown = pd.concat([ratios, frame[["coef", "std_err", "z", "p"]]], axis=1)
        shown = shown.rename(columns={"std_err": "error"})
        formats |= dict.fromkeys(ratios, decimals(2))
    statistic = "z" if np.isinf(reported.df).all() else "t"
    table = printed(
        "Regression",
        shown,
        (measure or "").capitalize(),
        decimals(4),
        alpha=alpha,
        headings={"coef": "Coef.", "error": "SE", "z": statistic},
        formats=formats,
    )
    return replace(table, frame=frame)
