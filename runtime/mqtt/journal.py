"""What a coordinator keeps on disk, so that the same command can go on after it has been killed.

It holds the scheduler's latest state, and all that the monitor has heard. A new monitor hears that again.
"""

import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path

import msgspec

from cliquegossip.runtime.mqtt import wire

_FORMAT = 1
MOST_BYTES = 2**30


class Past(msgspec.Struct):
    """The coordinator's own state."""

    epoch: int
    began: int  # by the wall clock, in nanoseconds
    elapsed: int
    tokens: list[int | None]  # by seat
    confirmed: list[int]
    counts: wire.HostCounts
    scheduler: msgspec.Raw


class StartAfreshError(Exception):
    """The workers of the earlier run are gone, and their nodes' states with them."""


class Journal:
    """It is a folder, in which the local workers keep their states too. One coordinator at a time has it open."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.is_kept = True
        self._fresh: list[tuple[int, bytes]] = []
        folder.mkdir(0o700, parents=True, exist_ok=True)
        self._db = sqlite3.connect(folder / "journal.sqlite", timeout=1, check_same_thread=False)
        try:
            # Without fsync a commit outlives the process, though not a power cut.
            self._db.executescript("""
                PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;
                BEGIN EXCLUSIVE;
                CREATE TABLE IF NOT EXISTS past (format INTEGER PRIMARY KEY, body BLOB);
                CREATE TABLE IF NOT EXISTS heard (host INTEGER, body BLOB);
                COMMIT;
            """)
            row = self._db.execute("SELECT body FROM past WHERE format = ?", (_FORMAT,)).fetchone()
            self._bytes: int = self._db.execute("SELECT total(length(body)) FROM heard").fetchone()[0]
        except sqlite3.Error:
            self._db.close()
            raise
        self.past = msgspec.msgpack.decode(row[0], type=Past) if row else None

    def heard(self) -> Iterator[tuple[int, bytes]]:
        """Yield what each host has reported, in the order in which the monitor heard it."""
        yield from self._db.execute("SELECT host, body FROM heard ORDER BY rowid")

    def add(self, host: int, body: bytes) -> None:
        self._fresh.append((host, body))
        self._bytes += len(body)

    @property
    def is_behind(self) -> bool:
        return bool(self._fresh)

    def commit(self, past: Past) -> str | None:
        """Return why it is no longer kept, if that is so from now on. The run itself does not need it."""
        cause = f"it is past the limit of {MOST_BYTES:,} bytes"
        if self._bytes <= MOST_BYTES:
            try:
                with self._db:
                    self._db.executemany("INSERT INTO heard VALUES (?, ?)", self._fresh)
                    self._db.execute("REPLACE INTO past VALUES (?, ?)", (_FORMAT, wire.encode(past)))
                self._fresh.clear()
                return None
            except sqlite3.Error as error:
                cause = str(error)
        self.is_kept = False
        self._db.close()
        for file in self.folder.glob("journal.sqlite*"):
            file.unlink()
        return cause

    def discard(self) -> None:
        self._db.close()
        shutil.rmtree(self.folder, ignore_errors=True)
