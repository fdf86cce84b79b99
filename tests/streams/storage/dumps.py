"""The stored examples of the archive, as SQL."""

import sqlite3
from contextlib import closing
from pathlib import Path

DUMPS = Path(__file__).with_name("archives")


def restored(dump, path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript((DUMPS / dump).read_text())
    return path
