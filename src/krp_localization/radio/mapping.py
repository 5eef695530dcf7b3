"""From a survey to layers: path loss plus a Gaussian process on its residuals, solved tile by tile.

Shadowing decorrelates within metres, so readings far from a tile add nothing to its prediction. Leaving them out
makes the cost linear in the survey, where one exact process per access point is cubic.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, Iterator, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from krp_localization.geometry import Array
from krp_localization.radio.gaussian_process import Patch, Process
from krp_localization.radio.layers import Layers, Prediction
from krp_localization.radio.path_loss import PathLoss
from krp_localization.radio.survey import Survey
from krp_localization.radio.tiles import CELL_M, TILE_CELLS, TILE_M, Tiling

HALO_M = 7.0  # readings this far outside a tile still count for it
_MAX_SPOTS = 250  # in a tile's neighbourhood; a denser survey is averaged over larger spots
_PATCHES = 60  # enough for four hyperparameters
_TYPICAL_LEVELS = Process(variance=16.0, length=4.0, fading=4.0, noise=6.0)  # dB² and m
_TYPICAL_HEARING = Process(variance=0.06, length=6.0, fading=0.02, noise=0.08)
_RAREST, _SUREST = 0.01, 0.97  # bounds of the chance of being heard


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

    def hearing(self) -> tuple[Array, Array]:
        """The share (k, 1) of scans in which each access point was heard, and each spot's departure (k, n) from it."""
        share = self.heard / self.scans
        usual = share.mean(axis=1, keepdims=True)
        return usual, share - usual


@dataclass(frozen=True)
class Processes:
    """The hyperparameters of a site, shared by its access points: of their `levels`, and of `hearing` them at all."""

    levels: Process
    hearing: Process


class Mapper:
    """The path losses of a `survey`, and their residuals around each tile of a `tiling`."""

    def __init__(self, survey: Survey, tiling: Tiling) -> None:
        self._survey, self._tiling = survey, tiling
        self._tree = cKDTree(survey.positions)
        self.path_losses: dict[int, PathLoss] = {}
        for j, levels in enumerate(survey.levels.T):
            heard = np.flatnonzero(~np.isnan(levels))
            if len(heard):
                self.path_losses[j] = PathLoss.fit(survey.positions[heard], levels[heard].astype(float))

    def fit_processes(self) -> Processes:
        """Hyperparameters from a sample of neighbourhoods, drawn where the readings are."""
        rng = np.random.default_rng(0)
        tiles = self._tiling.cells_at(rng.choice(self._survey.positions, _PATCHES)) // TILE_CELLS
        levels, hearing = [], []
        for around in self._neighbourhoods(tiles):
            spots = (around.heard > 0).sum(axis=1)
            if spots.any():
                k = rng.choice(len(spots), p=spots / spots.sum())
                heard = around.heard[k] > 0
                levels.append(Patch(around.xy[heard], around.residuals[k, heard], around.heard[k, heard]))
                hearing.append(Patch(around.xy, around.hearing()[1][k], around.scans))
        return Processes(_TYPICAL_LEVELS.fitted(levels), _TYPICAL_HEARING.fitted(hearing))

    def layers(self, processes: Processes, advance: Callable[[float], None] = lambda _: None) -> Layers:
        """Predict every cell. `advance` is told the share of the work done."""
        kernel, hearing_kernel = processes.levels.kernel(), processes.hearing.kernel()
        owners, tiles, codes = [np.empty(0, int)], [np.empty(0, int)], [np.empty((0, 3, TILE_CELLS), np.uint8)]
        centres = self._tiling.centres.reshape(-1, TILE_CELLS, 2)
        for around in self._neighbourhoods(np.arange(len(centres))):
            cells = centres[around.tile]
            usual, departures = around.hearing()
            among, towards = hearing_kernel.K(around.xy), hearing_kernel.K(around.xy, cells)
            chance = usual + processes.hearing.predict(among, towards, departures, around.scans)[0]

            mean, variance = np.empty((2, *chance.shape))
            among, towards = kernel.K(around.xy), kernel.K(around.xy, cells)
            for k, j in enumerate(around.access_points):
                heard = np.flatnonzero(around.heard[k])
                mean[k], variance[k] = processes.levels.predict(
                    among[heard][:, heard], towards[heard], around.residuals[k, heard], around.heard[k, heard]
                )
                mean[k] += self.path_losses[j].level_at(cells)  # equation 5

            owners.append(around.access_points)
            tiles.append(np.full(len(mean), around.tile))
            codes.append(Prediction(mean, np.sqrt(variance), np.clip(chance, _RAREST, _SUREST)).encoded())
            advance((around.tile + 1) / len(centres))
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        starts = np.searchsorted(owner[order], np.arange(len(self._survey.addresses) + 1))
        return Layers(starts, np.concatenate(tiles)[order], np.concatenate(codes)[order])

    def _neighbourhoods(self, tiles: Array) -> Iterator[_Neighbourhood]:
        for tile in tiles:
            middle = (self._tiling.corners[tile] + 0.5) * TILE_M
            near = np.array(self._tree.query_ball_point(middle, TILE_M / 2 + HALO_M, p=np.inf), int)
            if not len(near):
                continue
            order, firsts = _spots(self._survey.positions[near])
            xy, levels = self._survey.positions[near[order]], self._survey.levels[near[order]].T
            access_points = np.flatnonzero(~np.isnan(levels).all(axis=1))
            expected = np.reshape([self.path_losses[j].level_at(xy) for j in access_points], (-1, len(xy)))
            residuals = levels[access_points] - expected  # equation 3
            scans = np.diff(firsts, append=len(xy))
            heard = np.add.reduceat(~np.isnan(residuals), firsts, axis=1, dtype=int)
            means = np.add.reduceat(np.nan_to_num(residuals), firsts, axis=1) / np.maximum(heard, 1)
            yield _Neighbourhood(tile, np.add.reduceat(xy, firsts) / scans[:, None], scans, access_points, heard, means)


def _spots(xy: Array) -> tuple[Array, Array]:
    """An order (n,) that puts the positions `xy` (n, 2) of one spot together, and where each spot begins in it."""
    size = CELL_M
    while True:
        column, row = np.floor((xy - xy.min(axis=0)) / size).astype(np.int64).T
        keys = row * (column.max() + 1) + column
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        if len(firsts) <= _MAX_SPOTS:
            return order, firsts
        size *= 1.25
