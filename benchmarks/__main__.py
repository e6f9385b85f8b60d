"""Time epilogit beside its peers, check that the answers agree, and print Markdown tables.

Run from the project's root: python -m benchmarks [SECTION ...] [--only WORKLOAD ...]
"""

import argparse
import sys
from functools import partial

import numpy as np

from benchmarks import (
    centres,
    contenders,
    designs,
    exact_limits,
    exact_regression,
    histories,
    imputation,
    large_factor,
    polytomous,
    reading,
    registry,
    sampling,
    scanning,
    start_up,
)
from benchmarks.timing import in_python, in_r
from benchmarks.workloads import WORKLOADS, unmatched

PEERS = {
    "R clogit": partial(in_r, "clogit"),
    "R clogit, Breslow": partial(in_r, "clogit_breslow"),
    "R glm": partial(in_r, "glm"),
    "statsmodels": partial(in_python, contenders.statsmodels),
    "statsmodels, stratum dummies": partial(in_python, contenders.statsmodels_dummies),
    "glum": partial(in_python, contenders.glum),
    "scikit-learn": partial(in_python, contenders.scikit_learn),
}
MATCHED = ["R clogit", "statsmodels"]
UNMATCHED = ["glum", "scikit-learn", "statsmodels", "R glm"]
RIVALS = {
    "pairs": [*MATCHED, "R clogit, Breslow"],
    "one_to_four": [*MATCHED, "R clogit, Breslow"],
    "huge": [*MATCHED, "statsmodels, stratum dummies"],
    "continuous": UNMATCHED,
    "categorical": UNMATCHED,
    "small": UNMATCHED,
}
# In standard errors. Some peers stop early, and the fit with dummies is another model.
AGREEMENT = 0.05


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def beside(ours, peer, unit):
    """A peer's time, its ratio to ours, and how far apart the answers are."""
    if peer.failure:
        return peer, "", ""
    if np.isnan(peer.answer).all():
        return f"{peer}, ending in NaN", "", ""
    apart = np.max(np.abs(peer.answer - ours.answer) / unit)
    if not apart < AGREEMENT:
        sys.exit(f"The answers differ by {apart:.2g} standard errors.")
    return peer, f"{peer.seconds / ours.seconds:.1f}x", f"{apart:.0e}"


def fits(names, patience):
    header("Workload", "epilogit", "Peer", "Its time", "Ratio", "Apart, in SEs")
    for name in names:
        make = partial(WORKLOADS[name], 1)
        ours = in_python(contenders.epilogit, make, patience)
        for place, peer in enumerate(RIVALS.get(name, MATCHED)):
            cells = beside(ours, PEERS[peer](make, patience), ours.answer[1])
            row(*(("", "") if place else (name, ours)), peer, *cells)


def scaling(names, patience):
    header("Workload", "Design", "Peak memory", "Over design", "Time at 10x", "Memory at 10x")
    for name in names:
        usual, tenfold = (
            in_python(contenders.epilogit, partial(WORKLOADS[name], k), 3 * patience, memory=True)
            for k in (1, 10)
        )
        frame = WORKLOADS[name](1)
        design = 8 * len(frame) * (usual.answer.shape[1] + ("set" not in frame))
        sizes = [f"{size / 1e6:.3g} MB" for size in (design, usual.peak)]
        ratios = [usual.peak / design, tenfold.seconds / usual.seconds, tenfold.peak / usual.peak]
        row(name, *sizes, *(f"{ratio:.1f}x" for ratio in ratios))


def procedures(_, patience):
    header("Procedure, 20 covariates", "epilogit", "R", "Its time", "Ratio", "Apart, in SEs")
    for task, peer, rows in (
        ("profile", "confint", 20_000),
        ("firth", "brglm2", 100_000),
        ("stepwise", "step", 20_000),
    ):
        make = partial(study_with_noise, rows)
        ours = in_python(getattr(contenders, task), make, patience)
        unit = np.diff(ours.answer, axis=0) / 4 if task == "profile" else ours.answer[1]
        row(f"{task}, {rows:,} rows", ours, peer, *beside(ours, in_r(task, make, patience), unit))


def study_with_noise(rows):
    """Half of the covariates are shuffled, so that selection has something to remove."""
    frame, rng = unmatched(rows, 20), np.random.default_rng(0)
    return frame.assign(**{f"x{i}": rng.permutation(frame[f"x{i}"]) for i in range(0, 20, 2)})


def tables(*_):
    print()
    exact_limits.main()


def exact(*_):
    header("Exact limits", "CPU time", "Peak memory", "Odds ratio of the exposure")
    for cells in exact_regression.rows():
        row(*cells)


def files(*_):
    _reads(reading.FILES)


def numbers(*_):
    _reads(reading.NUMBERS)


def _reads(files):
    growth = "Time at 10x", "Memory at 10x"
    header("File", "epilogit", "pandas", "Time", "CPU time", "Memory", *growth)
    for cells in reading.rows(files):
        row(*cells)


def outcomes(_, patience):
    header("Polytomous fit", "epilogit", "statsmodels", "Ratio", "Apart, in SEs")
    for name, ours, peer in polytomous.timings(patience):
        row(name, ours, *beside(ours, peer, ours.answer[1]))


def subtypes(_, patience):
    growth = "Memory", "Time at 10x", "Memory at 10x"
    header("Polytomous fit", "epilogit", "statsmodels", "Ratio", "Apart, in SEs", *growth)
    for name, ours, peer, tenfold in polytomous.subtype_timings(patience):
        ratios = [f"{r:.1f}x" for r in (tenfold.seconds / ours.seconds, tenfold.peak / ours.peak)]
        row(name, ours, *beside(ours, peer, ours.answer[1]), f"{ours.peak / 1e6:.0f} MB", *ratios)


def factors(_, patience):
    growth = "Memory", "Time at 10x", "Memory at 10x"
    header("A factor of centres", "logit", "With strata=", "Ours over that", *growth)
    for cells in large_factor.rows(patience):
        row(*cells)


def command(*_):
    header("Command", "Time", "Python alone", "Ours over that")
    for cells in start_up.rows():
        row(*cells)


def mixed(_, patience):
    header("Random intercept", "epilogit", "lme4::glmer", "Ratio", "Apart, in SEs")
    ours, peer = centres.against_glmer(patience)
    row("50,000 rows, 200 centres", ours, *beside(ours, peer, ours.answer[1]))
    header("Rows", "Clusters", "Time", "Peak memory")
    for rows, clusters, timing in centres.growth(patience):
        row(f"{rows:,}", f"{clusters:,}", timing, f"{timing.peak / 1e6:,.0f} MB")


def controls(*_):
    header("risk_sets, 100,000 people", "Epi::ccwc", "Ratio")
    row(*sampling.against_ccwc())
    header("Call", *(f"{people:,} people" for people in sampling.SIZES))
    for cells in sampling.growth():
        row(*cells)


def exposures(*_):
    header("history, 3 million events", "epilogit", "pandas merge and groupby", "Ours over theirs")
    for cells in histories.against_pandas():
        row(*cells)
    header("history of episodes", "Rows", "Events", "Time", "Peak memory")
    for cells in histories.growth():
        row(*cells)


def scans(_, patience):
    header("Scan", "epilogit", "A loop over clogit", "Ratio", "Apart, in SEs", "Time at 10x")
    ours, peer, tenfold = scanning.timings(patience)
    growth = f"{tenfold.seconds / ours.seconds:.1f}x"
    row(f"{scanning.EXPOSURES:,} exposures", ours, *beside(ours, peer, ours.answer[1]), growth)


def biobank(_, patience):
    growth = "Time, over a tenth's", "Memory, over a tenth's"
    title = f"{scanning.EXPOSURES:,} exposures"
    header(title, "epilogit", "PLINK 2", "Ratio", "Apart, in SEs", "Memory", *growth)
    for cells in scanning.biobank_rows(patience):
        row(*cells)


def imputations(_, patience):
    growth = "Time at 10x", "Memory at 10x"
    header("Five imputations", "epilogit", "R smcfcs", "Ratio", "Apart, in SEs", *growth)
    row(*imputation.cells(patience))
    header("Imputing a registry", "epilogit")
    for cells in imputation.registry_rows(patience):
        row(*cells)


def analysis(_, patience):
    header("Registry model", "Step", "epilogit", "R", "Ratio", "Apart, in SEs")
    for model, step, ours, peer in registry.timings(patience):
        if peer is None or peer.failure:
            row(model, step, ours, peer or "", "", "")
        elif ours.answer is None:
            row(model, step, ours, peer, f"{peer.seconds / ours.seconds:.1f}x", "")
        else:
            row(model, step, ours, *beside(ours, peer, ours.answer[1]))


def surveys(_, __):
    peers = "R survey", "Ratio", "Apart, in SEs"
    header("Design", "epilogit", *peers, "Peak memory", "Over that of a tenth")
    for name, ours, peer, growth in designs.timings():
        compared = ("", "", "") if peer is None else beside(ours, peer, ours.answer[1])
        row(name, ours, *compared, f"{ours.peak / 1e6:.0f} MB", f"{growth:.1f}x")


def main():
    sections = {
        section.__name__: section
        for section in (
            fits,
            scaling,
            procedures,
            analysis,
            surveys,
            scans,
            biobank,
            outcomes,
            subtypes,
            factors,
            mixed,
            imputations,
            controls,
            exposures,
            tables,
            exact,
            files,
            numbers,
            command,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--only", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--patience", type=int, default=60, help="seconds allowed to a peer")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"there is no section {unknown.pop()!r}")
    for name in arguments.sections or sections:
        sections[name](arguments.only, arguments.patience)


if __name__ == "__main__":
    main()
