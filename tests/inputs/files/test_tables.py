import csv
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cliquegossip as cg
from cliquegossip.inputs.files.text import clean_name

NAMES = ["Zürich", "007", "NA"]
GRAPH = nx.path_graph(NAMES)
# For each kind of table: its rows, the header first, and the scenario that reads it.
TABLES = {
    "edges": ([["source", "target"], NAMES[:2], NAMES[1:]], lambda file: {"network": file}),
    "values": ([["node", "value"], ["NA", 1.5], ["Zürich", -2.25], ["007", 30]], lambda file: {"values": file}),
    "system": (
        [["node", "h1", "z"], ["NA", 0.5, 1], ["Zürich", 1.25, 2.5], ["007", 2, 4]],
        lambda file: {"system": file},
    ),
    "positions": (
        [["id", "x", "y"], ["Zürich", 0.5, 0], ["007", 1.5, 0], ["NA", 2.5, 0.25]],
        lambda file: {"network": file, "radius": 1.1},
    ),
    "pairs": ([["from", "to", "latency"], ["Zürich", "007", 1.5], ["NA", "007", 7]], lambda file: {"latency": file}),
    "cliques": ([["member 1", "member 2"], NAMES[:2], NAMES[1:]], lambda file: {"cliques": file}),
}


def text_of(rows, separator=",", ending="\n", comma=False, quote=""):
    def show(cell):
        return str(cell).replace(".", ",") if comma and not isinstance(cell, str) else str(cell)

    return "".join(separator.join(f"{quote}{show(cell)}{quote}" for cell in row) + ending for row in rows)


def workbook(rows):
    book = openpyxl.Workbook()
    for row in [["My data"], [], *rows]:
        book.active.append([None, *(7 if cell == "007" else cell for cell in row)])
    for cell in (cell for row in book.active for cell in row if cell.value == 7 and cell.column < 4):
        cell.number_format = "000"
    book.save("saved.xlsx")
    return Path("saved.xlsx").read_bytes()


FORMS = {
    "byte-order mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text_of(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda rows: text_of(rows).encode("utf-16-be"),
    "code page": lambda rows: text_of(rows, ";", "\r\n", comma=True).encode("cp1252"),
    "decomposed": lambda rows: text_of(rows).replace("ü", "u\u0308").encode(),
    "bare CR": lambda rows: text_of(rows, ending="\r").encode(),
    "spaces, no header": lambda rows: text_of(rows[1:], "   ").encode(),
    "tabs, decimal commas": lambda rows: text_of(rows, "\t", comma=True).encode(),
    "all quoted": lambda rows: text_of(rows, comma=True, quote='"').encode(),
    "padded": lambda rows: text_of(rows, " , ", " ,,\n").encode(),
    "empty rows": lambda rows: ("\n" + text_of(rows, ending="\n,,\n\n")).encode(),
    "title": lambda rows: text_of([["Survey of the lab", ""], [], *rows], ";").encode(),
    "capitals": lambda rows: text_of([[cell.upper() for cell in rows[0]], *rows[1:]]).encode(),
    "sep line": lambda rows: ("sep=;\n" + text_of(rows, ";")).encode(),
    "workbook": workbook,
}


def outcome(options):
    result = cg.run(**{"network": GRAPH, "steps": 3} | options)
    return result.nodes, result.states.tolist(), result.summary["edges"], result.summary["sim_seconds"]


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_as_people_save_it_reads_like_a_clean_one(kind):
    rows, scenario = TABLES[kind]
    Path("clean").write_text(text_of(rows), "utf-8")
    clean = outcome(scenario("clean"))
    assert clean[0] == NAMES
    for form, save in FORMS.items():
        Path("saved").write_bytes(save(rows))
        assert outcome(scenario("saved")) == clean, form


def values(text, **options):
    Path("values").write_bytes(text if isinstance(text, bytes) else text.encode())
    return cg.run(cliques=options.pop("cliques", [["a", "b"]]), values="values", steps=0, **options).states.tolist()


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("b,2\na,1\n", [[1], [2]]),
        ("value,node\n2,b\n1,a\n", [[1], [2]]),
        (",0,1\na,1,2\nb,3,4\n", [[1, 2], [3, 4]]),
        (",node,x\n0,b,2\n1,a,1\n", [[1], [2]]),
        ("a;1.234,5\nb;−2,5\n", [[1234.5], [-2.5]]),
        ('a,"1,234.5"\nb,1e-3\n', [[1234.5], [0.001]]),
        ("a;1,234\nb;2\n", [[1.234], [2]]),
        ("a 1,5\nb 2,5\n", [[1.5], [2.5]]),
        ("node,x2,room,x1\na,2,hall,1\nb,4,attic,3\n", [[1, 2], [3, 4]]),
    ],
)
def test_values(text, wanted):
    assert values(text) == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1\n", "missing for node b"),
        ("a,1\nb,\n", "line 2.*missing"),
        ("a,nan\nb,2\n", "line 1.*not a finite number"),
        ("a,1\nb,1e999\n", "not a finite number"),
        ("a,x\nb,2\n", "line 1.*'x'"),
        ("a,1\nb,2\na,3\n", "line 3.*already"),
        ("a,1\nb,2\nc,3\n", "line 3.*no node 'c'"),
        ("a\t1,234\nb\t2\n", "decimal="),
        ("a;1.5\nb;2,5\n", "decimal="),
        ("node,value\na,1,5\nb,2,5\n", "Decimal commas"),
        ('a,"1\nb,2\n', "quotation mark"),
        ("node,x1,x2\na,1,NaN\nb,2,NaN\n", "not a finite number"),
        ("a,1\nb,2\n# Омск\n".encode("cp1251"), "line 3.*encoding="),
        ("a,1\nb,2\n# Zürich".encode() + b" \xe9", "encoding="),
    ],
)
def test_bad_or_doubtful_values(text, message):
    with pytest.raises(cg.InputError, match=message):
        values(text)


def test_flags_settle_the_doubts():
    assert values("a\t1,234\nb\t2\n", decimal="point") == [[1234], [2]]
    assert values("a\t1,234\nb\t2\n", decimal="comma") == [[1.234], [2]]
    assert values("Омск,1\nУфа,2\n".encode("cp1251"), cliques=[["Омск", "Уфа"]], encoding="cp1251") == [[1], [2]]
    Path("cliques").write_text("New York,Boston\nBoston,Troy\n")
    with pytest.raises(cg.InputError, match="separator="):
        cg.run(cliques="cliques")
    assert cg.run(cliques="cliques", separator="comma").nodes == ["New York", "Boston", "Troy"]


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("From/to,a,b\na,0,10\nb,30,0\n", {}, "milliseconds (assumed), one way (assumed)"),
        (",b,a\na,10,0\nb,0,30\n", {}, "milliseconds"),
        ("0 10\n30 0\n", {}, "milliseconds"),
        ("FROM/TO,A,B\na,0,10\nb,30,0\n", {}, "milliseconds"),
        ("latency,to,from\n10,b,a\n30,a,b\n", {}, "milliseconds"),
        ("src,dst,km,rtt_us\na,b,5,20000\nb,a,5,60000\n", {}, "microseconds (as the file says), round trip"),
        ("a b 10ms\nb a 30ms\n", {}, "milliseconds (as the file says)"),
        ("a,b,0.02\nb,a,0.06\n", {"latency_unit": "s", "round_trip": True}, "seconds (by --latency-unit), round trip"),
    ],
)
def test_measured_latencies(text, options, note):
    Path("latencies").write_text(text)
    summary = cg.run(cliques=[["a", "b"]], latency="latencies", steps=1, **options).summary
    assert summary["sim_seconds"] == pytest.approx(0.0401)  # the ticket to b, then its share back
    assert note in " ".join(summary["notes"])


def test_blocks_from_npz_keep_their_order_and_load_no_pickle():
    cliques = [[1, 2]] * 12
    blocks = [np.array([[1.0, n], [n % 3, 0]]) for n in range(12)]
    np.savez("plain.npz", *blocks)
    np.savez("stacked.npz", blocks=np.array(blocks))
    np.savez("pickled.npz", np.array([{}], object))
    wanted = cg.run(cliques=cliques, blocks=blocks, steps=12).states.tolist()
    assert all(
        cg.run(cliques=cliques, blocks=f, steps=12).states.tolist() == wanted for f in ("plain.npz", "stacked.npz")
    )
    with pytest.raises(cg.InputError, match="pickled"):
        cg.run(cliques=cliques, blocks="pickled.npz")


ODD = ["=1+1", "+x", "-1", "@a", "'=b", "#c", "%d", "node", "a,b", 'say "hi"', "a b", "a;b", "1,5", "007", "{x}", "NA"]
names = st.lists(
    st.one_of(st.sampled_from(ODD), st.text(max_size=5).map(clean_name).filter(bool)),
    min_size=1,
    max_size=5,
    unique=True,
)


@pytest.mark.slow
@settings(max_examples=80)
@given(names, st.data())
def test_what_we_write_reads_back(names, data):
    numbers = [data.draw(st.floats(-1e100, 1e100)) for _ in names]
    graph = nx.path_graph(names)
    cg.run(graph, values=numbers, steps=0, out="run", cliques=list(graph.edges) or [names])
    again = cg.run(cliques="run/cliques.txt", values="run/states.csv", steps=0)
    assert dict(zip(again.nodes, again.states[:, 0].tolist())) == dict(zip(names, numbers))
    replayed = cg.run("run/scenario.toml")
    assert (replayed.nodes, replayed.states[:, 0].tolist()) == (names, numbers)
    with open("run/states.csv", encoding="utf-8", newline="") as file:
        assert not any(row[0][0] in "=@" or row[0] == "+x" for row in csv.reader(file))


@settings(max_examples=400)
@given(st.sampled_from(sorted(TABLES)), st.sampled_from(sorted(FORMS)), st.randoms(use_true_random=True))
def test_a_mutated_table_gives_a_result_or_our_error(kind, form, chance):
    rows, scenario = TABLES[kind]
    data = bytearray(FORMS[form](rows))
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.choice([0, 1, 4, 99])] = chance.choice(
            [b"", bytes([chance.randrange(256)]), *b'" , ; \n # - e9 \t'.split(b" ")]
        )
    Path("saved").write_bytes(data)
    try:
        assert np.isfinite(outcome(scenario("saved"))[1]).all()
    except cg.InputError as error:
        assert str(error)


def test_a_dict_is_no_state_and_rounding_is_told():
    with pytest.raises(cg.InputError, match="not a dict"):
        cg.run("ring:2", values={1: {0: 1.5}, 2: {0: 2.5}})
    Path("values").write_text(f"1,{2**60 + 1}\n2,0.5\n")
    for spec in ("values", [2**60 + 1, 0.5], np.array([2**60 + 1, 0])):
        assert f"{2**60 + 1} was rounded to {2**60}" in cg.run("ring:2", values=spec, steps=0).summary["notes"][0]
    assert not cg.run("ring:2", values=[2**60, 1e30], steps=0).summary["notes"]
