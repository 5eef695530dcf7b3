"""The entry point: gathers the subcommands and turns expected failures into one line."""

from __future__ import annotations

import atexit
import gc
import os
import sys
import warnings
from functools import partial
from typing import Any

import typer

from krp_localization import __version__
from krp_localization.cli import bag, bench, compile, demo, doctor, learned, locate, replay, scan, train
from krp_localization.cli.help import PlainFlags
from krp_localization.errors import KrpError

app = typer.Typer(
    help="Notice a kidnapped robot and find it again from WiFi and laser.",
    cls=PlainFlags,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (demo, train, locate, replay, learned, scan, bag, bench, doctor, compile):
    _command.register(app)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"krp {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    pass


def _print_once(printed: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    """Two parts may check the same input."""
    if str(message) not in printed:
        printed.add(str(message))
        print(f"krp: warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run `krp` with `arguments`, by default those of the process."""
    # The matrices are small, so more threads only cost CPU time. This must come before numpy is loaded.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Numba and SciPy make so many objects that walking them, at each collection and at exit, takes a tenth of a replay.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    warnings.showwarning = partial(_print_once, set())
    try:
        app(args=arguments, prog_name="krp")
    except (KrpError, OSError) as error:
        sys.exit(f"krp: error: {' '.join(str(error).splitlines())}")
    except MemoryError:
        sys.exit("krp: error: out of memory; check the map's resolution, and crop the map or the survey to the site")
