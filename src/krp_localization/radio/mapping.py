"""From a survey to layers: path loss plus a Gaussian process on its residuals, solved tile by tile.

Shadowing decorrelates within metres, so readings far from a tile add nothing to its prediction. Leaving them out
makes the cost linear in the survey, where one exact process per access point is cubic.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import Callable, Collection, Iterator, NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from krp_localization.geometry import Array
from krp_localization.radio.gaussian_process import Patch, Process
from krp_localization.radio.layers import MAX_CHANCE, Layers, Prediction
from krp_localization.radio.likelihood import stray_density
from krp_localization.radio.path_loss import PathLoss
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.survey import Survey
from krp_localization.radio.tiles import CELL_M, TILE_CELLS, TILE_M, Tiling

HALO_M = 7.0  # readings this far outside a tile still count for it
_MAX_SPOTS = 250  # in a tile's neighbourhood; a denser survey is averaged over larger spots
_PATCHES = 40  # enough for four hyperparameters
_WALLS_DB_PER_M = 1.0  # standard deviation added off the survey's track, for walls that it never passed through
_USUAL_WITHIN_M = 4.0
_INAUDIBLE = 0.003  # chance of being heard


class _Neighbourhood(NamedTuple):
    """The survey around a tile, averaged over spots at `xy` (n, 2) with `scans` (n,) each.

    The `access_points` (k,) were `heard` (k, n) times, with the mean `residuals` (k, n).
    """

    tile: int
    xy: Array
    scans: Array
    access_points: Array
    heard: Array
    residuals: Array

    def usual_hearing(self, xy: Array) -> Array:
        """The share (k, c) of scans around each of `xy` (c, 2) that heard each access point: the process's mean."""
        squared = cdist(self.xy, xy, "sqeuclidean")
        nearness = np.exp((squared.min(axis=0) - squared) / (2 * _USUAL_WITHIN_M**2))
        return (self.heard / self.scans) @ (nearness / nearness.sum(axis=0))

    def hearing_departures(self) -> Array:
        """How much more often (k, n) than usual each access point was heard at each spot."""
        return self.heard / self.scans - self.usual_hearing(self.xy)


@dataclass(frozen=True)
class Processes:
    """The hyperparameters of a site, shared by its access points: of their `levels`, and of `hearing` them at all."""

    levels: Process
    hearing: Process


TYPICAL = Processes(
    levels=Process(variance=16.0, length=4.0, fading=4.0, noise=6.0),  # dB² and m
    hearing=Process(variance=0.06, length=6.0, fading=0.02, noise=0.08),
)


class Mapper:
    """The path losses of a `survey`, and their residuals around each tile of a `tiling`."""

    def __init__(self, survey: Survey, tiling: Tiling, most_spots: int = _MAX_SPOTS) -> None:
        self.survey = survey
        self._tiling = tiling
        self._most_spots = most_spots
        self._tree = cKDTree(survey.positions)
        self._distances = self._tree.query(tiling.centres)[0].astype(np.float32).reshape(-1, TILE_CELLS)
        self._path_loss = np.full((len(survey.addresses), 4), np.nan)
        for j, levels in enumerate(survey.levels.T):
            heard = np.flatnonzero(~np.isnan(levels))
            if len(heard):
                self._path_loss[j] = PathLoss.fit(survey.positions[heard], levels[heard].astype(float))

    def patches(self, most: int) -> tuple[list[Patch], list[Patch]]:
        """Of levels and of hearing, from at `most` that many neighbourhoods, drawn where the readings are."""
        rng = np.random.default_rng(0)
        positions = self.survey.positions
        tiles = self._tiling.cells_at(rng.choice(positions, min(most, 1 + len(positions) // 8))) // TILE_CELLS
        levels = []
        hearing = []
        for around in self._neighbourhoods(tiles):
            spots = (around.heard > 0).sum(axis=1)
            if spots.any():
                k = rng.choice(len(spots), p=spots / spots.sum())
                heard = around.heard[k] > 0
                levels.append(Patch(around.xy[heard], around.residuals[k, heard], around.heard[k, heard]))
                hearing.append(Patch(around.xy, around.hearing_departures()[k], around.scans))
        return levels, hearing

    def radio_map(self, processes: Processes, advance: Callable[[float], None] = lambda _: None) -> RadioMap:
        """The model before calibration. `advance` is told the share of the work done."""
        return RadioMap(
            self.survey.addresses,
            self._path_loss,
            self._tiling,
            self._layers(processes, advance),
            self._distances.ravel(),
            vote_weights=np.ones(len(self._path_loss)),
            stray_density=stray_density(len(self._path_loss)),
            spacing=self.survey.spacing,
        )

    def _layers(self, processes: Processes, advance: Callable[[float], None]) -> Layers:
        kernel = processes.levels
        hearing_kernel = processes.hearing
        owners = [np.empty(0, int)]
        tiles = [np.empty(0, int)]
        codes = [np.empty((0, 3, TILE_CELLS), np.uint8)]
        centres = self._tiling.centres.reshape(-1, TILE_CELLS, 2)
        for around in self._neighbourhoods(np.arange(len(centres))):
            cells = centres[around.tile]
            usual = around.usual_hearing(cells)
            among = hearing_kernel.K(around.xy, around.xy)
            towards = hearing_kernel.K(around.xy, cells)
            departure, _ = processes.hearing.predict(among, towards, around.hearing_departures(), around.scans)
            chance = np.clip(usual + departure, usual / 10, MAX_CHANCE)
            audible = np.flatnonzero(chance.max(axis=1) > _INAUDIBLE)

            mean, variance = np.empty((2, len(audible), TILE_CELLS))
            among = kernel.K(around.xy, around.xy)
            towards = kernel.K(around.xy, cells).astype(np.float32)
            for k, (counts, residuals) in enumerate(zip(around.heard[audible], around.residuals[audible])):
                (heard,) = counts.nonzero()
                mean[k], variance[k] = processes.levels.predict(
                    among.take(heard, 0).take(heard, 1), towards.take(heard, 0), residuals[heard], counts[heard]
                )
            mean += self._path_loss_at(around.access_points[audible], cells)  # equation 5
            variance += (_WALLS_DB_PER_M * np.maximum(self._distances[around.tile] - 1, 0)) ** 2

            owners.append(around.access_points[audible])
            tiles.append(np.full(len(audible), around.tile))
            codes.append(Prediction(mean, np.sqrt(variance), chance[audible]).encoded())
            advance((around.tile + 1) / len(centres))
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        starts = np.searchsorted(owner[order], np.arange(len(self.survey.addresses) + 1))
        return Layers(starts, np.concatenate(tiles)[order], np.concatenate(codes)[order])

    def _path_loss_at(self, access_points: Array, xy: Array) -> Array:
        """The levels (k, n) of the numbered `access_points` (k,) at `xy` (n, 2)."""
        return PathLoss(*self._path_loss[access_points].T[..., None]).level_at(xy)

    def _neighbourhoods(self, tiles: Array) -> Iterator[_Neighbourhood]:
        for tile in tiles:
            middle = (self._tiling.corners[tile] + 0.5) * TILE_M
            gap = max(0.0, self._tree.query(middle, p=np.inf)[0] - TILE_M / 2)
            near = np.array(self._tree.query_ball_point(middle, TILE_M / 2 + gap + HALO_M, p=np.inf), int)
            order, firsts = _spots(self.survey.positions[near], self._most_spots)
            xy = self.survey.positions[near[order]]
            levels = self.survey.levels[near[order]].T
            access_points = np.flatnonzero(~np.isnan(levels).all(axis=1))
            residuals = levels[access_points] - self._path_loss_at(access_points, xy)  # equation 3
            scans = np.diff(firsts, append=len(xy))
            heard = np.add.reduceat(~np.isnan(residuals), firsts, axis=1, dtype=int)
            means = np.add.reduceat(np.nan_to_num(residuals), firsts, axis=1) / np.maximum(heard, 1)
            yield _Neighbourhood(tile, np.add.reduceat(xy, firsts) / scans[:, None], scans, access_points, heard, means)


def fit_processes(mappers: Collection[Mapper], is_quick: bool = False) -> Processes:
    """The hyperparameters that the floors of `mappers` share. See `Process.fitted` for a quick fit."""
    levels, hearing = zip(*(mapper.patches(-(-_PATCHES // len(mappers))) for mapper in mappers))
    return Processes(
        TYPICAL.levels.fitted([*chain(*levels)], is_quick), TYPICAL.hearing.fitted([*chain(*hearing)], is_quick)
    )


def _spots(xy: Array, most: int) -> tuple[Array, Array]:
    """An order (n,) that puts the positions `xy` (n, 2) of one spot together, and where each spot begins in it."""
    size = CELL_M
    while True:
        column, row = np.floor((xy - xy.min(axis=0)) / size).astype(np.int64).T
        keys = row * (column.max() + 1) + column
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        if len(firsts) <= most:
            return order, firsts
        size *= 1.25
