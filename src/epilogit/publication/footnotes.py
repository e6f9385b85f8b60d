"""What the footnote says of a fit: the model, the adjustment, and what was left out."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import Any

from epilogit.data.frames import column_names
from epilogit.design.profiles import CovariateProfiles
from epilogit.errors import counted
from epilogit.inference.odds_ratios import shown
from epilogit.inference.trend import Trend
from epilogit.models.description import Description
from epilogit.options import is_exact
from epilogit.publication.cells import in_words
from epilogit.publication.exclusions import describe_exclusions
from epilogit.publication.forms import form_of
from epilogit.publication.outcomes import describe_groups
from epilogit.publication.outline import Kind
from epilogit.publication.wording import Wording
from epilogit.results.fitted import FittedModel
from epilogit.results.wording import imputation_note

_TESTS = {"lr": "likelihood-ratio", "wald": "Wald", "score": "score"}
_TESTS |= {"exact": "exact score", "mid-p": "mid-P score"}


def describe_fit(fit: FittedModel, wording: Wording, limits: str) -> str:
    """The model and its subjects, its variables, its variance, and who was left out."""
    about, roles = fit.description, fit.description.roles
    sentences = [_subjects(about, limits), describe_groups(fit, wording), _adjustment(fit, wording)]
    if aliased := about.aliased:
        cause = "constant within sets" if about.sets else "constant"
        sentences.append(
            f"Wholly or partly left out, as {cause}, empty or determined by other terms: "
            f"{in_words(dict.fromkeys(_term(fit, label, wording) for label in aliased))}."
        )
    if roles.offset is not None:
        sentences.append("The model has an offset.")
    if about.variance.is_weighted:
        sentences.append(
            "Odds ratios are weighted; counts, percentages and medians are unweighted."
        )
    sentences.append(describe_variance(roles.cluster, about.cov_type != "nonrobust", wording))
    if imputed := about.imputed:
        sentences.append(imputation_note(imputed, wording.in_sentence))
        if imputed.iterations is None:
            sentences.append("Counts, percentages and medians are means over those data sets.")
        elif imputed.filled:
            sentences.append("Counts, percentages and medians are of the observed values.")
    unmatched = about.subjects - about.cases - about.controls if about.sets else 0
    sentences.append(describe_exclusions(about.exclusions, roles, unmatched, wording.in_sentence))
    return " ".join(filter(None, [*sentences, *(one.message() for one in about.remarks)]))


def describe_variance(cluster: Any, is_robust: bool, wording: Wording) -> str:
    """Nothing, for the ordinary variance."""
    if cluster is None:
        return "The variance is robust (sandwich)." * is_robust
    clusters = in_words(map(wording.in_sentence, column_names(cluster, "cluster")))
    return f"The variance is robust to clustering by {clusters}."


def describe_trends(trends: Iterable[Mapping[str, Trend]], wording: Wording, test: str) -> str:
    """The test and the scores behind each p for trend."""
    scored: dict[str, None] = {}
    unscored: dict[str, None] = {}
    has_even = False
    for of_fit in trends:
        for name, trend in of_fit.items():
            scores = list(trend.scores.values())
            if trend.unscored:
                levels = in_words(wording.level(name, level) for level in trend.unscored)
                unscored[f" The trend in {wording.in_sentence(name)} leaves out {levels}."] = None
            if scores == list(range(len(scores))):
                has_even = True
            else:
                text = ", ".join(map(shown, _shortened(scores)))
                scored[f"{wording.in_sentence(name)} scored {text}"] = None
    spacings = ["the levels equally spaced"] * (has_even or not scored)
    spacing = ", except ".join(filter(None, [*spacings, "; ".join(scored)]))
    return f"p for trend: {test} test, with {spacing}.{''.join(unscored)}"


def _shortened(scores: list[float]) -> list[float]:
    """Scores such as medians, to a hundredth of the least step between them, or finer."""
    steps = [high - low for low, high in pairwise(sorted(set(scores)))]
    return [
        round(score, max(0, 2 - math.floor(math.log10(min(steps, default=1))))) for score in scores
    ]


def describe_curves(methods: Iterable[str], kinds: Collection[Kind]) -> str:
    """What the p-values of a curve test."""
    tests = " or ".join(sorted(map(name_of_test, methods)))
    if Kind.NONLINEAR not in kinds:
        return f"p overall: {tests} test of the curve against no association."
    return (
        f"p overall and p for non-linearity: {tests} tests of the curve against no association and "
        "against a straight line."
    )


def name_of_test(method: str) -> str:
    return _TESTS.get(method, method)


def covariates(profiles: CovariateProfiles) -> list[str]:
    """The variables of a model, those of a retrospective one that have no odds ratios included."""
    covered = {source for name in profiles.exposures for source in profiles.sources(name)}
    return [*profiles.exposures, *(n for n in profiles.fitted_columns() if n not in covered)]


def _subjects(about: Description, limits: str) -> str:
    options = about.options
    # Exact results are the same whichever way the model was fitted.
    method = f" with {options.penalty.name}" if options.penalty and not is_exact(limits) else ""
    if about.is_least_squares:
        method = f" ({options.method} logits, {options.weighting} weights)"
    sets = f" in {counted(about.sets.usable.sum(), 'matched set')}" if about.sets else ""
    return (
        f"{about.title}{method} of {counted(about.cases, 'case')} and "
        f"{counted(about.controls, 'control')}{sets}."
    )


def _term(fit: FittedModel, label: str, wording: Wording) -> str:
    """A term by the names of its variables: ``race by smoking``, for ``C(race):smoke``."""
    groups = {term.label: fit.profiles.groups.get(term.factors) for term in fit.estimates.terms}
    return " by ".join(map(wording.in_sentence, groups.get(label) or [label]))


def _adjustment(fit: FittedModel, wording: Wording) -> str:
    profiles = fit.profiles
    names = covariates(profiles)
    forms = [_with_form(profiles, name, wording) for name in names]
    if len(names) == 1:
        return f"The model has {forms[0]} alone."
    products = dict.fromkeys(
        " by ".join(map(wording.in_sentence, group))
        for group in profiles.groups.values()
        if len(group) > 1
    )
    plural = "s" * (len(products) > 1)
    crossed = f", with the interaction{plural} of {in_words(products)}" if products else ""
    if fit.description.exposure:
        return f"The odds ratios of {forms[0]} are adjusted for {in_words(forms[1:])}{crossed}."
    return f"Mutually adjusted for {in_words(forms)}{crossed}."


def _with_form(profiles: CovariateProfiles, name: str, wording: Wording) -> str:
    """A variable and how it enters the model, since a line and a curve adjust differently."""
    form = form_of(profiles, name)
    text = wording.in_sentence(name)
    if form and text != wording.variable(name):
        return f"{text.removesuffix(')')}; {form})"
    return text + f" ({form})" * bool(form)
