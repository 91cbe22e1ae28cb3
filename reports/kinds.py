"""The section of a report that counts a user's own kinds of message."""

from typing import Any

from cliquegossip.actors.contract import Message
from cliquegossip.reports.page import Section, show


def section(messages: dict[str, Any]) -> Section:
    counts, sizes = messages["by_kind"], messages["bytes_by_kind"]
    rows = [(kind, counts[kind], sizes[kind]) for kind in sorted(counts, key=lambda kind: -counts[kind])]
    rows += [("all kinds", messages["sent"], messages["bytes"])] if len(rows) > 1 else []
    table = [[kind, show(count), show(size), show(round(size / count))] for kind, count, size in rows]
    caption = f"Counted for each receiver, with a header of {Message.HEADER} bytes." if rows else "None was sent."
    heading = ["kind", "messages", "bytes", "bytes each"]
    return Section("kinds", "Messages by kind", caption, table=[heading, *table] if rows else [])
