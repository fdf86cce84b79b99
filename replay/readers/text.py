"""A text file's bytes as text, whichever way it was saved."""

import codecs
from pathlib import Path

from betabus.schemas.errors import InputError

MAX_TEXT_BYTES = 1 << 30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first: it starts like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise InputError(f"{size / 2**30:.1f} GiB exceeds the limit of 1 GiB for a text file; split it")
    content = path.read_bytes()
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Digits and dates are the same in every legacy code page; only a name can come out wrong.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("not a text file")
    return text.rstrip("\x1a")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even_zeros, odd_zeros = content[:200:2].count(0), content[1:200:2].count(0)
    if max(even_zeros, odd_zeros) > len(content[:200]) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8"
