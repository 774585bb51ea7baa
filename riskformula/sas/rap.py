"""The macros RAP_LOGISTIC, RAP_PHREG and RAP_GENMOD."""

from typing import Any

from riskformula.sas.rap_step import translate
from riskformula.sas.step import SASResult


def rap_logistic(**parameters: Any) -> SASResult:
    """The RAP from a logistic regression, by the macro's parameters.

    Names ignore letter case, and lists are separated by blanks. An unknown parameter is an error.

    Parameters
    ----------
    data : DataFrame or path
    y : str
        The response: ``ill``, ``ill(event='yes')`` or ``events/trials``.
    rapvar, restvar, age, class_ : str
        The exposures, the covariates, the age, and which of them have levels.
    int_rapvar_age, int_restvar_age : str, optional
        The exposures and the covariates that interact with age.
    int_rapvar_restvar, int_restvar_rapvar : str, optional
        An exposure, and the covariate that it interacts with.
    ref : str, optional
        ``LAST`` (the default), ``FIRST``, or a level for each CLASS variable.
    modeloptions : str, optional
        ``link=``, ``offset=`` and ``descending``.
    cilevel : float
        The intervals' level; 0.95 by default.
    out : str or None
        ``"PRINT"`` (the default), a report's file name, or None for no output.
    min, max, incr : float
        Where a RAP that depends on a continuous variable is given; 0 to 100 by 5 by default.
    plot : int
        1 draws the plot, with the size `hs` and `vs`, the fonts `title_f` and `text_f`, their
        heights `title_h` and `text_h`, and the colours `c1` and `c2`. `dev` and `devplot` have
        no effect.
    seed : int, optional
        For the bootstrap among the methods side by side.

    References
    ----------
    Pfahlberg, van der Horst and Gefeller, Ein SAS-Macro zur Berechnung des epidemiologischen
    Risikomaßes der Risk and Rate Advancement Period.

    Examples
    --------
    >>> from riskformula import datasets, sas
    >>> result = sas.rap_logistic(
    ...     data=datasets.load("flchain"), y="DEATH", rapvar="HIGH_FLC", age="AGE",
    ...     restvar="SEX", class_="SEX", out=None,
    ... )
    >>> result.estimate.round(2).tolist()
    [8.02]
    """
    return translate("logistic", parameters).run()


def rap_phreg(**parameters: Any) -> SASResult:
    """The RAP from a Cox model, with Breslow's ties by default.

    Parameters
    ----------
    y : str
        The time, or ``(start, stop)``.
    censor : str
        The status with its censoring values, as in ``status(0)``.
    modeloptions : str, optional
        ``ties=``, ``offset=`` and ``entry=``.
    **parameters
        The others are those of `rap_logistic`.

    Examples
    --------
    >>> from riskformula import datasets, sas
    >>> result = sas.rap_phreg(
    ...     data=datasets.load("flchain"), y="futime", censor="death(0)", rapvar="high_flc",
    ...     age="age", out=None,
    ... )
    >>> result.llf < 0, "ties='breslow'" in result.call
    (True, True)
    """
    return translate("phreg", parameters).run()


def rap_genmod(**parameters: Any) -> SASResult:
    """The RAP from a binomial or Poisson model.

    Parameters
    ----------
    modeloptions : str
        ``dist=``, which is required, ``link=``, ``offset=`` and ``descending``.
    **parameters
        The others are those of `rap_logistic`.

    Examples
    --------
    >>> import numpy as np
    >>> from riskformula import datasets, sas
    >>> doctors = datasets.load("british_doctors").assign(logpy=lambda d: np.log(d.pyears))
    >>> result = sas.rap_genmod(
    ...     data=doctors, y="deaths", rapvar="smoker", age="age",
    ...     modeloptions="dist=poisson offset=logpy", out=None,
    ... )
    >>> result.estimate.round(2).tolist()
    [4.86]
    """
    return translate("genmod", parameters).run()
