"""Matched sets as the sampling units."""

from dataclasses import dataclass

import numpy as np

from riskformula.arrays import Ints
from riskformula.errors import RiskformulaError, count, shown
from riskformula.formula.frame import ModelFrame
from riskformula.inference.sampling import Needs, Sampling

FEWEST_UNITS = 10


@dataclass(frozen=True, eq=False)
class MatchedSampling(Sampling):
    """Its clusters are the sets of the column `matched`, or groups of whole sets."""

    matched: str = ""
    description: str = ""

    def facts(self) -> list[tuple[str, str]]:
        facts = super().facts()
        if self.groups == self.matched:
            facts = [("Variance", "model-based" if self.model_based else "robust, by set")]
        return [("Matched sets", self.description), *facts]

    def refusal(self, needs: Needs) -> str | None:
        few = self.groups == self.matched and len(self.sizes) < FEWEST_UNITS
        if few and needs in ("units", "clusters"):
            return f"it resamples whole sets, and needs at least {FEWEST_UNITS} of them"
        return super().refusal(needs)


def describe_sets(frame: ModelFrame) -> str:
    left_out = f"; left out {frame.sets_left_out}" if frame.sets_left_out else ""
    return f"{frame.sets().max() + 1:,} by {frame.matched}{left_out}"


def require_whole_sets(frame: ModelFrame, codes: Ints, name: str) -> None:
    """`codes` number the values of the column `name`, which must not vary within a set."""
    sets = frame.sets()
    of_set = np.zeros(sets.max() + 1, dtype=codes.dtype)
    of_set[sets] = codes
    if (split := of_set[sets] != codes).any():
        first = frame.data[frame.matched].iloc[int(split.argmax())]
        raise RiskformulaError(
            f"{shown(name)} splits {count(len(np.unique(sets[split])), 'matched set')}, first "
            f"{frame.matched} = {shown(first)}. A set is sampled whole, so name a column that is "
            "the same throughout each."
        )
