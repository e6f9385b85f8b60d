"""Classical methods for tables of counts, each able to show the model it is a special case of.

`reading` turns counts or rows into labelled arrays. `shared` has the statistics of a stack of 2x2
tables. `two_by_two`, `stratified`, `matched` and `two_by_k` each hold one public class.
"""

from epilogit.tables.matched.table import MatchedTable
from epilogit.tables.stratified.table import StratifiedTable
from epilogit.tables.two_by_k.table import Table2xK
from epilogit.tables.two_by_two.table import Table2x2

__all__ = ["MatchedTable", "StratifiedTable", "Table2x2", "Table2xK"]
