"""From the command's flags to a `Survey` or a `TwoPhase`."""

from typing import Any

import epilogit as el
from epilogit.cli.arguments import SURVEY_FLAGS, TWO_PHASE_FLAGS, UsageError, flag_of


def with_design(options: dict[str, Any]) -> dict[str, Any]:
    """The options, with ``design`` in place of the flags that describe one.

    ``--weights`` alone stays a model's own option, and ``--auxiliary`` that of an imputation.
    """
    of_survey = [option for option in SURVEY_FLAGS if option in options]
    of_phases = [option for option in TWO_PHASE_FLAGS if option in options]
    if of_survey and of_phases:
        raise UsageError(
            f"{flag_of(of_survey[0])} describes a survey, and {flag_of(of_phases[0])} a two-phase "
            "study. Remove one."
        )
    if "nested" in options and (of_survey or of_phases):
        other = flag_of([*of_survey, *of_phases][0])
        raise UsageError(f"--nested and {other} describe different designs. Remove one.")
    rest = dict(options)
    if of_phases:
        if "sampled" not in options:
            raise UsageError(f"{flag_of(of_phases[0])} needs --sampled COL.")
        rest["design"] = el.TwoPhase(
            sampled=rest.pop("sampled"),
            strata=rest.pop("phase_strata", ()),
            method=rest.pop("phase_method", "ml"),
            auxiliary=() if "impute" in options else rest.pop("auxiliary", ()),
        )
    elif of_survey:
        if "weights" not in options:
            raise UsageError(f"{flag_of(of_survey[0])} needs --weights COL.")
        rest["design"] = el.Survey(
            weights=rest.pop("weights"),
            strata=rest.pop("survey_strata", None),
            psu=rest.pop("psu", None),
            fpc=rest.pop("fpc", None),
            domain=rest.pop("domain", None),
        )
    return rest
