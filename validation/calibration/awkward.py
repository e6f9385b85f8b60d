"""Studies with awkward covariates and gaps, for imputation: some named, and any number at random.

Each is a function of a random generator and a number of subjects, and returns a `Study`.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import epilogit as el

# The people of a neighbourhood, from whom a set's cases are drawn in proportion to their odds.
NEIGHBOURS = 60


@dataclass
class Study:
    """``whole`` has no gaps and ``data`` has. ``truths`` are log odds ratios, by coefficient."""

    formula: str
    whole: pd.DataFrame
    data: pd.DataFrame
    truths: dict[str, float]
    options: dict = field(default_factory=dict)
    note: str = ""

    def fit(self, data, missing="drop"):
        strata = {"strata": "set"} if "set" in data else {}
        if self.formula.startswith("type"):
            return el.polytomous_logit(
                self.formula, data, control="control", missing=missing, **strata
            ).fit()
        constructor = el.conditional_logit if strata else el.logit
        return constructor(self.formula, data, missing=missing, **strata).fit()

    def complete_cases(self):
        return self.fit(self.data)

    def imputed(self, m=5, **options):
        return self.fit(self.data, el.Imputation(m, **self.options, **options))


def sample(rng, rows, people, log_odds, sets=None):
    """A cohort, or matched sets whose cases and members are drawn from the list ``sets``.

    ``people(shape, level)`` gives the columns, where ``level()`` draws an effect of each set.
    """
    if sets is None:
        columns = people(rows, lambda: 0.0)
        odds = log_odds(columns)
        is_case = rng.logistic(size=rows) < odds - np.median(odds) - 0.4
        return pd.DataFrame(columns | {"case": is_case.astype(int)})
    count = int(rows / np.mean([size for _, size in sets]))
    cases, sizes = np.array(sets)[rng.integers(len(sets), size=count)].T
    most = sizes.max()
    columns = people((count, most + NEIGHBOURS), lambda: rng.normal(0, 0.6, (count, 1)))
    odds = log_odds(columns)
    odds = np.exp(odds - odds.max(axis=1, keepdims=True))
    # Each set is redrawn by Gibbs steps, so that its conditional likelihood holds exactly.
    members = np.tile(np.arange(most + NEIGHBOURS), (count, 1))
    every = np.arange(count)
    for place in list(range(cases.max())) * (1 if cases.max() == 1 else 4):
        keys = np.log(np.take_along_axis(odds, members, 1) + 1e-300) + rng.gumbel(size=odds.shape)
        is_other_case = (np.arange(odds.shape[1]) < cases[:, None]) & (
            np.arange(odds.shape[1]) != place
        )
        picked = np.where(
            place < cases, np.where(is_other_case, -np.inf, keys).argmax(axis=1), place
        )
        members[every, place], members[every, picked] = (
            members[every, picked],
            members[every, place],
        )
    number, place = np.nonzero(np.arange(most) < sizes[:, None])
    frame = pd.DataFrame({name: v[number, members[number, place]] for name, v in columns.items()})
    return frame.assign(case=(place < cases[number]).astype(int), set=number)


def without(whole, marks, *names):
    return whole.assign(**{name: whole[name].mask(marks) for name in names})


def related_measures(rng, rows, sets=None):
    def people(shape, level):
        z = rng.standard_normal(shape)
        x = 0.6 * z + 0.8 * rng.standard_normal(shape) + level()
        return {"x": x, "z": z, "repeat": 0.98 * x + 0.2 * rng.standard_normal(shape)}

    whole = sample(rng, rows, people, lambda v: 0.7 * v["x"], sets)
    data = without(whole, rng.random(len(whole)) < 0.35, "x", "repeat")
    return Study("case ~ x + z", whole, data, {"x": 0.7}, {"auxiliary": "repeat"})


def pack_years(rng, rows, sets=None):
    def people(shape, level):
        z = rng.standard_normal(shape)
        smoker = (rng.logistic(size=shape) < 0.5 * z - 0.3 + level()) * 1.0
        return {"smoker": smoker, "z": z, "packs": smoker * rng.gamma(1.5, 12, shape)}

    whole = sample(rng, rows, people, lambda v: 1.2 * v["smoker"] + 0.3 * v["z"], sets)
    data = without(whole, rng.random(len(whole)) < 0.35, "smoker", "packs")
    return Study("case ~ smoker + z", whole, data, {"smoker": 1.2}, {"auxiliary": "packs"})


def _one_exposure(rng, rows, sets, exposure, slope, shares):
    """A study of ``x`` and ``z``, in which these ``shares`` of controls and cases lack ``x``."""

    def people(shape, level):
        z = rng.standard_normal(shape)
        return {"x": exposure(0.4 * z + level(), shape), "z": z}

    whole = sample(rng, rows, people, lambda v: slope * v["x"] + 0.3 * v["z"], sets)
    data = without(whole, rng.random(len(whole)) < np.take(shares, whole["case"]), "x")
    return Study("case ~ x + z", whole, data, {"x": slope, "z": 0.3})


def heavy_tails(rng, rows, sets=None):
    def exposure(mean, shape):
        return mean + np.clip(rng.standard_t(3, shape), -9, 9)

    return _one_exposure(rng, rows, sets, exposure, 0.6, (0, 0.4))


def lognormal(rng, rows, sets=None):
    def exposure(mean, shape):
        return np.exp(mean + 0.7 * rng.standard_normal(shape))

    return _one_exposure(rng, rows, sets, exposure, 0.4, (0.4, 0.2))


def zero_inflated(rng, rows, sets=None):
    def exposure(mean, shape):
        return (rng.logistic(size=shape) < 2 * mean) * rng.gamma(1.5, 1, shape)

    return _one_exposure(rng, rows, sets, exposure, 0.5, (0.4, 0.2))


def _product(rng, rows, sets):
    def people(shape, level):
        g = (rng.logistic(size=shape) < level()) * 1.0
        return {"x": rng.standard_normal(shape) + level(), "g": g}

    whole = sample(rng, rows, people, lambda v: v["x"] * v["g"], sets)
    data = without(whole, rng.random(len(whole)) < 0.4, "x")
    return Study("case ~ x * g", whole, data, {"x": 0.0, "x:g": 1.0})


def telling_auxiliary(rng, rows, sets=None):
    study = _product(rng, rows, sets)
    hospitals = rng.choice(["north", "south"], len(study.data))
    study.data["source"] = np.where(study.data["case"] == 1, hospitals, "population")
    study.options = {"auxiliary": "source"}
    return study


def product_in_pairs(rng, rows):
    return _product(rng, rows, [(1, 2)])


def matched_subtypes(rng, rows):
    kind = np.repeat(rng.choice(["A", "B"], rows // 2), 2)
    is_case = np.arange(len(kind)) % 2 == 0
    x = rng.standard_normal(len(kind)) + np.repeat(rng.normal(0, 0.6, rows // 2), 2)
    whole = pd.DataFrame(
        {"type": np.where(is_case, kind, "control"), "x": x + is_case * (kind == "A")}
    )
    whole["set"] = np.arange(len(kind)) // 2
    data = without(whole, ~is_case & (rng.random(len(kind)) < 0.35), "x")
    return Study("type ~ x", whole, data, {"type[A]:x": 1.0, "type[B]:x": 0.0})


def case_crossover(rng, rows):
    """Each set is one person's days, a week apart, on a series that all of them share.

    The pollutant is missing on a quarter of the days, for everyone who has that day.
    """
    days = 28 * max(rows // 16, 4)
    season = np.sin(2 * np.pi * np.arange(days) / 365)
    heat = 1.5 * season + rng.standard_normal(days)
    pollutant = 0.5 * heat + season + rng.standard_normal(days)
    count = rows // 4
    first = 28 * rng.integers(days // 28, size=count) + rng.integers(7, size=count)
    day = first[:, None] + 7 * np.arange(4)
    keys = 0.3 * pollutant[day] + 0.2 * heat[day] + rng.gumbel(size=day.shape)
    is_case = keys == keys.max(axis=1, keepdims=True)
    day = day.ravel()
    whole = pd.DataFrame({"x": pollutant[day], "heat": heat[day], "case": is_case.ravel() * 1})
    whole["set"] = np.arange(len(day)) // 4
    data = without(whole, (rng.random(days) < 0.25)[day], "x")
    return Study("case ~ x + heat", whole, data, {"x": 0.3, "heat": 0.2})


def detection_limit(rng, rows, sets=None, term="log(x)", side="below", share=0.4):
    def people(shape, level):
        z = rng.standard_normal(shape)
        return {"x": np.exp(0.4 * z + level() + 0.8 * rng.standard_normal(shape)), "z": z}

    function, slope = (np.log, 0.7) if term == "log(x)" else (np.asarray, 0.3)
    whole = sample(rng, rows, people, lambda v: slope * function(v["x"]) + 0.3 * v["z"], sets)
    limit = whole["x"].quantile(share if side == "below" else 1 - share)
    data = without(whole, whole["x"] < limit if side == "below" else whole["x"] > limit, "x")
    return Study(f"case ~ {term} + z", whole, data, {term: slope, "z": 0.3}, {side: {"x": limit}})


SHAPES = {
    "normal": lambda rng, mean: mean + rng.standard_normal(mean.shape),
    "heavy": lambda rng, mean: mean + 0.7 * np.clip(rng.standard_t(3, mean.shape), -8, 8),
    "skewed": lambda rng, mean: mean + rng.exponential(1, mean.shape),
    "lognormal": lambda rng, mean: np.exp(0.4 * mean + 0.55 * rng.standard_normal(mean.shape)),
    "spiked": lambda rng, mean: (rng.logistic(-mean) < 0) * rng.gamma(2, 0.6, mean.shape),
    "binary": lambda rng, mean: (rng.logistic(size=mean.shape) < mean - 0.5) * 1.0,
    "count": lambda rng, mean: rng.poisson(np.exp(0.3 * np.clip(mean, -3, 3) + 0.3)) * 1.0,
}  # fmt: skip
MATCHINGS = {
    "unmatched": None,
    "cohort": None,
    "pairs": [(1, 2)],
    "1:4": [(1, 5)],
    "mixed sets": [(1, 2), (1, 3), (1, 5), (2, 6)],
}


def random_design(number):
    """A function that draws studies of one design, whose features the ``number`` decides."""
    pick = np.random.default_rng([25, number])
    shape_x, shape_v = pick.choice(list(SHAPES), 2)
    shape_z = pick.choice(["normal", "skewed", "binary"])
    matching = pick.choice(list(MATCHINGS))
    partner = pick.choice(["none", "close", "linked", "consequence"])
    term = pick.choice(["", "x:z", "x:v"])
    gaps = pick.choice(["by outcome", "by outcome and z", "in a block"])
    dependence = pick.uniform(0.2, 0.7, 3)
    truths = {"x": 0.5, "v": -0.3, "z": 0.3} | ({term: 0.2} if term else {})

    def study(rng, rows):
        def people(shape, level):
            z = SHAPES[shape_z](rng, np.zeros(shape) + level())
            v = SHAPES[shape_v](rng, dependence[0] * z + level())
            x = SHAPES[shape_x](rng, dependence[1] * z + dependence[2] * np.tanh(v) + level())
            return {"x": x, "v": v, "z": z}

        def log_odds(columns):
            products = (np.prod([columns[n] for n in t.split(":")], axis=0) for t in truths)
            return sum(b * values for b, values in zip(truths.values(), products, strict=True))

        whole = sample(rng, rows, people, log_odds, MATCHINGS[matching])
        x = whole["x"]
        case = whole["case"]
        size = len(whole)
        if partner == "close":
            whole["w"] = x + 0.2 * x.std() * rng.standard_normal(size)
        elif partner == "linked":
            whole["w"] = (x > x.quantile(0.4)) * rng.gamma(2, 5, size)
        elif partner == "consequence":
            whole["w"] = 0.7 * x + 2 * case + rng.standard_normal(size)
        z = (whole["z"] - whole["z"].mean()) / whole["z"].std()
        pull = 0.7 * z * (2 * case - 1) if gaps == "by outcome and z" else 0.8 * (case - 0.5)
        is_gap = rng.logistic(size=size) < pull - 0.8
        data = without(whole, is_gap, "x")
        data = without(data, is_gap if gaps == "in a block" else rng.random(size) < 0.15, "v")
        if partner in ("close", "linked"):
            data = without(data, is_gap & (rng.random(size) < 0.8), "w")
        formula = "case ~ " + " + ".join(truths)
        note = f"{shape_x} x, {shape_v} v, {shape_z} z; {matching}; partner {partner}; gaps {gaps}"
        return Study(formula, whole, data, truths, {"auxiliary": list(whole.filter(["w"]))}, note)

    return study
