"""The `halfbeam` command: its subcommands, its logging, and how it ends on bad input."""

import logging
import signal
import sys
from typing import Annotated

import typer

from halfbeam_service.cli import (
    arrays,
    check,
    compile,
    control,
    demo,
    devices,
    extract,
    listen,
    locate,
    serve,
)
from halfbeam_service.cli.groups import with_groups
from halfbeam_service.cli.help import Command
from halfbeam_service.errors import InputError

# With these context settings, a command's parameter `port` can also be set as HALFBEAM_PORT.
FROM_ENVIRONMENT = {"auto_envvar_prefix": "HALFBEAM"}

app = typer.Typer(
    name="halfbeam",
    no_args_is_help=True,
    add_completion=False,
    # Plain text: a box would wrap a long path, and a rich traceback could print a token.
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

# In the order that --help lists them.
for command in (
    *(demo.demo, serve.serve, extract.extract, locate.locate, listen.listen),
    *(control.status, control.steer, control.lock, control.mute, control.unmute),
    *(check.check, devices.devices, arrays.arrays, compile.compile),
):
    settings = FROM_ENVIRONMENT if command in (demo.demo, serve.serve) else {}
    app.command(cls=Command, context_settings=settings)(with_groups(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"halfbeam {version('halfbeam')}")
        raise typer.Exit


@app.callback()
def _halfbeam(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Keep one talker from a microphone array, and stream that voice over WebSocket.

    No hardware at hand? Start with: halfbeam demo
    """


class _MessageHandler(logging.Handler):
    """Writes notices bare, and anything worse under its level's name."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.capitalize()}: " if record.levelno > logging.INFO else ""
        try:
            # Looked up each time, as a progress bar swaps sys.stderr to keep lines above itself.
            sys.stderr.write(f"{prefix}{self.format(record)}\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


def _leave(number: int, _: object) -> None:
    sys.exit(128 + number)


def main() -> None:
    """Run the command line. Typer itself ends quietly on Ctrl-C and on a closed pipe."""
    logging.basicConfig(level=logging.WARNING, format="%(message)s", handlers=[_MessageHandler()])
    logging.getLogger("halfbeam_service").setLevel(logging.INFO)
    # Leave by an exception, as on Ctrl-C, so that unfinished files are removed.
    signal.signal(signal.SIGTERM, _leave)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, _leave)
    try:
        app(prog_name="halfbeam")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
