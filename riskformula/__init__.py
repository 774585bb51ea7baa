"""Epidemiological measures from an R formula, with honest intervals."""

from riskformula import datasets, sas
from riskformula.attributable.model import AttributableRisk
from riskformula.errors import RiskformulaError, RiskformulaWarning
from riskformula.io import read_table
from riskformula.misclassification import Accuracy, Misclassification, Population
from riskformula.rap.model import RAP
from riskformula.ratio.model import RatioCI
from riskformula.relsurv.lifetable import LifeTable
from riskformula.relsurv.model import RelSurv
from riskformula.version import __version__ as __version__

__all__ = [
    "RAP",
    "Accuracy",
    "AttributableRisk",
    "LifeTable",
    "Misclassification",
    "Population",
    "RatioCI",
    "RelSurv",
    "RiskformulaError",
    "RiskformulaWarning",
    "datasets",
    "read_table",
    "sas",
]
