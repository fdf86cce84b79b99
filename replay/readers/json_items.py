"""The objects of a long JSON list one at a time, in level memory, from a file that may have been cut off."""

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
    """Iterates over the lists that start where `opening` ends. Afterwards `is_cut_off` says how the file ended."""

    def __init__(self, file: TextIO, opening: str) -> None:
        self.is_cut_off = False
        self._file, self._opening = file, re.compile(opening)
        self._text, self._at, self._count = "", 0, 0

    def __iter__(self) -> Iterator[JsonNode]:
        while self._find_list():
            while self._next_character() == "{":
                if (item := self._item()) is None:
                    break
                yield item
            if self._next_character() not in ("]", "}"):
                if self._next_character():
                    raise self._damaged("an object was expected")
                self.is_cut_off = True

    def _find_list(self) -> bool:
        while not (match := self._opening.search(self._text, self._at)):
            self._at = max(self._at, len(self._text) - 100)  # the opening may straddle two blocks
            if not self._read_more():
                return False
        self._at = match.end()
        return True

    def _next_character(self) -> str:
        while True:
            if match := _BETWEEN_ITEMS.match(self._text, self._at):
                self._at = match.end()
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def _item(self) -> JsonNode | None:
        """None for one that the end of the file cuts short."""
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
            self._text, self._at = self._text[self._at :] + block, 0
        return bool(block)

    def _damaged(self, problem: str) -> InputError:
        return InputError(f"record {self._count + 1}: {problem}; copy the file again from where it was recorded")
