"""What the summary of a fit says."""

from typing import TYPE_CHECKING

import numpy as np

from epilogit.cautions import collected_cautions
from epilogit.data.frames import column_names
from epilogit.design.splines import knots_of
from epilogit.errors import EpilogitError
from epilogit.formatting.numbers import format_number, format_pvalue
from epilogit.formatting.sections import describe_test, estimate_cells, estimate_header
from epilogit.formatting.summary import Section, build_summary
from epilogit.inference.intervals import exact_estimators, ratios
from epilogit.inference.odds_ratios import comparisons, describe_setting, shown
from epilogit.inference.protocol import NOT_ESTIMABLE
from epilogit.models.cautions import for_limits
from epilogit.models.description import Description
from epilogit.options import LIMIT_NAMES, Limits, is_exact
from epilogit.results.coefficients import Coefficients
from epilogit.results.fitted import FittedModel
from epilogit.results.imputations import Imputations
from epilogit.results.outcomes import heterogeneity
from epilogit.results.random_intercept import centres_section
from epilogit.results.wording import sample_notes

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_COMPOSITIONS_SHOWN = 10
_EXACT_NOTE = (
    "Each odds ratio is conditional on the sums of all the other columns over the cases. Its "
    "estimate is the conditional maximum, unless it is marked as median-unbiased."
)


def summarise(
    results: Coefficients, fitted: FittedModel, alpha: float, method: Limits
) -> "Summary":
    """The facts, the coefficients, the odds ratios, the model's own tables, and the notes."""
    model = fitted.model
    about = fitted.description
    # Each exact odds ratio conditions the other coefficients out, so there is no table of them.
    exact = is_exact(method)
    sections = [] if exact else _coefficient_sections(fitted, alpha, method)
    tables = [_odds_ratio_section(view, alpha, method) for view in fitted.views()]
    odds_ratios = [table for table, _ in tables]
    notes = [n for _, said in tables for n in said]
    if about.outcomes:
        section, untested = _heterogeneity_section(fitted)
        odds_ratios = [*odds_ratios, section]
        notes = notes + untested
    # The disease odds ratios of a retrospective fit come before its nuisance coefficients.
    sections[1:1] = odds_ratios
    if about.imputed:
        sections.append(_imputation_section(fitted))
    of_centres, on_centres = centres_section(fitted, alpha)
    sections += of_centres
    test, no_test = _overall_test(fitted) if results.df_model and not exact else ([], [])
    references = [
        f"{factor.name} = {factor.levels[factor.reference]}"
        for factor in model.recipe.factors.values()
        if factor.levels
    ]
    facts = [("Method", "exact conditional")] if exact else _fit_facts(results, fitted)
    method_notes = [_EXACT_NOTE] if exact else []
    if about.penalty is not None and not exact:
        suggests_profile = method == "wald" and not about.imputed
        method_notes += about.penalty.describe(model, fitted.solution.estimates.coordinates)
        method_notes += about.penalty.summary_notes(suggests_profile=suggests_profile)
    notes = [
        f"Reference levels: {', '.join(references)}." if references else "",
        *(
            f"Knots of {label}: {', '.join(map(shown, knots))}."
            for label, factor in model.recipe.factors.items()
            if (knots := knots_of(factor.state))
        ),
        f"Limits and p-values: {LIMIT_NAMES[method]}.",
        *method_notes,
        *on_centres,
        *sample_notes(about),
        *(caution.message() for caution in for_limits(fitted.cautions, method)),
        *no_test,
        *notes,
    ]
    return build_summary(
        model.title,
        [("Formula", model.formula), *_sample_facts(about), *facts, *test],
        [section for section in sections + _set_sections(about) if section.rows],
        [note for note in dict.fromkeys(notes) if note],
    )


def _sample_facts(about: Description) -> list[tuple[str, str]]:
    coding = about.coding
    case = f"{coding.name} = {coding.positive}" if coding else about.roles.response[0]
    risk_sets = about.sets.risk_sets if about.sets else None
    counts = {
        "Subjects": about.cases + about.controls,
        "Distinct people": risk_sets.people if risk_sets else None,
        "Cases": about.cases,
        "Controls": about.controls,
        "Rows dropped": about.exclusions.missing_rows,
        "Sets": about.sets and about.sets.usable.sum(),
        "Groups": about.groups,
        "Centres": about.centres,
    }
    facts = [("Case is" if coding else "Cases counted in", case)]
    facts += [(name, f"{count:,}") for name, count in counts.items() if count is not None]
    return facts + ([("Exposure", about.exposure)] if about.exposure else [])


def _imputation_section(fitted: FittedModel) -> Section:
    rows = [
        [
            name,
            f"{df:,.0f}" if df < 1e6 else "> 1e6" if df > 0 else "nan",
            f"{fmi:.3f}",
            format_number(error),
        ]
        for name, df, fmi, error in Imputations(fitted).diagnostics.itertuples()
    ]
    return Section("Imputation", ["", "df", "Missing information", "Monte Carlo error"], rows)


def _set_sections(about: Description) -> list[Section]:
    if about.sets is None:
        return []
    sets = about.sets.usable
    common = sets.nlargest(_COMPOSITIONS_SHOWN).sort_index()
    rows = [[f"{m:,}:{n:,}", f"{count:,}"] for (m, n), count in common.items()]
    if len(common) < len(sets):
        rows.append([f"{len(sets) - len(common)} others", f"{sets.sum() - common.sum():,}"])
    name = ", ".join(column_names(about.roles.strata, "strata"))
    kind = "Sets" if about.sets.risk_sets is None else "Risk sets"
    return [Section(f"{kind}, by {name}", ["Cases:controls", "Sets"], rows)]


def _fit_facts(results: Coefficients, fitted: FittedModel) -> list[tuple[str, str]]:
    about = fitted.description
    if about.options.weighting:
        facts = [("Method", results.method), ("Weighting", about.options.weighting)]
    else:
        method = about.variance.estimator if about.penalty is None else about.penalty.name
        facts = [("Method", method), *about.variance.facts()]
    facts += [("Df model", str(results.df_model))]
    if about.imputed:
        facts += [("Imputations", str(about.imputed.m))]
    elif about.is_least_squares:
        facts += [
            ("Residual SS", f"{results.deviance:.3f}"),
            ("Df residual", str(results.df_resid)),
        ]
    elif not about.variance.is_weighted:
        facts += [("Log-likelihood", f"{results.llf:.3f}"), ("AIC", f"{results.aic:.3f}")]
        if fitted.model.is_grouped:
            facts += [("Deviance", f"{results.deviance:.3f} on {results.df_resid:,} df")]
    return facts


def _overall_test(fitted: FittedModel) -> tuple[list[tuple[str, str]], list[str]]:
    """The test of all terms as a fact, or a note that says why there is none."""
    try:
        with collected_cautions():  # The variance's own note says when this test is rough.
            test = fitted.estimates.test(fitted.model.constant.T, None)
    except EpilogitError as error:
        return [], [f"No test of all terms is shown. {error}"]
    least_squares = fitted.description.is_least_squares
    return [("Test of all terms", describe_test(test, least_squares=least_squares))], []


def _coefficient_sections(fitted: FittedModel, alpha: float, method: Limits) -> list[Section]:
    linear = fitted.estimates.all_coefficients
    table = fitted.estimates.intervals(linear, alpha, method)
    with np.errstate(invalid="ignore", divide="ignore"):
        deviates = linear.values / linear.errors
    rows = [
        [name, *map(format_number, (value, error)), f"{z:.2f}", format_pvalue(p)]
        + [format_number(low), format_number(high)]
        for name, (value, low, high, p), error, z in zip(
            fitted.model.exog_names, table, linear.errors, deviates, strict=True
        )
    ]
    tails = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    ratio = "t" if fitted.description.imputed or np.isfinite(linear.df).any() else "z"
    header = [
        "",
        "coef",
        "std err",
        ratio,
        f"P>|{ratio}|" if method == "wald" else "P (LR)",
        *tails,
    ]
    nuisance = fitted.model.nuisance()
    titles = (
        ["Disease coefficients", "Nuisance coefficients"] if nuisance.any() else ["Coefficients"]
    )
    return [
        Section(title, header, [row for row, mark in zip(rows, nuisance, strict=True) if mark == k])
        for k, title in enumerate(titles)
    ]


def _odds_ratio_section(
    fitted: FittedModel, alpha: float, method: Limits
) -> tuple[Section, list[str]]:
    profiles = fitted.profiles
    found = []
    notes = []
    outcome = fitted.model.outcome
    for name in profiles.exposures:
        if name in profiles.matched:
            sets = "sets" if outcome is None else f"the sets of {outcome}"
            notes.append(
                f"{name} is constant within {sets}, so it has no odds ratio or main effect of its "
                "own. It can still modify the odds ratios of other variables."
            )
            continue
        try:
            found += comparisons(profiles, name)
        except EpilogitError as error:
            notes.append(f"No odds ratio is shown for {name}. {error}")
    contrasts = np.reshape([one.row for one in found], (len(found), len(fitted.model.exog_names)))
    if not fitted.estimates.estimable(contrasts).all():
        notes.append(f"An odds ratio is nan where {NOT_ESTIMABLE}.")
    rows = []
    last = ""
    table = ratios(fitted.estimates, contrasts, alpha, method)
    for one, numbers, estimator in zip(found, table, exact_estimators(table), strict=True):
        name = f"{one.variable} at {describe_setting(one.at)}" if one.at else one.variable
        against = f" vs {shown(one.reference)}"
        if is_exact(method) and estimator == "median-unbiased":
            against += f" ({estimator})"
        if one.reference == "":
            # Under scale(x), the coefficient above is for another unit.
            is_plain = profiles.variables[one.variable].is_plain
            against = "" if is_plain else " (original units)"
        rows.append(
            ["" if name == last else name, shown(one.level) + against, *estimate_cells(numbers)]
        )
        last = name
    title = "Odds ratios of disease" if fitted.model.nuisance().any() else "Odds ratios"
    if outcomes := fitted.description.outcomes:
        sides = zip(outcomes.coding.contrast(outcome), outcomes.sizes[outcome], strict=True)
        title += ": " + " vs ".join(f"{level} (n = {size:,})" for level, size in sides)
    return Section(title, ["", "", *estimate_header("OR", alpha)], rows, labels=2), notes


def _heterogeneity_section(fitted: FittedModel) -> tuple[Section, list[str]]:
    rows = []
    notes = []
    profiles = fitted.profiles
    for name in (name for name in profiles.exposures if name not in profiles.matched):
        try:
            rows.append([name, describe_test(heterogeneity(fitted, name))])
        except EpilogitError as error:
            notes.append(f"No test of heterogeneity is shown for {name}. {error}")
    return Section("Heterogeneity between outcomes", ["", "Test"], rows), notes
