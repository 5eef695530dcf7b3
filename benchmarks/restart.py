"""What a robot beside `mcl` makes of its saved pose after a restart, in place and moved while it was off.

python benchmarks/restart.py SITE [--model MODEL.npz] [--spots 20]

The laser is simulated on the site's map. With a model, the WiFi scans are those recorded nearest to the robot: in
clean.bag before the restart, and in kidnaps.bag after it. The odometry and `mcl` start again at zero.
"""

from __future__ import annotations

import argparse
import itertools
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, Iterator

import numpy as np

from krp_localization.building import Building
from krp_localization.estimate import State
from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.formats.buildings import read_building
from krp_localization.formats.model import read_model
from krp_localization.formats.surveys import read_scans
from krp_localization.formats.tracks import read_truth
from krp_localization.geometry import between, compose
from krp_localization.recovery.floors.field import building_for
from krp_localization.runtime.events import InitialPose
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.world import World

_RATE = 5  # Hz
_WIFI_EVERY_S = 3
_STAND_S = 10
_BAR_S = 6.0
_RECORDED_WITHIN_M = 1.0


class RecordedWifi:
    """A run's WiFi `scans`, with their true `poses` (n, 3) and `floors` (n,)."""

    def __init__(self, site: Path, run: str) -> None:
        truth = read_truth(site / f"{run}.truth.csv")
        self.scans = list(read_scans(site / f"{run}.bag")) if any(site.glob("survey.*")) else []
        times = [scan.t - 1e-3 for scan in self.scans] or truth.times[::10]
        rows = np.searchsorted(truth.times, times).clip(max=len(truth.times) - 1)
        self.poses = truth.poses[rows]
        self.floors = np.full(len(rows), "") if truth.floors is None else truth.floors[rows]

    def distances(self, pose: np.ndarray, floor: str) -> np.ndarray:
        return np.where(self.floors == floor, np.hypot(*(self.poses[:, :2] - pose[:2]).T), np.inf)

    def near(self, pose: np.ndarray, floor: str) -> Iterator[Any]:
        return itertools.cycle(self.scans[row] for row in np.argsort(self.distances(pose, floor))[:3])


class Site:
    def __init__(self, folder: Path, model: Path | None, clutter: float) -> None:
        self.model = read_model(model) if model else None
        maps = read_building(next(path for name in ("building.yaml", "map.yaml") if (path := folder / name).exists()))
        self.building: Building = building_for(maps, self.model)
        worlds = {grid: World(grid, clutter=clutter, access_points=1) for grid in set(self.building.floors.values())}
        self.worlds = {name: worlds[grid] for name, grid in self.building.floors.items()}
        self.before = RecordedWifi(folder, "clean")
        self.after = RecordedWifi(folder, "kidnaps")
        self.rng = np.random.default_rng(0)

    def started(self, pose: np.ndarray, floor: str | None = None) -> Any:
        options = MethodOptions(beside="mcl", floor=floor or None, particles=300)
        return make_localizer("fused", self.building, self.model, pose, options=options)

    def stand(self, loop: Any, pose: np.ndarray, floor: str, wifi: RecordedWifi, t: float) -> Iterator[Any]:
        heard = wifi.near(pose, floor)
        phase = self.rng.integers(_RATE * _WIFI_EVERY_S)
        for step in range(_STAND_S * _RATE):
            if self.model is not None and step % (_RATE * _WIFI_EVERY_S) == phase:
                loop.on_wifi(replace(next(heard), t=t + step / _RATE))
            yield loop.on_scan(Laser().scan(self.worlds[floor], t + step / _RATE, pose, np.zeros(3), self.rng))

    def saved_at(self, pose: np.ndarray, floor: str) -> Any:
        loop = self.started(pose, floor)
        loop.remember()
        loop.handle(InitialPose(pose))
        list(self.stand(loop, pose, floor, self.before, 1000.0))
        loop.finish()
        return loop.saved_pose

    def moves(self, pose: np.ndarray, floor: str) -> Iterator[tuple[str, np.ndarray, str]]:
        yield "in place", pose, floor
        pushed = compose(pose, (self.rng.choice([-1, 1]) * self.rng.uniform(0.2, 1.5), 0, 0))
        if self.worlds[floor].distance_to_wall(pushed) > 0.25:
            yield "pushed 0.2 to 1.5 m", pushed, floor
        yield "turned 0.1 to 1 rad", compose(pose, (0, 0, self.rng.uniform(0.1, 1.0))), floor
        row = self.rng.integers(len(self.after.poses))
        yield "anywhere", self.after.poses[row], str(self.after.floors[row])
        yield "look-alike", self.look_alike(pose, floor), floor
        for other, world in self.worlds.items():
            is_recorded = self.after.distances(pose, other).min() < 2 * _RECORDED_WITHIN_M
            if other != floor and is_recorded and world.distance_to_wall(pose) > 0.25:
                yield "other floor", pose, other
                break

    def look_alike(self, pose: np.ndarray, floor: str) -> np.ndarray:
        """The pose over 3 m away, near a recorded WiFi scan, with the most similar view."""
        distances = self.after.distances(pose, floor)
        centres = self.after.poses[(distances > 3 + _RECORDED_WITHIN_M) & np.isfinite(distances)]
        centres = centres[self.rng.integers(len(centres), size=20_000)]
        poses = centres + self.rng.uniform(-0.7, 0.7, centres.shape) * (1, 1, 0)
        poses[:, 2] = pose[2] + np.pi / 2 * self.rng.integers(4, size=len(poses))
        angles = np.linspace(-Laser.fan / 2, Laser.fan / 2, 37)
        for spread in (0.2, 0.05, 0.0):
            views = np.minimum(self.worlds[floor].ranges(np.vstack([pose, poses]), angles, Laser.reach), Laser.reach)
            best = poses[np.minimum(np.abs(views[1:] - views[0]), 1.0).sum(axis=1).argmin()]
            poses = best + self.rng.normal(0, spread, (300, 3)) * (1, 1, 0.2)
        return best

    def restart(self, saved: Any, pose: np.ndarray, floor: str) -> tuple[bool, bool]:
        """Whether it was `localized` at the right pose in time, and whether it ever was at a wrong one."""
        loop = self.started(np.zeros(3))
        loop.remember(saved)
        is_right = False
        is_misled = False
        for estimate in self.stand(loop, pose, floor, self.after, 5000.0):
            if estimate.state is State.LOCALIZED:
                x, y, yaw = between(pose, estimate.pose)
                error = np.hypot(x, y) if estimate.floor in ("", floor) else np.inf
                is_right |= error < 0.5 and abs(yaw) < 0.25 and estimate.t <= 5000.0 + _BAR_S
                is_misled |= error > 1 or abs(yaw) > 0.5
        return is_right, is_misled


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("site", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--spots", type=int, default=20)
    parser.add_argument("--clutter", type=float, default=0.0, help="unmapped boxes on each square metre")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    site = Site(given.site, given.model, given.clutter)
    outcomes = defaultdict(list)
    spots = zip(site.before.poses, site.before.floors.tolist())
    spots = [spot for spot in spots if site.after.distances(*spot).min() < _RECORDED_WITHIN_M]
    spots = [(pose, floor) for pose, floor in spots if site.worlds[floor].distance_to_wall(pose) > 0.25]
    for row in site.rng.permutation(len(spots))[: given.spots]:
        saved = site.saved_at(*spots[row])
        outcomes["in place, nothing saved"].append(site.restart(None, *spots[row]))
        for name, pose, floor in site.moves(*spots[row]):
            outcomes[name].append(site.restart(saved, pose, floor))
    for name, each in outcomes.items():
        right, misled = np.sum(each, axis=0)
        print(f"{given.site.name}, {name}: of {len(each)}, {right} localized within {_BAR_S:g} s, {misled} misled")


if __name__ == "__main__":
    main()
