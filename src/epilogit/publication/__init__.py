"""Tables for a paper. Only `report`, `table_one` and `Style` are public, as ``el.report``."""

from epilogit.publication.characteristics import table_one
from epilogit.publication.entry import report
from epilogit.publication.wording import Style

__all__ = ["Style", "report", "table_one"]
