"""The SAS macros and PROC FREQ, as thin translations onto the four models."""

from riskformula.sas.limits import ki_p_wilson, ki_rr_mn, ki_rr_mover_r
from riskformula.sas.program import run
from riskformula.sas.rap import rap_genmod, rap_logistic, rap_phreg
from riskformula.sas.rsurv import rsurv_s

__all__ = [
    "ki_p_wilson",
    "ki_rr_mn",
    "ki_rr_mover_r",
    "rap_genmod",
    "rap_logistic",
    "rap_phreg",
    "rsurv_s",
    "run",
]
