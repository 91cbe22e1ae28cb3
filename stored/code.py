"""A folder's copies of the plug-ins."""

from pathlib import Path

from cliquegossip.options.files import UNSAVED
from cliquegossip.plugins.loading import spec_of
from cliquegossip.plugins.sources import pinned, split_plugin
from cliquegossip.stored.folder import Folder


class Code:
    """Files that lay side by side stay so, and so share their modules in a replay as they did in the run."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._places: dict[Path, str] = {}

    def keep(self, plugin: object) -> str:
        """Return what names the copy."""
        spec = plugin if isinstance(plugin, str) else spec_of(plugin)
        if spec is None:
            return UNSAVED + getattr(plugin, "__name__", type(plugin).__name__)
        if not split_plugin(spec):
            return spec
        sources = pinned(spec).sources
        name, (file, _) = next(iter(sources.items()))
        place = self._places.setdefault(file.parent, f"code/{len(self._places) + 1}" if self._places else "code")
        for path, (_, data) in sources.items():
            self.folder.write(f"{place}/{path}", data)
        return f"{place}/{name}:{spec.rpartition(':')[2]}"
