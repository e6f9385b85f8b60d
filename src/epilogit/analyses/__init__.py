"""Analyses that take several fits, and the statistics that reports and figures show."""

from epilogit.analyses.meta_analyses import meta_analysis
from epilogit.analyses.scanning import scan
from epilogit.analyses.subgrouping import subgroups

__all__ = ["meta_analysis", "scan", "subgroups"]
