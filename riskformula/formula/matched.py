"""The matched sets that tell anything: those with both a case and a control."""

import numpy as np

from riskformula.errors import RiskformulaError, count, shown, warn
from riskformula.formula.frame import ModelFrame
from riskformula.formula.frequencies import require_counts
from riskformula.formula.outcome import binary_outcome, require_events


def keep_informative_sets(frame: ModelFrame) -> None:
    """Narrow the frame to them, and count the others in `frame.sets_left_out`."""
    if frame.matched is None:
        return
    if frame.formula.outcome_kind == "Surv" or frame.formula.strata:
        raise RiskformulaError(
            "matched= takes a yes-or-no outcome, and neither Surv() nor strata(). For cases and "
            "controls, write case ~ ... with the sets in matched= alone. For a matched cohort "
            f"with follow-up, leave out matched= and add strata({frame.matched})."
        )
    require_counts(frame.weights, "With matched=, the frequency column")
    outcome, sets = binary_outcome(frame), frame.sets()
    require_events(outcome, and_others=True)
    cases, controls = (
        np.bincount(sets[outcome.rows], outcome.weights * side, sets.max() + 1)
        for side in (outcome.y, 1 - outcome.y)
    )
    informative = (cases > 0) & (controls > 0)
    if not informative.any():
        raise RiskformulaError(
            f"No set of {shown(frame.matched)} has both a case and a control. matched= takes the "
            "column whose value a case shares with its controls."
        )
    lacking = {"case": cases == 0, "control": (cases > 0) & (controls == 0)}
    frame.sets_left_out = " and ".join(
        f"{count(lack.sum(), 'set')} with no {who}" for who, lack in lacking.items() if lack.any()
    )
    if not (stay := informative[sets]).all():
        frame.narrow(stay, "in sets with no case or no control")
    if len(outcome.rows) == len(sets):
        _warn_of_counts_of_sets(frame)


def _warn_of_counts_of_sets(frame: ModelFrame) -> None:
    sets, weights = frame.sets(), frame.weights
    of_set = np.zeros(sets.max() + 1)
    of_set[sets] = weights
    if weights.max() > 1 and (of_set[sets] == weights).all():
        warn(
            f"The frequencies are the same throughout each set of {shown(frame.matched)}. They "
            "count subjects within one set. If they count sets, as in a table of pairs, the "
            "odds ratios are wrong: repeat the rows, and give each set a number of its own."
        )
