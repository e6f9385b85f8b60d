"""The bytes of a text file, in any encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re

import numpy as np
import pyarrow as pa

from epilogit.cautions import warn
from epilogit.errors import EpilogitError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """The text without its byte-order mark, or the mark with which DOS ended a file."""
    known = encoding or _marked_encoding(content)
    if not (codecs.lookup(known or "utf-8").name in ("utf-8", "utf-8-sig") and _is_utf8(content)):
        content = _decode(content, known).encode()
    while content.startswith(codecs.BOM_UTF8):
        content = content.removeprefix(codecs.BOM_UTF8)
    content = content.rstrip(b"\x1a")
    # A second pass is for files whose line ends were converted twice.
    for line_end in (b"\r\n", b"\r\n", b"\r"):
        if b"\r" not in content:
            break
        content = content.replace(line_end, b"\n")
    return content


def _is_utf8(content: bytes) -> bool:
    """Checked in place, since a decoded copy can be four times as large."""
    buffers = [None, pa.py_buffer(np.array([0, len(content)], np.int64)), pa.py_buffer(content)]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, buffers).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _decode(content: bytes, known: str | None) -> str:
    try:
        return content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if known:
        raise EpilogitError(f"Line {line} is not {known} text. Name the right one with encoding=.")
    text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        return text  # Not text at all, which the caller reports.
    if "\ufffd" in text or re.search(rb"[\xc2\xc3][\x80-\xbf]", content):
        raise EpilogitError(
            f"The file is neither UTF-8 (see line {line}) nor Windows-1252 throughout. Name its "
            "encoding with encoding=, or save it again as UTF-8."
        )
    example = re.findall(r"\w{0,15}[^\x00-\x7f]\w{0,15}", text.split("\n")[line - 1])[0]
    warn(
        f"The file is not UTF-8, so it was read as Windows-1252: line {line} has {example!r}. "
        "If that is right, confirm it with encoding='cp1252'; if not, name the right encoding."
    )
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each Latin letter and digit.
    even = content[0:400:2]
    odd = content[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) <= len(letters) / 20:
            return encoding
    return None
