"""A text file's bytes as text, whichever way it was saved."""

import codecs
from pathlib import Path
from typing import TextIO

from betabus.schemas.errors import InputError

MAX_TEXT_BYTES = 2 << 30
BLOCK_BYTES = 1 << 20
TOO_DEEP = "its JSON is nested beyond the limit of about 1,000 levels, where a device's has 12; export it again"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first: it starts like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def open_text(path: Path) -> TextIO:
    """For reading piece by piece. Every kind of line end is read as a newline."""
    return path.open(encoding=_encoding(path), errors="replace")


def read_text(path: Path) -> str:
    with open_text(path) as file:
        text = file.read()
    if "\0" in text:
        raise InputError("not a text file")
    return text.rstrip("\x1a")


def read_utf8(path: Path) -> bytes:
    """Without a copy as text, which would be up to four times as large."""
    if (encoding := _encoding(path)).startswith("utf-8"):
        with path.open("rb") as file:
            file.seek(len(codecs.BOM_UTF8) if encoding == "utf-8-sig" else 0)
            return file.read().rstrip(b"\x1a")
    return read_text(path).encode()


def beginning(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(4096)
    return content.decode(_marked_encoding(content) or "utf-8", errors="replace")


def _encoding(path: Path) -> str:
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise InputError(f"{size / 2**30:.1f} GiB exceeds the limit of 2 GiB for a text file; split it")
    with path.open("rb") as file:
        block = file.read(BLOCK_BYTES)
        if marked := _marked_encoding(block):
            return marked
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(BLOCK_BYTES)
        except UnicodeDecodeError:
            return "cp1252"  # digits and dates are the same in every legacy code page; only a name can come out wrong
    return "utf-8"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even_zeros, odd_zeros = content[:200:2].count(0), content[1:200:2].count(0)
    if max(even_zeros, odd_zeros) > len(content[:200]) / 4 > min(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None
