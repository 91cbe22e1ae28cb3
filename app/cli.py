"""The command line. It imports a command's work only to run it, so that --help is quick."""

import os
import sys
from importlib import import_module

import click

from cliquegossip import console
from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.options.commands import OWN_OPTIONS
from cliquegossip.experiments.options.option import Option, flag
from cliquegossip.experiments.options.scenario import OPTIONS, WORKLOADS

_FIRST = {
    "actor",
    "protocol",
    "param",
    "values",
    "latency",
    "loss",
    "crash",
    "until",
    "steps",
    "seed",
    "transport",
    "out",
}
_HELP = {
    "run": """Simulate a scenario, or run it across processes over MQTT.

    NETWORK is a graph file, a scenario file (.toml), paper13, zoo:NAME or another topohub set, ring:N,
    complete:N, grid:RxC, triangles:N, geometric:N:RADIUS, smallworld:N:K:P, scalefree:N:M or regular:N:D.""",
    "analyze": "Predict convergence, and compare cliques with pairs.",
    "plan": "Plan exact averaging.\n\nNETWORK is a number of nodes or, with --weighted, any network.",
    "sweep": "Run a grid of options times seeds.",
    "hunt": "Search for faults that break a protocol, and shrink them to a short story.",
    "check": "Judge a file of clients' operations.",
    "explore": "Check every interleaving of a small scenario.",
    "report": "Draw a folder's report again.",
    "paper": 'Compute the examples of "Clique Gossiping" (arXiv:1706.02540), beside the printed values.',
    "worker": "Host nodes for a run started with --remote-workers.",
    "node": "Host one node of a fleet, over MQTT or UDP, until it is stopped.",
    "watch": "Look on at a fleet in a browser, through its broker.",
    "broker": "Run an MQTT broker on 127.0.0.1.",
}
_SERVING = ("node", "watch", "broker")  # they go on until they are stopped, and have no summary
_PLUGIN = "A plug-in that the run uses. Repeatable."
_ARGUMENTS: dict[str, list[click.Parameter]] = {
    "report": [
        click.Argument(["folder"], metavar="DIR"),
        click.Option(["--figures"], metavar="svg|png|pdf", help="Also write each figure to DIR/figures."),
    ],
    "check": [click.Argument(["file"]), click.Option(["--workload"], metavar="|".join(WORKLOADS), required=True)],
    "node": [click.Option(["--as"], metavar="NAME", help="Which node of the network this is.")],
    "broker": [click.Option(["--port"], metavar="P", help="1883 by default, and 0 for any that is free.")],
    "worker": [
        click.Option(["--plugin"], multiple=True, metavar="file.py:Name", help=_PLUGIN),
        click.Option(["--state"], metavar="DIR", help="Where it saves its nodes; by default in the user's cache."),
        click.Option(["--slot"], type=int, default=0, hidden=True),
        click.Option(["--objects"], hidden=True),
    ],
}
_JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object instead of the summary.")
_OPTIONS = OPTIONS | OWN_OPTIONS


def _parameter(name: str, option: Option) -> click.Parameter:
    """Flags stay text, and None unless given, for the scenario to check."""
    if name == "network":
        return click.Argument(["network"], required=False)
    if name == "live":
        return click.Option(["--live"], metavar=option.metavar, is_flag=False, flag_value="0", help=option.help)
    if option.kind is bool:
        undo = f"/--no-{flag(name)[2:]}" if name in OPTIONS else ""  # a scenario file may have set it
        return click.Option([flag(name) + undo], is_flag=True, default=None, help=option.help)
    return click.Option([flag(name)], metavar=option.metavar, multiple="Repeatable" in option.help, help=option.help)


def _section_of(name: str) -> str:
    if name == "as":
        return "Own"
    if name in _FIRST:
        return "Most used"
    if name in OPTIONS:
        return OPTIONS[name].group.title
    return "Own" if name in _OPTIONS else "Other options"


class _Command(click.Command):
    """One of the commands, with its options grouped in --help."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the command's own options first, then those that most people need, then the rest by group."""
        sections: dict[str, list[tuple[str, str]]] = {"Own": [], "Most used": []}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record and parameter.name != "network":
                sections.setdefault(_section_of(parameter.name or ""), []).append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(f"Options of {self.name}" if title == "Own" else title):
                    formatter.write_dl(records)

    def invoke(self, ctx: click.Context) -> None:
        given = {name: value for name, value in ctx.params.items() if value is not None and value != ()}
        if self.name == "worker":
            sys.exit(import_module("cliquegossip.experiments.worker").work(given))
        if self.name in _SERVING:
            sys.exit(getattr(import_module(f"cliquegossip.experiments.{self.name}"), self.name)(given))
        sys.exit(import_module("cliquegossip.commands").carry_out(self.name, given.pop("as_json"), given))


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="cliquegossip")
def cli() -> None:
    """Predict, simulate, model-check and run clique gossip protocols.

    Try: cliquegossip run zoo:Geant2012 --latency geo --loss 0.1 --out runs/geant
    """


for _name, _help in _HELP.items():
    _parameters = [_parameter(name, option) for name, option in _OPTIONS.items() if _name in option.commands]
    _parameters += _ARGUMENTS.get(_name, ())
    if _name not in ("worker", *_SERVING):
        _parameters.append(_JSON)
    cli.add_command(_Command(_name, params=_parameters, help=_help, short_help=_help.partition("\n")[0]))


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
    except OSError as error:  # such as a full disk behind `>`
        click.echo(f"Error: {error.filename or 'cannot write the output'}: {error.strerror or error}.", err=True)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes it once more as it ends
        sys.exit(2)
    except (KeyboardInterrupt, click.Abort):
        click.echo("Interrupted.", err=True)
        sys.exit(130)
