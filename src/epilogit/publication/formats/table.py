"""The table that every format draws."""

from epilogit.formatting.table import Column, Row, TextTable, heading

__all__ = ["Column", "Row", "TextTable", "heading"]
