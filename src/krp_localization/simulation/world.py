"""A building as it is, the map that was made of it, and its access points."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Callable

import numpy as np
from scipy.ndimage import map_coordinates

from krp_localization.building import UNNAMED
from krp_localization.errors import KrpError
from krp_localization.geometry import Array, between, compose
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid
from krp_localization.laser.distance import CAP_M, cast_rays, wall_distances
from krp_localization.radio.survey import Survey
from krp_localization.simulation.clutter import with_box, with_boxes
from krp_localization.simulation.lift import Lift
from krp_localization.simulation.office import office
from krp_localization.simulation.recorded_wifi import RecordedAirwaves
from krp_localization.simulation.routes import ROBOT_RADIUS_M, SPEED_M_S, Routes
from krp_localization.simulation.wifi import CHANNELS, AccessPoints, Airwaves, Receiver

START_S = 1000.0  # ROS takes time 0 to mean "the latest"
_FLOOR_M2_PER_ACCESS_POINT = 10.0
_SURVEY_WITHIN_M = 1.5
_FAR_M = 6.0


class World:
    """A simulated site on the floor plan `plan`, by default `office()`.

    `grid` is the map that a localizer gets and `scene` is what the laser sees. They differ by `clutter` unmapped
    boxes and `vanished` mapped ones on each square metre, and by as many `pits`, which are on the map and which the
    laser passes over. By default there is an access point to every 10 m².
    `transmitters` are those on this floor, and `access_points` all that are heard on it. A `Tower` sets those, the
    name `floor`, and `frame`, the pose of the map frame in the building.
    """

    def __init__(
        self,
        plan: OccupancyGrid | None = None,
        seed: int = 0,
        clutter: float = 0.0,
        vanished: float = 0.0,
        access_points: int | None = None,
        lift: Lift | None = None,
        pits: float = 0.0,
    ) -> None:
        self.floor, self.frame, self.lift = UNNAMED, np.zeros(3), lift
        plan = self._with_lift(plan or office())
        if access_points is None:
            access_points = math.ceil((plan.cells == FREE).sum() * plan.resolution**2 / _FLOOR_M2_PER_ACCESS_POINT)
        rng = np.random.default_rng([seed, 2])
        self.grid = self._with_lift(with_boxes(plan, vanished, rng))
        self.scene = self._with_lift(with_boxes(plan, clutter, rng))
        self._distances = wall_distances(self.scene)
        self._pit_distances: Array | None = None
        if pits:
            self._dig(with_boxes(self.scene, pits, rng).cells != self.scene.cells)
        self.routes = self._routes()
        # From a stream of their own, so that a seed gives the same radio with and without boxes.
        self.transmitters = AccessPoints(plan, access_points, np.random.default_rng(seed))
        self.access_points: Airwaves = self.transmitters

    def showing(self, scene: OccupancyGrid) -> World:
        """This world with another `scene` for the laser. Routes, map and radio stay as they are."""
        changed = copy.copy(self)
        changed.scene, changed._distances = scene, wall_distances(scene)
        return changed

    def hearing(self, airwaves: RecordedAirwaves) -> World:
        """This world with a recorded radio. Random poses keep to where that was recorded."""
        if not airwaves.covers(self.routes.places).any():
            raise KrpError("none of the recorded WiFi scans was taken on this map's floor")
        changed = copy.copy(self)
        changed.access_points = airwaves
        return changed

    def with_box(self, left: float, bottom: float, right: float, top: float) -> World:
        """This world with a box that is not on the map."""
        changed = self.showing(with_box(self.scene, left, bottom, right, top))
        changed.routes = changed._routes()
        return changed

    def with_pit(self, left: float, bottom: float, right: float, top: float) -> World:
        """This world with a pit, such as a flight of stairs down."""
        changed = copy.copy(self)
        changed._dig(with_box(self.scene, left, bottom, right, top).cells != self.scene.cells)
        changed.routes = changed._routes()
        return changed

    def distance_to_wall(self, xy: Array) -> float:
        """Metres from the position or pose `xy` to the nearest thing that the laser would see, at most 2."""
        return self._distance_at(self._distances, xy)

    def distance_to_pit(self, xy: Array) -> float:
        """Metres from the position or pose `xy` to the nearest pit, at most 2."""
        return CAP_M if self._pit_distances is None else self._distance_at(self._pit_distances, xy)

    def same_spot(self, pose: Array, on: World) -> Array:
        """The pose on this floor that is right above or below `pose` on the floor `on`, or the nearest that fits."""
        spot = between(self.frame, compose(on.frame, pose))
        gaps = np.linalg.norm(self.routes.places - spot[:2], axis=1)
        fits = gaps.min() <= 1.5 * self.routes.spacing and self.scene.is_free(spot)
        return spot if fits else np.append(self.routes.places[gaps.argmin()], spot[2])

    def ranges(self, poses: Array, angles: Array, reach: float) -> Array:
        """Exact ranges (n, k) in the scene from `poses` (n, 3) along `angles` (k,); inf beyond `reach`."""
        return cast_rays(self.scene, self._distances, poses, angles, reach)

    def random_pose(self, rng: np.random.Generator, far_from: Array | None = None) -> Array:
        """A pose at which the robot fits, at least 6 m from `far_from`."""
        return np.append(rng.choice(self._places(far_from)), rng.uniform(-math.pi, math.pi))

    def look_alike(self, pose: Array, reach: float = 8.0) -> Array:
        """The pose with the same heading, at least 6 m away, at which a laser sees the most similar scene."""
        # Whole lattice steps from the pose, so that an exact twin in another room is among the candidates.
        spacing = self.routes.spacing
        places = pose[:2] + np.round((self._places(pose) - pose[:2]) / spacing) * spacing
        candidates = np.column_stack([places, np.full(len(places), pose[2])])
        angles = np.linspace(0, math.tau, 36, endpoint=False)
        views = np.minimum(self.ranges(np.vstack([pose, candidates]), angles, reach), reach)
        differences = np.minimum(np.abs(views[1:] - views[0]), 1.0).sum(axis=1)
        differences[views[1:].min(axis=1) < ROBOT_RADIUS_M / 2] = np.inf
        return candidates[differences.argmin()]

    def survey(
        self, seed: int = 0, receiver: Receiver | None = None, where: Callable[[Array], Array] | None = None
    ) -> Survey:
        """A drive that passes near every place. `where` takes positions (n, 2) and says which scans to keep."""
        rng, receiver = np.random.default_rng([seed, 1]), receiver or Receiver()
        path = self.routes.tour(self.random_pose(rng), _SURVEY_WITHIN_M)
        arrivals = np.concatenate([[0], np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()]) / SPEED_M_S
        times = np.arange(0, arrivals[-1], receiver.period)
        positions = np.column_stack([np.interp(times, arrivals, axis) for axis in path.T])
        if where is not None:
            kept = where(positions)
            times, positions = times[kept], positions[kept]
        moments = times[:, None] + receiver.duration * np.linspace(-0.5, 0.5, CHANNELS if receiver.duration else 1)
        places = np.stack([np.interp(moments, arrivals, axis) for axis in path.T], axis=-1)
        scans = [receiver.scan_along(self.access_points, START_S + t, xy, rng) for t, xy in zip(times, places)]
        return Survey.from_scans(scans, positions)

    def _dig(self, is_pit: Array) -> None:
        self.grid = replace(self.grid, cells=np.where(is_pit, OCCUPIED, self.grid.cells))
        distances = wall_distances(replace(self.grid, cells=np.where(is_pit, OCCUPIED, FREE)))
        self._pit_distances = distances if self._pit_distances is None else np.minimum(distances, self._pit_distances)

    def _routes(self) -> Routes:
        clearance = self._distances if self._pit_distances is None else np.minimum(self._distances, self._pit_distances)
        return Routes(self.scene, clearance)

    def _distance_at(self, distances: Array, xy: Array) -> float:
        """Interpolated, because `distances` are between the centres of cells."""
        column, row = (xy[:2] - np.array(self.grid.origin)) / self.grid.resolution - 0.5
        return float(map_coordinates(distances, [[row], [column]], order=1, mode="nearest")[0])

    def _with_lift(self, grid: OccupancyGrid) -> OccupancyGrid:
        return self.lift.built_into(grid) if self.lift else grid

    def _places(self, far_from: Array | None) -> Array:
        places = self.routes.places
        if isinstance(self.access_points, RecordedAirwaves):
            places = places[self.access_points.covers(places)]
        if far_from is not None:
            places = places[np.linalg.norm(places - far_from[:2], axis=1) >= _FAR_M]
            if not len(places):
                raise KrpError(f"the floor is too small for a kidnapping of {_FAR_M:g} m")
        return places
