"""The models again, written for plainness and not for speed. Nothing here imports the library.

The design has a dummy for every level and every cell, so it knows of no coding and no reference.
Every likelihood is a choice: a subject is a case or a control, a set picks its cases from all the
subsets of that size, and in a retrospective model a subject picks a level of the exposure.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg, optimize, sparse

from tests.shared_sets import shared_spread

ZERO = 1e-8


def basis(study, name, values):
    """Columns that span, with the constant, what the variable may do to the log odds."""
    values = np.asarray(values, float)[:, None]
    if name not in study.shapes:
        return 1.0 * (values == np.arange(study.factors.get(name, 2)))
    shape, seen = study.shapes[name], study.subjects[name]
    x = (values - 45) / 15 if name == "age" else values / 3

    def beyond(knot, power):
        return (np.maximum(values - knot, 0) / 15) ** power

    if shape == "cr":
        low, knot, high = np.quantile(np.unique(seen), [0, 0.5, 1])
        return np.hstack([x, beyond(low, 3) - beyond(knot, 3) * (high - low) / (high - knot)])
    columns = {
        "log": [np.log(values)],
        "poly": [x, x**2],
        "bs_knots": [x, x**2, beyond(45, 2)],
        "bs_df": [x, x**2, x**3, beyond(np.median(seen), 3)],
    }
    return np.hstack(columns.get(shape, [x]))


class Design:
    """The rows of a model with these terms. A factor in ``scores`` is a line in its scores."""

    def __init__(self, study, terms, scores=None):
        self.study, self.terms, self.scores = study, list(terms), scores or {}

    def blocks(self, columns):
        """The columns of the constant, and then of each term."""
        count = len(next(iter(columns.values())))
        blocks = []
        for term in [(), *self.terms]:
            block = np.ones((count, 1))
            for name in term:
                block = _products(block, self._basis(name, columns[name]))
            blocks.append(block)
        return blocks

    def matrix(self, columns):
        if self.study.model != "retrospective":
            return np.hstack(self.blocks(columns))
        # Each level has an equation. Scores bind only the disease's coefficients to a line.
        free, scored = (
            basis(self.study, "dose", columns["dose"]),
            self._basis("dose", columns["dose"]),
        )
        pairs = zip([(), *self.terms], self.blocks(columns), strict=True)
        return np.hstack([_products(scored if "case" in t else free, block) for t, block in pairs])

    def log_odds(self, columns):
        """Rows whose differences are log odds ratios of disease."""
        if self.study.model != "retrospective":
            return self.matrix(columns)
        ones = np.ones(len(columns["dose"]))
        return self.matrix(columns | {"case": ones}) - self.matrix(columns | {"case": 0 * ones})

    def difference(self, profile, other):
        """The contrast of two profiles. What they leave out is as in the first subject."""
        first = {name: self.study.subjects[name][0] for name in self.study.variables}
        rows = self.log_odds({v: [profile.get(v, x), other.get(v, x)] for v, x in first.items()})
        return rows[0] - rows[1]

    @cached_property
    def likelihood(self):
        study, subjects = self.study, self.study.subjects
        if study.model == "empirical":
            return self._least_squares()
        count = len(subjects["case"])
        if study.model == "retrospective":
            levels = np.array(study.levels("dose"))
            owner = np.repeat(np.arange(count), len(levels))
            others = {name: column[owner] for name, column in subjects.items()}
            others["dose"] = np.tile(levels, count)
            rows = self.matrix(others) - self.matrix(subjects)[owner]
            return Choices(rows, np.zeros(len(rows)), owner, subjects["weights"])
        changes, owner, first = outcomes(study)
        rows, offset = changes @ self.matrix(subjects), changes @ subjects["offset"]
        return Choices(rows, offset, owner, subjects["weights"][first], changes)

    def _least_squares(self):
        subjects, names = self.study.subjects, sorted({v for term in self.terms for v in term})
        patterns = np.column_stack([np.zeros_like(subjects["case"]), *map(subjects.get, names)])
        _, first, group = np.unique(patterns, axis=0, return_index=True, return_inverse=True)
        cases, controls = (np.bincount(group.ravel(), subjects["case"] == y) + 0.5 for y in (1, 0))
        weights = 1 / (1 / cases + 1 / controls)
        return LeastSquares(self.matrix(subjects)[first], np.log(cases / controls), weights)

    def _basis(self, name, values):
        if name in self.scores:
            return np.array([[self.scores[name].get(int(level), 0.0)] for level in values])
        return basis(self.study, name, values)


@lru_cache(maxsize=1)
def outcomes(study):
    """Every outcome that each subject or set might have had, as its change to who is a case.

    Also the unit that owns each outcome, and each unit's first subject.
    """
    case, count = study.subjects["case"], len(study.subjects["case"])
    units = study.subjects["set"] if study.model == "conditional" else np.arange(count)
    members = {}
    for subject, unit in enumerate(units.tolist()):
        members.setdefault(unit, []).append(subject)
    entries, owner = [], []
    for unit, subjects in enumerate(members.values()):
        cases = {subject for subject in subjects if case[subject]}
        for size in [len(cases)] if study.model == "conditional" else [0, 1]:
            for chosen in map(set, itertools.combinations(subjects, size)):
                entries += [(1 - 2 * (s in cases), len(owner), s) for s in chosen ^ cases]
                owner.append(unit)
    signs, *places = np.array(entries, int).reshape(-1, 3).T
    changes = sparse.csr_array((signs, tuple(places)), (len(owner), count))
    first = [subjects[0] for subjects in members.values()]
    return changes, np.array(owner), first


@dataclass(frozen=True)
class Choices:
    """``rows`` holds each possible outcome's statistic less that of the outcome seen."""

    rows: np.ndarray
    offset: np.ndarray
    owner: np.ndarray
    weights: np.ndarray
    changes: sparse.csr_array | None = None

    @cached_property
    def starts(self):
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    def moments(self, beta):
        """The log-likelihood, each unit's score, and each outcome's chance and centred row."""
        eta = self.rows @ beta + self.offset
        top = np.maximum.reduceat(eta, self.starts)
        log_totals = top + np.log(np.add.reduceat(np.exp(eta - top[self.owner]), self.starts))
        chances = np.exp(eta - log_totals[self.owner])
        means = np.add.reduceat(chances[:, None] * self.rows, self.starts)
        scores = -self.weights[:, None] * means
        return -self.weights @ log_totals, scores, chances, self.rows - means[self.owner]

    def evaluate(self, beta, penalty=None):
        """Height, gradient and information. Firth's penalty is that of the subspace given."""
        height, scores, chances, centred = self.moments(beta)
        masses = chances * self.weights[self.owner]
        gradient, information = scores.sum(axis=0), (centred.T * masses) @ centred
        if penalty is not None:
            sizes, axes = np.linalg.eigh(penalty.T @ information @ penalty)
            if sizes.min(initial=1) < 1e-13:
                return -np.inf, gradient, information
            leverages = masses * ((centred @ penalty @ axes) ** 2 @ (1 / sizes))
            height, gradient = height + np.log(sizes).sum() / 2, gradient + leverages @ centred / 2
        return height, gradient, information

    def without(self, marks):
        keep = np.flatnonzero(~marks)
        changes = None if self.changes is None else self.changes[keep]
        return Choices(self.rows[keep], self.offset[keep], self.owner[keep], self.weights, changes)


@dataclass(frozen=True)
class LeastSquares:
    rows: np.ndarray
    response: np.ndarray
    weights: np.ndarray

    def evaluate(self, beta, penalty=None):
        residuals, weighted = self.response - self.rows @ beta, self.rows.T * self.weights
        return -self.weights @ residuals**2 / 2, weighted @ residuals, weighted @ self.rows


class Peak:
    """The greatest height over ``origin + span @ t``, or its limit if there is none."""

    def __init__(self, likelihood, span, penalty=None, origin=None):
        self.likelihood, self.span, self.penalty = likelihood, span, penalty
        self.finite, self.cone = span, None
        origin = np.zeros(len(span)) if origin is None else origin
        if penalty is not None:
            self.beta = _climb_penalised(likelihood, span, penalty, origin)
        else:
            self.beta, is_settled = _climb(likelihood, span, origin)
            if not is_settled:
                self._take_limit(origin)
        self.height, self.gradient, self.information = self.likelihood.evaluate(self.beta, penalty)
        inner = self.finite.T @ self.information @ self.finite
        self.inverse = self.finite @ np.linalg.pinv(inner, 1e-15, True) @ self.finite.T
        self.flatness = np.linalg.eigvalsh(inner).min(initial=np.inf)

    def value(self, row):
        """A linear function: finite, infinite, or NaN if the ways to the limit disagree."""
        if self.cone is None or _lies_in(row @ self.span @ self.span.T, self.finite):
            return row @ self.beta
        along = row @ self.span / np.linalg.norm(row)
        rises, falls = (way @ _furthest(way, self.cone) > 1e-6 for way in (along, -along))
        return np.nan if rises == falls else np.inf if rises else -np.inf

    def _take_limit(self, origin):
        """Set aside the outcomes that some direction makes impossible, at no cost to the others."""
        every = self.likelihood.rows @ self.span
        while True:
            rows = self.likelihood.rows @ self.span
            impossible = rows @ _furthest(-rows.sum(axis=0), rows) < -1e-6
            if not impossible.any():
                break
            self.cone, self.likelihood = every, self.likelihood.without(impossible)
        self.finite = self.span @ row_space(rows)
        self.beta, _ = _climb(self.likelihood, self.finite, origin, steps=200)


class Fit:
    """A design fitted to its study, in coordinates where the likelihood's rows are orthonormal."""

    def __init__(self, design):
        self.design, self.study = design, design.study
        rows = design.likelihood.rows
        self.seen = row_space(rows)
        _, sizes, axes = np.linalg.svd(rows @ self.seen, full_matrices=False)
        self.axes = self.seen @ axes.T / sizes * np.sqrt(len(rows))
        self.likelihood = replace(design.likelihood, rows=rows @ self.axes)
        self.rank = self.axes.shape[1]
        self.peak = self.own_peak(np.eye(self.rank))

    def own_peak(self, span):
        """A submodel as a fit in its own right, with its own penalty."""
        return Peak(self.likelihood, span, span if self.study.firth else None)

    def span(self, terms, scores=None):
        """The subspace of a smaller design."""
        design = Design(self.study, terms, scores)
        if self.study.model == "empirical":  # A submodel keeps the groups of the whole.
            whole = self.design.matrix(self.study.subjects) @ self.axes
            return row_space(linalg.lstsq(whole, design.matrix(self.study.subjects))[0].T)
        rows = design.likelihood.rows
        return row_space(rows.T @ self.likelihood.rows / len(rows))

    def rank_of(self, terms):
        return self.span(terms).shape[1]

    @cached_property
    def left_out(self):
        """The terms that add nothing to those before them, and that no other term contains."""
        terms = self.design.terms
        ranks = [self.rank_of(terms[:k]) for k in range(len(terms) + 1)]
        kept = [term for k, term in enumerate(terms) if ranks[k] < ranks[k + 1]]
        return [term for term in terms if not any(set(term) <= set(other) for other in kept)]

    def contrast(self, row):
        """A row of the design in the fit's coordinates, or None if the data do not determine it.

        A term that is aliased as a whole counts as left out, unless the row needs it.
        """
        if _lies_in(row, self.seen):
            return row @ self.axes
        if not self.left_out:
            return None
        blocks = zip([(), *self.design.terms], self.design.blocks(self.study.subjects), strict=True)
        owners = [term for term, block in blocks for _ in block.T]
        owners = [term for term in owners for _ in range(len(row) // len(owners))]
        needed = {term for term, x in zip(owners, row, strict=True) if abs(x) > ZERO}
        kept = np.array([term in needed or term not in self.left_out for term in owners])
        rows = self.design.likelihood.rows[:, kept]
        if not _lies_in(row[kept], row_space(rows)):
            return None
        return row[kept] @ np.linalg.pinv(rows, 1e-10) @ self.likelihood.rows

    @cached_property
    def covariance(self):
        return self.covariance_at(self.peak)

    def covariance_at(self, peak):
        if not self.study.is_sandwich:
            return peak.inverse
        axes = linalg.orth(peak.inverse, 1e-15)  # Those of a submodel, if the peak is of one.
        bread = peak.inverse @ axes
        return bread @ self.spread(self.residuals(peak) @ axes) @ bread.T

    def residuals(self, peak):
        """Each subject's part of the score."""
        subjects = self.study.subjects
        _, scores, chances, _ = peak.likelihood.moments(peak.beta)
        if self.study.model != "conditional":
            return scores
        rows, case = self.design.matrix(subjects) @ self.axes, subjects["case"]
        p = case + chances @ peak.likelihood.changes
        for members in (subjects["set"] == one for one in np.unique(subjects["set"])):
            # Cox's residuals, mirrored for a lone control; else as if the set had an intercept.
            cases, own = case[members].sum(), p[members]
            weights = own if cases == 1 else 1 - own if len(own) - cases == 1 else own * (1 - own)
            rows[members] -= weights @ rows[members] / max(weights.sum(), 1e-9)
        return (case - p)[:, None] * rows

    def spread(self, values):
        """The sum of squares and products of subjects' rows, totalled by cluster or else by set."""
        study = self.study
        is_clustered = "cluster" in study.roles
        if not is_clustered and study.model != "conditional":
            return values.T @ values
        groups = study.subjects["cluster" if is_clustered else "set"]
        totals = np.array([values[groups == one].sum(axis=0) for one in np.unique(groups)])
        spread = totals.T @ totals * len(totals) / (len(totals) - is_clustered)
        if is_clustered and study.model == "conditional":
            return shared_spread(
                values, *map(study.subjects.get, ["set", "cluster", "case"]), spread
            )
        return spread

    def value(self, row):
        contrast = self.contrast(row)
        return np.nan if contrast is None else self.peak.value(contrast)

    def estimates(self, rows):
        """The values of rows of the design, and their covariance; NaN where undetermined."""
        values = np.array([self.value(row) for row in rows])
        finite = np.full((len(rows), self.rank), np.nan)
        for k in np.flatnonzero(np.isfinite(values)):
            finite[k] = self.contrast(rows[k])
        return values, finite @ self.covariance @ finite.T

    def profile_fall(self, row, value):
        """Twice the fall in the height when a row of the design is held at a value."""
        contrast = self.contrast(row)
        origin, free = contrast * value / (contrast @ contrast), linalg.null_space(contrast[None])
        return 2 * (
            self.peak.height - Peak(self.likelihood, free, self.peak.penalty, origin).height
        )

    def test(self, span, method, peak=None):
        """The statistic and degrees of freedom for a subspace, whose fit keeps the penalty."""
        peak = peak or self.peak
        df = peak.span.shape[1] - span.shape[1]
        if method == "wald":
            contrasts = (
                (peak.span @ linalg.null_space(span.T @ peak.span)).T if span.size else peak.span.T
            )
            values = np.array([peak.value(contrast) for contrast in contrasts])
            return quadratic_form(values, contrasts @ self.covariance_at(peak) @ contrasts.T), df
        null = Peak(self.likelihood, span, peak.penalty)
        if method == "lr":
            return 2 * (peak.height - null.height), df
        score, information = null.gradient @ peak.span, peak.span.T @ null.information @ peak.span
        return score @ np.linalg.pinv(information, 1e-12, True) @ score, df


def quadratic_form(values, covariance):
    if not len(values) or not np.isfinite(values).all() or np.linalg.cond(covariance) > 1e13:
        return np.nan
    return values @ np.linalg.solve(covariance, values)


def row_space(rows):
    """An orthonormal basis, in columns."""
    if not rows.size:
        return np.zeros((rows.shape[1], 0))
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[sizes > 1e-10 * max(sizes[0], 1)].T


def _lies_in(row, space):
    return np.abs(row - space @ (row @ space)).max(initial=0) <= ZERO * np.abs(row).max(initial=1)


def _furthest(way, rows):
    """The direction that goes furthest one way and makes no outcome likelier than the one seen."""
    rows = rows[np.unique(rows.round(10), axis=0, return_index=True)[1]]
    for method in ("highs-ds", "highs-ipm"):
        found = optimize.linprog(-way, rows, np.zeros(len(rows)), bounds=(-1, 1), method=method)
        if found.success:
            break
    return found.x


def _products(left, right):
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _climb(likelihood, span, beta, penalty=None, steps=25):
    """Newton's method, with a step that is halved until it climbs. Says if it found a firm peak."""
    height, gradient, information = likelihood.evaluate(beta, penalty)
    for _ in range(steps):
        inner = span.T @ information @ span
        step = span @ np.linalg.solve(inner + 1e-12 * np.eye(len(inner)), gradient @ span)
        if np.abs(step).max(initial=0) < 1e-9:
            return beta, np.linalg.eigvalsh(inner).min(initial=1) > 1e-5
        step *= min(1, (3 + np.linalg.norm(beta)) / np.linalg.norm(step))
        for _ in range(40):
            trial = likelihood.evaluate(beta + step, penalty)
            if trial[0] >= height - 1e-12:
                break
            step /= 2
        beta, (height, gradient, information) = beta + step, trial
    return beta, False


def _climb_penalised(likelihood, span, penalty, origin):
    """Firth's height can have several peaks. Where the data are thin, climb from many starts."""

    def fall(t):
        height, gradient, _ = likelihood.evaluate(origin + span @ t, penalty)
        return min(-height, 1e12), -gradient @ span

    def peak_from(start):
        beta, is_settled = _climb(likelihood, span, start, penalty, steps=30)
        if is_settled or not span.size:
            return beta
        return (
            origin + span @ optimize.minimize(fall, (beta - origin) @ span, jac=True, tol=1e-10).x
        )

    def peaks_near(start):
        """From there, and from part of the way to the unpenalised maximum."""
        return [peak_from(start), peak_from(_climb(likelihood, span, start, steps=6)[0])]

    def highest(peaks):
        return max(peaks, key=lambda beta: likelihood.evaluate(beta, penalty)[0])

    peaks = peaks_near(origin)
    information = penalty.T @ likelihood.evaluate(peaks[0])[2] @ penalty
    is_thin = np.linalg.eigvalsh(information).min(initial=1) < 0.1
    if is_thin or len(likelihood.starts) < 3 * len(span) or not np.allclose(*peaks, atol=1e-4):
        peaks += [peak_from(_climb(likelihood, span, origin, steps=k)[0]) for k in (8, 12)]
        peaks += [peak_from(origin + stretch * (peaks[0] - origin)) for stretch in (2, 4)]
        shifts = (np.random.default_rng(0).normal(size=(span.shape[1], 8)) * ([1, 2, 4, 8] * 2)).T
        peaks += [peak for shift in shifts for peak in peaks_near(origin + span @ shift)]
        # A higher peak can lie beyond the best so far, on the way to separation.
        best = highest(peaks)
        peaks += [peak_from(_climb(likelihood, span, best, steps=k)[0]) for k in (2, 4, 6)]
    return highest(peaks)
