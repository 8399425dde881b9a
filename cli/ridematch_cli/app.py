"""Registers the commands, and turns every error into one line and an exit status."""

import io
import sys
from importlib.metadata import version as installed_version
from typing import Annotated, NoReturn

import typer

from ridematch.model.errors import RidematchError
from ridematch_cli.commands import (
    calibration,
    demo,
    local,
    maps,
    matching,
    plans,
    services,
    simulation,
    status,
    transfer,
)
from ridematch_cli.console import notice

BAD_INPUT = 2
FAILED = 1

_COMMANDS = (
    demo.demo,
    maps.preprocess,
    maps.prune,
    calibration.calibrate,
    matching.route,
    matching.match,
    plans.plan,
    simulation.simulate,
    local.up,
    local.scale,
    local.failover,
    local.logs,
    local.down,
    status.status,
    transfer.load,
    transfer.export,
    services.matcher,
    services.gateway,
)

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in _COMMANDS:
    app.command()(command)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Match carpool riders to drivers by the exact minutes a driver would lose on real roads.

    Start with `ridematch demo`.
    """
    if version:
        print(f"ridematch {installed_version('ridematch')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main() -> NoReturn:
    """Run the command that the process's arguments name."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        sys.exit(app(prog_name="ridematch", standalone_mode=False))
    except RidematchError as error:
        _fail(str(error), BAD_INPUT)
    except typer.TyperException as error:
        _fail(f"{error.format_message()} (see --help)", BAD_INPUT)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _fail(f"{where}{error.strerror or error}", BAD_INPUT if where else FAILED)
    except MemoryError:
        _fail("out of memory", FAILED)


def _fail(cause: str, status: int) -> NoReturn:
    notice(f"error: {cause}")
    sys.exit(status)
