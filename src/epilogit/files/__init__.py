"""`read_data`: a data file, as its owner saved it, to a DataFrame.

`reader` recognises the format. Text (`delimited`) and workbooks (`spreadsheets`) become a `Grid` of
raw cells, in which `table` finds the header and the data, and `columns` gives each column its type.
Stata, SPSS, SAS and Parquet declare their types: `stored` reads them, and `typed` applies their
labels. `dates` serves the option of that name for every format.
"""

from epilogit.files.reader import read_data

__all__ = ["read_data"]
