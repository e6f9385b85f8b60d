"""A polytomous fit in a table or a forest: a column for each outcome, and their heterogeneity."""

from collections.abc import Iterable, Mapping

from epilogit.errors import ConvergenceError, EpilogitError
from epilogit.estimates import TestResult
from epilogit.publication.cells import in_words
from epilogit.publication.wording import Wording
from epilogit.results.fitted import FittedModel
from epilogit.results.outcomes import compared_groups, heterogeneity


def titled_outcomes(fits: Mapping[str, FittedModel], wording: Wording) -> dict[str, FittedModel]:
    """The fits, with each polytomous one as a fit for each of its outcomes."""
    views = [
        (": ".join(filter(None, [title, compared_groups(view, wording.level)])), view)
        for title, fit in fits.items()
        for view in fit.views()
    ]
    if len(dict(views)) < len(views):
        raise EpilogitError("levels= gives two outcomes the same name. Give each its own.")
    return dict(views)


def check_alone(fits: Mapping[str, FittedModel]) -> None:
    """Refuse a table of several fits, if one already has a column for each outcome."""
    if len(fits) > 1 and any(fit.description.outcomes for fit in fits.values()):
        raise EpilogitError(
            "A polytomous fit has a column for each outcome, so it takes a table of its own. "
            "Report it alone; crude=True adds its crude odds ratios."
        )


def heterogeneity_tests(fit: FittedModel, names: Iterable[str]) -> dict[str, TestResult | None]:
    """Each variable's test, or None if the fit cannot give one."""
    tests: dict[str, TestResult | None] = {}
    for name in names:
        try:
            tests[name] = heterogeneity(fit, name)
        except ConvergenceError:
            raise
        except EpilogitError:
            tests[name] = None
    return tests


def describe_groups(fit: FittedModel, wording: Wording) -> str:
    """Which groups are the cases and which the controls; nothing, unless the fit has several."""
    if (outcomes := fit.description.outcomes) is None:
        return ""
    coding = outcomes.coding
    baseline, *others = (wording.level(coding.name, level) for level in coding.levels)
    if coding.is_baseline_case:
        return (
            f"The cases ({baseline}) are compared with each group of controls ({in_words(others)})."
        )
    controls = "its own matched controls" if fit.description.sets else "the controls"
    return f"Each group of cases ({in_words(others)}) is compared with {controls} ({baseline})."
