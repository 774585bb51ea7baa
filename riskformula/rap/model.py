"""The RAP model: what the user types, checked and fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

from riskformula.errors import choose, recording
from riskformula.formula.design import Design
from riskformula.inference import clusters
from riskformula.inference.model import COV_TYPES, Model, over_imputations
from riskformula.inference.survey import Survey
from riskformula.rap import checks
from riskformula.rap.fitted import Fitted
from riskformula.rap.foreign import adopt
from riskformula.rap.results import RAPResult
from riskformula.rap.structure import Structure, find_roles
from riskformula.regression.model import RegressionModel, choose_family, read_outcome
from riskformula.reporting.calls import Name, call_of, call_text, input_files


class RAP(Model):
    """The risk or rate advancement period: how much earlier in age the exposed reach a risk.

    Parameters
    ----------
    formula : str
        An R formula, such as ``"disease ~ exposure*age + sex"``. It is run as code.
    data : DataFrame, path or Imputations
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
    subset : str or array of bool, optional
        The rows to analyse, as in ``"age >= 40 & sex == 'female'"``. A missing value is False.
    matched : str, optional
        The column of matched sets, for conditional logistic regression. The sets are then the
        sampling units. Age must vary within them.
    survey : Survey, optional
        Sampling weights, with any strata and clusters, or replicate weights.

    Notes
    -----
    With the linear predictor eta, the RAP at age x is the r that solves
    ``eta(unexposed, x + r) = eta(exposed, x)``. Without interactions, ``r = b_exposure / b_age``.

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
        subset: Any = None,
        matched: str | None = None,
        survey: Survey | None = None,
    ) -> None:
        self._begin(RAP, locals())
        with recording(self._warnings):
            frame = self._read(
                formula, data, weights=weights, missing=missing, reference=reference,
                subset=subset, survey=survey, matched=matched,
            )  # fmt: skip
            roles = find_roles(frame, exposure, age)
            chosen = choose_family(frame, family, link, ties)
            outcome = read_outcome(frame, chosen)
            checks.refuse_matching_on_age(frame, roles[1])
            checks.refuse_age_as_time(frame, outcome, roles[1])
            checks.warn_of_age_near_time(frame, outcome, roles[1])
            design = Design(frame, baseline=chosen.has_baseline)
            self._regression = RegressionModel(design, chosen, outcome)
            self._structure = Structure(design, *roles, contrast)

    @over_imputations
    def fit(self, cov_type: str = "nonrobust", groups: str | None = None) -> RAPResult:
        """Fit the regression.

        Parameters
        ----------
        cov_type : {"nonrobust", "robust", "cluster"}
            The variance of the coefficients: from the model, or a sandwich.
        groups : str, optional
            The column that names each row's cluster or subject. Resampling draws these whole;
            the other intervals heed them only with ``cov_type="cluster"``. With `matched`, a
            cluster holds whole sets.

        Returns
        -------
        RAPResult
        """
        call = call_of(f"{self._call}.fit", self.fit, locals())
        choose("cov_type=", cov_type, COV_TYPES)
        structure, frame = self._structure, self._frame
        with recording(list(self._warnings)) as warnings:
            sampling = self._sampling(cov_type, groups, split_rows=True)
            clusters.check_columns(sampling, frame, structure.exposures)
            model = self._regression
            result = model.fit(model.entries(sampling), [*structure.exposures, structure.age])
            fitted = Fitted(frame.formula.text, structure, result, frame.dropped, sampling.facts())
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
            structure, outcome = fitted.structure, fitted.result.outcome
            checks.warn_of_age_near_time(structure.design.frame, outcome, structure.age)
            result = RAPResult(fitted, warnings)
        call = call_text("RAP.from_results", Name("fit"), exposure=exposure, age=age)
        frame = getattr(statsmodels_result.model.data, "frame", None)
        return result._made_by(call, input_files(frame))
