"""The flow of subjects: its counts, which the table and the diagram share, and its table."""

from collections.abc import Iterator
from dataclasses import dataclass

from epilogit.errors import EpilogitError
from epilogit.publication.effect_table import Count, EffectColumn, EffectRow, EffectTable
from epilogit.publication.options import Options
from epilogit.publication.privacy.ledger import CELL, TOTAL, Ledger, Tally
from epilogit.publication.wording import Wording
from epilogit.sampling import Flow
from epilogit.wrapper import unwrap

# Other tables print the number who are eligible, so hiding it here would protect nothing.
_COST_OF_LAST = 100 * TOTAL
_ASIDES = ("missing_kept", "missing_excluded", "partly_excluded")


@dataclass(frozen=True)
class EnteredStep:
    """A rule's counts in a ledger. ``asides`` are those of its notes, by the note's phrase."""

    name: str
    excluded: Tally
    remaining: Tally
    asides: dict[str, Tally]


def enter_flow(flow: Flow, ledger: Ledger) -> tuple[Tally, Tally, list[EnteredStep]]:
    """Enter the number at the start, the number excluded in all, and each step.

    The table and the diagram enter the same counts, so that each hides what the other does.
    """
    steps = unwrap(flow).steps
    remaining = ledger.count(steps[-1].remaining, _COST_OF_LAST)
    entered = []
    for step in reversed(steps):
        excluded = ledger.count(step.excluded)
        asides = {key: ledger.count(getattr(step, key)) for key in _ASIDES if getattr(step, key)}
        for key, aside in asides.items():
            ledger.rest(excluded if key == "missing_excluded" else remaining, [aside])
        entered.append(EnteredStep(step.name, excluded, remaining, asides))
        remaining = ledger.add_up([remaining, excluded], TOTAL / 2)
    return remaining, ledger.add_up([one.excluded for one in entered], CELL), entered[::-1]


def flow_table(flow: Flow, options: Options) -> EffectTable:
    """A row for the start and for each rule, with what the rules did with missing values."""
    if options.is_figure:
        raise EpilogitError("A flow has no ratios for a forest plot. Draw it with plot.flow.")
    wording = options.wording({})
    say = wording.say
    ledger = options.ledger()
    start, _, steps = enter_flow(flow, ledger)
    excluded, remaining = (
        EffectColumn("other", say(f"flow.{n}")) for n in ("excluded", "remaining")
    )
    rows = [EffectRow([say("flow.start")], {remaining: Count(start)})]
    for step in steps:
        cells = {excluded: Count(step.excluded), remaining: Count(step.remaining)}
        rows.append(EffectRow([step.name], dict(cells), depth=1))
    note = _FlowNote(steps, unwrap(flow).id is not None)
    columns = [excluded, remaining]
    titles = [say("flow.step")]
    return EffectTable(say("flow.title"), titles, columns, rows, wording, [[note]], ledger=ledger)


def flow_sentences(steps: list[EnteredStep], is_of_people: bool, wording: Wording) -> list[str]:
    """What is counted, and what each rule did besides. The ledger must be settled."""
    sentences = [wording.say("flow.of_people")] if is_of_people else []
    for step in steps:
        for key, count in step.asides.items():
            number = Count(count).text(wording, 0)
            sentences.append(wording.say(f"flow.{key}", step=step.name, number=number))
    return sentences


@dataclass(frozen=True)
class _FlowNote:
    steps: list[EnteredStep]
    is_of_people: bool

    def sentences(self, table: EffectTable) -> Iterator[str]:
        yield from flow_sentences(self.steps, self.is_of_people, table.wording)
