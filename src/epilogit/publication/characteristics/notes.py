"""The footnote of a Table 1."""

import math
from collections.abc import Sequence

import numpy as np

from epilogit.analyses.characteristics.description import Compare, VariableSummary
from epilogit.analyses.characteristics.design_tests import variance_of
from epilogit.analyses.characteristics.subjects import Subjects
from epilogit.publication.characteristics.counts import TableCounts
from epilogit.publication.wording import Wording
from epilogit.publication.wording.designs import design_sentences


def footnote(
    summaries: Sequence[VariableSummary],
    subjects: Subjects,
    counts: TableCounts,
    compare: Compare | None,
    wording: Wording,
) -> str:
    """What the cells hold, who is in the table, and how the groups were compared."""
    sentences = _values(summaries, subjects, wording) + _sample(counts, bool(compare), wording)
    # The choice of a test would tell of the counts that its p-value is hidden for.
    compared = [one for one in summaries if counts.is_comparable(one.variable.name)]
    if subjects.study is not None:
        variance = variance_of(subjects)
        sentences += design_sentences(variance.code, variance.arguments, wording, has_one_df=False)
    if compare == "smd":
        design = "unmatched" if subjects.sets is None else "matched"
        groups = "several_groups" if subjects.levels else "two_groups"
        sentences.append(wording.say(f"table_one.smd.{design}.{groups}"))
    elif compare == "p":
        sentences += _tests(compared, wording)
    if any(map(_has_dash, summaries)):
        is_tested_in_sets = compare == "p" and subjects.sets is not None
        sentences.append(
            wording.say("table_one.dash_in_sets" if is_tested_in_sets else "table_one.dash")
        )
    if not wording.language.suppress and any(map(_lacks_deviation, summaries)):
        sentences.append(wording.say("table_one.one_subject", sign=wording.numbers.undefined))
    return " ".join(sentences)


def _has_dash(summary: VariableSummary) -> bool:
    """Whether a group has no value to summarise, or the groups cannot be compared."""
    compared = summary.test.pvalue if summary.test else summary.difference
    if compared is not None and math.isnan(compared):
        return True
    return summary.statistic != "count" and bool(np.isnan(summary.numbers[:, 0]).any())


def _lacks_deviation(summary: VariableSummary) -> bool:
    if summary.statistic != "mean":
        return False
    means, deviations = summary.numbers.T
    return bool((np.isnan(deviations) & ~np.isnan(means)).any())


def _values(
    summaries: Sequence[VariableSummary], subjects: Subjects, wording: Wording
) -> list[str]:
    used = {summary.statistic for summary in summaries}
    kinds = [
        wording.say(f"table_one.statistics.{statistic}")
        for statistic in ("count", "mean", "median")
        if statistic in used
    ]
    sentences = [wording.say("table_one.values", statistics=wording.join(kinds, "or"))]
    if any(one.statistic == "count" and one.missing.any() for one in summaries):
        sentences.append(wording.say("table_one.of_the_known"))
    if subjects.weights is not None:
        sentences.append(wording.say("table_one.weighted"))
    return sentences


def _sample(counts: TableCounts, is_compared: bool, wording: Wording) -> list[str]:
    sentences = []
    if counts.matching is not None:
        sets, unmatched = counts.matching
        if unmatched:
            phrase = "table_one.not_compared" if is_compared else "table_one.unmatched"
            others = wording.say(phrase, count=unmatched)
            sentences.append(wording.say("table_one.sets_and_others", count=sets, others=others))
        else:
            sentences.append(wording.say("table_one.sets", count=sets))
    if counts.unknown:
        sentences.append(wording.say("table_one.excluded", count=counts.unknown))
    return sentences


def _tests(summaries: Sequence[VariableSummary], wording: Wording) -> list[str]:
    """The sentence that names the tests. The commonest comes last, for all other variables."""
    tested: dict[str, list[str]] = {}
    for summary in summaries:
        if summary.test and not math.isnan(summary.test.pvalue):
            test = wording.say(f"table_one.tests.{summary.test.method}")
            tested.setdefault(test, []).append(wording.in_sentence(summary.variable.name))
    if not tested:
        return []
    *rarer, usual = sorted(tested, key=lambda test: len(tested[test]))
    if not rarer:
        return [wording.say("table_one.one_test", test=usual.removesuffix(","))]
    named = [
        wording.say("table_one.test_for", test=test, variables=wording.join(tested[test]))
        for test in rarer
    ]
    return [wording.say("table_one.several_tests", named="; ".join(named), usual=usual)]
