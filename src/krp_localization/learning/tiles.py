"""A radio map in pieces, a tile each, which can be replaced one by one and sewn together again."""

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


class _Piece(NamedTuple):
    """A tile's blocks `codes` (k, 3, TILE_CELLS) for `addresses` (k,), and two of a radio map's arrays."""

    addresses: tuple[str, ...]
    codes: Array
    survey_distance: Array
    heard_once: Array


class TileStore:
    """Only the floors whose pieces have changed are sewn anew."""

    def __init__(self) -> None:
        self._path_loss: dict[str, dict[str, Array]] = defaultdict(dict)
        self._pieces: dict[str, dict[tuple[int, int], _Piece]] = defaultdict(dict)
        self._sewn: dict[str, dict[str, Any]] = {}

    def put(self, floor: str, radio_map: RadioMap, only: Collection[Place] | None = None) -> None:
        """Take the tiles of `radio_map`, or `only` those."""
        layers, distances = radio_map.layers, radio_map.survey_distance.reshape(-1, TILE_CELLS)
        once = np.zeros(distances.shape, bool) if radio_map.heard_once is None else radio_map.heard_once
        owners = np.repeat(np.array(radio_map.addresses, object), np.diff(layers.starts))
        order = np.argsort(layers.tiles, kind="stable")
        starts = np.searchsorted(layers.tiles[order], np.arange(len(distances) + 1))
        for tile, (x, y) in enumerate(radio_map.tiling.corners.tolist()):
            if only is None or (floor, x, y) in only:
                blocks = order[starts[tile] : starts[tile + 1]]
                by_cell = distances[tile].copy(), once.reshape(distances.shape)[tile].copy()
                self._pieces[floor][x, y] = _Piece(tuple(owners[blocks]), layers.codes[blocks], *by_cell)
        if only is None:
            fitted = zip(radio_map.addresses, radio_map.path_loss)
            self._path_loss[floor].update((address, row.copy()) for address, row in fitted if np.isfinite(row).all())
        self._sewn.pop(floor, None)

    def remove(self, tile: Place) -> None:
        floor, x, y = tile
        if self._pieces[floor].pop((x, y), None):
            self._sewn.pop(floor, None)

    def addresses(self, left_out: Collection[str]) -> tuple[str, ...]:
        """Those that are heard anywhere; if they are too many for a model, those that are heard most widely."""
        counts: Counter[str] = Counter()
        for pieces in self._pieces.values():
            for piece in pieces.values():
                counts.update(piece.addresses)
        for floor, known in self._path_loss.items():
            self._path_loss[floor] = {address: row for address, row in known.items() if address in counts}
        return tuple(sorted(address for address, _ in counts.most_common(MAX_ACCESS_POINTS) if address not in left_out))

    def sewn(self, addresses: tuple[str, ...], patterns: Mapping[str, RadioMap]) -> dict[str, RadioMap]:
        """The floors of a model of `addresses`. Each takes what is not in the pieces from its own of the `patterns`."""
        floors = {}
        for floor, pieces in self._pieces.items():
            if addresses and any(piece.survey_distance.min() < CELL_M for piece in pieces.values()):
                if floor not in self._sewn or self._sewn[floor]["addresses"] != addresses:
                    self._sewn[floor] = self._fields(floor, addresses)
                floors[floor] = replace(patterns[floor], **self._sewn[floor])
        return floors

    def _fields(self, floor: str, addresses: tuple[str, ...]) -> dict[str, Any]:
        corners, pieces = zip(*sorted(self._pieces[floor].items()))
        owners = columns_of([address for piece in pieces for address in piece.addresses], addresses)
        order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
        tiles = np.repeat(np.arange(len(pieces)), [len(piece.addresses) for piece in pieces])[order]
        starts = np.searchsorted(owners[order], np.arange(len(addresses) + 1))
        return {
            "floor": floor,
            "addresses": addresses,
            "path_loss": np.array([self._path_loss[floor].get(address, _UNKNOWN_PATH_LOSS) for address in addresses]),
            "tiling": Tiling(np.array(corners, np.int64)),
            "layers": Layers(starts, tiles, np.concatenate([piece.codes for piece in pieces])[order]),
            "survey_distance": np.concatenate([piece.survey_distance for piece in pieces]),
            "heard_once": np.concatenate([piece.heard_once for piece in pieces]),
        }
