"""The models. Each turns a sample and a recipe into a `Solution`, under a penalty and a variance.

`base` has what all share. `prediction`, `diagnostics` and `nesting` work on a solved model, and
`description` and `cautions` say what a reader must know of it.
"""
