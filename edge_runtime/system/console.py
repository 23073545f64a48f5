"""How both commands end: 0 done, 2 bad input with one clear message, 1 otherwise."""

import io
import logging
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from edge_runtime import __version__
from edge_runtime.errors import InputError

if TYPE_CHECKING:
    import typer


def make_app(summary: str) -> "typer.Typer":
    import typer

    class WholeHelp(typer.core.TyperGroup):
        """Click cuts each command's summary to one line, unless it is given one."""

        def get_command(self, ctx: Any, cmd_name: str) -> Any:
            if command := super().get_command(ctx, cmd_name):
                command.short_help = command.help
            return command

    return typer.Typer(
        cls=WholeHelp,
        help=summary,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def add_version_flag(app: "typer.Typer", command: str) -> None:
    import typer

    def show(wanted: bool) -> None:
        if wanted:
            print(f"{command} {__version__}")
            raise typer.Exit

    flag = typer.Option("--version", callback=show, is_eager=True, help="Show the version.")

    @app.callback()
    def options(version: Annotated[bool, flag] = False) -> None:
        pass


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")


def run_command(app: Callable[[], object]) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
