"""--isolate."""

import sys
from pathlib import Path

import pytest

import cliquegossip as cg

FILES = {
    "tally/__init__.py": "from tally.core import Note, bump, seen\n",
    "tally/core.py": """
import dataclasses, uuid

ID = str(uuid.uuid4())
seen = []

@dataclasses.dataclass
class Note:
    text: str

def bump():
    seen.append(1)
    return len(seen)
""",
    "app.py": """
import asyncio
import cliquegossip as cg
import tally.core
from tally import Note, bump, seen
from tally.core import ID

starts = []

async def main(node):
    starts.append(node.id)
    node.send(1 - node.id, Note("hi"))
    bump()
    await asyncio.sleep(1)
    from tally import core
    tally.bump()
    node.log(counts=[core.bump(), len(seen)], id=tally.core.ID, starts=len(starts))
    assert ID == tally.core.ID
    assert type((await node.receive())[1]) is Note

class Plain(cg.Actor):
    def on_start(self, node):
        node.report(bump())
""",
    "table.py": """
import tally

ROUTES = {"bump": tally.bump}

async def main(node):
    ROUTES["bump"]()

async def by_default(node, bump=tally.bump):
    bump()
""",
    "heir.py": """
import tally

class Mine(tally.Note):
    pass

async def main(node):
    node.log(count=tally.bump(), own=issubclass(Mine, tally.Note))
""",
}


@pytest.fixture(autouse=True)
def _files():
    Path("tally").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)


def test_each_life_has_its_own_globals_and_other_modules_stay_shared():
    assert cg.run("complete:2", actor="app.py:main").events[-1]["counts"] == [6, 6]
    first, again = (cg.run("complete:2", actor="app.py:main", isolate="tally", crash="1@2s+1s").events for _ in "ab")
    assert [(row["counts"], row["starts"]) for row in first] == [([3, 3], 2), ([3, 3], 2), ([3, 3], 3)]
    assert len({row["id"] for row in first}) == 3 and first == again


def test_a_plain_actor_and_a_replay():
    assert cg.run("ring:3", actor="app.py:Plain", isolate=["tally"], out="stored").states.tolist() == [[1]] * 3
    assert cg.run("stored/scenario.toml").states.tolist() == [[1]] * 3


def test_a_package_that_the_caller_has_imported_is_left_as_it_was(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    import tally

    async def main(node):
        node.report(tally.bump())

    try:
        assert cg.run("ring:3", actor=main, isolate="tally").states.tolist() == [[1]] * 3
        assert sys.modules["tally"] is tally and tally.seen == []
    finally:
        del sys.modules["tally"], sys.modules["tally.core"]


def test_a_subclass_is_refused_and_the_advice_works():
    with pytest.raises(cg.InputError, match=r"Mine is made from tally.core .* isolate the module heir too"):
        cg.run("ring:3", actor="heir.py:main", isolate="tally")
    events = cg.run("ring:3", actor="heir.py:main", isolate=["tally", "heir"]).events
    assert [(row["count"], row["own"]) for row in events] == [(1, True)] * 3


@pytest.mark.parametrize(
    ("name", "words"), [("tallly", "no module"), ("json", "itself uses"), ("app.py", "as `import`")]
)
def test_what_cannot_be_isolated(name, words):
    with pytest.raises(cg.InputError, match=words):
        cg.run("ring:3", actor="app.py:main", isolate=name)


@pytest.mark.parametrize(("name", "words"), [("main", "ROUTES"), ("by_default", "a default of by_default")])
def test_what_still_holds_the_shared_copy_is_refused(name, words):
    with pytest.raises(cg.InputError, match=f"{words} is made from tally"):
        cg.run("ring:3", actor=f"table.py:{name}", isolate="tally")
