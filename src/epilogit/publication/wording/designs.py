"""What a footnote says of a survey or of a two-phase study."""

from collections.abc import Iterator, Mapping
from typing import Any

from epilogit.publication.wording.names import Wording

DESIGN_CODES = ("survey", "two_phase")


def design_sentences(
    code: str, facts: Mapping[str, Any], wording: Wording, *, has_one_df: bool = True
) -> Iterator[str]:
    """The sentences on a design, from the ``code`` and the arguments of its `Variance`.

    A table of several fits may have other degrees of freedom in each, and so states none.
    """
    if code == "two_phase":
        yield from _two_phase(facts, wording)
        return
    say = wording.say
    sizes = {
        "subjects": say("counted.subjects", count=facts["subjects"]),
        "psus": say("designs.psus", count=facts["psus"]),
        "strata": say("designs.strata", count=facts["strata"]),
    }
    if wording.language.suppress:  # A total would let a hidden count be worked out.
        yield say("designs.survey_uncounted")
    else:
        yield say("designs.survey" if facts["has_psus"] else "designs.survey_of_subjects", **sizes)
    if facts["domain"]:
        yield say("designs.domain", name=wording.in_sentence(facts["domain"]))
    if facts["weightless"] and not wording.language.suppress:
        yield say("designs.weightless", count=facts["weightless"])
    if facts["has_fpc"]:
        yield say("designs.fpc")
    if has_one_df and not wording.language.suppress:
        yield say("designs.df", count=facts["df"])
    else:
        yield say("designs.own_df")


def _two_phase(facts: Mapping[str, Any], wording: Wording) -> Iterator[str]:
    say = wording.say
    sizes = {}
    for phase in ("first", "second"):
        cases, controls = facts[phase]
        sizes[phase] = say("counted.subjects", count=cases + controls)
        sizes[f"{phase}_cases"] = say("counted.cases", count=cases)
    strata = map(wording.in_sentence, facts["stratified_by"])
    cells = wording.join([say("excluded.the_outcome"), *strata])
    if wording.language.suppress:
        yield say("designs.two_phase_uncounted", cells=cells)
    else:
        yield say("designs.two_phase", cells=cells, **sizes)
        if facts["no_outcome"]:
            yield say("table_one.excluded", count=facts["no_outcome"])
    yield say(f"designs.methods.{facts['method']}")
    if facts["auxiliary"]:
        names = wording.join(map(wording.in_sentence, facts["auxiliary"]))
        yield say("designs.auxiliary", names=names)
