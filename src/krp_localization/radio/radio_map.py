"""The trained model of a site."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from krp_localization.building import UNNAMED
from krp_localization.errors import KrpWarning
from krp_localization.events import WifiScan
from krp_localization.geometry import Array
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.blend import Blend
from krp_localization.radio.drift import Drift
from krp_localization.radio.floor import Floor
from krp_localization.radio.layers import Layers, Prediction
from krp_localization.radio.likelihood import STRAY_DENSITY, Evidence, log_likelihood
from krp_localization.radio.reference_scans import ReferenceScans
from krp_localization.radio.tiles import CELL_M, Tiling
from krp_localization.signal_levels import is_level

REACH_M = 10.0  # from the survey: beyond it the model knows nothing
_TRACK_M = 0.5  # how closely a robot follows the survey's track, when it does
_FAMILIAR_M = 1.25
_LEARNED_M = 0.75  # from a scan; a metre further, a learned map is unreliable
_OFF_TRACK_SHARE = 0.25
# Three distances fix a point in the plane. With a few more, it depends on where the access points stand.
_FEWEST_IN_RANGE = 3.0
_PLENTY_IN_RANGE = 8.0
_USELESS_ERROR_SHARE = 0.6  # of the error of always naming the middle of the survey


@dataclass(frozen=True, eq=False)
class RadioMap:
    """Predictions for the access points `addresses` (m,), and what held-out scans showed about them.

    `path_loss` (m, 4) has each one's P0, k, x and y. `survey_distance` (cells,) is in metres.
    `vote_weights` (m,) is below 1 for addresses that share a radio. `sharpness` tempers a scan's summed log likelihood.
    A fix's 95% region takes `region_mass` of the posterior. `mean_weight_threshold` is the suggested T_mean.
    `held_out` (k, 3) has the x, y and error of WiFi-only fixes of held-out scans, in metres.
    `floor` is the name of the floor, if the survey gave one, and `held_out_floor_share` of those fixes were on it.
    A map that was learned while driving `is_partial` if the robot may well be on floor that it lacks. While it grows,
    `heard_once` (cells,) marks the cells that were learned from a single visit; that is not stored.
    `stray_density` is per dB. `spacing` is the usual metres between the survey's places.
    If fixes gain by allowing for mixed receivers, `usual_votes` is the summed vote weight of a typical scan.
    `reference_scans` and their `blend` serve only fixes, and never a field.
    The defaults serve a survey too short to hold anything out.
    """

    addresses: tuple[str, ...]
    path_loss: Array
    tiling: Tiling
    layers: Layers
    survey_distance: Array
    vote_weights: Array
    sharpness: float = 0.3
    region_mass: float = 0.95
    mean_weight_threshold: float = 0.02
    held_out: Array = field(default_factory=lambda: np.empty((0, 3)))
    map_fingerprint: str | None = None
    floor: str = UNNAMED
    held_out_floor_share: float = 1.0
    is_partial: bool = False
    heard_once: Array | None = None
    stray_density: float = STRAY_DENSITY
    spacing: float = 0.0
    usual_votes: float = 0.0
    reference_scans: ReferenceScans | None = None
    blend: Blend | None = None

    @property
    def held_out_error(self) -> float:
        """The mean error in metres of WiFi-only fixes of held-out scans; NaN if there were none."""
        return float(self.held_out[:, 2].mean()) if len(self.held_out) else math.nan

    @cached_property
    def access_point_shortage(self) -> str:
        """The end of a warning that begins "the model", if it has too few access points; otherwise empty."""
        track = np.flatnonzero(self.survey_distance < CELL_M)
        chances = self.layers.predict(np.arange(len(self.addresses)), track[:: len(track) // 200 + 1]).chance
        in_range = float((self.vote_weights @ chances).mean())
        text = (
            "has too few access points to tell places apart: "
            f"{len(self.addresses)} in all, and {in_range:.1f} separate ones in range of the average place"
        )
        advice = "add access points or beacons, or survey with an adapter that hears more of them"
        if in_range < _FEWEST_IN_RANGE:
            return f"{text}; {advice}"
        if in_range < _PLENTY_IN_RANGE and len(self.held_out):
            places = self.held_out[:, :2]
            guess = np.linalg.norm(places - np.median(places, axis=0), axis=1).mean()
            # A point that is held out of a sparse survey leaves a hole, which is no fault of the access points.
            if self.held_out_error - self.spacing / 2 > _USELESS_ERROR_SHARE * guess:
                return f"{text}. Its fixes are {self.held_out_error:.1f} m off, and a guess {guess:.1f} m; {advice}"
        return ""

    def levels(self, scan: WifiScan) -> Array:
        """The scan's levels (m,) in the order of `addresses`; NaN where unheard."""
        levels = np.full(len(self.addresses), np.nan)
        columns = self._columns
        for address, level in scan.levels.items():
            if address in columns and is_level(level):
                levels[columns[address]] = level
        return levels

    def predict(self, access_points: Array, xy: Array) -> Prediction:
        """The prediction (k, n) for the numbered `access_points` (k,) at the positions or poses `xy` (n, 2 or 3)."""
        return self.layers.predict(access_points, self.tiling.cells_at(xy))

    def weights(self, scan: WifiScan, xy: Array) -> Array:
        """The manual's likelihood (n,) at `xy` (n, 2 or 3); NaN if the scan has no known access point.

        It is the geometric mean (equation 8), over the access points heard, of the probability of the
        1 dB interval around the reading (equation 7).
        """
        levels = self.levels(scan)
        heard = np.flatnonzero(~np.isnan(levels))
        if not len(heard):
            return np.full(len(xy), np.nan)
        cells = self.tiling.cells_at(xy)
        cells, back = np.unique(cells, return_inverse=True) if len(cells) > 1 else (cells, np.s_[:])
        mean, sigma, _ = self.layers.predict(heard, cells)
        logarithms = -0.5 * ((levels[heard, None].astype(np.float32) - mean) / sigma) ** 2 - np.log(sigma)
        return np.exp(logarithms.mean(axis=0, dtype=float))[back] / math.sqrt(math.tau)

    def evidence(self, levels: Array, drift: Drift) -> Evidence:
        """The untempered log likelihood (cells,) of `levels` (m,), which are already free of the receiver's offset."""
        return log_likelihood(
            self.layers, len(self.survey_distance), levels, self.vote_weights, drift.on, drift.moved, self.stray_density
        )

    @cached_property
    def surveyed_area(self) -> float:
        """In m², the floor that the survey's track covers."""
        return float((self.survey_distance < 2 * _TRACK_M).sum()) * CELL_M**2

    @cached_property
    def position_prior(self) -> Array:
        """Where a robot is expected (cells,) when there is no map; sums to 1."""
        return self.position_prior_on(None)

    def position_prior_on(self, floor: Floor | None) -> Array:
        """Where a robot is expected (cells,): on `floor`, and mostly where the survey drove; sums to 1."""
        free = (self.survey_distance < REACH_M).astype(float)
        if floor is not None:
            cells = self.tiling.cells_at(floor.centres)
            free *= np.bincount(cells[cells >= 0], floor.areas[cells >= 0], len(free)) / CELL_M**2
            # The survey did drive there, whatever an out-of-date map says.
            free = np.maximum(free, 0.5 * (self.survey_distance < CELL_M))
        on_track = np.exp(-0.5 * np.minimum(self.survey_distance / _TRACK_M, 8) ** 2)
        if self.spacing > 3 * _TRACK_M:  # the robot is between the points as often as on them
            on_track = self.tiling.blurred(on_track, math.sqrt(min(self.spacing, REACH_M) ** 2 / 9 - _TRACK_M**2))
        on_track = free * on_track
        density = (1 - _OFF_TRACK_SHARE) * on_track / on_track.sum() + _OFF_TRACK_SHARE * free / free.sum()
        return density.astype(np.float32)

    def check_map(self, grid: OccupancyGrid) -> None:
        """Warn if the model was trained on another map than `grid`."""
        if self.map_fingerprint not in (None, grid.fingerprint()):
            warnings.warn(
                "the radio model was trained on another map; that is harmless if the map was only touched up, "
                "but if its frame has changed, survey and train again",
                KrpWarning,
                stacklevel=2,
            )

    @cached_property
    def familiarity(self) -> Array:
        """From 0 to 1 (cells,), how much a misfit in a cell counts as evidence of another floor."""
        beyond = np.maximum(self.survey_distance - max(_FAMILIAR_M, self.spacing / 2), 0)
        return np.exp(-0.5 * np.minimum(beyond / _FAMILIAR_M, 8) ** 2).astype(np.float32)

    @cached_property
    def familiarity_image(self) -> Array:
        """`familiarity` laid out as a field is."""
        return self.tiling.image(self.familiarity, 0.0)

    @cached_property
    def unknown_probability(self) -> Array:
        """The probability (cells,) that the model does not hold in a cell."""
        return np.clip((np.maximum(self.survey_distance - 1, 0) / (REACH_M - 1)) ** 2, 1e-3, 1).astype(np.float32)

    @cached_property
    def unlearned(self) -> Array:
        """As `unknown_probability`, for a map that `is_partial`."""
        beyond = np.clip(self.survey_distance - _LEARNED_M, 0, 8)
        return np.maximum(-np.expm1(-0.5 * beyond**2), 0.01).astype(np.float32)

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {address: j for j, address in enumerate(self.addresses)}
