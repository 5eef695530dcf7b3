"""The entry point: gathers the subcommands and turns expected failures into one line."""

from __future__ import annotations

import importlib
import pkgutil
import sys
import warnings
from typing import Any

import typer

from krp_localization import cli
from krp_localization.errors import KrpError

app = typer.Typer(
    help="Notice a kidnapped robot and find it again from WiFi and laser.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.callback()(lambda: None)
for _entry in pkgutil.iter_modules(cli.__path__):
    if _entry.name != "main":
        getattr(importlib.import_module(f"{cli.__name__}.{_entry.name}"), "register", lambda _: None)(app)


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"krp: warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run `krp` with `arguments`, by default those of the process."""
    warnings.showwarning = _print_warning
    try:
        app(args=arguments, prog_name="krp")
    except (KrpError, OSError) as error:
        sys.exit(f"krp: error: {' '.join(str(error).splitlines())}")
