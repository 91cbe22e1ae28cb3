"""The command line. Each command imports its work when it runs, so that --help is quick."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import click

from cliquegossip import console
from cliquegossip.inputs.errors import InputError
from cliquegossip.scenarios.commands import OWN_OPTIONS, Analyzing, Exploring, Planning, Sweeping
from cliquegossip.scenarios.options import OPTIONS, Option, flag

Command = Callable[..., None]
_GRAPH = ("network", "protocol", "files")
_RUN = (*_GRAPH, "method", "exchange", "tol", "links", "broker", "mqtt", "out", "trace")


def _parameter(name: str, option: Option) -> Callable[[Command], Command]:
    if name == "network":
        return click.argument("network", required=False)
    if option.kind is bool:
        undo = f"/--no-{flag(name)[2:]}" if name in OPTIONS else ""  # a scenario file may have set it
        return click.option(flag(name) + undo, is_flag=True, default=None, help=option.help)
    return click.option(flag(name), metavar=option.metavar, multiple=option.kind in (list, dict), help=option.help)


def _scenario(*groups: str) -> Callable[[Command], Command]:
    """Add the flags of those groups. They stay text, and None unless given, for the scenario to check."""

    def decorate(command: Command) -> Command:
        for name, option in reversed((OPTIONS | OWN_OPTIONS).items()):
            if option.group in groups:
                command = _parameter(name, option)(command)
        return command

    return decorate


_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of the summary.")


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value != ()}


def _finish(result: dict[str, Any], as_json: bool, describe: Callable[[], None], status: int = 0) -> NoReturn:
    if as_json:
        from cliquegossip.scenarios.stored.folder import strict

        click.echo(json.dumps(strict(result), allow_nan=False))
    else:
        describe()
    sys.exit(status)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="cliquegossip")
def cli() -> None:
    """Predict, simulate, model-check and run clique gossip protocols.

    Try: cliquegossip run zoo:Geant2012 --latency geo --loss 0.1 --out runs/geant
    """


@cli.command(short_help="Simulate a scenario, or run it across processes.")
@_scenario(*_RUN)
@_json
def run(as_json: bool, **options: Any) -> None:
    """Simulate a scenario, or run it across processes over MQTT.

    NETWORK is a graph file, a scenario file (.toml), paper13, zoo:NAME or another topohub set, ring:N,
    complete:N, grid:RxC, triangles:N, geometric:N:RADIUS, smallworld:N:K:P or scalefree:N:M.
    """
    from cliquegossip import summaries
    from cliquegossip.experiments.run import run
    from cliquegossip.scenarios.files import replayed_folder, scenario_of
    from cliquegossip.terminal import Terminal

    with Terminal() as terminal:
        scenario = scenario_of(_given(options), terminal)
        result = run(scenario, terminal, replays=replayed_folder(_given(options)))
    status = 130 if result.summary["status"] == "interrupted" else 0 if result.ok else 1
    _finish(result.summary, as_json, lambda: summaries.run(result.summary, scenario.out), status)


@cli.command()
@_scenario(*_GRAPH, "method", "tol", "out", "analyze")
@_json
def analyze(as_json: bool, **options: Any) -> None:
    """Predict convergence, and compare cliques with pairs."""
    from cliquegossip import summaries
    from cliquegossip.experiments.analyze import analyze
    from cliquegossip.scenarios.files import scenario_of
    from cliquegossip.terminal import Terminal

    own = Analyzing.taken_from(options)
    with Terminal() as terminal:
        scenario = scenario_of(_given(options), terminal)
        result = analyze(scenario, own.optimize_order, terminal)
    _finish(result, as_json, lambda: summaries.analysis(result, scenario.out))


@cli.command(short_help="Plan exact averaging in finitely many steps.")
@_scenario(*_GRAPH, "out", "plan")
@_json
def plan(as_json: bool, **options: Any) -> None:
    """Plan exact averaging. NETWORK is a number of nodes or, with --weighted, any network."""
    from cliquegossip import summaries
    from cliquegossip.experiments.plan import plan
    from cliquegossip.scenarios.files import scenario_of
    from cliquegossip.terminal import Terminal

    own = Planning.taken_from(options)
    with Terminal() as terminal:
        scenario = scenario_of(_given(options), terminal)
        result = plan(scenario, own.clique_size, own.weighted, terminal)
    _finish(result, as_json, lambda: summaries.plan(result, scenario.out), int(not result["possible"]))


@cli.command()
@_scenario(*_RUN, "sweep")
@_json
def sweep(as_json: bool, **options: Any) -> None:
    """Run a grid of options times seeds."""
    from cliquegossip import summaries
    from cliquegossip.experiments.sweep import parse_vary, sweep
    from cliquegossip.terminal import Terminal

    own = Sweeping.taken_from(options)
    with Terminal() as terminal:
        summary = sweep(_given(options), parse_vary(own.vary), own.seeds, own.jobs, own.dask, terminal).summary
    status = 130 if summary["interrupted"] else int(summary["failed"] > 0)
    _finish(summary, as_json, lambda: summaries.sweep(summary, options["out"]), status)


@cli.command()
@_scenario(*_GRAPH, "method", "exchange", "out", "explore")
@_json
@_parameter("fifo", OPTIONS["fifo"])
def explore(as_json: bool, **options: Any) -> None:
    """Check every interleaving of a small scenario."""
    from cliquegossip import summaries
    from cliquegossip.experiments.explore import explore
    from cliquegossip.terminal import Terminal

    own = Exploring.taken_from(options)
    with Terminal() as terminal:
        result = explore(_given(options), own, terminal)
    status = 130 if result["interrupted"] else int(not result["ok"])
    _finish(result, as_json, lambda: summaries.exploration(result, options["out"]), status)


@cli.command()
@click.argument("folder", metavar="DIR")
@click.option("--figures", metavar="svg|png", help="Also write each figure to DIR/figures.")
@_json
def report(folder: str, figures: str | None, as_json: bool) -> None:
    """Draw a folder's report again."""
    from cliquegossip.reports.redraw import redraw

    path = redraw(Path(folder), figures)
    _finish({"report": str(path)}, as_json, lambda: click.echo(f"Report: {path}"))


@cli.command(short_help="Reproduce the examples of arXiv:1706.02540.")
@_scenario("out")
@_json
def paper(out: str | None, as_json: bool) -> None:
    """Compute the examples of "Clique Gossiping" (arXiv:1706.02540), beside the printed values."""
    from cliquegossip import summaries
    from cliquegossip.experiments.paper import paper

    result = paper(out)
    _finish(result, as_json, lambda: summaries.paper(result, out))


@cli.command()
@_scenario("broker")
@click.option("--plugin", multiple=True, metavar="file.py:Name", help="A plug-in that the run uses. Repeatable.")
@click.option("--state", metavar="DIR", help="Where it saves its nodes; by default in the user's cache.")
@click.option("--slot", type=int, default=0, hidden=True)
@click.option("--objects", hidden=True)
def worker(plugin: tuple[str, ...], state: str | None, slot: int, objects: str | None, **options: Any) -> None:
    """Host nodes for a run started with --remote-workers."""
    from cliquegossip.experiments.worker import work
    from cliquegossip.scenarios.options import Scenario, checked

    if cause := work(Scenario(**checked(_given(options))), plugin, state, slot, objects):
        click.echo(cause, err=True)
        sys.exit(1)


def main() -> None:
    console.spell_out_symbols()
    # Our products are small, and BLAS threads would only fight over the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        sys.exit(cli.main(prog_name="cliquegossip", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(2)
    except (InputError, MemoryError) as error:
        click.echo(f"Error: {error}" if isinstance(error, InputError) else "Error: out of memory.", err=True)
        sys.exit(2)
    except (KeyboardInterrupt, click.Abort):
        click.echo("Interrupted.", err=True)
        sys.exit(130)
