"""What a saved report holds, apart from its format."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskformula.reporting.calls import call_text
from riskformula.reporting.document import Block, Facts, Heading, Paragraph, Table, readable
from riskformula.reporting.pictures import Picture, draw
from riskformula.reporting.summary import Summary
from riskformula.version import __version__

if TYPE_CHECKING:
    from riskformula.reporting.result import Result


@dataclass
class Section:
    """One result, with the summary that `arguments` gave."""

    result: "Result"
    summary: Summary
    arguments: Mapping[str, Any]

    @classmethod
    def of(cls, result: "Result", arguments: Mapping[str, Any]) -> "Section":
        return cls(result, result.summary(**arguments), arguments)

    @property
    def title(self) -> str:
        return next(block.text for block in self.summary.blocks if isinstance(block, Heading))

    @property
    def seed(self) -> int | None:
        """The seed behind the intervals, else the fit's; None if nothing was random."""
        return self._resampling.get("seed", self.result._seed)

    @property
    def call(self) -> str:
        # A SAS call's result has its own defaults for the summary, and shows them in `call`.
        if not self.arguments and isinstance(own := getattr(self.result, "call", None), str):
            return own
        return (
            f"{self.result._call}.{call_text('summary', **{**self.arguments, **self._resampling})}"
        )

    @cached_property
    def pictures(self) -> list[Picture | Paragraph]:
        """The plots at the table's level, method and seed, and notes on what they lack."""
        made = self.summary.frame.attrs
        options = {k: v for k, v in self.arguments.items() if k not in ("alpha", "method")}
        drawings = self.result._drawings(made["alpha"], made["method"], options | self._resampling)
        return [part for drawing in drawings for part in draw(drawing, f"Plot: {self.title}")]

    @property
    def tables(self) -> list[Table]:
        """The whole `summary_frame`, in place of its printed form, and then the other tables."""
        frame = self.summary.frame
        others = [table for table in self._printed if not _prints(table.frame, frame)]
        return [Table.of("Estimates", frame), *others]

    @property
    def _printed(self) -> list[Table]:
        return [block for block in self.summary.blocks if isinstance(block, Table)]

    @property
    def _resampling(self) -> dict[str, int]:
        frames = [self.summary.frame, *(t.frame for t in self._printed if t.frame is not None)]
        return next(({"seed": f.attrs["seed"]} for f in frames if "seed" in f.attrs), {})


def _prints(shown: pd.DataFrame | None, frame: pd.DataFrame) -> bool:
    return (
        shown is not None and "estimate" in shown and shown.index.equals(frame.index[: len(shown)])
    )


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
