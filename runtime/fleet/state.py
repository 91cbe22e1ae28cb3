"""What a node of a fleet has saved, in a folder that outlives its process."""

import os
from pathlib import Path
from urllib.parse import quote

import msgspec

from cliquegossip.basics.errors import InputError

_FORMAT = 1


class _Stored(msgspec.Struct):
    """The file's content, in MessagePack."""

    format: int
    actor: str
    saved: bytes  # as the codec encodes it


class State:
    """Each node has a folder of its own inside, so several may be given the same."""

    def __init__(self, root: Path, name: str, actor: str) -> None:
        self.folder = root / f"node-{quote(name, safe='', errors='replace')}"
        self._path = self.folder / "saved"
        self._actor = actor
        try:
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--state: cannot make {self.folder}: {error.strerror}.") from None

    def load(self) -> bytes | None:
        try:
            stored = msgspec.msgpack.decode(self._path.read_bytes(), type=_Stored)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}") from None
        except (msgspec.MsgspecError, UnicodeError, RecursionError):
            raise self.error("is damaged") from None
        if stored.format != _FORMAT:
            raise self.error(f"has format {stored.format}, but this release reads format {_FORMAT}")
        if stored.actor != self._actor:
            raise self.error(f"holds what the actor {stored.actor} has saved, not {self._actor}")
        return stored.saved

    def error(self, problem: str) -> InputError:
        return InputError(f"--state: {self._path} {problem}. To start afresh, pass another folder.")

    def store(self, saved: bytes) -> None:
        """It is whole or absent, even if the plug is pulled."""
        fresh = self._path.with_suffix(".new")
        try:
            with fresh.open("wb") as file:
                file.write(msgspec.msgpack.encode(_Stored(_FORMAT, self._actor, saved)))
                file.flush()
                os.fsync(file.fileno())
            fresh.replace(self._path)
            if os.name == "posix":  # the new name is durable once its folder is
                folder = os.open(self.folder, os.O_RDONLY)
                os.fsync(folder)
                os.close(folder)
        except OSError as error:
            raise InputError(f"--state: cannot write {self._path}: {error.strerror}.") from None
