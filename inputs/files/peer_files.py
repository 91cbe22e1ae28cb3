"""Where the nodes of a fleet listen: rows of node, host and port."""

import re
from pathlib import Path

from cliquegossip.basics.errors import brief
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files.columns import plays
from cliquegossip.inputs.files.headers import split_header, with_row_names
from cliquegossip.inputs.files.source import Source
from cliquegossip.inputs.files.table import Table, key
from cliquegossip.inputs.files.text import Reading

_PORT = re.compile(r"(\d{1,5})([.,]0+)?")
_WITH_PORT = re.compile(r"(?:udp://)?(\[[^\]]+\]|[^:\[\]]+):(\d{1,5})")
_HOST = re.compile(r"[\w.-]*[^\W\d_][\w.-]*|\d{1,3}(\.\d{1,3}){3}|[\da-fA-F.]*:[\da-fA-F:.]*:[\da-fA-F.]*(%\w+)?")
_HEADINGS = {"host": "host(name)?|(ip(v[46])?)?addr(ess)?|ip(v[46])?|endpoint", "port": "(udp)?port(no|nr|number)?"}


def read_peers(path: Path, names: Names, reading: Reading) -> dict[str, tuple[str, int]]:
    """Return the host and port of each node that the file lists, by its name."""
    whole = Source(path, reading, names).table
    header, table = split_header(
        whole,
        lambda index: _headed(whole.rows[index], "port") is not None,
        lambda index: any(_PORT.fullmatch(cell) or _WITH_PORT.fullmatch(cell) for cell in whole.rows[index][1:]),
    )
    node_column, host_column, port_column = _columns(with_row_names(header, table), table)
    called = table.column(node_column)
    known = names.suiting(called)
    places: dict[str, tuple[str, int]] = {}
    holders: dict[tuple[str, int], str] = {}
    for index, (name, host, port) in enumerate(zip(called, table.column(host_column), table.column(port_column))):
        if name not in known:
            raise table.error(index, known.unknown(name))
        place = _place(table, index, host, port)
        node = known.find(name)
        if node is not None and places.setdefault(names[node], place) != place:
            raise table.error(index, f"node {brief(name)!r} has two different addresses.")
        if holders.setdefault(place, name) != name:
            raise table.error(index, f"node {brief(name)!r} has the address of node {brief(holders[place])!r}.")
    return places


def _headed(header: list[str], what: str) -> int | None:
    return next((column for column, cell in enumerate(header) if re.fullmatch(_HEADINGS[what], key(cell))), None)


def _columns(header: list[str], table: Table) -> tuple[int, int, int]:
    """A port may also follow its host, after a colon. Then its column is an empty one."""
    host = _headed(header, "host")
    port = _headed(header, "port")
    if host is None:
        if table.usual_width() > 3 or port not in (None, 2):
            raise table.error(0, "expected rows of node, host and port. Of more columns, head those three so.")
        return 0, 1, 2
    rest = [column for column, cell in enumerate(header) if cell and column not in (host, port)]
    naming = [column for column in rest if plays(header[column], "node")] or rest or [0]
    return naming[0], host, len(header) if port is None else port


def _place(table: Table, index: int, host: str, port: str) -> tuple[str, int]:
    if not port and (both := _WITH_PORT.fullmatch(host)):
        host, port = both.groups()
    host = host.removeprefix("[").removesuffix("]")
    number = _PORT.fullmatch(port)
    if not _HOST.fullmatch(host) or re.search(r"(^|\.)0\d+(\.|$)", host):  # a system may read 010 as 8
        raise table.error(index, f"{brief(host)!r} is not a host's name or address. A row has node, host and port.")
    if not number or not 0 < int(number[1]) < 2**16 or len(number[2] or "") == 4:  # 9.000 may be 9000
        raise table.error(index, f"the port {brief(port)!r} is not a number from 1 to 65535.")
    return host.lower(), int(number[1])
