"""Standard streams as they are found: redirected, replaced by a logger, closed or absent."""

import sys

_IN_ASCII = {"≥": ">=", "≤": "<=", "≠": "!=", "−": "-", "–": "-", "∞": "inf", "μ": "u", "µ": "u"}
_IN_ASCII |= {"×": "x", "\N{NO-BREAK SPACE}": " "}


def is_terminal(stream: object) -> bool:
    """Whether a stream is a terminal. One that cannot say is not."""
    try:
        return bool(stream.isatty())  # type: ignore[attr-defined]
    except (AttributeError, OSError, ValueError):
        return False


def escaped(text: str, stream: object) -> str:
    """Text with Python's escapes for the characters that a stream cannot encode."""
    encoding = getattr(stream, "encoding", None)
    if not isinstance(encoding, str):
        return text
    try:
        return text.encode(encoding, "backslashreplace").decode(encoding)
    except LookupError:
        return text


def printable(text: str) -> str:
    """Text that standard output can encode, which on Windows is cp1252 if it is redirected.

    A sign that the encoding lacks is spelt in ASCII, and any other character is `escaped`.
    """
    if text.isascii():
        return text
    for sign, spelling in _IN_ASCII.items():
        if sign in text and escaped(sign, sys.stdout) != sign:
            text = text.replace(sign, spelling)
    return escaped(text, sys.stdout)
