"""Carries a command out for the terminal."""

import contextlib
import json
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from cliquegossip import summaries
from cliquegossip.experiments.stored.folder import strict
from cliquegossip.terminal import Terminal

Found = dict[str, Any]
_INTERRUPTED = 130


def carry_out(command: str, as_json: bool, given: dict[str, Any]) -> int:
    """Return the exit status."""
    # What the user's own code prints must not spoil the JSON.
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout), Terminal() as terminal:
        found, status = _work(command, given, terminal)
    if as_json:
        click.echo(json.dumps(strict(found), allow_nan=False))
    else:
        getattr(summaries, command)(found, given.get("out"))
    for action in terminal.put_off:
        action()
    return status


def _work(command: str, given: dict[str, Any], terminal: Terminal) -> tuple[Found, int]:
    if command == "report":
        redraw = import_module("cliquegossip.experiments.reports.redraw").redraw
        return {"report": str(redraw(Path(given["folder"]), given.get("figures")))}, 0
    work = getattr(import_module(f"cliquegossip.experiments.{command}"), command)
    found = work(given, terminal)
    if command == "run":
        return found.summary, _INTERRUPTED if found.summary["status"] == "interrupted" else int(not found.ok)
    if command in ("hunt", "sweep"):  # the others return their summary itself
        found = found.summary
    passed = found.get("ok", True) and found.get("possible", True)
    failed = found.get("failed") or found.get("violated") or not passed
    return found, _INTERRUPTED if found.get("interrupted") else int(bool(failed))
