"""Standard streams as they are found: redirected, replaced by a logger, closed or absent."""

import sys

_IN_ASCII = {"≥": ">=", "≤": "<=", "≠": "!=", "−": "-", "–": "-", "∞": "inf", "μ": "u", "µ": "u"}


def is_terminal(stream: object) -> bool:
    """Whether a stream is a terminal. One that cannot say is not."""
    try:
        return bool(stream.isatty())  # type: ignore[attr-defined]
    except (AttributeError, OSError, ValueError):
        return False


def printable(text: str, stream: object = None) -> str:
    """Text that a stream, by default standard output, can encode.

    Output that is redirected on Windows is cp1252. A sign that the encoding lacks is spelt in
    ASCII, and any other character as Python's escape.
    """
    if text.isascii():
        return text
    encoding = getattr(sys.stdout if stream is None else stream, "encoding", None)
    if not isinstance(encoding, str):
        return text
    try:
        for sign, spelling in _IN_ASCII.items():
            if sign in text and not sign.encode(encoding, "ignore"):
                text = text.replace(sign, spelling)
        return text.encode(encoding, "backslashreplace").decode(encoding)
    except LookupError:
        return text
