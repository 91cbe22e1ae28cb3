"""Other shapes of the kinds of file in `cases/`."""

import io
import json
import re
import zipfile
from pathlib import Path

import networkx as nx
import openpyxl
import pytest

from cliquegossip.basics.errors import InputError
from cliquegossip.basics.names import Names
from cliquegossip.inputs.files.clique_files import read_cliques
from cliquegossip.inputs.files.latency_files import read_latencies
from cliquegossip.inputs.files.node_tables import read_node_table
from cliquegossip.inputs.files.text import Reading
from cliquegossip.inputs.network.load import connected, load_network

FILE = Path("file")


def edges(text, **flags):
    FILE.write_bytes(text if isinstance(text, bytes) else text.encode())
    network = load_network("file", Reading(**flags))
    return {frozenset(network.names[node] for node in edge) for edge in network.edges.tolist()}


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Lee,A Kim,B 1\nKim,B Ng,C 2\nNg,C Lee,A 1\n", "Lee,A~Kim,B|Kim,B~Ng,C|Ng,C~Lee,A"),
        ('"Paris, TX",Rome\nRome,"Paris, FR"\n"Paris, FR",Oslo\n', "Paris, TX~Rome|Rome~Paris, FR|Paris, FR~Oslo"),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", "(0, 0)~(0, 1)|(0, 1)~(1, 1)"),
        ("[((0, 0), (0, 1)), ((0, 1), (1, 1))]", "(0, 0)~(0, 1)|(0, 1)~(1, 1)"),
        ("[(np.int64(1), np.int64(2)), (np.int64(2), np.int64(3))]", "1~2|2~3"),
        ("{1: [(2, 0.5)], 2: [(3, 1.5)], 3: []}", "1~2|2~3"),
        ("week,home,away\n1,2,3\n1,3,4\n2,4,1\n", "2~3|3~4|4~1"),
        ("match,p1,p2\n1,2,3\n1,3,4\n2,4,1\n", "2~3|3~4|4~1"),
        ("p0,p1,p2\n1,2,3\n2,3,3\n3,1,4\n", "1~2|2~3|3~1"),
        ("source,target\n0,1.0\n1,2.0\n", "0~1|1~2"),
        ("a,b,start,end\nx,y,1,5\ny,z,5,9\n", "x~y|y~z"),
        ("id,day,from,to\n1,Mon,a,b\n2,Mon,b,c\n", "a~b|b~c"),
        ("2021-03-04 09:00:00 a b\n2021-03-04 09:01:00 b c\n2021-03-05 09:01:00 c a\n", "a~b|b~c|a~c"),
        ("e1 a b\ne2 b c\ne3 c d\n", "a~b|b~c|c~d"),
        ("10.0.0.1 10.0.0.2 3\n10.0.0.2 10.0.0.3 4\n", "10.0.0.1~10.0.0.2|10.0.0.2~10.0.0.3"),
        ("aa:01 aa:02\naa:02 aa:03\n", "aa:01~aa:02|aa:02~aa:03"),
        ("ann film1 5\nann film2 3\nbo film2 4\n", "ann~film1|ann~film2|bo~film2"),
        ("101 1 3\n101 2 4\n102 2 1\n102 3 2\n", "101~1|101~2|102~2|102~3"),
        ("hub,a,fibre\nhub,b,copper\nhub,c,fibre\n", "hub~a|hub~b|hub~c"),
        ("source,target,via\na,b,c\nb,c,a\n", "a~b|b~c"),
        ("from,to\na,b\nfrom,to\nb,c\n", "a~b|b~c"),
        ("i j\nj k\nk i\n", "i~j|j~k|k~i"),
        ("3 2\n1 2\n1 3\n", "3~2|1~2|1~3"),
        ("3 2\n0 1\n1 2\n", "0~1|1~2"),
        ("4 4 3\n1 2 0.5\n2 3 1\n3 4 2\n", "1~2|2~3|3~4"),
        ("4 4\n2 4\n1 3\n2 4\n1 3\n", "1~2|2~3|3~4|4~1"),
        ("Paris, FR|Rome, IT\nRome, IT|Oslo, NO\n", "Paris, FR~Rome, IT|Rome, IT~Oslo, NO"),
        ("Paris, FR;Rome, IT\nRome, IT;Oslo, NO\n", "Paris, FR~Rome, IT|Rome, IT~Oslo, NO"),
        ("20 1 2\n20 1 3\n40 1 4\n80 1 2\n100 1 5\n", "1~2|1~3|1~4|1~5"),
        ("0.5 1 2\n0.75 2 3\n1.5 3 1\n", "1~2|2~3|3~1"),
        ("edge_id,n1,n2\n1,0,1\n2,0,2\n3,1,2\n4,2,3\n", "0~1|0~2|1~2|2~3"),
        ("5 4\n4 3\n3 2\n2 1\n1 5\n", "5~4|4~3|3~2|2~1|1~5"),
        ("a b\nb c\n#\nc a\n", "a~b|b~c|a~c"),
        ("2021-03-04,a,b,NaN\n2021-03-05,b,c,1.5\n2021-03-06,c,d,2\n", "a~b|b~c|c~d"),
        ("a b NA\nc d 1\nd e 2\n", "a~b|c~d|d~e"),
        ("1 pp 2 3\n2 pp 4\n", "1~2|1~3|2~4"),
        ('3 x 3 sparse Matrix of class "dgCMatrix"\n[1,] . 1 .\n[2,] 1 . 1\n[3,] . 1 .\n', "1~2|2~3"),
        ("{1 <-> 2, 2 <-> 3, 3 <-> 4}", "1~2|2~3|3~4"),
        ("a-b, b-c, c-d\n", "a~b|b~c|c~d"),
        ("pupil,friend1,friend2\n1,2,3\n2,3,4\n3,4,1\n4,1,3\n", "1~2|1~3|2~3|2~4|3~4|1~4"),
        ("     u    v\n0  ann   bo\n1   bo   cy\n2   cy  ann\n", "ann~bo|bo~cy|cy~ann"),
        ("a pp b\na pp c\n", "a~b|a~c"),
        ("A pp B C\nB pd C\nC\n", "A~B|A~C|B~C"),
        ("a b c\nb a c\nc a b\n", "a~b|b~c|a~c"),
        ("source,target\na,\"['b', 'c']\"\nb,['c']\n", "a~b|b~c|a~c"),
        ("0.5 0.5\n0.5 0.5\n", "1~2"),
        (",a,b,c\n0,0,1,0\n1,1,0,1\n2,0,1,0\n", "a~b|b~c"),
        ('"","X1a","b.c","d"\n"1a",NA,1,0\n"b c",1,NA,1\n"d",0,1,NA\n', "1a~b c|b c~d"),
        ("% bip unweighted\n1 1\n1 2\n2 2\n", "L1~R1|L1~R2|L2~R2"),
        ("dl nr=2, nc=2\nrow labels:\na b\ncolumn labels:\nx y\ndata:\n1 1\n0 1\n", "a~x|a~y|b~y"),
        ("dl n=3 nm=2 format=edgelist1\nmatrix labels:\nwork,play\ndata:\n1 2\n!\n2 3\n1 3 0\n", "1~2|2~3"),
        ('[{"data": {"id": "a"}}, {"data": {"id": "b"}}, {"data": {"source": "a", "target": "b"}}]', "a~b"),
        (
            '<gexf><graph><nodes><node id="g"/><node id="a" pid="g"/><node id="b" pid="g"/></nodes>'
            '<edges><edge source="a" target="b"/></edges></graph></gexf>',
            "a~b",
        ),
    ],
)
def test_networks(text, wanted):
    assert edges(text) == {frozenset(pair.split("~")) for pair in wanted.split("|")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("7 1 2\n19 2 3\n23 3 1\n23 1 2\n", "--columns 2,3"),
        ("a 0.5 b\nb 1.5 c\nc 2.5 a\n", "--columns 1,3"),
        ("a,pp,b,0.5\nb,pp,c,0.1\nc,pd,a,0.3\n", "--columns 1,3"),
        ("1 hub a\n2 hub b\n3 hub c\n", "--columns"),
        ("a,21.5\nb,19.25\n", "do not look like"),
        ("a b c\nb c d\nc d e\nd e a\ne a b\n", "--format adjlist"),
        ("1 2 3 4\n2 3 4 5\n3 4 5 6\n4 5 6 1\n5 6 1 2\n6 1 2 3\n", "--format adjlist"),
        ("Washington, DC,Boston\nBoston,Troy\nTroy,Washington, DC\n", "Quote names"),
        ("source,target\nann,Lee, J\nLee, J,bo\nbo,ann\n", "more cells than the header"),
        ("1 binds 2\n1 blocks 3\n2 binds 3\n3 blocks 4\n", "--columns 1,3"),
        ("hub,a;b;c\nx,y\n", "--format targets"),
        ("0 1 1\n1 0 1\n1 1 0\n0 0 1\n1 1 1\n", "not a square"),
        ("1 2 2 3 3 4 4 1\n", "one row of 8 cells"),
        ("20 40 1 2\n40 60 2 3\n60 80 3 4\n60 100 4 1\n80 100 1 3\n", "--columns 3,4"),
        ("5 9\n1 2\n2 3\n3 4\n4 5\n5 1\n1 3\n2 4\n", "7 edges follow"),
        ('{"pairs": [[0, 1, 2], [1, 2, 0]]}', "save that list alone"),
        ('{"connections": [[0, 1], [1, 2], [2, 0]]}', "save that list alone"),
        ("timestamp,caller,callee\n", "a header but no data"),
        (",V1,V2,V3\n-,-,-,-\n1,0,1,1\n2,1,0,1\n3,1,1,0\n", "a matrix"),
        ("p edge 3 5\ne 1 2\ne 2 3\n", "promises 5 edges"),
        ("dl n=3\ndata:\n0 1 1\n1 0\n", "cut short"),
        ("[(1, 2), (2, 3), (3", "not closed"),
        ("[[0 1 ... 0 1]\n [1 0 ... 1 0]]", "printed in short"),
        (">>graph6<<Bw\nBw\n", "2 graphs"),
    ],
)
def test_doubtful_networks(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        edges(text)


@pytest.mark.parametrize(
    ("top", "row"), [("7 5", "{0} {1}"), ("5 7 1", "{0} {1} 3"), ("5 7", "{0} {1}\n{1} {0}"), ("5 14", "{0} {1}")]
)
def test_a_count_line_is_no_edge(top, row):
    pairs = ["12", "23", "34", "45", "51", "13", "24"]
    assert edges("\n".join([top, *(row.format(*pair) for pair in pairs)])) == set(map(frozenset, pairs))


def test_columns_by_heading_or_number():
    text = "Calls of May\nwho,desk,whom\nann,1,bo\nbo,2,cy\n"
    wanted = {frozenset(["ann", "bo"]), frozenset(["bo", "cy"])}
    assert edges(text, columns="Who, whom") == edges(text, columns="1,3") == wanted
    for columns, message in (("who,hwom", "Did you mean 'whom'"), ("1,4", "no column '4'"), ("1", "two ends")):
        with pytest.raises(InputError, match=message):
            edges(text, columns=columns)


def test_a_network_in_pieces_is_first_a_doubt_about_its_reading():
    FILE.write_text("a b 1\nc d 2\ne f 3\n")
    reading = Reading()
    with pytest.raises(InputError, match=r"(?s)edge list.*column 3 left out.*a \| b \| 1.*--columns.*--largest-comp"):
        connected(load_network("file", reading), False, reading)
    connected(load_network("file", reading), True, reading)
    assert "leaves out 67%" in reading.notes[-1]


def test_a_name_spelt_in_two_ways_is_pointed_out():
    FILE.write_text("ann bo\nbo cy\ncy Ann\n")
    load_network("file", reading := Reading())
    assert "'ann' and 'Ann' are two nodes" in reading.notes[0]


def test_times_do_not_stand_in_for_an_empty_column():
    FILE.write_text("node,timestamp,temp\n1,1614848400,\n2,1614848401,\n")
    with pytest.raises(InputError, match=r"column 3 .* is missing its number"):
        read_node_table(FILE, Names(2), Reading())


def test_archives_of_several_files_are_refused():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("nodes.csv", "a\n")
        archive.writestr("edges.csv", "a,b\n")
    with pytest.raises(InputError, match=r"nodes\.csv, edges\.csv, not one file"):
        edges(stream.getvalue())


def test_a_formula_with_no_value_matters_only_where_it_is_used():
    book = openpyxl.Workbook()
    for row in (["from", "to", "weight"], ["a", "b", "=1+1"], ["b", "c", "=2+2"]):
        book.active.append(row)
    book.save("book.xlsx")
    assert len(edges(Path("book.xlsx").read_bytes())) == 2
    with pytest.raises(InputError, match="no stored value"):
        read_node_table(FILE, Names(["a", "b"]), Reading(value_columns="weight"))


@pytest.mark.parametrize(
    "text",
    [
        ",station,temp\n0,2,20\n1,1,10\n2,3,30\n",
        "Unnamed: 0,node,temp\n0,2,20\n1,1,10\n2,3,30\n",
        "id,node,temp\n1,2,20\n2,1,10\n3,3,30\n",
        "index,site,temp\n1,2,20\n2,1,10\n3,3,30\n",
        '"","site","temp"\n"1",2,20\n"2",1,10\n"3",3,30\n',
        '"site" "temp"\n"4" 2 20\n"7" 1 10\n"9" 3 30\n',
        "node temp\n1 2 20\n2 1 10\n3 3 30\n",
        '"x"\n"1" 10\n"2" 20\n"3" 30\n',
        ",0\n1,10\n2,20\n3,30\n",
        "when,site,temp\n2021-03-04 09:00,1,10\n2021-03-04 09:01,2,20\n2021-03-04 09:02,3,30\n",
        "2021-03-04,1,10\n2021-03-04,2,20\n2021-03-05,3,30\n",
        "node,temp,logged\n1,10,1614848400123\n2,20,1614848431000\n3,30,1614848462500\n",
        "node,created,temp\n1,1414848400,10\n2,1514848400,20\n3,1614848400,30\n",
        "node;time;temp\n1;09:00;10\n2;09:05;20\n3;09:10;30\n",
        "1 1614848400 10\n2 1614848431 20\n3 1614848462 30\n",
        "node,temp,note\n1,10,moved in 2021\n2,20,\n3,30,\n",
        "node,temp,note\n1,10,\n2,20,\n3,30,\n",
        "1,10,by the door\n2,20\n3,30\n",
        '"X","node","temp"\n1,2,20\n2,1,10\n3,3,30\n',
        ",index,site,temp\n0,0,2,20\n1,1,1,10\n2,2,3,30\n",
        ",node,temp\n0.0,1,10\n1.0,2,20\n2.0,3,30\n",
        "#,node,temp\n1,1,10\n2,2,20\n3,3,30\n",
        "node\ttemp\n1\t2\t20\n2\t1\t10\n3\t3\t30\n",
        "node,sample_time,temp\n1,55,10\n2,56,20\n#N/A,57,5\n3,58,30\n",
        '{"1": {"temp": 10}, "2": {"temp": 20}, "3": {"temp": 30}}',
        '{"1": 10, "2": 20, "3": 30}',
        "| node | temp |\n|---|---|\n| 1 | 10 |\n| 2 | 20 |\n| 3 | 30 |\n",
    ],
)
def test_values_leave_out_what_is_not_data(text):
    FILE.write_text(text)
    assert read_node_table(FILE, Names(3), Reading()).tolist() == [[10], [20], [30]]


def test_value_columns_choose_and_the_note_lists_them():
    FILE.write_text("node,time,temp,wind\n1,5,10,7\n2,6,20,8\n")
    reading = Reading()
    assert read_node_table(FILE, Names(2), reading).tolist() == [[10, 7], [20, 8]]
    assert "numbers in columns 3 (temp), 4 (wind); column 2 (time) left out" in reading.notes[0]
    assert read_node_table(FILE, Names(2), Reading(value_columns="wind,2")).tolist() == [[7, 5], [8, 6]]


@pytest.mark.parametrize("known", [None, Names(list("abcde"))])
@pytest.mark.parametrize(
    "text",
    [
        '{"name": "lab", "cliques": [["a", "b", "c"], ["c", "d"], ["d", "e", "a"]]}',
        '{"x": ["a", "b", "c"], "y": ["c", "d"], "z": ["d", "e", "a"]}',
        '[{"id": 1, "members": ["a", "b", "c"]}, {"id": 2, "members": ["c", "d"]}, {"members": ["d", "e", "a"]}]',
        "[('a', 'b', 'c'), ('c', 'd'), ('d', 'e', 'a')]",
        "[a, b, c]\n[c, d]\n[d, e, a]\n",
        "% made by hand\na b c % the first\n%second\nc d\nd e a\n",
        "C1 = {'a', 'b', 'c'}\nC2 = {'c', 'd'}\nC3 = {'d', 'e', 'a'}\n",
        "1 - a b c\n2 - c d\n3 - d e a\n",
        '[[1]]\n[1] "a" "b" "c"\n\n[[2]]\n[1] "c" "d"\n\n[[3]]\n[1] "d" "e" "a"\n',
        "Found 3 cliques:\n['a', 'b', 'c']\n['c', 'd']\n['d', 'e', 'a']\n",
        "3\na b c\nc d\nd e a\n",
        "3 a b c\n2 c d\n3 d e a\n",
        "0,1,2\na,b,c\nc,d,\nd,e,a\n",
        "id,members\n7,a b c\n8,c d\n9,d e a\n",
        json.dumps([{"clique": c, "node": n} for c, members in enumerate(["abc", "cd", "dea"]) for n in members]),
        "1. a, b, c\n2. c, d\n3. d, e, a\n",
        "Clique 1: ['a', 'b', 'c']\nClique 2: ['c', 'd']\nClique 3: ['d', 'e', 'a']\n",
        "0 ['a', 'b', 'c']\n1 ['c', 'd']\n2 ['d', 'e', 'a']\n",
        "1\ta b c\n2\tc d\n3\td e a\n",
        "C1,a,b,c\nC2,c,d\nC3,d,e,a\n",
        "clique,m1,m2,m3\nred,a,b,c\nblue,c,d,\ngreen,d,e,a\n",
        ",0,1,2\n0,a,b,c\n1,c,d,\n2,d,e,a\n",
        'clique,members\n1,"a, b, c"\n2,"c, d"\n3,"d, e, a"\n',
        "node;since;group\na;1;x\nb;1;x\nc;2;x\nc;1;y\nd;1;y\nd;1;z\ne;3;z\na;1;z\n",
        "1 a\n1 b\n1 c\n2 c\n2 d\n3 d\n3 e\n3 a\n",
    ],
)
def test_cliques(text, known):
    FILE.write_text(text)
    assert ["".join(members) for _, members in read_cliques(FILE, Reading(), known)] == ["abc", "cd", "dea"]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("% weighted\n2 4 11\n9 1 2 3\n8 3 4\n1\n1\n2\n1\n", "123 34"),
        (",0,1,2\n0,1,2,3.0\n1,3,4,\n", "123 34"),
        ("2 4 1\n9 1 2 3\n8 3 4\n", "123 34"),
        ("3\n1 2 3\n3 4\n4 5\n", "123 34 45"),
        ("3 1 2 3\n2 3 4\n", "123 34"),
        ("2 1 3\n2 4 5\n2 6 7\n", "213 245 267"),
        ("2 3\n1 2\n1 3\n", "23 12 13"),
        ("1 2 3\n2 3 4\n3 4 5\n", "123 234 345"),
        ("1 2\n1 3\n2 4\n2 5\n", "12 13 24 25"),
        ("1 1\n1 2\n1 3\n2 3\n2 4\n", "123 34"),
    ],
)
def test_cliques_of_numbers(text, wanted):
    FILE.write_text(text)
    assert ["".join(members) for _, members in read_cliques(FILE, Reading(), None)] == wanted.split()


@pytest.mark.parametrize("text", ["a - b - c\nc - d\n", "first [a b c]\nthen [c d]\n"])
def test_marks_and_brackets_are_not_members(text):
    FILE.write_text(text)
    with pytest.raises(InputError, match="does not look like a member"):
        read_cliques(FILE, Reading(), None)


@pytest.mark.parametrize(
    "text",
    [
        "1 10 20\n10 2 30\n20 30 1\n",
        "0 0 20\n10 0 -1\nNA 30 0\n",
        "0,1,2\n0.2,10,20\n10,0.3,30\n20,30,0.1\n",
        '"V1" "V2" "V3"\n"1" NA 10 20\n"2" 10 NA 30\n"3" 20 30 NA\n',
        "[[0, 10, 20], [10, 0, 30], [20, 30, 0]]",
        "src,dst,min,mean,max,loss\na,b,9,10,12,0\na,c,19,20,25,0\nb,c,1,30,99,0\n",
        "from,to,rtt_min,avg,max\na,b,9,20,42\na,c,19,40,45\nb,c,1,60,99\n",
        "# src dst rtt\na b 20\na c 40\nb c 60\nc b failed\n",
        "# Round-trip times in microseconds\n# 3 May\n0 2e4 4e4\n2e4 0 6e4\n4e4 6e4 0\n",
        "# half of the RTT, probed every 10 s\n0 10 20\n10 0 30\n20 30 0\n",
        "# RTT in s\nfrom,to,one_way_ms\na,b,10\na,c,20\nb,c,30\n",
        "round,src,dst,latency\n1,a,b,9\n2,a,b,11\n1,a,c,20\n1,b,c,30\n",
        '{"a": {"b": 10, "c": 20}, "b": {"c": 30}}',
        "a b 9 10 12\na c 19 20 25\nb c 1 30 99\n",
        "from,to,rtt min/avg/max\na,b,19/20/22 ms\na,c,39/40/45 ms\nb,c,59/60/99 ms\n",
        "from,to,rtt1,rtt2\na,b,18,22\na,c,40,-1\nb,c,0,60\n",
        "time,from,to,latency\n1,a,b,9\n2,a,b,11\n3,a,b,0\n4,a,c,20\n5,c,a,\n6,b,c,30\n7,b,c,timeout\n",
        "1614848400 a b 10\n1614848401 a c 20\n1614848402 b c 30\n",
        "# Round trips\n\nIn µs.\n\n| | **a** | **b** | **c** |\n|-|--|--|--|\n| **a** | – | 2e4 | 4e4 |\n"
        "| **b** | 2e4 | – | 6e4 |\n| **c** | 4e4 | 6e4 | – |\n\nMeasured in May.\n",
        "From | To | Latency\n--- | --- | ---:\na | b | 10 ms\na | c | 20 ms\nb | c | 30 ms\n",
    ],
)
def test_latencies(text):
    FILE.write_text(text, "utf-8")
    pairs = read_latencies(FILE, Names(list("abc")), Reading(), None, None).pairs
    for (u, v), wanted in zip(nx.complete_graph(3).edges, (10, 20, 30)):
        assert {pairs[pair] / 1e6 for pair in ((u, v), (v, u)) if pair in pairs} == {wanted}


@pytest.mark.parametrize(
    "text",
    [
        "Pinging h [192.0.2.1] with 32 bytes of data:\nReply from 192.0.2.1: bytes=32 time=20ms TTL=57\n"
        "Request timed out.\nReply from 192.0.2.1: bytes=32 time=40ms TTL=57\n"
        "    Minimum = 20ms, Maximum = 40ms, Average = 30ms\n",
        "[1614848400.1] 64 bytes from h: icmp_seq=0 ttl=57 time=20.0 ms\nRequest timeout for icmp_seq 1\n"
        "64 bytes from h: icmp_seq=2 ttl=57 time=40 ms\n64 bytes from h: icmp_seq=2 ttl=57 time=77 ms (DUP!)\n"
        "round-trip min/avg/max/stddev = 20.0/30.0/40.0/10.0 ms\n",
        "h : [0], 64 bytes, 20.0 ms (20.0 avg, 0% loss)\nh : [1], 64 bytes, 40.0 ms (30.0 avg, 0% loss)\n",
        "Reply from ::1: time=20ms\nReply from ::1: time=40ms\n",
        "rtt_min,rtt_avg,rtt_max\n1,20,50\n1,40,70\n",
        "rtt\n20\n-1\nNA\n0\n40\n",
        "timestamp,rtt\n1614848400,20\n1614848401,40\n",
    ],
)
def test_samples_of_round_trips(text):
    FILE.write_text(text)
    assert read_latencies(FILE, Names(3), Reading(), None, None).samples == [10_000_000, 20_000_000]


def test_a_unit_in_camel_case():
    FILE.write_text("src,dst,latencyMicros\n1,2,10000\n")
    read_latencies(FILE, Names(2), reading := Reading(), None, None)
    assert "microseconds (as the file says)" in reading.notes[-1]
