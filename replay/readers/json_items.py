"""Read the objects of a long JSON list one at a time, in bounded memory, from a file that may be cut off."""

import json
import re
from collections.abc import Iterator
from typing import TextIO

from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.text import TOO_DEEP
from betabus.schemas.errors import InputError

BLOCK_CHARACTERS = 1 << 20
MAX_ITEM_CHARACTERS = 1 << 24
_BETWEEN_ITEMS = re.compile(r"[\s,\0\x1a]*")  # a power cut leaves zero bytes


class JsonItems:
    """`JsonItems` iterates over the objects of each list that starts where the pattern `opening` ends.

    Afterwards, `is_cut_off` says whether the file ended inside a list.
    """

    def __init__(self, file: TextIO, opening: str) -> None:
        self.is_cut_off = False
        self._file = file
        self._opening = re.compile(opening)
        self._text = ""  # the part of the file that is in memory
        self._at = 0  # the position in that text
        self._count = 0  # of the objects read

    def __iter__(self) -> Iterator[JsonNode]:
        while self._find_list():
            while self._next_character() == "{":
                item = self._item()
                if item is None:
                    break
                yield item
            if self._next_character() not in ("]", "}"):
                if self._next_character():
                    raise self._damaged("an object was expected")
                self.is_cut_off = True

    def _find_list(self) -> bool:
        """Move to the start of the next list, and tell whether there is one."""
        while True:
            match = self._opening.search(self._text, self._at)
            if match:
                self._at = match.end()
                return True
            self._at = max(self._at, len(self._text) - 100)  # the opening may straddle two blocks
            if not self._read_more():
                return False

    def _next_character(self) -> str:
        """Skip separators, and return the next character without consuming it. It is empty at the file's end."""
        while True:
            if match := _BETWEEN_ITEMS.match(self._text, self._at):
                self._at = match.end()
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def _item(self) -> JsonNode | None:
        """Decode the next object, or return None if the end of the file cuts it short."""
        while True:
            try:
                value, self._at = json.JSONDecoder().raw_decode(self._text, self._at)
            except RecursionError:
                raise InputError(TOO_DEEP) from None
            except ValueError as error:
                if len(self._text) - self._at > MAX_ITEM_CHARACTERS:
                    raise self._damaged("it is not JSON, or longer than 16 MiB") from None
                if self._read_more():
                    continue
                if not isinstance(error, json.JSONDecodeError) or "{" in self._text[error.pos :]:
                    raise self._damaged("it is not JSON") from None
                self._at = len(self._text)
                return None
            self._count += 1
            return JsonNode(value)

    def _read_more(self) -> bool:
        if block := self._file.read(BLOCK_CHARACTERS):
            self._text = self._text[self._at :] + block
            self._at = 0
        return bool(block)

    def _damaged(self, problem: str) -> InputError:
        return InputError(f"record {self._count + 1}: {problem}; copy the file again from where it was recorded")
