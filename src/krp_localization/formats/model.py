"""The radio model's file: a versioned .npz of plain arrays, never a pickle."""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path
from typing import Any, Mapping

import numpy as np

from krp_localization.building import MAX_FLOORS, UNNAMED, floor_name
from krp_localization.errors import KrpError
from krp_localization.files.atomic import atomic_path
from krp_localization.geometry import Array
from krp_localization.radio.blend import Blend
from krp_localization.radio.building_model import Model, floors_of, model_of
from krp_localization.radio.layers import Layers
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.reference_scans import ReferenceScans
from krp_localization.radio.tiles import CELL_M, TILE_CELLS, Tiling

KIND = "krp_localization radio map"
VERSION = 2  # of a building. One floor is written as version 1, which earlier releases read too
REFERENCE_VERSION = 1  # of the reference scans, which earlier releases skip
MAX_BYTES = 2**30  # unpacked
_NUMBERS = ("sharpness", "region_mass", "mean_weight_threshold")
# Earlier releases did not write these.
_LATER_NUMBERS = ("held_out_floor_share", "stray_density", "spacing", "usual_votes")
_REFERENCE_ARRAYS = ("positions", "starts", "access_points", "levels", "silence")
_ADVICE = "make one with `krp train`"


def write_model(path: Path | str, radio_map: Model) -> None:
    """Write `radio_map`, of a floor or of a building, to exactly `path`."""
    floors = floors_of(radio_map)
    arrays: dict[str, Any] = {
        "kind": np.array(KIND),
        "version": np.array(VERSION if len(floors) > 1 else 1),
        "addresses": np.array(radio_map.addresses),
        "say": radio_map.vote_weights,
        **{name: np.array(float(getattr(radio_map, name))) for name in _NUMBERS},
    }
    if radio_map.is_partial:
        arrays["is_partial"] = np.array(1)
    if radio_map.blend:
        arrays["reference_version"] = np.array(REFERENCE_VERSION)
        arrays["blend"] = np.array(radio_map.blend)
    if any(floors):
        arrays["floors"] = np.array(list(floors))
    for prefix, floor in zip(_prefixes(len(floors)), floors.values()):
        arrays.update({prefix + name: array for name, array in _floor_arrays(floor).items()})
    _check_size(path, sum(array.nbytes for array in arrays.values()))
    with atomic_path(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **arrays)


def read_model(path: Path | str) -> Model:
    """The `RadioMap` stored at `path`, or the `BuildingModel` if it has several floors."""
    try:
        with Path(path).open("rb") as file:
            if file.read(2) != b"PK":
                raise KrpError(f"{path} is not a radio model (pickled models are never opened); {_ADVICE}")
            with zipfile.ZipFile(file) as archive:
                _check_size(path, sum(member.file_size for member in archive.infolist()))
                _check_kind(path, archive)
                arrays = {name[: -len(".npy")]: _read_array(archive, name) for name in archive.namelist()}
        return _model(arrays)
    except OSError as error:
        raise KrpError(f"cannot read the model {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise KrpError(f"the model {path} is truncated or damaged ({error}); copy it again, or {_ADVICE}") from error


def _prefixes(floors: int) -> list[str]:
    """Of the names of each floor's arrays. They are numbers, so that no floor's name becomes a path in the archive."""
    return [f"floor{number}_" for number in range(floors)] if floors > 1 else [""]


def _floor_arrays(floor: RadioMap) -> dict[str, Array]:
    references = _REFERENCE_ARRAYS if floor.blend and floor.reference_scans else ()
    return {
        **{f"reference_{name}": np.asarray(getattr(floor.reference_scans, name)) for name in references},
        "path_loss": floor.path_loss,
        "held_out": floor.held_out,
        **{name: np.array(getattr(floor, name)) for name in _LATER_NUMBERS},
        "tile_corners": floor.tiling.corners,
        "block_starts": floor.layers.starts,
        "block_tiles": floor.layers.tiles,
        "block_codes": floor.layers.codes,
        "survey_distance": floor.survey_distance,
        "map_fingerprint": np.array(floor.map_fingerprint or ""),
    }


def _check_size(path: Path | str, size: int) -> None:
    if size > MAX_BYTES:
        raise KrpError(
            f"the model {path} takes {size / 2**20:.0f} MiB unpacked, over the limit of {MAX_BYTES // 2**20} MiB; "
            "train a model for each part of the site"
        )


def _check_kind(path: Path | str, archive: zipfile.ZipFile) -> None:
    if "kind.npy" not in archive.namelist() or str(_read_array(archive, "kind.npy")) != KIND:
        raise KrpError(f"{path} is an archive, but not a radio model; {_ADVICE}")
    _check_version(path, "format", int(_read_array(archive, "version.npy")), VERSION)
    if "reference_version.npy" in archive.namelist():
        _check_version(path, "reference scan", int(_read_array(archive, "reference_version.npy")), REFERENCE_VERSION)


def _check_version(path: Path | str, part: str, version: int, newest: int) -> None:
    if version > newest:
        raise KrpError(
            f"the model {path} has {part} version {version}, and this release reads up to {newest}; "
            "upgrade krp_localization or train again"
        )


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    """Unlike `np.load`, this allocates what the member holds and not what its header claims."""
    with archive.open(name) as member:
        _require(np.lib.format.read_magic(member) == (1, 0), f"{name} has an unknown header")
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(member)
        _require(dtype.kind in "iufU", f"{name} holds neither numbers nor text")
        return np.frombuffer(bytearray(member.read()), dtype).reshape(shape, order="F" if fortran else "C")


def _model(arrays: Mapping[str, Array]) -> Model:
    names = [str(name) for name in arrays.get("floors", [UNNAMED])]
    if len(set(map(floor_name, names))) == len(names):  # a stored model may have both 3 and 3.0
        names = [floor_name(name) for name in names]
    _require(0 < len(set(names)) == len(names) <= MAX_FLOORS and (all(names) or len(names) == 1), "bad floors")
    addresses = tuple(str(address) for address in arrays["addresses"])
    shared = {name: arrays[name] for name in ("say", "blend", *_NUMBERS) if name in arrays}
    shared["is_partial"] = arrays.get("is_partial", np.array(0))
    floors = {}
    for prefix, floor in zip(_prefixes(len(names)), names):
        own = {name[len(prefix) :]: array for name, array in arrays.items() if name.startswith(prefix)}
        floors[floor] = _radio_map({**own, **shared}, addresses, floor)
    return model_of(floors)


def _radio_map(arrays: Mapping[str, Array], addresses: tuple[str, ...], floor: str) -> RadioMap:
    """The compiled loops check no index, so everything they rely on is checked here."""
    corners, starts, tiles = (
        arrays[name].astype(np.int64, "C", "safe") for name in ("tile_corners", "block_starts", "block_tiles")
    )
    codes = arrays["block_codes"].astype(np.uint8, "C", "safe", copy=False)
    distance = arrays["survey_distance"].astype(np.float32)
    votes = arrays["say"].astype(float)
    path_loss = arrays["path_loss"].astype(float)
    held_out = arrays["held_out"].astype(float)
    numbers: dict[str, Any] = {name: float(arrays[name]) for name in _NUMBERS}
    later: dict[str, Any] = {name: float(arrays[name]) for name in _LATER_NUMBERS if name in arrays}

    _require(corners.shape == (len(corners), 2) and distance.shape == (len(corners) * TILE_CELLS,), "bad tiles")
    _require(votes.shape == (len(addresses),) and starts.shape == (len(addresses) + 1,), "bad access points")
    _require(tiles.ndim == 1 and codes.shape == (len(tiles), 3, TILE_CELLS) and codes[:, 1].all(), "bad blocks")
    _require(starts[0] == 0 and starts[-1] == len(tiles) and (np.diff(starts) >= 0).all(), "bad block starts")
    _require(((tiles >= 0) & (tiles < len(corners))).all(), "a block lies on no tile")
    _require((distance >= 0).all() and distance.min() < CELL_M and ((votes >= 0) & (votes <= 1)).all(), "bad weights")
    _require(path_loss.shape == (len(addresses), 4) and held_out.shape[1:] == (3,), "bad tables")
    _require(all(0 < number < 100 for number in numbers.values()), "bad calibration")
    _require(all(0 <= number < 1e4 for number in later.values()), "bad calibration")
    blend = arrays.get("blend", np.ones(3))
    _require(blend.shape == (3,) and np.isfinite(blend).all() and (blend > 0).all(), "bad blend")
    try:
        tiling = Tiling(corners)
    except KrpError as error:
        raise ValueError("its tiles lie too far apart") from error
    return RadioMap(
        addresses,
        path_loss,
        tiling,
        Layers(starts, tiles, codes),
        distance,
        votes,
        held_out=held_out,
        map_fingerprint=str(arrays["map_fingerprint"]) or None,
        floor=floor,
        is_partial=bool(arrays["is_partial"]),
        reference_scans=_reference_scans(arrays, len(addresses)) if "blend" in arrays else None,
        blend=Blend(*blend.tolist()) if "blend" in arrays else None,
        **later,
        **numbers,
    )


def _reference_scans(arrays: Mapping[str, Array], addresses: int) -> ReferenceScans:
    positions, starts, access_points, levels, silence = (arrays[f"reference_{name}"] for name in _REFERENCE_ARRAYS)
    starts = starts.astype(np.int64, "C", "safe")
    access_points = access_points.astype(np.uint16, "C", "safe", copy=False)
    levels = levels.astype(np.int8, "C", "safe", copy=False)
    _require(starts.ndim == 1 and positions.shape == (len(starts) - 1, 2), "bad reference scans")
    _require(np.isfinite(positions).all() and abs(float(silence)) < 200, "bad reference scans")
    _require(levels.shape == access_points.shape == (starts[-1],), "bad reference readings")
    _require(starts[0] == 0 and np.diff(starts).min() > 0 and access_points.max() < addresses, "bad reference readings")
    return ReferenceScans(positions.astype(float), starts, access_points, levels, float(silence))


def _require(condition: bool | np.bool_, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
