"""The section of a report that counts each kind of message."""

from typing import Any

from cliquegossip.reports.page import Section, show
from cliquegossip.runtime.contract import Message


def section(messages: dict[str, Any]) -> Section:
    counts, sizes = messages["by_kind"], messages.get("bytes_by_kind", {})  # only users' actors have the latter
    table = [["kind", "messages", *(["bytes", "bytes each"] if sizes else ["part of all"])]]
    rows = [(kind, counts[kind], sizes.get(kind, 0)) for kind in sorted(counts, key=lambda kind: -counts[kind])]
    rows += [("all kinds", messages["sent"], messages["bytes"])] if len(rows) > 1 else []
    for kind, count, size in rows:
        more = [show(size), show(round(size / count))] if sizes else [f"{count / messages['sent']:.1%}"]
        table.append([kind, show(count), *more])
    caption = "Counted for each receiver."
    if messages["bytes"] is not None:  # unknown in a run that resumes one of version 0.1.0
        caption = f"Counted for each receiver: {messages['bytes']:,} bytes, with a header of {Message.HEADER} on each."
    return Section("kinds", "Messages by kind", caption if rows else "None was sent.", table=table if rows else [])
