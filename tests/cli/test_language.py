"""``--language`` and ``--measure`` print the library's table for a paper."""

import pytest

import epilogit as el
from epilogit.cli import main

SPANISH = el.Style(language="es")


def test_each_command_prints_the_report(capsys):
    births = el.datasets.load("birthwt")
    sources = {
        ("fit", "birthwt", "low ~ smoke"): el.logit("low ~ smoke", births).fit(),
        ("scan", "birthwt", "low ~ 1", "--exposures", "ht"): el.scan(
            "low ~ 1", births, exposures="ht"
        ),
        ("table", "20", "60", "80", "60"): el.Table2x2([[20, 60], [80, 60]]),
    }
    for arguments, source in sources.items():
        assert main([*arguments, "--language", "es", "--measure", "rate-ratio"]) == 0
        expected = el.report(source, style=SPANISH, measure="rate ratio")
        assert capsys.readouterr().out == f"{expected}\n"


def test_csv_is_the_reports(capsys):
    assert main(["fit", "birthwt", "low ~ smoke", "--language", "es", "--format", "csv"]) == 0
    assert ";2,02 (1,08 a 3,78)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--language", "fr"], "'es'"), (["--measure", "effectiveness", "--format", "json"], "JSON")],
)
def test_bad_flags_are_refused(capsys, flags, words):
    assert main(["fit", "birthwt", "low ~ smoke", *flags]) != 0
    assert words in capsys.readouterr().err
