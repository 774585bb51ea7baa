"""Population life tables: reading, checking and looking up."""

from riskformula.relsurv.lifetable.table import LifeTable

__all__ = ["LifeTable"]
