"""The statistics of a Table 1: each variable in each group, and how the groups differ."""
