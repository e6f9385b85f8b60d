"""From a user's frame to the analysed sample, and the checks that belong to a column.

- `frames`, `foreign`, `dates`, `counts`: any supported frame, read as numbers or levels.
- `roles`, `coding`, `identifiers`, `complete_cases`, `sample`: the outcome, the sets, the row mask.
- `levels`, `labels`, `bands`, `order`: what labels mean, and where an order came from.
- `missing_codes`, `detection_limits`, `lost_levels`: values and gaps that call for a caution.
- `categories`: `categorise`.
"""
