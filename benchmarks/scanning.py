"""Scans: of biomarkers against a loop over R's clogit, and of a biobank against PLINK 2."""

import shutil
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import epilogit as el
from benchmarks.timing import Timing, in_python, in_r
from benchmarks.workloads import matched, unmatched

EXPOSURES = 2_000
ROWS = 20_000
PLINK_THREADS = 2
# PLINK falls back on Firth's penalty where it doubts a fit, so only the others are compared.
_LARGEST_COMPARED_ERROR = 0.5


def wide(exposures):
    """1,000 pairs with a covariate ``x0`` and biomarkers ``m0, m1, ...``, each 2% missing."""
    frame, rng = matched(1_000, 1, 2)[["case", "set", "x0"]], np.random.default_rng(2)
    values = rng.standard_normal((len(frame), exposures))
    values[:, :10] += 0.3 * frame[["case"]].to_numpy()
    values[rng.random(values.shape) < 0.02] = np.nan
    return frame.join(pd.DataFrame(values).add_prefix("m"))


def genotypes(count):
    """Ten covariates ``x0, x1, ...`` and allele counts ``g0, g1, ...``."""
    rng = np.random.default_rng(2)
    counts = np.empty((count, ROWS), np.int8)
    for variant, frequency in zip(counts, rng.uniform(0.05, 0.5, count), strict=True):
        variant[:] = (rng.random((2, ROWS), np.float32) < frequency).sum(axis=0)
    return unmatched(ROWS, 10).join(pd.DataFrame(counts.T).add_prefix("g"))


def codes(count, sets=False):
    """As `genotypes`, but each ``g`` is a diagnosis with 1 to 1,000 carriers. Sets are of 1:4."""
    rng = np.random.default_rng(2)
    flags = np.zeros((count, ROWS), np.int8)
    for flag in flags:
        flag[rng.choice(ROWS, int(10 ** rng.uniform(0, 3)), replace=False)] = 1
    frame = matched(ROWS // 5, 1, 5) if sets else unmatched(ROWS, 10)
    return frame.join(pd.DataFrame(flags.T).add_prefix("g"))


def scan(frame, formula, **options):
    """The log odds ratios, and the standard errors that their limits imply."""
    exposures = [name for name in frame if name[0] in "gm"]
    strata = "set" if "set" in frame else None
    table = el.scan(formula, frame, exposures=exposures, strata=strata, **options)
    with np.errstate(all="ignore"):
        logs = np.log(table["odds_ratio"].to_numpy())
        return logs, (np.log(table["ci_high"].to_numpy()) - logs) / special.ndtri(0.975)


def timings(patience):
    """Ours, R's, and ours with ten times the exposures."""
    usual, tenfold = (partial(wide, k * EXPOSURES) for k in (1, 10))
    ours, peer = in_python(scan, usual, patience), in_r("scan", usual, 2 * patience)
    return ours, peer, in_python(scan, tenfold, patience)


def in_plink(make_frame, patience):
    """One run of ``plink2 --glm``, with its defaults, on files that are written beforehand."""
    if not shutil.which("plink2"):
        return Timing(failure="not installed")
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder, "study")
        _write_plink_files(make_frame(), stem)
        command = ["plink2", "--bfile", stem, "--covar", f"{stem}.cov", "--out", stem]
        command += ["--glm", "hide-covar", "omit-ref", "--threads", str(PLINK_THREADS)]
        start = time.perf_counter()
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=patience)
        except subprocess.TimeoutExpired:
            return Timing(failure=f"over {patience} s")
        except subprocess.CalledProcessError:
            return Timing(failure="fails")
        seconds = time.perf_counter() - start
        found = pd.read_csv(f"{stem}.PHENO1.glm.logistic.hybrid", sep="\t")
    return Timing(seconds, np.log(found["OR"].where(found["FIRTH?"] == "N").to_numpy()))


def _write_plink_files(frame, stem):
    names = [name for name in frame if name.startswith("g")]
    people = pd.DataFrame({"FID": frame.index + 1, "IID": frame.index + 1})
    family = people.assign(father=0, mother=0, sex=0, case=frame["case"] + 1)
    family.to_csv(f"{stem}.fam", sep="\t", header=False, index=False)
    people.join(frame.filter(regex="^x")).to_csv(f"{stem}.cov", sep="\t", index=False)
    variants = (f"1\t{name}\t0\t{place}\tA\tC\n" for place, name in enumerate(names, 1))
    Path(f"{stem}.bim").write_text("".join(variants))
    with open(f"{stem}.bed", "wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for name in names:
            # Two bits a subject: 11 for no copy of the first allele, 10 for one and 00 for two.
            pairs = np.array([3, 2, 0], np.uint8)[frame[name].to_numpy()].reshape(-1, 4)
            bed.write((pairs @ np.array([1, 4, 16, 64], np.uint8)).tobytes())


def biobank_rows(patience):
    """The cells of each row. PLINK fits no sets or profiles, so its plain scan is the peer."""
    firth = {"method": "firth", "limits": "profile"}
    in_sets = partial(codes, sets=True)
    peers = {make: in_plink(partial(make, EXPOSURES), patience) for make in (codes, genotypes)}
    for name, make, options, peer in (
        ("Rare flags", codes, {}, peers[codes]),
        ("Genotypes", genotypes, {}, peers[genotypes]),
        ("Rare flags, 1:4 sets", in_sets, {}, peers[codes]._replace(answer=None)),
        ("Rare flags, Firth's profile limits", codes, firth, peers[codes]._replace(answer=None)),
    ):
        # The usual size is the larger, so that the section takes about a minute.
        small, ours = (
            in_python(partial(scan, **options), partial(make, count), patience, memory=True)
            for count in (EXPOSURES // 10, EXPOSURES)
        )
        ratio = "" if peer.failure else f"{peer.seconds / ours.seconds:.1f}x"
        growth = f"{ours.seconds / small.seconds:.1f}x", f"{ours.peak / max(small.peak, 1):.1f}x"
        yield name, ours, peer, ratio, _apart(ours, peer), f"{ours.peak / 1e6:.0f} MB", *growth


def _apart(ours, peer):
    if ours.answer is None or peer.answer is None:
        return ""
    logs, errors = ours.answer
    is_compared = errors < _LARGEST_COMPARED_ERROR
    gaps = np.abs(peer.answer[is_compared] - logs[is_compared]) / errors[is_compared]
    return f"{np.nanmax(gaps):.0e}"
