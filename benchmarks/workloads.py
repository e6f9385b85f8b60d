"""Seeded studies to time, each with a column ``case`` and covariates ``x0``, ``x1``, ..."""

import numpy as np
import pandas as pd


def _covariates(rng, rows, columns):
    x = rng.standard_normal((rows, columns))
    latent = x @ np.linspace(-0.4, 0.4, columns) + rng.logistic(size=rows)
    return pd.DataFrame(x, columns=[f"x{i}" for i in range(columns)]), latent


def matched(sets, cases, size):
    """Shuffled sets of ``size`` subjects, ``cases`` of them cases, named in the column ``set``."""
    frame, latent = _covariates(np.random.default_rng(1), sets * size, 10)
    ranks = latent.reshape(sets, size).argsort(1).argsort(1)
    frame["case"] = (ranks >= size - cases).astype(int).ravel()
    frame["set"] = np.repeat(np.arange(sets), size)
    return frame.sample(frac=1, random_state=1).reset_index(drop=True)


def ragged(sets):
    """Sets of many sizes and numbers of cases: a random share of each 10:30 set."""
    frame, rng = matched(sets, 10, 40), np.random.default_rng(2)
    is_kept = rng.random(len(frame)) < rng.uniform(0.1, 1, sets)[frame["set"]]
    return frame[is_kept].reset_index(drop=True)


def two_phase(people):
    """``x`` is known where ``sampled``: 0.3% of the cohort from each cell of case by surrogate."""
    rng = np.random.default_rng(1)
    frame, latent = _covariates(rng, people, 10)
    x = rng.logistic(size=people) < frame["x0"] - 1.5
    frame["surrogate"] = (x ^ (rng.random(people) < 0.15)).astype(int)
    frame["case"] = (latent + 0.7 * x > 4.5).astype(int)
    frame["sampled"] = frame.groupby(["case", "surrogate"]).cumcount() < people * 3 // 1000
    return frame.assign(x=x.astype(float).where(frame["sampled"]))


def survey(rows):
    """Subjects with unequal weights, in 100 strata of four PSUs."""
    rng = np.random.default_rng(1)
    frame, latent = _covariates(rng, rows, 10)
    psu = rng.integers(400, size=rows)
    x = rng.random(rows) < rng.uniform(0.1, 0.5, 400)[psu]
    case = latent + 0.7 * x + rng.normal(0, 0.3, 400)[psu] > 2
    design = {"stratum": psu // 4, "psu": psu % 4, "weight": rng.lognormal(5, 0.7, rows)}
    return frame.assign(x=x.astype(int), case=case.astype(int), **design)


def unmatched(rows, columns):
    frame, latent = _covariates(np.random.default_rng(1), rows, columns)
    return frame.assign(case=(latent > 1).astype(int))


def centres(rows=50_000, count=200, columns=10):
    """A random intercept, of standard deviation 0.6, for each value of the column ``centre``."""
    rng = np.random.default_rng(1)
    frame, latent = _covariates(rng, rows, columns)
    centre = rng.integers(count, size=rows)
    case = latent + rng.normal(0, 0.6, count)[centre] > 1
    return frame.assign(centre=pd.Series(centre).map("c{:04d}".format), case=case.astype(int))


def subtypes(rows=100_000, groups=4):
    """Ten covariates, and ``y``, which is 0 for a control and otherwise the subtype."""
    frame = unmatched(rows, 10)
    return frame.assign(y=frame.pop("case") * np.random.default_rng(2).integers(1, groups, rows))


def categorical(rows):
    rng = np.random.default_rng(1)
    frame, latent = pd.DataFrame(), np.full(rows, -2.0)
    for i, levels in enumerate([6, 4, 4, 2, 2, 10]):
        codes = rng.integers(levels, size=rows)
        latent += np.linspace(0, 0.6, levels)[codes]
        frame[f"x{i}"] = pd.Categorical.from_codes(codes, [f"l{j}" for j in range(levels)])
    return frame.assign(case=(latent + rng.logistic(size=rows) > 0).astype(int))


def registry(sets=100_000, size=5, seed=1):
    """A drug-safety study: text set IDs, text factors, rare flags, gaps. Matched on age and sex."""
    rng, rows = np.random.default_rng(seed), sets * size
    frame = pd.DataFrame(
        {
            "set": pd.Series(np.repeat(np.arange(sets), size)).map("S{:08d}".format),
            "smoking": rng.choice(["never", "former", "current"], rows),
            "region": rng.choice([f"r{i:02d}" for i in range(20)], rows),
            "bmi": rng.normal(27, 4, rows).round(1),
            "age": np.repeat(rng.integers(40, 90, sets), size),
            "sex": np.repeat(rng.choice(["F", "M"], sets), size),
            "dose": rng.gamma(1, 2, rows).round(2),
            **{f"d{j}": rng.random(rows) < 0.2 / (1 + j) for j in range(30)},
        }
    )
    risk = (
        0.4 * frame.d0 + 0.3 * (frame.smoking == "current") + 0.02 * frame.bmi + 0.05 * frame.dose
    )
    latent = (risk + rng.gumbel(size=rows)).to_numpy().reshape(sets, size)
    frame["case"] = (latent == latent.max(1, keepdims=True)).ravel().astype(int)
    return frame.assign(bmi=frame.bmi.mask(rng.random(rows) < 0.05))


# Each takes a multiple of its usual size.
WORKLOADS = {
    "pairs": lambda k: matched(100_000 * k, 1, 2),
    "one_to_four": lambda k: matched(100_000 * k, 1, 5),
    "fine": lambda k: matched(5_000 * k, 5, 20),
    "ragged": lambda k: ragged(3_000 * k),
    "frequency": lambda k: matched(100 * k, 100, 400),
    "huge": lambda k: matched(10, 2_000 * k, 10_000 * k),
    "continuous": lambda k: unmatched(1_000_000 * k, 20),
    "categorical": lambda k: categorical(1_000_000 * k),
    "small": lambda k: unmatched(500 * k, 5),
}


def formula_of(frame):
    return "case ~ " + " + ".join(name for name in frame if name.startswith("x"))
