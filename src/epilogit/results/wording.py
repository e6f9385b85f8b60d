"""The sentences of a summary on a fit's sample."""

from collections.abc import Callable

from epilogit.errors import counted
from epilogit.models.description import BeyondLimit, Description, Imputed, Sets


def sample_notes(about: Description) -> list[str]:
    """The columns with a role, who was left out, and the model's own remarks."""
    roles = about.roles
    uses = {
        "Offset": roles.offset,
        "Subjects in each row": roles.freq,
        "Copies of each set": roles.set_freq,
        "Sampling weights": roles.weights,
    }
    notes = [f"{use}: {name}." for use, name in uses.items() if name is not None]
    notes += about.variance.notes()
    notes += about.exclusions.notes()
    if about.sets is not None:
        found = _uninformative(about.sets) or "none"
        if about.imputed and about.sets.concordant:
            found += " (on average)"
        notes.append(f"Uninformative sets, which add nothing to the fit: {found}.")
        if unused := about.subjects - about.cases - about.controls:
            notes.append(
                f"The counts leave out {counted(unused, 'subject')} whose set has no case or no "
                "control."
            )
    if about.imputed:
        notes.append(imputation_note(about.imputed))
    return [*notes, *(remark.message() for remark in about.remarks)]


def imputation_note(imputed: Imputed, label: Callable[[str], str] = str) -> str:
    """What was imputed, how and how many times. Summaries and footnotes share it."""
    rules = "pooled by Rubin's rules, with joint tests by D1 (Wald) or D3 (likelihood ratio)."
    if imputed.iterations is None:
        return f"The fits to {imputed.m} imputed data sets were {rules}"
    if not imputed.filled and not imputed.beyond_limits:
        return "No covariate had a missing value, so nothing was imputed."
    method = f"{counted(imputed.iterations, 'iteration')}, with a weak ridge penalty"
    if imputed.auxiliary:
        method += f"; auxiliary variables: {', '.join(map(label, imputed.auxiliary))}"
    method = f"by chained equations compatible with the model ({method})"
    sentences = []
    if imputed.filled:
        filled = ", ".join(f"{label(name)} (n = {n:,})" for name, n in imputed.filled.items())
        sentences.append(
            f"Missing values of {filled} were imputed {imputed.m} times, assuming that they are "
            f"missing at random, {method}."
        )
        method = "in the same chains"
    if imputed.beyond_limits:
        censored = ", ".join(_beyond_limit(one, label) for one in imputed.beyond_limits)
        sentences.append(
            f"Values of {censored} were imputed beyond the limit {imputed.m} times, from a "
            f"censored regression, {method}."
        )
    return " ".join([*sentences, f"The fits were {rules}"])


def _beyond_limit(censored: BeyondLimit, label: Callable[[str], str]) -> str:
    limit = censored.limit
    named = f"in {label(limit)}" if isinstance(limit, str) else f"of {limit:g}"
    return (
        f"{label(censored.column)} {censored.side} the limit of detection {named} "
        f"(n = {censored.count:,})"
    )


def _uninformative(sets: Sets) -> str:
    counts = sets.compositions
    cases, controls = (counts.index.get_level_values(side) for side in (0, 1))
    kinds = {
        "with no case": counts[cases == 0].sum(),
        "with no control": counts[controls == 0].sum(),
        "whose members are alike in every term": sets.concordant,
    }
    return ", ".join(f"{count:,.0f} {kind}" for kind, count in kinds.items() if count)
