"""One small adapter for each kind of result, from that result to an `EffectTable`."""

from epilogit.publication.sources.registry import effect_table

__all__ = ["effect_table"]
