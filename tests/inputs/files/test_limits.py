"""Each limit, in a process whose memory and processor time are capped."""

import gzip
import io
import resource
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support import refusal


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (40,) * 2)


def sparse(path):
    with open(path, "wb") as file:
        file.truncate(2**33)


def zip_bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/a", "w") as member,
    ):
        for _ in range(260):
            member.write(bytes(2**20))


def huge_array(path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("arr_0.npy", header.getvalue())


def text(content):
    return lambda path: Path(path).write_text(content)


CASES = {
    "file": (sparse, ["file"], "bytes in a file"),
    "gzip": (lambda p: Path(p).write_bytes(gzip.compress(b"1 2\n" * 2**20) * 1000), ["file"], "packed or unpacked"),
    "zip": (zip_bomb, ["file"], "packed or unpacked"),
    "npz": (huge_array, ["ring:2", "--blocks", "file"], "bytes in a file"),
    "JSON nesting": (text('{"nodes":' + "[" * 10**6), ["file"], "nesting"),
    "GML nesting": (text("graph [" + " a [" * 10**5), ["file"], "nesting"),
    "DOT nesting": (text("graph {" + "{" * 10**5), ["file"], "nesting"),
    "XML nesting": (text("<graphml>" + "<a>" * 10**5), ["file"], "nesting"),
    "cells": (lambda path: Path(path).write_bytes(gzip.compress(b"1," * 2**20) * 60), ["file"], "cells in a table"),
    "lines": (lambda path: Path(path).write_bytes(gzip.compress(b"1 2\n" * 2**20) * 20), ["file"], "20,000,000 edges"),
    "declared nodes": (text("*Vertices 99999999999\n"), ["file"], "nodes"),
    "generated nodes": (None, ["grid:100000x100000"], "12,000,000 nodes"),
    "edges": (None, ["complete:100000"], "40,000,000 edges"),
    "edges in range": (None, ["geometric:100000:0.9"], "40,000,000 edges"),
    "name": (text("a " + "b" * 5000), ["file"], "node's name"),
    "clique": (text(" ".join(map(str, range(3000)))), ["--cliques", "file"], "members in a clique"),
    "width": (None, ["ring:3", "--values", "random:99999999"], "state width"),
    "numbers": (None, ["ring:200000", "--cover", "edges", "--values", "random:1000"], "numbers in all"),
    "maximal cliques": (
        lambda path: nx.write_edgelist(nx.complete_multipartite_graph(*[3] * 25), path),
        ["file", "--cover", "maximal"],
        "maximal cliques",
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_past_a_limit_the_refusal_names_it(case):
    write, arguments, limit = CASES[case]
    if write:
        write("file")
    message = refusal("run", *arguments, preexec_fn=capped)
    assert "past the limit of" in message
    assert limit in message


@pytest.mark.parametrize(
    ("command", "limit"),
    [
        ("plan 4194304 --clique-size 2", "cliques of a plan"),
        ("sweep paper13 --seeds 99999999999", "runs in a sweep"),
        ("explore ring:65", "nodes in an exploration"),
        ("explore ring:3 --steps 1001", "steps in an exploration"),
        ("analyze ring:2001 --optimize-order", "2,000 cliques"),
    ],
)
@pytest.mark.slow
def test_the_other_commands_limits(command, limit):
    assert limit in refusal(*command.split(), preexec_fn=capped)
