"""The benchmark's results as tables: for the terminal, as CSV and as JSON."""

from __future__ import annotations

import json
import math
import statistics
from pathlib import Path
from typing import Any, Iterator, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from krp_localization.evaluation.bench import Result
from krp_localization.files.atomic import atomic_path
from krp_localization.formats.tables import quoted_text, write_table

VERSION = 1
COLUMNS = (
    *("site", "run", "method", "seed", "kidnaps", "recovered"),
    *("detect_median_s", "recover_median_s", "recover_p90_s", "confirm_median_s", "start_s"),
    *("right_share", "rmse_m", "mean_error_m", "trusted_share", "false_alarms", "trusted_but_wrong_share"),
    *("cpu_s", "error", "misled_s", "longest_misled_s"),
)
_WITHOUT_HEADING = ("mean_error_m", "cpu_s")
# Title, figure and format. Narrow enough for a terminal of 80 columns.
_CLEAN = (("Start\ns", "start_s", ".1f"), ("RMSE\nm", "rmse_m", ".3f"))
_KIDNAPPED = (("Median\ns", "recover_median_s", ".1f"), ("p90\ns", "recover_p90_s", ".1f"))
_BOTH = (
    ("Right", "right_share", ".1%"),
    ("Mean\nerror m", "mean_error_m", ".2f"),
    ("False\nalarms", "false_alarms", "g"),
    ("Misled\ns", "misled_s", ".1f"),
    ("Worst\ns", "longest_misled_s", ".1f"),
    ("CPU\ns", "cpu_s", ".1f"),
)


def write_results(folder: Path, results: Sequence[Result], given_start: bool) -> None:
    """Write results.csv and results.json, a row or an object for each trial."""
    rows = ([result.get(column) for column in COLUMNS] for result in results)
    cells = ([quoted_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    write_table(folder / "results.csv", COLUMNS, cells)
    with atomic_path(folder / "results.json") as draft:
        draft.write_text(json.dumps({"version": VERSION, "given_start": given_start, "results": results}, indent=1))


def grouped(results: Sequence[Result], *keys: str) -> dict[tuple[Any, ...], list[Result]]:
    """`results` by their values of `keys`, in order of first appearance."""
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for result in results:
        groups.setdefault(tuple(result[key] for key in keys), []).append(result)
    return groups


def typical(results: Sequence[Result], figure: str) -> float:
    """The median of a figure, in which "never" counts as infinite. NaN if it needs a heading and there is none."""
    if figure not in _WITHOUT_HEADING and not results[0]["has_heading"]:
        return math.nan
    return statistics.median(math.inf if result[figure] is None else result[figure] for result in results)


def terminal_tables(results: Sequence[Result]) -> Iterator[Table]:
    """A table for each run of each site. Over several seeds, recoveries are summed and the rest are medians."""
    for (site, run), trials in grouped(results, "site", "run").items():
        kidnapped = any("kidnaps" in trial for trial in trials)
        shown = (*(_KIDNAPPED if kidnapped else _CLEAN), *_BOTH)
        table = Table(
            "Method", box=box.SIMPLE_HEAD, padding=0, title=Text(f"{site}, {run}", "bold"), title_justify="left"
        )
        for title in (["Found"] if kidnapped else []) + [title for title, _, _ in shown]:
            table.add_column(title, justify="right")
        for (method,), seeds in grouped(trials, "method").items():
            done = [seed for seed in seeds if not seed["error"]]
            if not done:
                table.add_row(method, "failed", style="red")
                continue
            cells = [cell_text(typical(done, figure), style) for _, figure, style in shown]
            table.add_row(method, *([_found(done)] if kidnapped else []), *cells)
        yield table


def cell_text(value: float, style: str) -> str:
    return "-" if math.isnan(value) else "never" if math.isinf(value) else format(value, style)


def _found(seeds: Sequence[Result]) -> str:
    recovered, kidnaps = (sum(seed[key] for seed in seeds) for key in ("recovered", "kidnaps"))
    return f"{recovered}/{kidnaps}" if seeds[0]["has_heading"] else "-"
