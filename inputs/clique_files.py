"""Files of cliques, in time order."""

from collections.abc import Iterable
from pathlib import Path

from cliquegossip.inputs.cliques import hmetis, memberships, numbered, plain, printed
from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.names import Names
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Row, cell
from cliquegossip.inputs.text import Reading

FORMS = (printed.read, hmetis.read, memberships.read, numbered.read, plain.read)
MANIFEST = ".cliquegossip.json"


def read_cliques(path: Path, reading: Reading, names: Names | None) -> list[Row]:
    """Return each clique's line number and members. `names` are the network's, if there is one."""
    file = Source(path, reading, names or ())
    ours = path.name in ("cliques.txt", "steps.txt") and path.with_name(MANIFEST).exists()
    for read in (plain.read,) if ours else FORMS:
        if rows := read(file, names):
            return rows
    raise InputError(f"{path}: holds no cliques.")


def clique_line(members: Iterable[str]) -> str:
    return " ".join(map(cell, members)) + "\n"
