"""The training report's pictures, as PNG data URLs."""

from __future__ import annotations

import base64
import io
import math
from typing import Any, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imsave

from krp_localization.geometry import Array
from krp_localization.grid import OCCUPIED, OccupancyGrid
from krp_localization.radio.radio_map import REACH_M, RadioMap
from krp_localization.radio.tiles import CELL_M
from krp_localization.reports.images import map_shades
from krp_localization.reports.survey_advice import Place
from krp_localization.survey.coverage import COVERED_M, Coverage

# Colour map, and the values at its two ends.
MEAN_SCALE = ("viridis", -95.0, -35.0)  # dBm
SIGMA_SCALE = ("magma_r", 1.0, 12.0)  # dB
_AUDIBLE = 0.05  # chance under which a thumbnail is left blank
_THUMBNAIL_SIDE_PX = 120
_FLOOR_SIDE_PX = 1200


def coverage_picture(
    positions: Array, coverage: Coverage | None, places: Sequence[Place], grid: OccupancyGrid | None
) -> str:
    """The scans' `positions` (n, 2), the floor far from them, and the numbered `places` to drive to."""
    figure, axes = _floor_figure(grid, positions if coverage is None else np.vstack([positions, coverage.centres]))
    if coverage is not None and (coverage.distances > COVERED_M).any():
        far = coverage.centres[coverage.distances > COVERED_M]
        edges = [np.arange(math.floor(axis.min()), axis.max() + 2 * CELL_M, CELL_M) for axis in far.T]
        counts = np.ma.masked_equal(np.histogramdd(far, edges)[0].T > 0, False)
        axes.pcolormesh(*edges, counts, cmap="Oranges", vmin=0, vmax=2, alpha=0.5)
        axes.plot([], [], "s", color="#fec69d", label=f"over {COVERED_M:g} m from any scan")
    axes.plot(*positions.T, ".", color="#0b6bdb", markersize=2.5, label="WiFi scan")
    for number, place in enumerate(places, 1):
        disc = {"boxstyle": "circle", "facecolor": "#d1242f", "edgecolor": "white"}
        axes.text(place.x, place.y, str(number), color="white", weight="bold", ha="center", va="center", bbox=disc)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2, frameon=False, markerscale=2)
    return _figure_url(figure)


def error_picture(held_out: Array, grid: OccupancyGrid | None) -> str:
    """The errors of the fixes `held_out` (k, 3), each at its true place, the worst on top."""
    figure, axes = _floor_figure(grid, held_out[:, :2])
    x, y, errors = held_out[np.argsort(held_out[:, 2])].T
    dots = axes.scatter(x, y, 18, errors, cmap="plasma_r", vmin=0, vmax=max(1.0, np.quantile(errors, 0.97)))
    figure.colorbar(dots, ax=axes, label="error of the WiFi-only fix (m)", extend="max", shrink=0.7)
    return _figure_url(figure)


class Thumbnails:
    """Small pictures of one access point at a time, all of the area that `radio_map` has surveyed."""

    def __init__(self, radio_map: RadioMap, grid: OccupancyGrid | None) -> None:
        self._model, self._grid = radio_map, grid
        near = radio_map.tiling.centres[radio_map.survey_distance < REACH_M / 2]
        self._low, size = near.min(axis=0), np.ptp(near, axis=0)
        self._step = max(CELL_M, size.max() / _THUMBNAIL_SIDE_PX)
        self.columns, self.rows = (size // self._step + 1).astype(int)
        xy = self._pixels(1).reshape(-1, 2)
        self._cells = radio_map.tiling.cells_at(xy)
        self._cells[radio_map.survey_distance[self._cells] > REACH_M] = -1

    def of(self, access_point: int) -> tuple[str, str]:
        """Its mean level and its standard deviation, where it can be heard."""
        mean, sigma, chance = self._model.layers.predict(np.array([access_point]), self._cells)
        pictures = []
        for values, (colours, low, high) in ((mean, MEAN_SCALE), (sigma, SIGMA_SCALE)):
            # Few shades, so that hundreds of pictures stay small.
            shades = np.ma.array(np.round((values - low) / (high - low) * 24), mask=chance < _AUDIBLE)
            pictures.append(_image_url(shades.reshape(self.rows, self.columns), cmap=colours, vmin=0, vmax=24))
        return pictures[0], pictures[1]

    def overlay(self) -> str:
        """What is laid over every thumbnail: the walls, or without a map the survey's track."""
        if self._grid is None:
            marked = (self._cells >= 0) & (self._model.survey_distance[self._cells] < self._step / 2)
        else:
            fine = self._grid.value_at(self._pixels(6)) == OCCUPIED
            marked = fine.reshape(3 * self.rows, 2, 3 * self.columns, 2).any(axis=(1, 3))
        marked = marked.reshape(self.rows * (1 if self._grid is None else 3), -1)
        return _image_url(marked[..., None] * np.array([0, 0, 0, 0.55]))

    def _pixels(self, finer: int) -> Array:
        """Positions (rows, columns, 2) of the pixels' centres, with `finer` times as many along each axis."""
        x, y = (((np.arange(count * finer) + 0.5) / finer - 0.5) * self._step for count in (self.columns, self.rows))
        return np.stack(np.meshgrid(x, y), axis=-1) + self._low


def scale_picture(colours: str) -> str:
    """A colour map from left to right."""
    return _image_url(np.linspace(0, 1, 64)[None], cmap=colours)


def _floor_figure(grid: OccupancyGrid | None, shown: Array) -> tuple[Figure, Any]:
    (left, bottom), (right, top) = shown.min(axis=0) - 3, shown.max(axis=0) + 3
    figure = Figure(figsize=(7, np.clip(7 * (top - bottom) / (right - left), 3, 7.5)), constrained_layout=True)
    axes = figure.subplots()
    if grid is not None:
        shades = map_shades(grid)
        block = math.ceil(max(shades.shape) / _FLOOR_SIDE_PX)
        for axis in (0, 1):
            shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], block), axis)
        axes.imshow(np.array([1.0, 0.9, 0.15])[shades], "gray", vmin=0, vmax=1, origin="lower", extent=grid.extent)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return figure, axes


def _figure_url(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=120, bbox_inches="tight")
    return _url(png)


def _image_url(values: Array, **colouring: Any) -> str:
    png = io.BytesIO()
    imsave(png, values, format="png", origin="lower", **colouring)
    return _url(png)


def _url(png: io.BytesIO) -> str:
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
