"""Small counts hidden, for ``Style(suppress=)``.

An adapter enters its counts and their sums in a `ledger.Ledger`. `moves` chooses which to hide, and
`hiding` takes out of the table every figure that rests on one of them.
"""
