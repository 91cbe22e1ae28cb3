"""Files of cliques, in time order."""

from collections.abc import Iterable
from pathlib import Path

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files.cliques import forms, plain
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Row, cell
from cliquegossip.inputs.files.text import MANIFEST, Reading

FORMS = (forms.read_printed, forms.read_hmetis, forms.read_memberships, forms.read_numbered, plain.read)


def read_cliques(path: Path, reading: Reading, names: Names | None) -> list[Row]:
    """Return each clique's line number and members. `names` are the network's, if there is one."""
    file = Source(path, reading, names or ())
    ours = path.name in ("cliques.txt", "steps.txt") and path.with_name(MANIFEST).exists()
    for read in (plain.read,) if ours else FORMS:
        if rows := read(file, names):
            return rows if ours else _without_fractions(rows, names)
    raise InputError(f"{path}: holds no cliques.")


def _without_fractions(rows: list[Row], names: Names | None) -> list[Row]:
    """A data frame with gaps writes node 3 as 3.0 in the columns that have them."""
    used = {name for _, members in rows for name in members}
    floats = {name for name in used if name.endswith(".0") and name not in (names or ())}
    if not floats or floats == used or not all(name.removesuffix(".0").isdigit() for name in used):
        return rows
    return [(line, [name[:-2] if name in floats else name for name in members]) for line, members in rows]


def clique_line(members: Iterable[str]) -> str:
    return " ".join(map(cell, members)) + "\n"
