"""Choose the controls: from a cohort, from a pool of candidates, or from each case's own days.

`nested`, `matching` and `crossover` hold the public calls. `criteria` reads the matching variables,
`pool` draws among the eligible, `line` and `optimal` minimise the distance, and `output` builds the
sample. `exclusions` counts who is left out beforehand. `histories` adds exposures afterwards, from
events that `linkage` and `history_inputs` read and `windows` sums. No call here knows a model.
"""

from epilogit.sampling.crossover import case_crossover
from epilogit.sampling.exclusions import Flow, flow
from epilogit.sampling.histories import history
from epilogit.sampling.matching import frequency_match, match
from epilogit.sampling.nested import risk_sets

__all__ = ["Flow", "case_crossover", "flow", "frequency_match", "history", "match", "risk_sets"]
