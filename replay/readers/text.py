"""Decode a text file, whichever encoding it was saved in."""

import codecs
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from betabus.schemas.errors import InputError

MAX_TEXT_BYTES = 2 << 30
BLOCK_BYTES = 1 << 20
TOO_DEEP = "its JSON is nested beyond the limit of about 1,000 levels, where a device's has 11; export it again"

_CP1252_FALLBACK = "betabus-cp1252"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first: it starts like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def open_text(path: Path) -> TextIO:
    """Open a file for reading piece by piece. Every kind of line end is read as a newline."""
    return path.open(encoding=_encoding(path), errors=_CP1252_FALLBACK)


def read_text(path: Path) -> str:
    """Return a whole file's text, without a DOS end-of-file mark."""
    with open_text(path) as file:
        text = file.read()
    if "\0" in text:
        raise InputError("not a text file; check its extension, or export it again")
    return text.rstrip("\x1a")


def read_utf8(path: Path) -> bytes:
    """Return a file as UTF-8 bytes, if possible without a copy as text, which can be four times as large."""
    if _encoding(path) == "utf-8":
        content = path.read_bytes()
        decoder = codecs.getincrementaldecoder("utf-8")()
        with suppress(UnicodeDecodeError):
            for first in range(0, len(content), BLOCK_BYTES):
                decoder.decode(content[first : first + BLOCK_BYTES])
            return content.rstrip(b"\x1a")
    return read_text(path).encode()


def read_head(path: Path) -> str:
    """Return the first few kilobytes as text, which is enough to recognise a format."""
    with path.open("rb") as file:
        content = file.read(4096)
    return content.decode(_detect_encoding(content) or "utf-8", errors="replace")


def _encoding(path: Path) -> str:
    size = path.stat().st_size
    if size > MAX_TEXT_BYTES:
        raise InputError(f"{size / 2**30:.1f} GiB exceeds the limit of 2 GiB for a text file; split it")
    with path.open("rb") as file:
        return _detect_encoding(file.read(200)) or "utf-8"


def _detect_encoding(content: bytes) -> str | None:
    """Recognise an encoding by its byte order mark, or UTF-16 by a zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even_zeros = content[:200:2].count(0)
    odd_zeros = content[1:200:2].count(0)
    if max(even_zeros, odd_zeros) > len(content[:200]) / 4 > min(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _decode_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode the bytes that are not UTF-8 as Windows-1252.

    Digits and dates are the same in every legacy code page, so only a name can come out wrong.
    """
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_CP1252_FALLBACK, _decode_as_cp1252)
