"""From a path to bytes: gzip, bzip2, xz and a zip of one file are unpacked, within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError, some

_PACKINGS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, MemoryError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_CLUTTER = re.compile(r"__MACOSX/|/$|(^|/)(\.|readme|licen[cs]e|thumbs\.db$|desktop\.ini$)", re.IGNORECASE)
_LAYERS = 3


@contextmanager
def refusing(message: str, *damage: type[Exception]) -> Iterator[None]:
    """Refuse a file whose parser raises one of those errors. A refusal of our own passes as it is."""
    try:
        yield
    except InputError:
        raise
    except damage:
        raise InputError(message) from None


def unpack(path: Path) -> tuple[bytes, str]:
    """Return a file's content, and the name that it has without its packing."""
    try:
        limits.FILE_BYTES.check(path.stat().st_size, path)
        with path.open("rb") as file:
            data = _within_limit(file, path)
            name = path.name
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    for _ in range(_LAYERS):
        kind = next((kind for kind, (magic, _) in _PACKINGS.items() if re.match(magic, data)), None)
        with refusing(f"{path}: the {kind or 'zip'} data is damaged, locked or cut short.", *_DAMAGE):
            if kind:
                data = _within_limit(_PACKINGS[kind][1](io.BytesIO(data)), path)
                name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
            elif is_zip(data) and (member := _only_member(archive := open_zip(data, path), path)):
                data = _within_limit(archive.open(member), path)
                name = PurePosixPath(member).name
    if data[257:263] in (b"ustar\x00", b"ustar "):
        raise InputError(f"{path}: a tar archive. Unpack it, and name the file in it.")
    return data, name


def _within_limit(stream: Any, path: Path) -> bytes:
    gathered = io.BytesIO()
    while piece := stream.read(2**20):
        gathered.write(piece)
        limits.FILE_BYTES.check(gathered.tell(), path)
    return gathered.getvalue()


def _only_member(archive: zipfile.ZipFile, path: Path) -> str | None:
    """Return None for a workbook or an .npz, which are formats of their own."""
    names = [name for name in archive.namelist() if not _CLUTTER.search(name)]
    if is_workbook(archive) or (names and all(name.endswith(".npy") for name in names)):
        return None
    if len(names) != 1:
        raise InputError(f"{path}: the archive holds {some(names) or 'no data'}, not one file. Unpack it.")
    return names[0]


def is_zip(data: bytes) -> bool:
    return data[:4] == b"PK\x03\x04"


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.startswith("xl/") for name in archive.namelist())


def open_zip(data: bytes, path: Path) -> zipfile.ZipFile:
    """Open an archive whose unpacked size is within the limit."""
    with refusing(f"{path}: the archive is damaged or cut short.", zipfile.BadZipFile, NotImplementedError, ValueError):
        archive = zipfile.ZipFile(io.BytesIO(data))
    limits.FILE_BYTES.check(sum(entry.file_size for entry in archive.infolist()), path)
    return archive
