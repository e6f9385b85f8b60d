"""Choose the controls: from a cohort, from a pool of candidates, or from each case's own days.

`nested`, `matching` and `crossover` hold the public calls. `criteria` reads the matching variables,
`pool` draws among the eligible, `line` and `optimal` minimise the distance, and `output` builds the
sample. Each call takes frames and returns a frame, and knows no model.
"""

from epilogit.sampling.crossover import case_crossover
from epilogit.sampling.matching import frequency_match, match
from epilogit.sampling.nested import risk_sets

__all__ = ["case_crossover", "frequency_match", "match", "risk_sets"]
