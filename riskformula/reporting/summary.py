"""The report that `summary()` returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from riskformula.errors import recording
from riskformula.reporting import html, latex, text
from riskformula.reporting.document import Block, Lines, Paragraph, Table, readable


@dataclass(repr=False, eq=False)
class Summary:
    """A report that prints as text and renders in a notebook.

    Attributes
    ----------
    frame : DataFrame
        The main table, unrounded.
    warnings : list of str
        Every warning of the fit and of the interval.
    """

    blocks: list[Block]
    frame: pd.DataFrame
    warnings: list[str]

    @classmethod
    def _of(cls, blocks: list[Block], frame: pd.DataFrame, warnings: list[str]) -> "Summary":
        return cls([*blocks, Lines("Warnings", warnings)] if warnings else blocks, frame, warnings)

    @property
    def _before_warnings(self) -> list[Block]:
        return self.blocks[: -1 if self.warnings else None]

    @property
    def _tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    @property
    def _seeded(self) -> dict[str, int]:
        """The argument that repeats its resampling, if there was any."""
        frames = [self.frame, *(table.frame for table in self._tables if table.frame is not None)]
        return next(({"seed": f.attrs["seed"]} for f in frames if "seed" in f.attrs), {})

    def _extended(self, more: Callable[[], list[Block]]) -> "Summary":
        """With the blocks that `more` makes after the main table's text, and warnings last."""
        with recording(list(self.warnings)) as warnings:
            added = [replace(b, added=True) if isinstance(b, Table) else b for b in more()]
        blocks = self._before_warnings
        after = 1 + next(i for i, block in enumerate(blocks) if isinstance(block, Paragraph))
        while after < len(blocks) and isinstance(blocks[after], Paragraph):
            after += 1  # Notes stay under the table that they explain.
        return Summary._of([*blocks[:after], *added, *blocks[after:]], self.frame, warnings)

    def as_text(self) -> str:
        """Plain text, 80 columns wide."""
        return text.as_text([*map(readable, self.blocks)])

    def as_html(self) -> str:
        """An HTML fragment."""
        return html.as_html([*map(readable, self.blocks)])

    def as_latex(self) -> str:
        """A LaTeX fragment."""
        return latex.as_latex([*map(readable, self.blocks)])

    def as_csv(self) -> str:
        """Comma-separated cells, rounded as printed."""
        return text.as_csv([*map(readable, self.blocks)])

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()
