"""From a maximised likelihood to odds ratios, limits, tests, selection and influence.

Everything here takes its numbers from `protocol.Estimates`, which one fit (`fit`) and a pool of
imputations (`pool`) both supply. `penalty` and `variance` define what a fit can be made with.
"""
