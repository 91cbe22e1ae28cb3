import os
import subprocess
import sys
from pathlib import Path

import pytest

KERNEL = """
import constants
from helpers import helper
from cliquegossip.basics.numba_cache import compiled
from cliquegossip.basics.loops import sized

@compiled
def kernel(x):
    return helper(x)

def loop(x):
    return x + constants.OFFSET

loop = sized(loop, 1e9)
print(kernel(1), loop(1), len(kernel.stats.cache_hits) + len(loop.stats.cache_hits))
"""
HELPERS = "from cliquegossip.basics.numba_cache import inlined\n@inlined\ndef helper(x):\n    return x * {}\n"


def results_and_hits(factor, offset, **variables):
    files = {"kernel.py": KERNEL, "helpers.py": HELPERS.format(factor), "constants.py": f"OFFSET = {offset}"}
    for name, text in files.items():
        if name != "kernel.py" or not Path(name).exists():
            Path(name).write_text(text)
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    return subprocess.check_output([sys.executable, "-B", "kernel.py"], env=env, text=True).split()


@pytest.mark.slow
def test_the_cache_serves_until_a_function_or_constant_in_another_file_changes():
    assert results_and_hits(2, 10) == ["2", "11", "0"]
    assert results_and_hits(3, 10) == ["3", "11", "1"]
    assert results_and_hits(3, 20) == ["3", "21", "1"]


def test_it_compiles_where_no_folder_can_be_written():
    Path("__pycache__").touch()  # a file in a folder's place stops root too
    nowhere = str(Path("__pycache__/home").absolute())
    assert results_and_hits(2, 10, HOME=nowhere, XDG_CACHE_HOME=nowhere) == ["2", "11", "0"]
