"""`roadcache run`."""

import json
import logging
import sys
from contextlib import redirect_stdout
from typing import Annotated, Literal

import typer

from . import options
from .display import print_summary, progress_bar


def run(
    scenario: options.ScenarioArgument,
    assignments: options.Assignments = None,
    seed: options.Seed = None,
    hosts: options.Hosts = None,
    transport: Annotated[
        Literal["mqtt", "direct"], typer.Option(help="direct runs all in one process, with the same result.")
    ] = "mqtt",
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="mqtt://[user:password@]host[:port] [default: embedded]")
    ] = None,
    pace: options.Pace = None,
    out: options.RunFolder = None,
    overwrite: options.Overwrite = False,
    messages: options.Messages = False,
    run_id: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The run's name in topics, for external nodes to find it."),
    ] = None,
    log_level: options.LogLevel = "warning",
    as_json: options.Json = False,
) -> None:
    """Run a scenario, and save the results in a run folder.

    \b
    Examples:
      roadcache run streaming --hosts each
      roadcache run streaming --set trace.path=taxis.csv --set duration=6h
      roadcache run beacon.toml --transport direct --seed 7 --json
    """
    from .. import orchestrator

    logging.getLogger().setLevel(log_level.upper())
    checked = orchestrator.load_scenario(scenario, assignments or ())
    folder = out or options.new_folder("runs", scenario)
    try:
        with progress_bar(scenario) as progress, redirect_stdout(sys.stderr):  # nodes may print
            result = orchestrator.run(
                checked,
                seed=seed,
                transport=transport,
                hosts=options.parse_hosts(hosts),
                broker=broker,
                pace=pace,
                out=folder,
                overwrite=overwrite,
                messages=messages,
                run_id=run_id,
                progress=progress,
            )
    except (orchestrator.RunFailed, KeyboardInterrupt) as error:
        kept = f"The run is incomplete. Its records so far are in {folder}" if folder.exists() else ""
        if isinstance(error, KeyboardInterrupt):
            print(f"Interrupted. {kept}", file=sys.stderr)
            raise typer.Exit(130) from None
        raise orchestrator.RunFailed(f"{error}\n{kept}".rstrip()) from None
    if as_json:
        print(json.dumps(result.summary, indent=2))
    else:
        print_summary(result.summary, folder)
