"""One recovery as a picture: three moments on the map, above the error, or the floor, over the whole run."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from krp_localization.building import Building
from krp_localization.estimate import Estimate, State
from krp_localization.evaluation import scores
from krp_localization.evaluation.replay import track_of
from krp_localization.events import LaserScan
from krp_localization.files.atomic import atomic_path
from krp_localization.formats.tracks import Track, Truth
from krp_localization.geometry import Array, compose
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.reports.frames import returns
from krp_localization.reports.images import closeness, fitting_floors, map_shades

# The colours of run_report.css.
_STATES = {State.LOCALIZED: "#13855a", State.RECOVERING: "#c27500", State.LOST: "#d1242f"}
_SCAN, _CLOUD, _INK, _WIFI = "#0b6bdb", "#9b3fd1", "#1f2328", "#fab000"
_MAP_COLOURS = LinearSegmentedColormap.from_list("map", ["white", "#e2e5e9", "#59636e"], 3)
_WIFI_COLOURS = LinearSegmentedColormap.from_list("wifi", [_WIFI + "00", _WIFI + "b0"], 8)


@dataclass(frozen=True, eq=False)
class Moment:
    """A laser scan, the answer to it, and the latest WiFi likelihood by then."""

    scan: LaserScan
    estimate: Estimate
    field: WifiField | BuildingField | None


def draw_recovery(path: Path, maps: OccupancyGrid | Building, moments: Sequence[Moment], truth: Truth) -> None:
    """Write a PNG of the kidnapping that left the most doubt. `truth` has a row for each moment."""
    building, track = Building.of(maps), track_of(moment.estimate for moment in moments)
    comparison = scores.compare(truth, track)
    kidnappings = scores.pieces(truth, comparison)[1:]
    # The moment before a recovery shows what the laser alone could not decide.
    doubts = np.array([len(moment.estimate.hypotheses) for moment in moments])
    trusted = comparison.states == State.LOCALIZED.value
    doubts[trusted | comparison.right] = 0
    whole = [piece for piece in kidnappings if trusted[piece.rows.start - 1] and np.isfinite(piece.confirm_s)]
    piece = max(whole or kidnappings, key=lambda piece: doubts[piece.rows].max())
    first = piece.rows.start
    ages = truth.times - truth.times[first]
    confirmed = min(int(np.searchsorted(ages, piece.confirm_s)), piece.rows.stop - 1)
    doubtful = first + int(np.flatnonzero(doubts[first : confirmed + 1]).max(initial=0))
    panels = (
        (first - 1, f"Just before the {'change of floor' if _changes_floor(truth, first) else 'kidnapping'}"),
        (doubtful, f"{ages[doubtful]:.1f} s after it: {len(moments[doubtful].estimate.hypotheses)} hypotheses"),
        (confirmed, f"{ages[confirmed]:.1f} s after it: " + ("found" if comparison.right[confirmed] else "not found")),
    )

    figure = Figure((12, 4.7), dpi=100)
    for column, (row, title) in enumerate(panels):
        axes = figure.add_axes((0.005 + column / 3, 0.5, 0.323, 0.43), title=title)
        _draw_moment(
            axes, building, moments[row], truth.poses[row], None if truth.floors is None else truth.floors[row]
        )
    _draw_legend(figure)
    axes = figure.add_axes((0.06, 0.1, 0.93, 0.26))
    if building.has_floors:
        _draw_floors(axes, building.names, truth, track)
    else:
        _draw_errors(axes, truth, comparison, kidnappings, piece)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    with atomic_path(path) as draft:
        Image.fromarray(np.asarray(canvas.buffer_rgba())).quantize(256).save(draft, optimize=True)


def _draw_moment(axes: Any, building: Building, moment: Moment, true_pose: Array, true_floor: str | None) -> None:
    estimate = moment.estimate
    grid = building.floors.get(estimate.floor, building.floors[building.names[0]])
    fields, best = ({}, 0.0) if moment.field is None else fitting_floors(moment.field, estimate.floor)
    field = fields.get(estimate.floor) if building.has_floors else next(iter(fields.values()), None)
    axes.imshow(map_shades(grid), _MAP_COLOURS, vmin=0, vmax=2, origin="lower", extent=grid.extent)
    if field is not None:
        (x, y), (height, width) = field.origin, np.multiply(field.log_likelihood.shape, field.resolution)
        extent = x, x + width, y, y + height
        axes.imshow(
            closeness(field, best),
            _WIFI_COLOURS,
            vmin=0,
            vmax=1,
            origin="lower",
            extent=extent,
            interpolation="bilinear",
        )
    axes.plot(*compose(estimate.pose, returns(moment.scan))[:, :2].T, ".", color=_SCAN, markersize=3)
    strengths = estimate.weights / (estimate.weights.max(initial=0) or 1)
    here = np.array(estimate.hypothesis_floors) == estimate.floor if estimate.hypothesis_floors else np.s_[:]
    axes.scatter(*estimate.hypotheses[here, :2].T, 6 + 30 * strengths[here], _CLOUD, linewidths=0, zorder=2.5)
    if not building.has_floors or true_floor == estimate.floor:
        axes.plot(*true_pose[:2], "o", color=_INK, fillstyle="none", markersize=15, markeredgewidth=1.5)
    if building.has_floors:
        words = f"floor\n{estimate.floor}" + ("" if true_floor == estimate.floor else f"\n\ntruly on\n{true_floor}")
        axes.text(1.02, 0.97, _literal(words), transform=axes.transAxes, va="top", weight="bold")
    arrow = np.array([(0.7, 0, 0), (-0.5, 0.45, 0), (-0.2, 0, 0), (-0.5, -0.45, 0)])
    axes.fill(*compose(estimate.pose, arrow)[:, :2].T, color=_STATES[estimate.state], zorder=3)
    axes.set(xlim=grid.extent[:2], ylim=grid.extent[2:])
    axes.axis("off")


def _draw_errors(
    axes: Any, truth: Truth, comparison: scores.Comparison, kidnappings: list[scores.Segment], shown: scores.Segment
) -> None:
    times = truth.times - truth.times[0]
    axes.semilogy(times, np.clip(comparison.errors, 0.01, 40), color=_INK, linewidth=1)
    for state, colour in _STATES.items():
        axes.vlines(times[comparison.states == state.value], 45, 100, color=colour, linewidth=2)
    for piece in kidnappings:
        text = "kidnapped (above)" if piece is shown else "kidnapped"
        axes.annotate(text, (times[piece.rows.start], 100), (0, 4), textcoords="offset points", ha="center", size=9)
    axes.set(xlabel="Time (s)", ylabel="Error (m)", xlim=(0, times[-1]), ylim=(0.009, 100))
    axes.set(yticks=(0.01, 0.1, 1, 10), yticklabels=("0.01", "0.1", "1", "10"))
    axes.minorticks_off()


def _draw_floors(axes: Any, names: Sequence[str], truth: Truth, track: Track) -> None:
    times, numbers = truth.times - truth.times[0], {name: number for number, name in enumerate(names)}
    believed, true = (
        np.array([numbers.get(name, np.nan) for name in ([""] * len(times) if floors is None else floors)])
        for floors in (track.floors, truth.floors)
    )
    for state, colour in _STATES.items():
        rows = track.states == state.value
        axes.vlines(times[rows], believed[rows] - 0.25, believed[rows] + 0.25, color=colour, linewidth=3)
    axes.step(times, true, where="post", color=_INK, linewidth=1.5)
    axes.set(xlabel="Time (s). The band is the believed floor, and the line the true one.", ylabel="Floor")
    axes.set(xlim=(0, times[-1]), ylim=(-0.5, len(names) - 0.5))
    axes.set(yticks=range(len(names)), yticklabels=[_literal(name) for name in names])


def _changes_floor(truth: Truth, row: int) -> bool:
    return truth.floors is not None and truth.floors[row] != truth.floors[row - 1]


def _literal(text: str) -> str:
    """Text that matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")


def _draw_legend(figure: Figure) -> None:
    handles = [
        Line2D([], [], color=_INK, linestyle="", marker="o", fillstyle="none", markersize=10, label="true pose"),
        *(Line2D([], [], color=c, linestyle="", marker=">", label=f"estimate: {s.value}") for s, c in _STATES.items()),
        Line2D([], [], color=_CLOUD, linestyle="", marker="o", label="hypotheses, by weight"),
        Line2D([], [], color=_SCAN, linestyle=":", linewidth=3, label="laser scan"),
        Patch(color=_WIFI, alpha=0.6, label="latest WiFi scan"),
    ]
    figure.legend(
        handles=handles,
        loc="center",
        bbox_to_anchor=(0.5, 0.46),
        ncol=7,
        frameon=False,
        columnspacing=1,
        handletextpad=0.4,
    )
