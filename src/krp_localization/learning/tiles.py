"""A radio map as separate tiles, which can be replaced one by one and assembled into a model."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any, Collection, Mapping, NamedTuple

import numpy as np

from krp_localization.geometry import Array
from krp_localization.learning.store import Place
from krp_localization.radio.layers import Layers
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.survey import columns_of
from krp_localization.radio.tiles import CELL_M, TILE_CELLS, Tiling
from krp_localization.radio.training import MAX_ACCESS_POINTS

_UNKNOWN_PATH_LOSS = np.full(4, np.nan)


class _Tile(NamedTuple):
    """A tile's blocks `codes` (k, 3, TILE_CELLS) for `addresses` (k,), and two of a radio map's arrays."""

    addresses: tuple[str, ...]
    codes: Array
    survey_distance: Array
    heard_once: Array


class TileStore:
    """Only the floors whose tiles have changed are assembled again."""

    def __init__(self) -> None:
        self._path_loss: dict[str, dict[str, Array]] = defaultdict(dict)
        self._tiles: dict[str, dict[tuple[int, int], _Tile]] = defaultdict(dict)
        self._assembled: dict[str, dict[str, Any]] = {}

    def put(self, floor: str, radio_map: RadioMap, only: Collection[Place] | None = None) -> None:
        """Take the tiles of `radio_map`, or `only` those."""
        layers = radio_map.layers
        distances = radio_map.survey_distance.reshape(-1, TILE_CELLS)
        once = np.zeros(distances.shape, bool) if radio_map.heard_once is None else radio_map.heard_once
        owners = np.repeat(np.array(radio_map.addresses, object), np.diff(layers.starts))
        order = np.argsort(layers.tiles, kind="stable")
        starts = np.searchsorted(layers.tiles[order], np.arange(len(distances) + 1))
        for tile, (x, y) in enumerate(radio_map.tiling.corners.tolist()):
            if only is None or (floor, x, y) in only:
                blocks = order[starts[tile] : starts[tile + 1]]
                by_cell = distances[tile].copy(), once.reshape(distances.shape)[tile].copy()
                self._tiles[floor][x, y] = _Tile(tuple(owners[blocks]), layers.codes[blocks], *by_cell)
        if only is None:
            fitted = zip(radio_map.addresses, radio_map.path_loss)
            self._path_loss[floor].update((address, row.copy()) for address, row in fitted if np.isfinite(row).all())
        self._assembled.pop(floor, None)

    def remove(self, tile: Place) -> None:
        floor, x, y = tile
        if self._tiles[floor].pop((x, y), None):
            self._assembled.pop(floor, None)

    def addresses(self, left_out: Collection[str]) -> tuple[str, ...]:
        """Those that are heard anywhere; if they are too many for a model, those that are heard most widely."""
        counts: Counter[str] = Counter()
        for tiles in self._tiles.values():
            for tile in tiles.values():
                counts.update(tile.addresses)
        for floor, known in self._path_loss.items():
            self._path_loss[floor] = {address: row for address, row in known.items() if address in counts}
        return tuple(sorted(address for address, _ in counts.most_common(MAX_ACCESS_POINTS) if address not in left_out))

    def assembled(self, addresses: tuple[str, ...], templates: Mapping[str, RadioMap]) -> dict[str, RadioMap]:
        """The floors of a model of `addresses`. Each takes what is not in the tiles from its entry in `templates`."""
        floors = {}
        for floor, tiles in self._tiles.items():
            if addresses and any(tile.survey_distance.min() < CELL_M for tile in tiles.values()):
                if floor not in self._assembled or self._assembled[floor]["addresses"] != addresses:
                    self._assembled[floor] = self._fields(floor, addresses)
                floors[floor] = replace(templates[floor], **self._assembled[floor])
        return floors

    def _fields(self, floor: str, addresses: tuple[str, ...]) -> dict[str, Any]:
        corners, tiles = zip(*sorted(self._tiles[floor].items()))
        owners = columns_of([address for tile in tiles for address in tile.addresses], addresses)
        order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
        numbers = np.repeat(np.arange(len(tiles)), [len(tile.addresses) for tile in tiles])[order]
        starts = np.searchsorted(owners[order], np.arange(len(addresses) + 1))
        return {
            "floor": floor,
            "addresses": addresses,
            "path_loss": np.array([self._path_loss[floor].get(address, _UNKNOWN_PATH_LOSS) for address in addresses]),
            "tiling": Tiling(np.array(corners, np.int64)),
            "layers": Layers(starts, numbers, np.concatenate([tile.codes for tile in tiles])[order]),
            "survey_distance": np.concatenate([tile.survey_distance for tile in tiles]),
            "reference_scans": None,  # a base model's are numbered by its own addresses
            "blend": None,
            "heard_once": np.concatenate([tile.heard_once for tile in tiles]),
        }
