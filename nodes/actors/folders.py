"""Each node's own folder, which outlives its crashes."""

import shutil
import tempfile
import weakref
from pathlib import Path


class Folders:
    """Nothing is made until a node asks. Without a `root` they are temporary, and go when the run ends."""

    def __init__(self, root: Path | None = None) -> None:
        self._root = root
        self._made: dict[int, Path] = {}
        self._frozen: set[int] = set()
        self._removal: weakref.finalize[..., Folders] | None = None

    def of(self, node: int) -> Path:
        if self._root is None:
            self._root = Path(tempfile.mkdtemp(prefix="cliquegossip-nodes-"))
            self._removal = weakref.finalize(self, shutil.rmtree, self._root, ignore_errors=True)
        if node not in self._made:
            self._made[node] = self._root / str(node)
            self._made[node].mkdir(parents=True, exist_ok=True)
        return self._made[node]

    def freeze(self, node: int) -> None:
        """The node has crashed. Its code may still run for a moment, and its open files may yet be flushed."""
        if self._root and (folder := self._root / str(node)).is_dir() and node not in self._frozen:
            shutil.copytree(folder, folder.with_suffix(".frozen"), symlinks=True, dirs_exist_ok=True)
        self._frozen.add(node)

    def thaw(self, node: int) -> None:
        """Put its folder back as it was at the crash."""
        if node not in self._frozen:
            return
        self._frozen.remove(node)
        if folder := self._made.get(node):
            shutil.rmtree(folder, ignore_errors=True)
            if folder.with_suffix(".frozen").is_dir():
                folder.with_suffix(".frozen").rename(folder)
            folder.mkdir(exist_ok=True)

    def remove(self) -> None:
        if self._removal:
            self._removal()
