"""A table's counts as rows of data, the model fitted to them, and its figures beside the table's.

The classical side never sees a model, and the model side never sees a classical formula.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from epilogit.cautions import collected_cautions, issue, warn
from epilogit.data.missing_codes import MissingValueCodes
from epilogit.data.sample import Exclusions
from epilogit.errors import EpilogitError, counted
from epilogit.options import FitMethod, LogitMethod, check_choice
from epilogit.result_frames import ResultFrame, stamp
from epilogit.tables.shared.hypergeometric import ExactDistribution
from epilogit.tables.shared.odds import POOLED_FALLBACK, common_odds_ratio
from epilogit.tables.shared.origin import Origin
from epilogit.tables.shared.strata import Strata
from epilogit.wrapper import unwrap

if TYPE_CHECKING:
    from epilogit.results import Results

MOST_INTERCEPTS = 1_000
# Larger tables leave the exact methods out of their equivalences, which would then be slow.
MOST_EXACT_SUBJECTS = 100_000
_EXPOSED = np.array([1, 0])
ModelKind = Literal["unconditional", "conditional", "retrospective", "empirical"]
ModelMethod = Literal[FitMethod, LogitMethod]
MatchedModelKind = Literal["conditional", "differences", "unconditional"]
Equivalence = tuple[str, str, float, float]


def as_factor(labels: pd.Index, is_ordered: bool = False) -> pd.Categorical:
    """Labels as a column of text, or their positions if two would read alike."""
    names = [str(label) for label in labels]
    if len(set(names)) < len(names):
        return _numbered(len(names))
    return pd.Categorical(names, names, ordered=is_ordered)


def _numbered(count: int) -> pd.Categorical:
    return as_factor(pd.RangeIndex(count))


def _rows(
    counts: np.ndarray, term: str, values: np.ndarray | pd.Categorical, strata: pd.Categorical
) -> pd.DataFrame:
    """A row for each stratum and exposure that holds anyone."""
    if (counts % 1).any():
        raise EpilogitError("The models count subjects, so they cannot fit fractional counts.")
    stratum, level = np.nonzero(counts.sum(axis=2))
    cases, noncases = counts[stratum, level].T
    return pd.DataFrame(
        {term: values[level], "stratum": strata[stratum], "cases": cases, "non_cases": noncases}
    )


def _fitted(
    kind: Any, formula: str, rows: pd.DataFrame, left_out: Exclusions | None = None, **options: Any
) -> "Results":
    """Fit some rows. Population risks allow for the subjects that were ``left_out`` of them."""
    from epilogit.fitting.spec import ModelSpec  # Loads the formula engines.

    spec = ModelSpec(kind, formula, **options)
    model = spec.model(rows)
    if left_out is not None:
        inner = unwrap(model)
        inner.sample = replace(inner.sample, exclusions=left_out)
    with collected_cautions() as found:
        fit = spec.fit_model(model)
    for caution in found:
        if not isinstance(caution, MissingValueCodes):  # Scores are given, so none is a code.
            issue(caution)
    return fit


def _fit(
    rows: pd.DataFrame,
    term: str,
    kind: str,
    method: ModelMethod | None,
    left_out: Exclusions | None = None,
) -> "Results":
    formula = f"cases + non_cases ~ {term}"
    intercepts = rows["stratum"].nunique()
    if kind == "conditional":
        return _fitted(kind, formula, rows, strata="stratum", method=method)
    if intercepts > MOST_INTERCEPTS:
        raise EpilogitError(
            f"This model has an intercept for each of {intercepts:,} strata, and the limit is "
            f"{MOST_INTERCEPTS:,}. Use kind='conditional'."
        )
    adjusted = " + stratum" if intercepts > 1 else ""
    if kind == "retrospective":
        sides = [rows.assign(case=1, n=rows["cases"]), rows.assign(case=0, n=rows["non_cases"])]
        subjects = pd.concat(sides, ignore_index=True).query("n > 0")
        formula = f"{term} ~ case{adjusted}"
        return _fitted(kind, formula, subjects, disease="case", freq="n", method=method)
    return _fitted(kind, formula + adjusted, rows, left_out, method=method)


def missing_subjects(origin: Origin | None) -> np.ndarray:
    """The cases and the non-cases that ``from_data`` dropped for their missing values."""
    if origin is None:
        return np.zeros(2)
    return np.array([origin.exclusions.missing_cases, origin.exclusions.missing_controls])


def exposure_model(
    counts: np.ndarray,
    is_informative: np.ndarray,
    labels: pd.Index | None,
    kind: ModelKind,
    method: ModelMethod | None,
    term: str = "exposed",
    values: np.ndarray | pd.Categorical = _EXPOSED,
    *,
    missing: np.ndarray,
) -> "Results":
    """Fit the model of a stack of tables. ``values`` gives ``term`` in each row of a table.

    An uninformative stratum may have an infinite intercept, so only a conditional model keeps it.
    ``missing`` has the cases and the non-cases who were sampled, but are not in the counts.
    """
    check_choice("kind", kind, ModelKind)
    kept = is_informative | (kind == "conditional")
    if subjects := counts[~kept].sum():
        warn(
            f"The model leaves out {counted(subjects, 'subject')} of the skipped strata, which say "
            "nothing of the odds ratio. kind='conditional' keeps them."
        )
    names = _numbered(1) if labels is None else as_factor(labels[kept])
    skipped = tuple(counts[~kept].sum(axis=(0, 1)))
    left_out = Exclusions(missing_cases=missing[0], missing_controls=missing[1], skipped=skipped)
    return _fit(_rows(counts[kept], term, values, names), term, kind, method, left_out)


def are_pairs(patterns: Strata) -> bool:
    """Whether every set has one case and one control."""
    return bool((patterns.margins[2:] == 1).all())


def matched_model(patterns: Strata, kind: str, method: ModelMethod | None) -> "Results":
    """The model of ``exposed`` on all the sets, though the concordant ones move no estimate."""
    check_choice("kind", kind, MatchedModelKind)
    patterns = patterns[patterns.copies > 0]
    names = _numbered(len(patterns))
    if kind == "unconditional":
        # Like sets have the same best intercept, so one for them all gives the same maximum.
        counts = patterns.cells * patterns.copies[:, None, None]
        return _fit(_rows(counts, "exposed", _EXPOSED, names), "exposed", kind, method)
    if kind == "conditional":
        rows = _rows(patterns.cells, "exposed", _EXPOSED, names)
        rows["sets"] = patterns.copies[rows["stratum"].cat.codes]
        formula = "cases + non_cases ~ exposed"
        return _fitted(kind, formula, rows, strata="stratum", set_freq="sets", method=method)
    if not are_pairs(patterns.informative):
        raise EpilogitError("Only pairs have a model on differences. Use kind='conditional'.")
    # logit() needs both outcomes. Every second pair enters as control less case, with outcome 0,
    # which leaves its likelihood as it was.
    a, b, _, _ = patterns.abcd
    difference = (a - b) * patterns.is_informative
    turned = np.diff(patterns.copies.cumsum() // 2, prepend=0)
    as_given = pd.DataFrame(
        {"exposed": difference, "cases": patterns.copies - turned, "non_cases": 0}
    )
    reverse = pd.DataFrame({"exposed": 0 - difference, "cases": 0, "non_cases": turned})
    rows = pd.concat([as_given, reverse]).query("cases + non_cases > 0").reset_index(drop=True)
    return _fitted("unconditional", "cases + non_cases ~ 0 + exposed", rows, method=method)


def equivalence_table(rows: Iterator[Equivalence]) -> pd.DataFrame:
    """The table of classical and model figures. Cautions from computing them are dropped."""
    # An identity holds however small the counts, and separation shows on both sides.
    with collected_cautions():
        found = list(rows)
    table = ResultFrame(found, columns=["classical", "model", "classical_value", "model_value"])
    return stamp(table, "equivalences")


def fitted_ratio(fit: "Results") -> float:
    return float(fit.odds_ratios("exposed")["odds_ratio"].iloc[0])


def score_statistic(fit: "Results", term: str = "exposed") -> float:
    return fit.test(term, method="score").statistic


def conditional_rows(strata: Strata, fit: "Results", chi_square: float) -> Iterator[Equivalence]:
    """The conditional MLE and the Mantel-Haenszel test, beside those of a conditional fit."""
    mle = np.exp(ExactDistribution(strata, POOLED_FALLBACK).mle)
    yield "Conditional MLE", "Conditional fit", mle, fitted_ratio(fit)
    yield "Mantel-Haenszel chi-square", "Conditional score test", chi_square, score_statistic(fit)


def exact_rows(strata: Strata, fit: "Results", test: str, limits: str) -> Iterator[Equivalence]:
    """A table's exact test and limits, under their classical names, beside the exact model's."""
    if fit.nobs > MOST_EXACT_SUBJECTS:
        return
    with contextlib.suppress(EpilogitError):  # Either side may be past its limits of size.
        table = common_odds_ratio(strata, "exact", 0.05, POOLED_FALLBACK)
        model = fit.odds_ratios("exposed", method="exact").iloc[0]
        name = "Exact logistic regression"
        yield f"{test}, p", name, table.pvalue, model["pvalue"]
        yield f"{limits}, lower", name, table.ci_low, model["ci_low"]
        yield f"{limits}, upper", name, table.ci_high, model["ci_high"]
        # At an end of the range the table's estimate is infinite, and the model's median-unbiased.
        if model["estimator"] == "conditional-ml":
            yield "Exact conditional odds ratio", name, table.estimate, model["odds_ratio"]
