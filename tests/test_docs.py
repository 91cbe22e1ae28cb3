"""Runs each page's blocks in order. A block with a title is a file; `sh exit=1` has commands that must fail."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, dask_cluster

from cliquegossip.basics import limits

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# CI runs the make targets itself, apart from the benchmarks, whose scripts have a test below.
SHORTENED = {r"(?m)^make ": f"make -n -C '{ROOT}' ", r"(?m)^source .*": ""}
WITH_BLOCKS = [page for page in PAGES if "```" in page.read_text("utf-8")]


@pytest.mark.parametrize("page", WITH_BLOCKS, ids=lambda page: page.name)
@pytest.mark.slow
def test_every_block_runs(page, mosquitto):
    text = page.read_text("utf-8")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for folder in ("examples", "tests"):
        shutil.copytree(ROOT / folder, folder)
    blocks = re.findall(r"(?ms)^```(\w+)([^\n]*)\n(.*?)^```", text)
    assert blocks
    with contextlib.ExitStack() as stack:
        if "$BROKER" in text:
            env["BROKER"] = mosquitto().url
        if "$SCHEDULER" in text:
            env["SCHEDULER"] = stack.enter_context(dask_cluster(1))[0]
        for language, words, code in blocks:
            if title := re.search(r'title="(.*)"', words):
                Path(title[1]).write_text(code, "utf-8")
                continue
            for pattern, shorter in SHORTENED.items():
                code = re.sub(pattern, shorter, code)
            shell = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}.get(language)
            for script in () if not shell else code.splitlines() if "exit=1" in words else [code]:
                done = subprocess.run([*shell, script], capture_output=True, text=True, env=env)
                assert done.returncode == ("exit=1" in words), f"{script}\n{done.stderr}"
                assert "Traceback" not in done.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text("utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], (
                    page.name,
                    anchor,
                )


def test_the_stated_limits_are_the_real_ones():
    stated = (
        (ROOT / "docs/reference/formats.md")
        .read_text("utf-8")
        .replace("256 MiB", f"{2**28:,}")
        .partition("## Limits")[2]
    )
    for limit in vars(limits).values():
        assert not isinstance(limit, limits.Limit) or f" {limit.most:,} " in stated, limit


@pytest.mark.parametrize(
    "script", ["product.py 21 3 actors 0.1", "product.py 21 3 bare", "baselines/simpy_processes.py 21 3"]
)
def test_the_benchmarks_check_their_own_results(script):
    name, *arguments = script.split()
    assert b"cpu_seconds" in subprocess.check_output([sys.executable, ROOT / "benchmarks" / name, *arguments])
