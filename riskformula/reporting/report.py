"""What a saved report holds, apart from its format."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from riskformula.reporting.document import Block, Facts, Heading, Paragraph, Table, readable
from riskformula.reporting.figures import Figures
from riskformula.reporting.pictures import Picture, draw
from riskformula.reporting.summary import Summary
from riskformula.version import __version__


@dataclass
class Section:
    """One result's summary and plots, and how they were made."""

    summary: Summary
    call: str
    seed: int | None  # behind the intervals, else the fit's; None if nothing was random
    nobs: int
    drawings: list[Callable[[Any], Any]]
    figures: Callable[[], Figures | None]  # for pooling; only JSON asks for them

    @property
    def title(self) -> str:
        return next(block.text for block in self.summary.blocks if isinstance(block, Heading))

    @cached_property
    def pictures(self) -> list[Picture | Paragraph]:
        """The plots, and notes on what they lack."""
        return [part for drawing in self.drawings for part in draw(drawing, f"Plot: {self.title}")]

    @property
    def tables(self) -> list[Table]:
        """The whole `summary_frame`, in place of its printed form, and then the other tables."""
        frame = self.summary.frame
        others = [table for table in self.summary._tables if not _prints(table.frame, frame)]
        return [Table.of("Estimates", frame), *map(_in_fractions, others)]


def _in_fractions(table: Table) -> Table:
    """What is stored is the frame, which holds fractions where the print has per cent."""
    caption = table.caption.replace(", in %", "").replace(" in %", "")
    return table if table.frame is None else replace(table, caption=caption)


def _prints(shown: pd.DataFrame | None, frame: pd.DataFrame) -> bool:
    if shown is None or "estimate" not in shown:
        return False
    return bool(shown["estimate"].equals(frame["estimate"].iloc[: len(shown)]))


@dataclass
class Report:
    """`command` is what made all the sections, if that was not each one's own call."""

    sections: list[Section]
    command: str | None = None

    @property
    def title(self) -> str:
        return "; ".join(dict.fromkeys(section.title for section in self.sections)) or "Report"

    def blocks(self) -> list[Block]:
        """Everything but the plots."""
        return [part for part in self.parts(plots=False) if not isinstance(part, Picture)]

    def parts(self, plots: bool = True) -> list[Block | Picture]:
        """Each summary, its plots and its record, with every character fit to print."""
        parts: list[Block | Picture] = []
        for section in self.sections:
            record = [("Command", self.command)] if self.command else []
            record += [
                ("Call", section.call),
                ("Version", f"riskformula {__version__}"),
                ("Seed", "none; nothing is random" if section.seed is None else str(section.seed)),
            ]
            parts += [*section.summary.blocks, *(section.pictures if plots else []), Facts(record)]
        if not parts:
            parts = [Heading(self.title), Paragraph("There are no results.")]
        return [part if isinstance(part, Picture) else readable(part) for part in parts]
