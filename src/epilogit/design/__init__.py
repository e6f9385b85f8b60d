"""From a formula to a design matrix, and to a `Recipe` that encodes new rows in the same way.

`tokens`, `products` and `formula` parse the text. `expressions` evaluates the Python code of each
factor, and `factors` learns its levels and coding. `recipe` lays out the columns. `variables` and
`profiles` turn a user's values into rows, whose differences are log odds ratios. `engines` alone
imports formulaic and patsy.
"""
