"""Individual and frequency matching of cases to a pool of candidates."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.data.coding import code_binary
from epilogit.data.complete_cases import check_has_rows, find_missing_rows
from epilogit.data.frames import Frame
from epilogit.errors import EpilogitError, counted
from epilogit.options import check_choice
from epilogit.sampling.criteria import (
    Criteria,
    check_controls,
    random_generator,
    read_criteria,
    read_names,
)
from epilogit.sampling.line import match_on_line
from epilogit.sampling.optimal import match_nearest, match_optimally
from epilogit.sampling.output import arrange, check_fits, check_new_names, check_shortfall, take
from epilogit.sampling.pool import CandidatePool, Pairs, shuffled_by

MatchMethod = Literal["random", "optimal"]


def match(
    data: Any,
    *,
    outcome: str,
    case: Any = None,
    controls: int = 1,
    exact: str | Sequence[str] = (),
    caliper: Mapping[str, Any] | None = None,
    method: MatchMethod = "random",
    replace: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Match each case to its own controls, chosen from the rows that are not cases.

    Parameters
    ----------
    data : DataFrame, Table or dict
        The cases and the candidates, a row each.
    outcome : str
        The column that tells them apart.
    case : optional
        The value of ``outcome`` that marks a case, if that is not plain.
    controls : int
        The number for each case.
    exact : str or list of str
        Columns in which a control must equal its case.
    caliper : dict, optional
        The largest difference allowed in each column, such as ``{"age": 2}``. For a column of
        dates it is a duration. ``math.inf`` sets no limit, but counts in the distance.
    method : {"random", "optimal"}
        ``"random"`` draws among the eligible, and serves every case once before any twice.
        ``"optimal"`` matches as many cases as possible, then uses as many controls as possible,
        and then minimises the total distance. A pair's distance is the sum, over the calipers, of
        ``|difference| / caliper``. The standard deviation stands in for an infinite caliper.
    replace : bool
        Whether a control may serve several cases. It never serves one case twice. Sets that share
        a control are dependent, so name the person in the fit's ``cluster=``.
    seed : int
        The same seed and data give the same sample. It also breaks ties in distance.

    Returns
    -------
    pandas.DataFrame
        The chosen rows with their index, and the column ``set``: from 1, in the order of the
        cases. Each case leads its set.

    Warns
    -----
    EpilogitWarning
        If cases get too few controls, or if rows are left out: cases with no control, and rows
        with a missing outcome or matching value. Also if a control serves several cases.

    References
    ----------
    - Rosenbaum (1989), Journal of the American Statistical Association.

    Examples
    --------
    The nearest control of the first case is the only one that suits the second.

    >>> import epilogit as el
    >>> people = {"ill": [1, 1, 0, 0], "age": [50, 53, 51, 48]}
    >>> el.sampling.match(people, outcome="ill", caliper={"age": 2}, method="optimal")
       ill  age  set
    0    1   50    1
    3    0   48    1
    1    1   53    2
    2    0   51    2
    """
    frame = Frame(data)
    rng = random_generator(seed)
    check_controls(controls)
    check_choice("method", method, MatchMethod)
    if not isinstance(replace, bool | np.bool_):
        raise EpilogitError(f"replace must be True or False; got {replace!r}.")
    criteria, cases, candidates = _read_groups(frame, outcome, case, exact, caliper)
    pool = CandidatePool.of(criteria, cases, candidates)
    count = min(int(controls), len(frame))
    # With no distance to minimise, dealing controls in turn is already optimal.
    has_distance = any(one.width > 0 for one in criteria.calipers)
    remedy = "Looser matching, or more candidates, would find more."
    if replace:
        check_fits(data, frame, pool, count)
    if method == "optimal" and has_distance:
        solve = match_on_line if len(criteria.calipers) == 1 else match_optimally
        pairs = (match_nearest if replace else solve)(criteria, pool, count, rng)
    elif replace:
        pairs = Pairs.join(pool.draw(count, rng))
    else:
        pairs = Pairs.join(_deal(pool, count, len(frame), rng))
        if has_distance:
            remedy += ' So may method="optimal".'
    found = np.bincount(pairs.cases, minlength=len(frame))[cases]
    nobody = "no candidate matches one. Check exact= and caliper=."
    check_shortfall(frame.index[cases], found, controls, remedy, nobody)
    if replace:
        _warn_of_reuse(frame, pairs)
    rows, sets = arrange(cases[found > 0], pairs, len(frame))
    return take(data, frame, rows).assign(set=sets + 1)


def frequency_match(
    data: Any,
    *,
    outcome: str,
    case: Any = None,
    exact: str | Sequence[str],
    controls: int = 1,
    seed: int = 0,
) -> pd.DataFrame:
    """Draw controls so that they are spread over the strata as the cases are.

    A stratum with ``m`` cases gets a simple random sample of ``controls * m`` of its candidates,
    or all of them if there are fewer. The analysis must adjust for the strata.

    Parameters
    ----------
    data : DataFrame, Table or dict
        The cases and the candidates, a row each.
    outcome : str
        The column that tells them apart.
    case : optional
        The value of ``outcome`` that marks a case, if that is not plain.
    exact : str or list of str
        The columns whose combinations are the strata.
    controls : int
        The number for each case.
    seed : int
        The same seed and data give the same sample.

    Returns
    -------
    pandas.DataFrame
        The chosen rows with their index, and the column ``set``, which numbers the strata from 1.
        The cases come first in each.

    Warns
    -----
    EpilogitWarning
        If strata have too few candidates, or if rows are left out: the cases of a stratum with no
        candidate, and rows with a missing outcome or matching value.

    References
    ----------
    - Rothman et al. (2008), Modern Epidemiology.

    Examples
    --------
    >>> import epilogit as el
    >>> cohort = el.datasets.load("nwtco")
    >>> sample = el.sampling.frequency_match(cohort, outcome="rel", exact="stage", controls=2)
    >>> sample.groupby("set")["rel"].mean().round(3).tolist()
    [0.333, 0.333, 0.333, 0.333]
    """
    frame = Frame(data)
    rng = random_generator(seed)
    check_controls(controls)
    if not (names := read_names(exact)):
        raise EpilogitError("exact must name the columns whose values make the strata.")
    criteria, cases, candidates = _read_groups(frame, outcome, case, names, None)
    strata = criteria.strata
    case_counts = np.bincount(strata[cases], minlength=strata.max() + 1)
    order, places = shuffled_by(strata[candidates], rng)
    wanted = case_counts * min(int(controls), len(frame))
    chosen = np.sort(candidates[order][places < wanted[strata[candidates[order]]]])
    drawn = np.bincount(strata[chosen], minlength=len(wanted))
    found = drawn[strata[cases]] / case_counts[strata[cases]]
    check_shortfall(
        frame.index[cases],
        found,
        controls,
        "Their strata ran out of candidates; wider strata would find more.",
        "no stratum holds both a case and a candidate. Check exact=.",
    )
    rows = np.concatenate([cases[found > 0], chosen])
    rows = rows[np.argsort(strata[rows], kind="stable")]
    return take(data, frame, rows).assign(set=(drawn > 0).cumsum()[strata[rows]])


def _read_groups(
    frame: Frame, outcome: str, case: Any, exact: Any, caliper: Any
) -> tuple[Criteria, np.ndarray, np.ndarray]:
    """The criteria, and the complete rows of the cases and of the candidates."""
    check_has_rows(len(frame))
    check_new_names(frame, ["set"])
    status = code_binary(frame.column(outcome, "outcome"), outcome, case)[0]
    gaps = find_missing_rows({outcome: status})
    criteria = read_criteria(frame, exact, caliper, status == 1, gaps)
    cases, candidates = (np.flatnonzero(criteria.complete & (status == side)) for side in (1, 0))
    return criteria, cases, candidates


def _warn_of_reuse(frame: Frame, pairs: Pairs) -> None:
    """Say that controls serve several cases, and how to name the person to the fit."""
    uses = np.bincount(pairs.controls)
    if uses.max() < 2:
        return
    if frame.index.is_unique and frame.index.nlevels == 1:
        name = "person"
        while name in frame.names:
            name += "_id"
        remedy = f"Set sample[{name!r}] = sample.index, and fit with cluster={name!r}."
    else:
        remedy = (
            "Number the rows in a new column before matching, and name it in the fit's cluster=."
        )
    controls = counted(int(np.count_nonzero(uses)), "control")
    warn(
        f"{np.count_nonzero(uses > 1):,} of {controls} served "
        f"several cases, up to {uses.max():,}. Sets that share a control are dependent, and the "
        f"ordinary limits are too narrow. {remedy}"
    )


def _deal(pool: CandidatePool, count: int, rows: int, rng: np.random.Generator) -> Iterator[Pairs]:
    """Draw without replacement, in turns. Of the cases that draw one control, a random one wins."""
    held = np.zeros(rows, np.intp)
    is_free = np.ones(rows, bool)
    turn = 0
    while turn < count and len(pool.cases):
        # Late turns deal several at once, so that a large request takes few of them.
        turn = min(turn + max(1, turn // 16), count)
        while len(waiting := np.flatnonzero(held[pool.cases] < turn)):
            needs = turn - held[pool.cases[waiting]]
            asking = waiting[needs == needs.max()]
            drawn = Pairs.join(pool.for_cases(asking).draw(int(needs.max()), rng))
            order, places = shuffled_by(drawn.controls, rng)
            won = drawn.take(order[places == 0])
            yield won
            np.add.at(held, won.cases, 1)
            is_free[won.controls] = False
            has_hope = np.ones(len(pool.cases), bool)
            has_hope[asking] = np.isin(pool.cases[asking], drawn.cases)
            pool = pool.for_cases(has_hope).among(is_free[pool.people])
