"""One recovery as a picture: three moments on the map, above the error, or the floor, over the whole run."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Mapping, Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from krp_localization.building import Building
from krp_localization.estimate import Estimate, State
from krp_localization.evaluation import scores
from krp_localization.evaluation.replay import track_of
from krp_localization.events import LaserScan
from krp_localization.files.atomic import atomic_path
from krp_localization.formats.tracks import Track, Truth
from krp_localization.geometry import Array, compose
from krp_localization.radio.field import BuildingField, WifiField
from krp_localization.reports.frames import returns
from krp_localization.reports.images import closeness, fitting_floors, map_shades

# The colours of run_report.css.
_STATES = {State.LOCALIZED: "#13855a", State.RECOVERING: "#c27500", State.LOST: "#d1242f"}
_SCAN, _CLOUD, _INK, _WIFI = "#0b6bdb", "#9b3fd1", "#1f2328", "#fab000"
_LOOKING = "#ff5500"
_MAP_COLOURS = LinearSegmentedColormap.from_list("map", ["white", "#e2e5e9", "#59636e"], 3)
_WIFI_COLOURS = LinearSegmentedColormap.from_list("wifi", [_WIFI + "00", _WIFI + "b0"], 8)


@dataclass(frozen=True, eq=False)
class Moment:
    """A laser scan, the answer to it, and the latest WiFi likelihood by then."""

    scan: LaserScan
    estimate: Estimate
    field: WifiField | BuildingField | None


def draw_errand(path: Path, building: Building, moments: Sequence[Moment], truth: Truth, goal: Array) -> None:
    """Write a PNG of an errand with one kidnapping, and the way driven. `truth` has a row for each moment."""
    first = _first_row_after_kidnapping(truth)
    ages = truth.times - truth.times[first]
    is_looking = np.array([moment.estimate.velocity is not None for moment in moments])
    looked = first + int(np.searchsorted(is_looking[first:].cumsum(), is_looking[first:].sum() / 2))  # half way
    has_arrived = math.dist(truth.poses[-1, :2], goal[:2]) < scores.RIGHT_M
    panels = {
        first - 1: "On its way, just before the kidnapping",
        looked: f"{ages[looked]:.0f} s after it: " + ("looking around" if is_looking[looked] else "standing"),
        len(moments) - 1: f"{ages[-1]:.0f} s after it: " + ("arrived" if has_arrived else "not arrived"),
    }
    figure, maps, timeline = _figure(building, moments, truth, panels)
    for row, axes in zip(panels, maps):
        driven = np.arange(0 if row < first else first, row + 1)
        axes.plot(*truth.poses[driven, :2].T, color=_INK, linewidth=0.8)
        axes.plot(*truth.poses[driven[is_looking[driven]], :2].T, color=_LOOKING, linewidth=3, zorder=2.8)
        axes.plot(*goal[:2], "*", color=_INK, markersize=11)
    times = truth.times - truth.times[0]
    timeline.fill_between(times, 0.009, 45, where=is_looking, color=_LOOKING, alpha=0.25, linewidth=0)
    _draw_errors(timeline, truth, moments, first)
    looking = Line2D([], [], color=_LOOKING, linewidth=3, label="looking around")
    _draw_legend(figure, looking, Line2D([], [], color=_INK, linestyle="", marker="*", markersize=10, label="goal"))
    _save(figure, path)


def draw_ride(path: Path, building: Building, moments: Sequence[Moment], truth: Truth) -> None:
    """Write a PNG of a run with one change of floor. `truth` has a row for each moment."""
    track = track_of(moment.estimate for moment in moments)
    comparison = scores.compare(truth, track)
    first = _first_row_after_kidnapping(truth)
    ages = truth.times - truth.times[first]
    confirmed = min(int(np.searchsorted(ages, scores.pieces(truth, comparison)[1].confirm_s)), len(moments) - 1)
    # The moment before a recovery shows what the laser alone could not decide.
    is_in_doubt = ~(comparison.right | (comparison.states == State.LOCALIZED.value))
    doubtful = first + int(np.flatnonzero(is_in_doubt[first:confirmed]).max(initial=0))
    confirmed = max(confirmed, doubtful + 1)
    panels = {
        first - 1: "Just before the change of floor",
        doubtful: f"{ages[doubtful]:.1f} s after it: {len(moments[doubtful].estimate.hypotheses)} hypotheses",
        confirmed: f"{ages[confirmed]:.1f} s after it: " + ("found" if comparison.right[confirmed] else "not found"),
    }
    figure, _, timeline = _figure(building, moments, truth, panels)
    _draw_floors(timeline, building.names, truth, track)
    _draw_legend(figure)
    _save(figure, path)


def _first_row_after_kidnapping(truth: Truth) -> int:
    return int(np.searchsorted(truth.segments, 1))


def _figure(
    building: Building, moments: Sequence[Moment], truth: Truth, panels: Mapping[int, str]
) -> tuple[Figure, list[Any], Any]:
    """The figure, the axes of a map for each row and title in `panels`, and empty axes below them."""
    figure = Figure((12, 4.7), dpi=100)
    maps = []
    for column, (row, title) in enumerate(panels.items()):
        maps.append(figure.add_axes((0.005 + column / 3, 0.5, 0.323, 0.43), title=title))
        floor = None if truth.floors is None else truth.floors[row]
        _draw_moment(maps[-1], building, moments[row], truth.poses[row], floor)
    return figure, maps, figure.add_axes((0.06, 0.1, 0.93, 0.26))


def _save(figure: Figure, path: Path) -> None:
    with atomic_path(path) as draft:
        figure.savefig(draft, format="png")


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


def _draw_errors(axes: Any, truth: Truth, moments: Sequence[Moment], kidnapped: int) -> None:
    comparison = scores.compare(truth, track_of(moment.estimate for moment in moments))
    times = truth.times - truth.times[0]
    axes.semilogy(times, np.clip(comparison.errors, 0.01, 40), color=_INK, linewidth=1)
    for state, colour in _STATES.items():
        axes.vlines(times[comparison.states == state.value], 45, 100, color=colour, linewidth=4)
    axes.annotate("kidnapped", (times[kidnapped], 100), (0, 4), textcoords="offset points", ha="center", size=9)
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


def _literal(text: str) -> str:
    """Text that matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")


def _draw_legend(figure: Figure, *more: Line2D) -> None:
    handles = [
        Line2D([], [], color=_INK, linestyle="", marker="o", fillstyle="none", markersize=10, label="true pose"),
        *(Line2D([], [], color=c, linestyle="", marker=">", label=s.value) for s, c in _STATES.items()),
        Line2D([], [], color=_CLOUD, linestyle="", marker="o", label="hypotheses"),
        Line2D([], [], color=_SCAN, linestyle=":", linewidth=3, label="laser scan"),
        Patch(color=_WIFI, alpha=0.6, label="latest WiFi scan"),
        *more,
    ]
    figure.legend(
        handles=handles,
        loc="center",
        bbox_to_anchor=(0.5, 0.46),
        ncol=len(handles),
        frameon=False,
        columnspacing=1,
        handletextpad=0.4,
    )
