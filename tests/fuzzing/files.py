"""Small files of several formats, sound and damaged, read with random options."""

import datetime
import gzip
import io
import re
import zipfile
from functools import cache

import pandas as pd

import epilogit as el

CELLS = [
    *(
        "1",
        "0",
        "61",
        "2,5",
        "1.234",
        "1.234,5",
        "-0",
        "1e400",
        "inf",
        "007",
        "9" * 25,
        "<0.3",
        "5%",
    ),
    *(
        "",
        " ",
        "NA",
        ".",
        "?",
        "yes",
        "Yes",
        "TRUE",
        "Total",
        "Source: a b",
        "é",
        "１",
        '"',
        '"a,b"',
    ),
    *("2020-03-15", "0000-00-00", "2020-03-15T25:00", "2020-03-15 10:00+99:00", "15/03/2020"),
    *("01/02/03", "20200315", "9999-12-31 23:59Z", "#DIV/0!", "\ue000serial", "x", "n"),
]
OPTIONS = {
    "header_row": [1, 2, 99],
    "skip_rows": [1, 2, [2, 3], range(1, 4)],
    "encoding": ["latin-1", "utf-16", "cp1250", "idna", "utf-7"],
    "delimiter": [",", ";", " ", "é", "\0"],
    "decimal": [".", ","],
    "na_values": [1, "yes", {"x": [0, "?"]}, float("nan"), datetime.date(2020, 3, 15)],
    "text": ["x", "day"],
    "numeric": ["x", "n", "day"],
    "dates": [True, True, "x", "day", {"x": "%d/%m/%y"}, {"day": "%Y%Q"}, {"n": "%Y"}],
    "totals": ["drop", "keep"],
    "duplicates": ["number"],
    "letter_case": ["merge"],
    "labels": [False],
}
DAMAGE = [b"", b"-", b"9999999", b"1e999", b"nan", b'"', b"<", b"\n", b"\0", b"\xff", b"<f/>", b"0"]


@cache
def _saved(writer):
    data = pd.DataFrame(
        {
            "x": [1.5, None, 3],
            "n": pd.Categorical([1, 2, 1]),
            "ate": ["yes", "no", ""],
            "day": pd.to_datetime(["1895-03-15", "2020-01-02", None]),
        }
    )
    if writer == "to_stata":
        data["n"] = data["n"].cat.rename_categories(["one", "two"])
        data.to_stata(
            content := io.BytesIO(), version=118, time_stamp=datetime.datetime(2020, 1, 1)
        )
    else:
        getattr(data, writer)(content := io.BytesIO(), index=False)
    return content.getvalue()


def _text(rng):
    columns = [rng.sample(CELLS, rng.randint(1, 4)) for _ in range(rng.randint(1, 4))]
    header = ["x", "n", "day", rng.choice(["", "x", "z"])][: len(columns)]
    rows = [header, *([rng.choice(cells) for cells in columns] for _ in range(rng.randrange(9)))]
    while rng.random() < 0.3:
        rows.insert(rng.randint(0, len(rows)), rng.choices(CELLS, k=rng.randrange(5)))
    if rng.random() < 0.1:
        rows[1:] = [[str(number), *row] for number, row in enumerate(rows[1:])]
    delimiter = rng.choice(",;\t| ")
    text = rng.choice(["\n", "\r\n", "\r"]).join(delimiter.join(row) for row in rows)
    return text.encode(rng.choice(["utf-8", "utf-8", "utf-8", "utf-16", "cp1252"]), "replace")


def _damaged(rng, content, chance):
    while content and rng.random() < chance:
        place = rng.randrange(len(content))
        content = content[:place] + rng.choice(DAMAGE) + content[place + rng.randrange(3) :]
    return content


def _workbook(rng):
    """A workbook whose archive is sound, with odd values or damage in its XML."""

    def changed(value):
        return b"<v>" + rng.choice(DAMAGE) + value[1] if rng.random() < 0.2 else value[0]

    content = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(_saved("to_excel"))) as old,
        zipfile.ZipFile(content, "w") as new,
    ):
        for name in old.namelist():
            xml = old.read(name)
            if "sheet" in name:
                xml = _damaged(rng, re.sub(rb"<v>([^<]*)", changed, xml), 0.3)
            new.writestr(name, xml)
    return content.getvalue()


def draw(rng):
    """A file's content, and the options to read it with."""
    kind = rng.choice(["text"] * 5 + ["workbook", "to_stata", "to_parquet"])
    if kind == "text":
        content = _damaged(rng, _text(rng), 0.15)
        if rng.random() < 0.05:
            content = _damaged(rng, gzip.compress(content, mtime=0), 0.3)
    elif kind == "workbook":
        content = _workbook(rng)
    else:
        content = _damaged(rng, _saved(kind), 0.3)
    names = rng.sample(sorted(OPTIONS), rng.randrange(3))
    return content, {name: rng.choice(OPTIONS[name]) for name in names}


def run(case, folder):
    content, options = case
    (folder / "study").write_bytes(content)
    el.read_data(folder / "study", **options)
