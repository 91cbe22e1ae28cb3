"""An --out folder and its tables. Files are written aside and moved in whole, and others' files are never touched."""

import contextlib
import csv
import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import numpy as np

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, some
from cliquegossip.inputs.files.archives import refusing, unpack
from cliquegossip.inputs.files.table import cell, unshield
from cliquegossip.inputs.files.text import FORMAT, MANIFEST, Reading, decode, read_stored

RELEASE = version("cliquegossip")
_STAGING = ".cliquegossip-partial-"
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_LAST = "summary.json"  # leaves first and comes last, so that a folder with it is whole


def strict(value: Any) -> Any:
    """Replace NaN and infinities, which JSON lacks, with None."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return finite(value) if isinstance(value, float) else value


def finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


class UnwritableError(InputError):
    """The --out folder cannot be written."""


class Folder:
    """Takes the files of one command, and moves them to `path` once all are there."""

    def __init__(self, path: Path, kind: str, amend: bool) -> None:
        self.path = path
        self.staging = path
        self.kind = kind
        self.amend = amend
        if path.exists() and not path.is_dir():
            raise InputError(f"--out: {path} is a file, not a folder.")
        manifest = read_stored(path / MANIFEST) if (path / MANIFEST).exists() else {}
        present = _files(path)
        self.earlier = present & set(manifest.get("files", ())) if manifest.get("kind") == kind else set()
        if not amend and (others := present - self.earlier):
            listed = some(sorted(others), 3)
            raise InputError(f"--out: {path} holds other files ({listed}). Name a new or empty folder.")

    @contextlib.contextmanager
    def open(self, name: str, binary: bool = False) -> Iterator[IO[Any]]:
        target = self.staging / name
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") if binary else target.open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())

    def write(self, name: str, content: str | bytes) -> None:
        with self.open(name, isinstance(content, bytes)) as file:
            file.write(content)

    def write_json(self, name: str, value: Any, indent: int | None = 2) -> None:
        self.write(name, json.dumps(strict(value), indent=indent, ensure_ascii=False) + "\n")

    def commit(self) -> None:
        new = _files(self.staging)
        self._list(self.earlier | new)
        if not self.amend:
            for name in sorted(self.earlier, key=lambda name: name != _LAST):
                (self.path / name).unlink()
                with contextlib.suppress(OSError):
                    os.removedirs((self.path / name).parent)
        for name in sorted(new, key=lambda name: name == _LAST):
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(self.staging / name, self.path / name)
        self._list(self.earlier | new if self.amend else new)

    def _list(self, files: set[str]) -> None:
        self.write_json(MANIFEST, {"format": FORMAT, "kind": self.kind, "files": sorted(files)})
        os.replace(self.staging / MANIFEST, self.path / MANIFEST)


def _files(path: Path) -> set[str]:
    found: set[str] = set()
    for folder, folders, names in os.walk(path):
        folders[:] = [name for name in folders if not name.startswith(_STAGING)]
        names += [name for name in folders if Path(folder, name).is_symlink()]  # never ours, and it leads elsewhere
        found |= {Path(folder, name).relative_to(path).as_posix() for name in names if name not in _CLUTTER}
        if len(found) > 10_000:
            break
    return found - {MANIFEST}


@contextlib.contextmanager
def writing(out: str | Path, kind: str, amend: bool = False) -> Iterator[Folder]:
    """Replace what an earlier command of this kind wrote there, or with `amend` add to it. On failure, do neither."""
    path = Path(out)
    try:
        created = not path.exists()
        folder = Folder(path, kind, amend)
        path.mkdir(parents=True, exist_ok=True)
        folder.staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=path))
        try:
            yield folder
            folder.commit()
            for leftover in path.glob(f"{_STAGING}*"):  # of a command that was killed
                shutil.rmtree(leftover, ignore_errors=True)
        finally:
            shutil.rmtree(folder.staging, ignore_errors=True)
            if created and not any(path.iterdir()):
                path.rmdir()
    except OSError as error:
        other = Path(error.filename).absolute() if isinstance(error.filename, str) else None
        if other and not (other.is_relative_to(path.absolute()) or path.absolute().is_relative_to(other)):
            raise InputError(f"{other}: {error.strerror}.") from None
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> UnwritableError:
    return UnwritableError(f"--out: cannot write to {path}: {error.strerror or error}.")


def csv_line(values: Iterable[object]) -> str:
    """Numbers at full precision, text so that it stays text, and nothing for what is not known."""
    texts = []
    for value in values:
        if isinstance(value, str):
            texts.append(cell(" ".join(value.split())))
        elif value is None or value != value:
            texts.append("")
        else:
            texts.append(str(value))
    return ",".join(texts) + "\n"


def read_csv(path: Path) -> list[dict[str, str]]:
    """Read back a table that `csv_line` wrote. A last line that a kill cut short is left out."""
    data, _ = unpack(path)
    lines = decode(data[: data.rfind(b"\n") + 1], path, Reading()).split("\n")
    with refusing(f"{path}: damaged, or changed since it was written.", ValueError, csv.Error):
        header, *rows = (row for row in csv.reader(lines) if row)
        return [dict(zip(header, map(unshield, row), strict=True)) for row in rows]


def events_table(events: list[dict[str, Any]]) -> str:
    columns = dict.fromkeys(["time", "node", *(name for row in events for name in row)])
    limits.CELLS.check(len(columns) * len(events), "events.csv", "Log fewer different fields.")
    rows = (",".join(_text(row.get(name)) for name in columns) for row in events)
    return "\n".join([",".join(map(cell, columns)), *rows, ""])


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):  # its own text would be rounded and cut short
        value = value.tolist()
    if isinstance(value, int | float):
        return repr(value)
    return "" if value is None or value == "" else cell(str(value))
