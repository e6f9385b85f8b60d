"""Columns that Arrow converts at once give the frames, warnings and errors of ordinary cells."""

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.cautions import collected_cautions
from epilogit.files import plain_numbers

KINDS = [
    ["0", "1"],
    ["1.5", "2.25", "-0.0", "0.0", "1e-05", ".5", "5.", "+3"],
    ["1.234", "12.500", "7", "1.234e5"],
    ["1.1", "1.10", "2", "007", "7", "250", "250.0"],
    ["1.23457E+11", "9007199254740993", "3"],
    ["99", "99.0", "-9", "4"],
    ["1,5", "2,25", "1,234"],
    ["yes", "no"],
]
STRAYS = ["", "NA", ".", ".a", " 4", "-", "1e", "inf", "0x10", "1-2", "<5", "Total", "x0"]
OPTIONS = [{}, {}, {"na_values": 99}, {"decimal": "."}, {"decimal": ","}, {"numeric": "x0"}]
OPTIONS += [{"text": "x1"}, {"skip_rows": 4}, {"totals": "drop"}]


def drawn(rng):
    """The text of a small file with awkward numbers, and options to read it with."""
    delimiter = rng.choice([",", ";", "\t"])
    columns = []
    for _ in range(rng.integers(2, 5)):
        values = rng.choice(KINDS[rng.integers(len(KINDS))], 3)
        columns.append([*rng.choice(values, 6), rng.choice([*STRAYS, *values.repeat(8)])])
    header = [f"x{place}" for place in range(len(columns))]
    rows = [header, *map(list, rng.permutation(np.transpose(columns)))]
    extras = [["A title"], [], header, ["Source: a registry"], ["21"] * len(header)]
    for extra, place in zip(extras, [0, 3, 5, 99, 99], strict=True):
        if rng.random() < 0.12:
            rows.insert(place, extra)
    lines = [delimiter.join(f'"{c}"' if "," in c else c for c in row) for row in rows]
    return "\n".join(lines) + "\n", OPTIONS[rng.integers(len(OPTIONS))]


def outcome(path, options):
    with collected_cautions() as cautions:
        try:
            frame = el.read_data(path, **options)
            found = frame.to_csv(), list(frame.dtypes)
        except el.EpilogitError as error:
            found = str(error)
    return found, [caution.message() for caution in cautions]


def test_no_check_is_lost(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    path = tmp_path / "study.csv"
    for _ in range(60):
        text, options = drawn(rng)
        path.write_text(text)
        found = outcome(path, options)
        with monkeypatch.context() as patch:
            patch.setattr(plain_numbers, "_numbers", lambda texts: None)
            assert found == outcome(path, options), (text, options)


@pytest.mark.parametrize(("rows", "columns"), [(30, 400), (6_000, 2)])
def test_plain_numbers_are_exact_and_never_listed(tmp_path, monkeypatch, rows, columns):
    values = np.random.default_rng(0).normal(size=(rows, columns))
    values[3, ::2] = np.nan
    frame = pd.DataFrame(values).add_prefix("m")
    frame.to_csv(tmp_path / "study.csv", index=False)
    monkeypatch.setattr(plain_numbers.PlainNumbers, "_ordinary", None)
    pd.testing.assert_frame_equal(el.read_data(tmp_path / "study.csv"), frame, check_exact=True)
