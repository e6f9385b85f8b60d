"""The command when its output cannot be written, and its advice when it is followed."""

import io
import os
import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest

from epilogit.cli import main, remedies

TABLE = ["table", "9", "10", "10", "66"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_not_an_internal_fault():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "epilogit", *TABLE]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert line.startswith("epilogit: error:") and "standard output" in line


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as stream:
        yield stream


@pytest.mark.parametrize("arguments", [TABLE, ["--version"]])
def test_a_closed_pipe_is_no_failure(capsys, monkeypatch, closed_pipe, arguments):
    monkeypatch.setattr(sys, "stdout", closed_pipe)
    assert main(arguments) == 0
    assert capsys.readouterr().err == ""


class Log:
    """A stand-in for a stream, with no isatty and no encoding."""

    write = flush = staticmethod(lambda *text: None)


@pytest.mark.parametrize("kind", ["log", "none", "closed", "pipe"])
def test_any_stderr_stops_nothing(capsys, monkeypatch, tmp_path, closed_pipe, kind):
    path = tmp_path / "a.csv"
    path.write_text("x,y,n\n1,1,6\n1,0,2\n0,1,3\n0,0,9\n,1,4\n")
    closed = io.StringIO()
    closed.close()
    streams = {"log": Log(), "none": None, "closed": closed, "pipe": closed_pipe}
    monkeypatch.setattr(sys, "stderr", streams[kind])
    assert main(["fit", str(path), "y~x", "--freq", "n", "--format", "csv"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["odds_ratio"].tolist() == pytest.approx([9])


@pytest.mark.parametrize(
    ("rows", "flag"),
    [
        ("1,1,6 1,0,2 0,1,3 0,0,9 9,1,2", r"--na-values x=9"),
        ("1,1,6 1,0,2 0,1,3 0,0,9 ?,1,1", r"--na-values '\S*\?'"),
        ("b,1,6 B,0,2 a,1,3 a,0,9 b,0,0", r"--letter-case merge"),
    ],
)
def test_following_the_advice_gives_the_right_odds_ratio(capsys, tmp_path, rows, flag):
    path = tmp_path / "a.csv"
    path.write_text("x,y,n\n" + re.sub(r"(?<=\d) ", "\n", rows))
    command = ["fit", str(path), "y~x", "--freq", "n", "--format", "csv"]
    main([*command, "--letter-case", "keep"] if "letter" in flag else command)
    advice = re.search(flag, capsys.readouterr().err)[0]
    assert main([*command, *shlex.split(advice)]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["odds_ratio"].tolist() == pytest.approx([9])


def test_advice_on_a_reference_level_can_be_pasted(capsys):
    advice = remedies.with_flags("reference={'alcohol': '120+'}")
    assert main(["fit", "esoph", "case~alcohol", "--format", "csv", *shlex.split(advice)]) == 0
    assert set(pd.read_csv(io.StringIO(capsys.readouterr().out))["reference"]) == {"120+"}
