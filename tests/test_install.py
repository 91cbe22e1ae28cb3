"""The package outside the checkout. Its dependencies are borrowed from this environment, to save time."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import cliquegossip

FOLDERS = [path.parent.name for path in ROOT.glob("*/__init__.py") if path.parent.name != "app"]


def call(*command, **options):
    return subprocess.run([*map(str, command)], check=True, capture_output=True, text=True, **options).stdout


def test_the_install_that_mypy_checks_has_every_source_file():
    package = Path(cliquegossip.__file__).parent
    source = {p.relative_to(ROOT) for folder in FOLDERS for p in (ROOT / folder).rglob("*.py")}
    source |= {Path(p.name) for p in (ROOT / "app").glob("*.py")}
    assert {p.relative_to(package) for p in package.rglob("*.py")} == source


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_installed_elsewhere_it_runs_the_demo(tmp_path, source):
    copy = tmp_path / "copy"
    pip = [sys.executable, "-m", "pip"]
    for folder in [*FOLDERS, "app"]:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", copy)
        package = next(Path("dist").glob("*.whl"))
    else:
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "Copy"],
        ):
            call("git", *words, cwd=copy)
        package = f"git+{copy.as_uri()}"
    call(*pip, "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", "site", package)
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert str(tmp_path) in call(
        sys.executable, "-c", "import cliquegossip.nodes.node as n; print(n.__file__)", env=env
    )
    demo = next(line for line in (ROOT / "Makefile").read_text().splitlines() if "cliquegossip run" in line).split()[1:]
    summary = json.loads(call("site/bin/cliquegossip", *demo, "--json", env=env))
    assert (summary["status"], summary["nodes"], Path("runs/geant/report.html").exists()) == ("converged", 37, True)
