"""Errors of classification: their matrix, the bias that they cause, and its correction."""

from riskformula.misclassification.accuracy import Accuracy
from riskformula.misclassification.model import Misclassification
from riskformula.misclassification.population import Population

__all__ = ["Accuracy", "Misclassification", "Population"]
