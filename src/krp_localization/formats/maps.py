"""Maps in map_server's format: a YAML file and the image it names."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image

from krp_localization.building import MAX_FLOORS, floor_name
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.files.atomic import atomic_path
from krp_localization.files.inputs import read_start, read_text, text_encoding
from krp_localization.files.yaml_text import parse_yaml
from krp_localization.geometry import Array
from krp_localization.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from krp_localization.messages import warn_of_origin_yaw

MAX_CELLS = 150_000_000
_YAML_LIMIT_MB = 1
_MOST_YAML_VALUES = 5000
_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MODES = ("trinary", "scale", "raw")
# What map_saver writes.
_UNKNOWN_GREY, _FREE_GREY = 205, 254
_DEFAULTS = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
_FLAGS = {"true": 1.0, "false": 0.0}


def read_map(yaml_path: Path | str) -> OccupancyGrid:
    """The grid that map_server would publish for this file."""
    path = Path(yaml_path)
    settings = _read_settings(path)
    shades, channels, transparent = _read_image(settings["image"], settings["mode"])
    # A pixel is kept as the sum of its channels, so that one small table gives every cell.
    table = _cell_values(np.arange(255 * channels + 1) / channels, settings)
    cells = table[shades]
    if settings["mode"] == "scale" and transparent is not None:
        cells[transparent & (cells != FREE) & (cells != OCCUPIED)] = UNKNOWN
    if settings["mode"] != "raw":
        unknown_shade = 3 * _UNKNOWN_GREY + 255 if channels == 4 else channels * _UNKNOWN_GREY
        if table[unknown_shade] == FREE and (shades == unknown_shade).mean() > 0.01:
            cure = "save the image without its alpha channel" if channels == 4 else "set free_thresh to 0.196"
            text = f"{path}: with free_thresh {settings['free_thresh']:g} the grey of unknown space is free; {cure}"
            warnings.warn(text, KrpWarning, stacklevel=2)
    x, y, yaw = settings["origin"]
    warn_of_origin_yaw(str(path), yaw)
    try:
        return OccupancyGrid(np.ascontiguousarray(cells[::-1]), settings["resolution"], (x, y))
    except KrpError as error:
        raise KrpError(f"{path}: {error}") from error


def map_files(yaml_path: Path | str) -> list[Path]:
    """The YAML file and its image, which no output may replace."""
    path = Path(yaml_path)
    return [path, _read_settings(path)["image"]]


def write_map(grid: OccupancyGrid, yaml_path: Path | str) -> None:
    """Write `yaml_path` and a PGM image of the same name, as map_saver would."""
    path = Path(yaml_path)
    image = path.with_suffix(".pgm")
    shades = np.full(grid.cells.shape, _UNKNOWN_GREY, np.uint8)
    shades[grid.cells == FREE] = _FREE_GREY
    shades[grid.cells == OCCUPIED] = 0
    placement = {"resolution": float(grid.resolution), "origin": [*map(float, grid.origin), 0.0]}
    text = yaml.safe_dump({"image": image.name, **placement, **_DEFAULTS}, sort_keys=False, default_flow_style=None)
    with atomic_path(path) as yaml_draft, atomic_path(image) as image_draft:
        Image.fromarray(shades[::-1]).save(image_draft)
        yaml_draft.write_text(text, encoding="utf-8")


def read_yaml(path: Path) -> Any:
    """What the YAML file of a map or a building holds."""
    if path.suffix.lower() in (".pgm", ".png"):
        raise KrpError(f"the map {path} is an image; give the YAML file that names it")
    text = read_text(path, "map", _YAML_LIMIT_MB)
    hint = f"a map needs about 20, and a building may have up to {MAX_FLOORS} floors"
    return parse_yaml(text, f"the map {path}", _MOST_YAML_VALUES, hint, _Loader)


def map_server_faults(yaml_path: Path) -> list[str]:
    """Why ROS 1's map_server cannot load a map that `read_map` can. It is stricter, and has no defaults."""
    given = read_yaml(yaml_path)
    faults = [f"it lacks `{key}: {default}`" for key, default in _DEFAULTS.items() if key not in given]
    if not re.fullmatch(r"[-+]?[0-9]+", given.get("negate", "0")):
        faults.append(f"negate must be 0 or 1, not {given['negate'][:40]}")
    numbers = [given.get(key, "0") for key in ("resolution", "occupied_thresh", "free_thresh")] + given["origin"]
    faults += [f"{text[:40]!r} is not a plain number" for text in numbers if not _PLAIN_NUMBER.fullmatch(text)]
    if "\\" in given["image"]:
        faults.append("the image's path needs / in place of \\")
    if not given["image"].isascii() and text_encoding(yaml_path, "map", _YAML_LIMIT_MB) == "cp1252":
        faults.append("the image's name needs the file to be saved as UTF-8")
    with _opened(_read_settings(yaml_path)["image"]) as image:
        if image.format == "PPM" and image.mode.startswith(("I", "F")):
            faults.append("its PGM image needs 8 bits a pixel")
    return faults


class _Loader(yaml.BaseLoader):
    """Refuses a floor that is named twice, of which plain YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        for key, floors in node.value:
            if key.value == "floors" and isinstance(floors, yaml.MappingNode):
                names = [floor_name(name.value) for name, _ in floors.value if isinstance(name, yaml.ScalarNode)]
                if twice := [name for name, count in Counter(names).items() if count > 1]:
                    raise KrpError(f"the building file names the floor {twice[0][:40]!r} twice")
        return super().construct_mapping(node, deep)


def _read_settings(path: Path) -> dict[str, Any]:
    given = read_yaml(path)
    if isinstance(given, dict) and "floors" in given and "image" not in given:
        raise KrpError(f"{path} is a building file, and a single floor's map is needed here")
    missing = [key for key in ("image", "resolution", "origin") if not isinstance(given, dict) or not given.get(key)]
    if missing:
        raise KrpError(f"{path} is not a map_server map: it lacks {', '.join(missing)}")

    def number(key: str, value: Any) -> float:
        try:
            result = float(_FLAGS.get(value.lower(), value) if isinstance(value, str) else value)
        except (TypeError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            raise KrpError(f"the map {path} needs a finite number for {key}, with a decimal point and no unit")
        return result

    settings: dict[str, Any] = {key: number(key, given.get(key, default)) for key, default in _DEFAULTS.items()}
    settings["resolution"] = number("resolution", given["resolution"])
    if settings["resolution"] <= 0:
        raise KrpError(f"the map {path} needs a positive resolution, not {settings['resolution']:g} m")
    if not 0 <= settings["free_thresh"] <= settings["occupied_thresh"] <= 1:
        raise KrpError(f"the map {path} needs 0 <= free_thresh <= occupied_thresh <= 1")
    if not isinstance(given["origin"], list) or len(given["origin"]) != 3:
        raise KrpError(f"the map {path} needs an origin of the form [x, y, yaw]")
    settings["origin"] = [number("origin", value) for value in given["origin"]]
    settings["mode"] = given.get("mode", "trinary")
    if settings["mode"] not in _MODES:
        raise KrpError(f"the map {path} needs one of the modes {', '.join(_MODES)}")
    if not isinstance(given["image"], str) or "\0" in given["image"]:
        raise KrpError(f"the map {path} needs a file name for image")
    settings["image"] = path.parent / given["image"].replace("\\", "/")
    return settings


def _read_image(path: Path, mode: str) -> tuple[Array, int, Array | None]:
    """The sum (rows, columns) of each pixel's channels, their number, and the fully transparent pixels."""
    read_start(path, "map image")
    too_large = KrpError(f"the map image {path} is over the limit of {MAX_CELLS:,} pixels; use a coarser resolution")
    try:
        with _opened(path) as image:
            if image.width * image.height > MAX_CELLS:
                raise too_large
            if image.mode.startswith("I"):
                return (np.asarray(image) >> 8).astype(np.uint8), 1, None
            if image.mode in ("1", "L"):
                return np.asarray(image.convert("L")), 1, None
            pixels, has_alpha = np.asarray(image.convert("RGBA")), image.mode.endswith("A")
            if image.mode == "P" and (pixels[..., 0] != np.asarray(image)).any():
                text = f"the map image {path} has a palette, which map_server misreads; save it as grey for amcl"
                warnings.warn(text, KrpWarning, stacklevel=3)
    except Image.DecompressionBombError as error:
        raise too_large from error
    except Image.UnidentifiedImageError as error:
        raise KrpError(f"the map image {path} is not a PGM, PNG or other usual image") from error
    except (OSError, ValueError, SyntaxError) as error:
        raise KrpError(f"the map image {path} is cut short or damaged ({error})") from error
    # map_server averages alpha in with the colours, but only in trinary mode.
    channels = 4 if has_alpha and mode == "trinary" else 3
    return pixels[..., :channels].sum(axis=-1, dtype=np.uint16), channels, pixels[..., 3] == 0


def _opened(path: Path) -> Image.Image:
    """The image, of which only the header has been read."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        return Image.open(path, formats=("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF"))


def _cell_values(shades: Array, settings: dict[str, Any]) -> Array:
    """map_server's rule for the mean `shades` (n,), from 0 to 255."""
    if settings["negate"]:
        shades = 255 - shades
    if settings["mode"] == "raw":
        return shades.astype(np.uint8).view(np.int8)
    occupancy, low, high = (255 - shades) / 255, settings["free_thresh"], settings["occupied_thresh"]
    between = 1 + 98 * (occupancy - low) / (high - low or 1) if settings["mode"] == "scale" else UNKNOWN
    return np.where(occupancy > high, OCCUPIED, np.where(occupancy < low, FREE, between)).astype(np.int8)
