"""The table of commands."""

from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from tacsim import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

_COMMANDS = {
    "play": "play",
    "tournament": "tournament",
    "versus": "tournament",
    "report": "report",
    "export": "report",
    "replay": "replay",
    "judge": "judge",
    "new": "new",
    "check": "check",
    "solve": "solve",
    "esp": "esp",
    "serve": "serve",
    "list": "listing",
}
for _name, _module in _COMMANDS.items():
    if find_spec(f"tacsim.cli.{_module}"):
        _home = import_module(f"tacsim.cli.{_module}")
        _command = getattr(_home, f"{_name}_command", None)
        if _command:
            app.command(_name, cls=getattr(_home, f"{_name}_class", None))(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tacsim {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Play, compare and solve the games of the Trading Agent Competition."""
