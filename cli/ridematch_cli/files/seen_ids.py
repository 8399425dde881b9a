"""Finds repeated ids in a file. They are kept on disk, so that memory stays flat."""

import sqlite3
from typing import Self


class SeenIds:
    """Remembers the line and the item at which each id first stood."""

    def __init__(self) -> None:
        # With no name it is a private temporary file, made only once its cache of 2 MB is full.
        self._database = sqlite3.connect("", check_same_thread=False)
        self._cursor = self._database.cursor()
        self._cursor.execute("PRAGMA journal_mode = OFF")
        self._cursor.execute("CREATE TABLE seen (id PRIMARY KEY, line, item) WITHOUT ROWID")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def earlier(self, name: str, line: int, item: int | None) -> tuple[int, int | None] | None:
        """Note an id, or return where it has stood before."""
        key, run = name.encode(errors="surrogatepass"), self._cursor.execute
        try:
            if run("INSERT OR IGNORE INTO seen VALUES (?, ?, ?)", (key, line, item)).rowcount:
                return None
            line, item = run("SELECT line, item FROM seen WHERE id = ?", (key,)).fetchone()
        except sqlite3.OperationalError as error:
            raise OSError(0, f"its ids cannot be kept in a temporary file: {error}") from None
        return line, item
