"""What ``Style(suppress=)`` asks of the figures that are not drawn from an `EffectTable`."""

from collections.abc import Iterable

import numpy as np

from epilogit.cautions import warn
from epilogit.errors import EpilogitError
from epilogit.publication.effect_table import Effect
from epilogit.publication.privacy.hiding import may_rest_on_few
from epilogit.publication.wording import Language


def telling_ratios(ratios: np.ndarray, alpha: float, language: Language) -> np.ndarray:
    """Marks the crude odds ratios, each with its limits, that may give away a small count."""
    if language.suppress is None:
        return np.zeros(ratios.shape[:-1], bool)
    rows = ratios[..., :3].reshape(-1, 3).tolist()
    effects = [Effect(estimate, low, high) for estimate, low, high in rows]
    marks = [may_rest_on_few(effect, alpha, language.suppress) for effect in effects]
    return np.reshape(marks, ratios.shape[:-1])


def check_can_draw(ratio: Iterable[float], alpha: float, language: Language) -> None:
    """Refuse a figure of one crude odds ratio, if that may give away a small count."""
    if telling_ratios(np.array([list(ratio)]), alpha, language).any():
        raise EpilogitError(
            f"suppress={language.suppress} forbids this figure: its odds ratio is crude, and has "
            "limits as wide as a smaller count would give. To see it yourself, leave out suppress=."
        )


def warn_of_individuals(language: Language) -> None:
    """Say that a figure of single subjects is beyond what ``suppress`` can protect."""
    if language.suppress:
        warn(
            "This figure draws the values of single subjects, which suppress= does not hide. It is "
            "for checking the model; ask the data's custodian before you publish it."
        )
