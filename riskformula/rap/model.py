"""The RAP model: what the user types, checked and fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskformula.arrays import Ints
from riskformula.errors import RiskformulaError, choose, count, recording, shown, warn
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame, require_column
from riskformula.formula.outcome import (
    Outcome,
    binary_outcome,
    count_outcome,
    is_count,
    require_events,
    survival_outcome,
    warn_of_codes_as_counts,
)
from riskformula.io import as_frame
from riskformula.rap import checks
from riskformula.rap.fitted import Fitted, refusals
from riskformula.rap.foreign import adopt
from riskformula.rap.results import RAPResult
from riskformula.rap.structure import Structure, find_roles
from riskformula.regression.fit import COV_TYPES
from riskformula.regression.links import BINOMIAL_LINKS
from riskformula.regression.model import Family, fit_model
from riskformula.reporting.calls import Name, call_of, call_text, input_files

_OUTCOMES = {"binomial": binary_outcome, "poisson": count_outcome, "cox": survival_outcome}
_FEW_CLUSTERS = 20


class RAP:
    """The risk or rate advancement period: how much earlier in age the exposed reach a risk.

    Parameters
    ----------
    formula : str
        An R formula, such as ``"disease ~ exposure*age + sex"``. It is run as code.
    data : DataFrame or path
        A pandas or polars frame, or a file that `read_table` opens. It is never changed.
    exposure : str or list of str, optional
        The risk factor's column; by default the first variable on the right that is not age.
        Person-time goes into the formula as ``offset(log(time))``.
    age : str, optional
        The age column; by default the variable called age, in any letter case.
    family : {"binomial", "poisson", "cox"}, optional
        By default Cox for ``Surv``, Poisson for an offset or a count, else binomial.
    link : {"logit", "probit", "cloglog", "log"}, optional
        The binomial link; logit by default.
    ties : {"efron", "breslow"}
        How the Cox model treats tied events.
    reference : dict, optional
        The reference level of a column, if not its first.
    contrast : dict, optional
        The unexposed and exposed value of an exposure, as in ``{"bmi": (25, 30)}``.
    weights : str, optional
        A column of frequencies.
    missing : {"drop", "raise"}
        What to do with rows that lack a value.

    References
    ----------
    Brenner, Gefeller and Greenland (1993), Epidemiology 4, 229-236.

    Discacciati and others (2016), Int J Epidemiol, on what the RAP does not mean.

    Pfahlberg, van der Horst and Gefeller, Ein SAS-Macro zur Berechnung des epidemiologischen
    Risikomaßes der Risk and Rate Advancement Period.

    Examples
    --------
    >>> from riskformula import RAP, datasets
    >>> result = RAP("death ~ high_flc + age + sex", datasets.load("flchain")).fit()
    >>> result.summary_frame().round(2)
                         estimate  std_err  lower  upper
    exposure comparison
    high_flc 1 vs 0          8.02     0.76   6.55   9.54
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        exposure: str | Sequence[str] | None = None,
        age: str | None = None,
        family: str | None = None,
        link: str | None = None,
        ties: str = "efron",
        reference: Mapping[str, Any] | None = None,
        contrast: Mapping[str, tuple[Any, Any]] | None = None,
        weights: str | None = None,
        missing: str = "drop",
    ) -> None:
        self._call = call_of("RAP", RAP, locals())
        self._inputs = input_files(data)
        with recording([]) as self._warnings:
            self._source = as_frame(data)
            frame = ModelFrame(
                formula, self._source, weights=weights, missing=missing, reference=reference
            )
            roles = find_roles(frame, exposure, age)
            self._family = _family(frame, family, link, ties)
            self._outcome = _OUTCOMES[self._family.name](frame)
            if self._outcome.stop is not None:  # Cox's sums then run through memory in order.
                self._outcome = self._outcome.take(np.argsort(self._outcome.stop, kind="stable"))
            require_events(self._outcome, and_others=self._family.name == "binomial")
            if self._family.name != "cox":
                checks.refuse_strata(frame, self._outcome)
            checks.refuse_age_as_time(frame, self._outcome, roles[1])
            checks.warn_of_age_near_time(frame, self._outcome, roles[1])
            design = Design(frame, baseline=self._family.name == "cox")
            self._structure = Structure(design, *roles, contrast)

    def fit(self, cov_type: str = "nonrobust", groups: str | None = None) -> RAPResult:
        """Fit the regression.

        Parameters
        ----------
        cov_type : {"nonrobust", "robust", "cluster"}
            The variance of the coefficients: from the model, or a sandwich.
        groups : str, optional
            The column that names each row's cluster or subject. Resampling draws these whole;
            the other intervals heed them only with ``cov_type="cluster"``.

        Returns
        -------
        RAPResult
        """
        call = call_of(f"{self._call}.fit", self.fit, locals())
        choose("cov_type=", cov_type, COV_TYPES)
        structure, outcome = self._structure, self._outcome
        design = structure.design
        with recording(list(self._warnings)) as warnings:
            clusters = self._clusters(cov_type, groups)
            if cov_type == "nonrobust":
                offset = design.frame.offset()
                if self._family.name == "poisson":
                    checks.warn_of_poisson_variance(outcome, offset)
                if clusters is not None:
                    checks.warn_of_ignored_groups(outcome, offset, clusters, str(groups))
            essential = [*structure.exposures, structure.age]
            regression, undetermined = fit_model(design, outcome, self._family, essential)
            regression.clusters = clusters
            if clusters is not None and cov_type == "robust":
                cov_type = "cluster"  # Rows of one subject are never independent.
            variance = "model-based" if cov_type == "nonrobust" else cov_type
            if clusters is not None:
                variance += f"; {count(clusters.max() + 1, 'group')} of {groups}"
            subjects = outcome.weights.sum()
            if outcome.start is not None and clusters is not None:
                subjects = clusters.max() + 1
            fitted = Fitted(
                design.formula.text, structure, self._family, outcome, regression, design.names,
                regression.params, regression.covariance(cov_type), np.eye(len(design.names)),
                undetermined, regression.loglik + _arrangements(design.frame, outcome), variance,
                round(subjects), design.frame.dropped,
            )  # fmt: skip
            fitted.refusals = refusals(fitted, cov_type, bool(design.formula.offsets))
            return RAPResult(fitted, warnings)._made_by(call, self._inputs)

    @staticmethod
    def from_results(
        statsmodels_result: Any,
        *,
        exposure: str | Sequence[str] | None = None,
        age: str | None = None,
    ) -> RAPResult:
        """The RAP of a statsmodels formula fit, with its coefficients and covariance.

        Parameters
        ----------
        statsmodels_result : results instance
            From ``glm`` or ``gee`` (binomial or Poisson), ``logit``, ``probit``, ``poisson`` or
            ``phreg``, under patsy or formulaic.
        exposure, age : str, optional
            As for `RAP`.

        Examples
        --------
        >>> import statsmodels.formula.api as smf
        >>> from riskformula import RAP, datasets
        >>> fit = smf.logit("death ~ high_flc + age + sex", datasets.load("flchain")).fit(disp=0)
        >>> RAP.from_results(fit).estimate.round(2).tolist()
        [8.02]
        """
        with recording([]) as warnings:
            fitted = adopt(statsmodels_result, exposure, age)
            structure, outcome = fitted.structure, fitted.outcome
            checks.warn_of_age_near_time(structure.design.frame, outcome, structure.age)
            if fitted.family.name == "poisson" and "profile" not in fitted.refusals:
                checks.warn_of_poisson_variance(outcome, fitted.regression.likelihood.offset)
            result = RAPResult(fitted, warnings)
        call = call_text("RAP.from_results", Name("fit"), exposure=exposure, age=age)
        frame = getattr(statsmodels_result.model.data, "frame", None)
        return result._made_by(call, input_files(frame))

    def _clusters(self, cov_type: str, groups: str | None) -> Ints | None:
        if groups is None:
            if cov_type == "cluster":
                raise RiskformulaError("cov_type='cluster' needs groups=, the clusters' column.")
            if cov_type == "robust" and self._outcome.start is not None:
                warn("The robust variance takes each start-stop row for a subject. Give groups=.")
            return None
        require_column(self._source, groups, "groups=")
        codes, levels = pd.factorize(
            self._source[groups][self._structure.design.frame.kept], sort=True
        )
        if (codes < 0).any():
            raise RiskformulaError(
                f"The groups column {shown(groups)} is missing in {count((codes < 0).sum())}. "
                "Fill them in, or drop them first."
            )
        if len(levels) < 2:
            raise RiskformulaError(f"The groups column {shown(groups)} has only one value.")
        if len(levels) < _FEW_CLUSTERS:
            warn(
                f"With only {len(levels)} groups of {shown(groups)}, intervals by group "
                "are too narrow."
            )
        return codes[self._outcome.rows]


def _family(frame: ModelFrame, name: str | None, link: str | None, ties: str) -> Family:
    formula = frame.formula
    if name is None:
        name = {"Surv": "cox", "cbind": "binomial"}.get(formula.outcome_kind)
    if name is None:
        counts = link in (None, "log") and (formula.offsets or is_count(frame))
        name = "poisson" if counts else "binomial"
        if counts:
            warn_of_codes_as_counts(frame)
    choose("family=", name, _OUTCOMES)
    choose("ties=", ties, ("efron", "breslow"))
    links = list(BINOMIAL_LINKS) if name == "binomial" else ["log"]
    return Family(name, choose(f"{name} link", link or links[0], links), ties)


def _arrangements(frame: ModelFrame, outcome: Outcome) -> float:
    """The binomial coefficients that R and statsmodels add to a log-likelihood of counts."""
    if frame.formula.outcome_kind != "cbind":
        if len(outcome.rows) == len(frame):
            return 0.0
        # Proportions: the weights are the totals.
        return special.gammaln(frame.weights + 1).sum() - special.gammaln(outcome.weights + 1).sum()
    repeats = frame.weights[outcome.rows]
    counts = outcome.weights / repeats
    totals = np.bincount(outcome.rows, counts, len(frame))
    return frame.weights @ special.gammaln(totals + 1) - repeats @ special.gammaln(counts + 1)
