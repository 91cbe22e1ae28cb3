import os
from pathlib import Path

import pytest
from support import cli


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_symbols_and_names_stay_readable_in_a_code_page(encoding):
    options = {"env": os.environ | {"PYTHONIOENCODING": encoding}, "encoding": encoding}
    printed = cli("analyze", "paper13", **options).stdout
    assert "lambda" in printed
    assert "?" not in printed
    assert "\\u" not in printed
    Path("edges").write_text("é b\n", encoding="utf-8")
    assert "é\\u6771" in cli("run", "edges", "--crash", "é東@1ms", **options).stderr
