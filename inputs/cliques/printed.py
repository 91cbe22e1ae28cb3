"""Cliques as JSON, or as printed lists, tuples and sets."""

from cliquegossip.basics.errors import InputError, brief
from cliquegossip.basics.names import Names
from cliquegossip.inputs import literals
from cliquegossip.inputs.cliques import memberships
from cliquegossip.inputs.literals import Value, name
from cliquegossip.inputs.source import Source
from cliquegossip.inputs.table import Row, Table


def read(file: Source, names: Names | None) -> list[Row] | None:
    value = file.literal
    if value is None:
        return None
    if isinstance(value, dict):  # the list of cliques among other keys, or a key for each clique
        nested = [item for item in value.values() if isinstance(item, list) and not _is_flat(item)]
        value = value.get("cliques") or (nested[0] if len(nested) == 1 else list(value.values()))
    records = all(isinstance(item, dict) and _is_flat(list(item.values())) for item in value)
    table = Table.of(literals.rows(value), file.path, file.reading) if records and any(value) else None
    if table and (rows := memberships.of_table(table, file, names)):
        return rows
    cliques = value.values() if isinstance(value, dict) else value
    return [(number, _members(clique, file)) for number, clique in enumerate(cliques, 1)]


def _is_flat(items: list[Value]) -> bool:
    return all(isinstance(item, str) for item in items)


def _members(clique: Value, file: Source) -> list[str]:
    lists = [item for item in (clique.values() if isinstance(clique, dict) else [clique]) if isinstance(item, list)]
    if len(lists) != 1 or not lists[0] or "" in lists[0] or any(isinstance(item, dict) for item in lists[0]):
        raise InputError(f"{file.path}: expected a list of a clique's members, not {brief(name(clique))!r}.")
    members = lists[0]
    if "null" in members and "null" not in file.names and '"null"' not in file.text:
        raise InputError(f"{file.path}: a member of {brief(name(clique))!r} is missing.")
    if len(members) == 2 and isinstance(members[0], str) and isinstance(members[1], list):  # from enumerate()
        members = members[1]
    return list(map(name, members))
