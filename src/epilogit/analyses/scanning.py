"""``scan``: one fit for each of many exposures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epilogit.analyses.findings import COUNTS, Finding
from epilogit.analyses.notes import ReferenceIsExposed
from epilogit.analyses.scanner import Scanner
from epilogit.cautions import Caution, to_json, warn
from epilogit.data.complete_cases import variable_labels
from epilogit.data.lost_levels import LevelsLost
from epilogit.data.missing_codes import MissingValueCodes
from epilogit.data.nested import Nested
from epilogit.data.order import BandsOutOfOrder
from epilogit.data.spelling import quoted
from epilogit.data.studies.designs import Survey, TwoPhase
from epilogit.errors import EpilogitError, listing
from epilogit.fitting.spec import ModelSpec
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.inference.prior import Prior
from epilogit.models.two_phase import StrataPredictOutcome
from epilogit.options import (
    CovType,
    Engine,
    FitMethod,
    Limits,
    Missing,
    check_alpha,
    check_choice,
    is_exact,
)
from epilogit.progress import progress_bar
from epilogit.result_frames import ResultFrame, stamp
from epilogit.results.facts import ModelFacts

_LABELS = ["variable", "level", "reference", "at"]


def scan(
    formula: str,
    data: Any,
    *,
    exposures: str | Sequence[str],
    strata: str | Sequence[str] | None = None,
    method: FitMethod = "ml",
    prior: Prior | None = None,
    limits: Limits = "wald",
    alpha: float = 0.05,
    case: Any = None,
    reference: Mapping[str, Any] | None = None,
    freq: str | None = None,
    set_freq: str | None = None,
    weights: str | None = None,
    offset: str | None = None,
    cluster: str | None = None,
    design: Survey | TwoPhase | Nested | None = None,
    cov_type: CovType | None = None,
    missing: Missing = "drop",
    engine: Engine = "formulaic",
) -> pd.DataFrame:
    """The odds ratios of many exposures, each added alone to one formula.

    Each fit has that exposure's own complete rows. An exposure that is constant, separated or all
    missing gets a row with a note, and so does one whose fit would warn or refuse. An odds ratio
    of zero or infinity has no Wald limits, and takes those of the profile likelihood.

    With the ``m`` p-values in rising order, the q-value of the ``i``-th is the least of
    ``m p(j) / j`` over ``j >= i``. An exposure with several rows counts once, by the test of its
    whole term. One with no p-value is not counted.

    Parameters
    ----------
    formula : str
        The outcome and what to adjust for: ``"ill ~ 1"`` for crude odds ratios.
    data : DataFrame, pyarrow.Table or dict
        A pandas or polars frame, a pyarrow table or a dict of columns. It is not modified.
        A Dask frame is read in blocks of whole columns, and the formula's must fit in memory.
    exposures : str or list of str
        Columns, or terms such as ``"C(portions)"`` and ``"np.log2(dose)"``.
    strata : str or list of str, optional
        The matched sets. With them the models are conditional.
    method : {"ml", "firth"}
        Maximum likelihood, or Firth's penalty.
    prior : pair or dict, optional
        As for ``fit()``. One pair is for each exposure and each covariate; a dict may name either.
    limits : {"wald", "profile", "exact", "mid-p"}
        The limits and p-values, as ``method`` gives them in `Results.odds_ratios`.
    alpha : float
        One minus the confidence level.
    design : Survey, TwoPhase or Nested, optional
        How the subjects were sampled. `Nested` goes with ``strata``, and the others without.
    case, reference, freq, set_freq, weights, offset, cluster, cov_type, missing, engine
        As for `logit`, `conditional_logit` and their ``fit()``. ``reference`` may name exposures,
        and ``missing`` cannot be an `Imputation`.

    Returns
    -------
    pandas.DataFrame
        The columns of ``odds_ratios()``, then ``qvalue, cases, controls, exposed_cases,
        exposed_controls, note, df, unit, note_codes``, in the order of ``exposures``. With
        ``strata``, the counts are of the sets that have a case and a control. The exposed are
        those at the row's ``level``; a measurement has none, and has a ``unit``. ``df`` counts
        the coefficients in the test behind the q-value. ``note_codes`` is the note as JSON.
        `report`, `plot.forest` and `plot.volcano` take the table.

    References
    ----------
    - Benjamini and Hochberg (1995), Journal of the Royal Statistical Society B: the q-values.

    Examples
    --------
    >>> import epilogit as el
    >>> table = el.scan("low ~ age", el.datasets.load("birthwt"), exposures=["smoke", "ht", "ftv"])
    >>> table[["variable", "odds_ratio", "pvalue", "qvalue"]].round(3)
      variable  odds_ratio  pvalue  qvalue
    0    smoke       1.997   0.032   0.071
    1       ht       3.370   0.047   0.071
    2      ftv       0.919   0.594   0.594
    """
    spec = ModelSpec.matched_or_not(locals())
    check_choice("limits", limits, Limits)
    check_alpha(alpha)
    if not isinstance(missing, str):
        raise EpilogitError(
            "A scan fits each exposure on its own complete rows, so missing must be 'drop' or "
            "'raise'. To impute, fit the exposures of interest with logit or conditional_logit."
        )
    if not isinstance(reference, Mapping | None):
        raise EpilogitError("reference must map variables to levels, such as {'alcohol': '0-39'}.")
    scanner = Scanner(spec, data, exposures, limits, alpha)
    with progress_bar("Scanning", len(scanner.exposures), "exposure") as bar:
        findings = scanner.findings(bar.update)
    _warn_of_coding(findings)
    return stamp(
        _table(findings, limits),
        "scan",
        phrases=[text for finding in findings for text in (finding.unit, *finding.settings)],
        alpha=alpha,
        method=limits,
        model=ModelFacts.of(scanner.base).to_dict(),
        tested=sum(not np.isnan(finding.pvalue) for finding in findings),
        labels=_labels(scanner),
    )


def _warn_of_coding(findings: list[Finding]) -> None:
    """A fault in the coding or the design gives a plausible odds ratio, so a note is not enough.

    Each kind has one warning, with the remedy for the first exposure that has it.
    """
    for kind in (
        MissingValueCodes,
        ReferenceIsExposed,
        BandsOutOfOrder,
        LevelsLost,
        StrataPredictOutcome,
    ):
        noted: dict[str, Caution] = {}
        for finding in findings:
            name = finding.rows[0]["variable"]
            for note in finding.notes:
                if isinstance(note, kind) and not _is_lost_by_covariate(note, name):
                    noted.setdefault(name, note)
        if not noted:
            continue
        first, *others = noted
        message = noted[first].message()
        if others:
            message += f" The same goes for {listing(others)}: see the table's notes."
        warn(message)


def _is_lost_by_covariate(note: Caution, exposure: str) -> bool:
    """A covariate's level may rightly go, as non-smokers do when the exposure is pack-years."""
    if not isinstance(note, LevelsLost):
        return False
    return exposure != note.column and not exposure.startswith(f"C({quoted(note.column)}")


def _table(findings: list[Finding], limits: Limits) -> pd.DataFrame:
    qvalues = false_discovery_rates(np.array([finding.pvalue for finding in findings]))
    rows = [row for finding in findings for row in finding.rows]
    owners = [finding for finding in findings for _ in finding.rows]

    def read(*names: str) -> dict[str, Any]:
        return {name: [row.get(name, "") for row in rows] for name in names}

    columns = read(*_LABELS, *RATIO_COLUMNS)
    if is_exact(limits):
        columns |= read("estimator")
    columns["qvalue"] = qvalues.repeat([len(finding.rows) for finding in findings])
    columns |= read(*COUNTS)
    columns["note"] = [" ".join(note.message() for note in owner.notes) for owner in owners]
    columns["df"] = [owner.df for owner in owners]
    columns["unit"] = [str(owner.unit) for owner in owners]
    columns["note_codes"] = [to_json(owner.notes) for owner in owners]
    columns |= {name: pd.Series(columns[name], dtype=object) for name in _LABELS}
    columns |= {name: np.array(columns[name]).astype(int) for name in ("cases", "controls")}
    return ResultFrame(columns)


def _labels(scanner: Scanner) -> dict[str, str]:
    """The data's own labels of the exposures, the covariates and the columns with roles."""
    names = [*scanner.base.profiles.exposures]
    names += [name for exposure in scanner.exposures for name in exposure.columns]
    return variable_labels(scanner.frame, scanner.base.description.roles, names)


def false_discovery_rates(pvalues: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's q-values. NaN stays NaN, and is not counted."""
    # scipy.stats has them too, and takes longer to load than a large scan does to run.
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    scaled = pvalues[order] * len(order) / np.arange(1, len(order) + 1)
    qvalues = np.full(len(pvalues), np.nan)
    qvalues[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return qvalues
