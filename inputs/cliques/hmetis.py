"""hMETIS: a line `cliques nodes [fmt]`, a line for each clique, and perhaps one for each node's weight."""

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.inputs.cliques.plain import data_lines
from cliquegossip.inputs.columns import is_whole
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Row


def read(file: Source, names: Names | None) -> list[Row] | None:
    named = file.suffix in (".hgr", ".hmetis")
    if not named and not file.starts(r"(?:\s++|[%#].*+)*+\d+[ \t]+\d+([ \t]+[01]{1,2})?[ \t]*\n"):
        return None
    (top, header), *rows = [(number, line.split()) for number, line in data_lines(file)] or [(0, [])]
    if len(header) in (2, 3) and all(is_whole(cell) for _, cells in [(top, header), *rows] for cell in cells):
        count, nodes, form = (*map(int, header), 0)[:3]
        cliques = [(line, cells[form % 2 :]) for line, cells in rows[:count]]
        used = {int(cell) for _, cells in cliques for cell in cells}
        if len(rows) == count + (nodes if form >= 10 else 0) and used and min(used) > 0 and max(used) <= nodes:
            # Among pairs, a first line of two nodes is as likely a pair itself.
            pairs = all(len(cells) == 2 for _, cells in rows) and count in used
            if named or (max(used) == nodes and not pairs):
                file.reading.note(f"{file.path.name} was read as hMETIS: line {top} counts its cliques and nodes.")
                return cliques
        if len(header) == 2 and len(rows) == nodes and 4 < count == len({cell for _, row in rows for cell in row}):
            file.reading.note(f"{file.path.name}: line {top} was read as a clique. If it is a count, delete it.")
    if named:
        raise InputError(f"{file.path}: not valid hMETIS: its first line must count the cliques and the nodes below.")
    return None
