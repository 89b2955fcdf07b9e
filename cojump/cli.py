"""The `cojump` command."""

import importlib
import pkgutil
import sys

import typer

from cojump import commands
from monitor.errors import CojumpError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for module in pkgutil.iter_modules(commands.__path__):
    loaded = importlib.import_module(f"cojump.commands.{module.name}")
    if hasattr(loaded, module.name):
        app.command()(getattr(loaded, module.name))


@app.callback()
def _root() -> None:
    """Detect systemic price cojumps."""


def main() -> None:
    try:
        app()
    except CojumpError as error:
        print(f"cojump: {error}", file=sys.stderr)
        sys.exit(1)
