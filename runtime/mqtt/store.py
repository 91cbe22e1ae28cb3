"""A worker's durable state, in SQLite: its actors, and the reports that the monitor has not confirmed."""

import contextlib
import os
import secrets
import shutil
import sqlite3
import sys
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

from cliquegossip.basics.errors import InputError

_FORMAT = 1
_TOTALS = -1  # the row of `actors` that holds the worker's counters


class Store:
    """Each worker of a folder locks the first free file, so the same command resumes a killed one."""

    def __init__(self, folder: Path) -> None:
        for number in count():
            self.path = folder / f"worker-{number}.sqlite"
            self.files = self.path.with_suffix(".files")  # the nodes' own folders
            try:
                folder.mkdir(0o700, parents=True, exist_ok=True)
                with _in_turn(folder):
                    self._open()
                return
            except (sqlite3.Error, OSError) as error:
                if "locked" not in str(error):
                    raise InputError(f"{self.path}: cannot keep the worker's state there: {error}.") from None
                self.db.close()

    def _open(self) -> None:
        self.db = sqlite3.connect(self.path, timeout=0)
        # Without fsync a commit outlives the process, though not a power cut.
        self.db.executescript("""
            PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;
            BEGIN EXCLUSIVE;
            CREATE TABLE IF NOT EXISTS worker (format, token, epoch);
            CREATE TABLE IF NOT EXISTS actors (node INTEGER PRIMARY KEY, saved BLOB);
            CREATE TABLE IF NOT EXISTS reports (number INTEGER PRIMARY KEY, body BLOB);
            COMMIT;
        """)
        with self.db:
            row = self.db.execute("SELECT token, epoch FROM worker WHERE format = ?", (_FORMAT,)).fetchone()
            self.token: int = row[0] if row else secrets.randbits(62)
            self.epoch: int = row[1] if row else 0
            if not row:
                self.db.execute("INSERT INTO worker VALUES (?, ?, 0)", (_FORMAT, self.token))

    def load(self, epoch: int) -> tuple[bytes | None, dict[int, bytes], dict[int, bytes]]:
        """Return the counters, actors and reports saved in this epoch. Those of another are discarded."""
        if epoch != self.epoch:
            shutil.rmtree(self.files, ignore_errors=True)
            with self.db:
                self.db.execute("DELETE FROM actors")
                self.db.execute("DELETE FROM reports")
                self.db.execute("UPDATE worker SET epoch = ?", (epoch,))
        actors = dict(self.db.execute("SELECT node, saved FROM actors"))
        return (actors.pop(_TOTALS, None), actors, dict(self.db.execute("SELECT * FROM reports ORDER BY number")))

    def commit(
        self, totals: bytes, actors: Iterable[tuple[int, bytes]], reports: Iterable[tuple[int, bytes]], confirmed: int
    ) -> None:
        try:
            with self.db:
                self.db.executemany("REPLACE INTO actors VALUES (?, ?)", [(_TOTALS, totals), *actors])
                self.db.executemany("INSERT INTO reports VALUES (?, ?)", reports)
                self.db.execute("DELETE FROM reports WHERE number < ?", (confirmed,))
        except sqlite3.Error as error:
            raise InputError(f"{self.path}: cannot save the worker's state: {error}.") from None

    def discard(self) -> None:
        self.db.close()
        shutil.rmtree(self.files, ignore_errors=True)
        with contextlib.suppress(OSError):  # Windows refuses if another worker has just opened it
            self.path.unlink(missing_ok=True)
            self.path.parent.rmdir()


@contextlib.contextmanager
def _in_turn(folder: Path) -> Iterator[None]:
    """Two workers that try a file at the same moment can each find it locked by the other, and both pass it over."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # not every file system can lock a folder
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield
