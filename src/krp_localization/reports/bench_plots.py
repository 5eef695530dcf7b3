"""The benchmark's results as pictures."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Sequence

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from krp_localization.evaluation.bench import Result
from krp_localization.evaluation.trials import CONTENDERS
from krp_localization.files.atomic import atomic_path
from krp_localization.reports.bench_tables import cell_text, grouped, typical

# Title, figure, format, colour scale, and a colour map that is darker where the figure is worse.
_PANELS = (
    ("Time with a right pose", "right_share", ".0%", Normalize(0, 1), "YlOrBr_r"),
    ("Mean position error (m)", "mean_error_m", ".2f", LogNorm(0.05, 30), "YlOrBr"),
    ("Longest misled (s)", "longest_misled_s", ".1f", Normalize(0, 30), "YlOrBr"),
    ("CPU time (s)", "cpu_s", ".1f", LogNorm(0.1, 100), "YlOrBr"),
)
_LONGEST_S = 30.0


def write_plots(folder: Path, results: Sequence[Result]) -> None:
    """Write methods.png and recovery_times.png from the trials that did not fail."""
    done = [result for result in results if not result["error"]]
    kidnapped = [result for result in done if result["recover_s"] and result["has_heading"]]
    for name, draw, shown in (("methods.png", _methods, done), ("recovery_times.png", _recovery_times, kidnapped)):
        if shown:
            with atomic_path(folder / name) as draft:
                draw(shown).savefig(draft, dpi=110)
        else:
            (folder / name).unlink(missing_ok=True)  # an earlier benchmark's would pass for this one's


def _methods(results: Sequence[Result]) -> Figure:
    """A row for each run and a column for each method."""
    runs, methods = list(grouped(results, "site", "run")), list(grouped(results, "method"))
    cells = grouped(results, "site", "run", "method")
    # A dollar sign in a user's name would start a formula.
    labels = [f"{site}, {run}".replace("$", r"\$") for site, run in runs]
    width = 0.08 * max(map(len, labels)) + len(_PANELS) * max(2.4, 0.5 * len(methods) + 0.4)
    figure = Figure((width, 1.9 + 0.3 * len(runs)), constrained_layout=True)
    for axes, (title, name, style, norm, colours) in zip(figure.subplots(1, len(_PANELS), sharey=True), _PANELS):
        values = np.array([[_value(cells.get(run + method), name) for method in methods] for run in runs])
        shades: Any = norm(np.ma.masked_invalid(np.clip(values, norm.vmin, norm.vmax)))
        image = axes.imshow(shades, colours, vmin=0, vmax=1, aspect="auto")
        for (row, column), value in np.ndenumerate(values):
            text = cell_text(value, style)
            is_dark = np.isfinite(value) and sum(image.cmap(float(shades[row, column]))[:3]) < 1.5
            axes.text(column, row, text, ha="center", va="center", size=8, color="white" if is_dark else "black")
        axes.set(title=title, xticks=range(len(methods)), yticks=range(len(runs)), yticklabels=labels)
        axes.set_xticklabels([method for (method,) in methods], rotation=45, ha="right", rotation_mode="anchor")
    return figure


def _value(seeds: list[Result] | None, name: str) -> float:
    return typical(seeds, name) if seeds else np.nan


def _recovery_times(results: Sequence[Result]) -> Figure:
    figure = Figure((8.5, 4.2), constrained_layout=True)
    axes = figure.subplots()
    times = np.linspace(0, _LONGEST_S, 601)
    for (method,), trials in grouped(results, "method").items():
        delays = np.sort([np.inf if delay is None else delay for trial in trials for delay in trial["recover_s"]])
        shares = 100 * np.searchsorted(delays, times, side="right") / len(delays)
        label = f"{method}: {np.isfinite(delays).sum()} of {len(delays)}"
        axes.step(times, shares, where="post", color=f"C{CONTENDERS.index(method)}", label=label)
    axes.set(xlabel="Time since the kidnapping (s)", ylabel="Recovered (%)", xlim=(0, _LONGEST_S), ylim=(-2, 102))
    axes.set_title("Recovery over all sites and seeds")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
