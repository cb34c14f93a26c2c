"""The `cascadedb` program."""

import errno
import gc
import io
import os
import sys
from typing import Annotated

import typer

from cascade_db.cli.commands import COMMANDS
from cascade_db.cli.terminal import say, speaking
from cascade_db.errors import OUT_OF_MEMORY, CascadeError
from cascade_db.memory import ran_out_of_memory

INTERRUPTED = 130

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, commands in COMMANDS.items():
    for command in commands:
        app.command(command.name, rich_help_panel=panel)(command.function())


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("cascadedb"))
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Find the branch outages that start cascading blackouts, and their risk. Begin with: cascadedb demo"""


def run(arguments: list[str]) -> int:
    """Run one command, and return its exit status."""
    with speaking():
        try:
            app(arguments, prog_name="cascadedb")
        except SystemExit as stop:
            return int(stop.code or 0)
        except BaseException as error:  # a panic in Rust code is no Exception
            if (message := _explained(error)) is None:
                raise
            say(f"Error: {message}", "red")
            return 1
    return 0


def _explained(error: BaseException) -> str | None:
    if ran_out_of_memory(error.__cause__ if isinstance(error, CascadeError) else error):
        return OUT_OF_MEMORY
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the disk is full ({error.strerror}). Free some space, and run the command again."
    return str(error) if isinstance(error, CascadeError) else None


def main() -> None:
    gc.set_threshold(200_000, 20, 100)  # the libraries' many objects are never garbage, and slow to look through
    os.environ.setdefault("_RJEM_MALLOC_CONF", "muzzy_decay_ms:0")  # Polars then hands freed memory back sooner
    sys.setswitchinterval(0.0005)  # a worker that leaves a kernel gets its turn at Python sooner
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A legacy code page lacks ρ, and many names.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = INTERRUPTED
    if status == INTERRUPTED:
        say("Stopped. What was finished is stored, and the same command goes on from there.", "yellow")
        sys.stdout.flush()
        os._exit(status)  # a worker thread cannot be stopped in the middle of a task
    gc.freeze()  # or Python looks through them all again as it exits
    sys.exit(status)
