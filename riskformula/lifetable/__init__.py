"""Population life tables: reading, checking and looking up."""

from riskformula.lifetable.table import LifeTable

__all__ = ["LifeTable"]
