"""The one `Results` class of every model, and what its methods return.

`Results` is the user's view of a `FittedModel`: one solution, or a pool of imputations. Its methods
are grouped by subject, a module each. `facts` holds what a footnote says of the model.
"""

from epilogit.results.comparison import compare, select
from epilogit.results.results import Results

__all__ = ["Results", "compare", "select"]
