"""Files and foreign frames in."""

from riskformula.io.tables import as_frame, read_table

__all__ = ["as_frame", "read_table"]
