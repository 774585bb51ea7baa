"""Epidemiological measures from an R formula, with honest intervals."""

# Names load at first use, so that the command can take over Ctrl-C before NumPy and pandas load.

from importlib import import_module as _import_module

from riskformula.version import __version__ as __version__

__all__ = [
    "RAP",
    "Accuracy",
    "AttributableRisk",
    "ExcessHazard",
    "Imputations",
    "LifeTable",
    "Misclassification",
    "Population",
    "RatioCI",
    "RelSurv",
    "RiskformulaError",
    "RiskformulaWarning",
    "Survey",
    "datasets",
    "pool",
    "read_table",
    "sas",
    "summary_table",
]

_HOMES = {
    "RAP": "rap.model",
    "Accuracy": "misclassification",
    "AttributableRisk": "attributable.model",
    "ExcessHazard": "excess.model",
    "Imputations": "inference.imputations",
    "LifeTable": "lifetable",
    "Misclassification": "misclassification",
    "Population": "misclassification",
    "RatioCI": "ratio.model",
    "RelSurv": "relsurv.model",
    "RiskformulaError": "errors",
    "RiskformulaWarning": "errors",
    "Survey": "inference.survey",
    "pool": "pooling.model",
    "read_table": "io",
    "summary_table": "paper.table",
}

TYPE_CHECKING = False  # Type checkers take it as true, and `typing` is slow to import.
if TYPE_CHECKING:
    from riskformula import datasets, sas
    from riskformula.attributable.model import AttributableRisk
    from riskformula.errors import RiskformulaError, RiskformulaWarning
    from riskformula.excess.model import ExcessHazard
    from riskformula.inference.imputations import Imputations
    from riskformula.inference.survey import Survey
    from riskformula.io import read_table
    from riskformula.lifetable import LifeTable
    from riskformula.misclassification import Accuracy, Misclassification, Population
    from riskformula.paper.table import summary_table
    from riskformula.pooling.model import pool
    from riskformula.rap.model import RAP
    from riskformula.ratio.model import RatioCI
    from riskformula.relsurv.model import RelSurv
else:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            globals()[name] = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        elif name in __all__:
            return _import_module(f"{__name__}.{name}")
        elif not name.startswith("_"):  # Paths such as riskformula.rap.results need no import.
            for public in __all__:
                __getattr__(public)
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})
