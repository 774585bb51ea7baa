"""Which of a file's columns to read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field


class NeedsAllColumns(Exception):
    """The other columns decide how a chosen one is read, as with its decimal mark."""


@dataclass
class Selection:
    """A reader asks `among`, and may leave out the columns that it does not return."""

    wants: Callable[[str], bool]
    names: list[str] = field(default_factory=list)  # all of the file's, if some were left out

    def among(self, names: Sequence[str]) -> list[str] | None:
        """The columns to read, or None for all. The first is among them, to give the rows."""
        chosen = [name for j, name in enumerate(names) if j == 0 or self.wants(name)]
        if 2 * len(chosen) >= len(names) or len(set(names)) < len(names):
            return None
        self.names = list(names)
        return chosen
