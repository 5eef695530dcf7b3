"""A run as one HTML page that works offline."""

from __future__ import annotations

import itertools
import json
import math
import pkgutil
from array import array
from pathlib import Path
from typing import TYPE_CHECKING, Any, Iterable, Iterator, Sequence

import numpy as np

from krp_localization.building import Building
from krp_localization.errors import KrpError
from krp_localization.estimate import Estimate, Localizer, State
from krp_localization.evaluation import scores
from krp_localization.evaluation.replay import best_of
from krp_localization.events import LaserScan, WifiScan
from krp_localization.files.atomic import atomic_path
from krp_localization.formats.tracks import Track, Truth
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.building_model import BuildingModel, Model
from krp_localization.radio.sensor import WifiSensor
from krp_localization.reports.frames import HYPOTHESES, EvenSample, frame, rounded
from krp_localization.reports.images import field_image, fitting_floors, map_image
from krp_localization.reports.run_summary import error_text, localizer_verdict, map_verdict

if TYPE_CHECKING:
    from krp_localization.changes.boxes import ChangeBox
    from krp_localization.evaluation.summary import Summary

# With the maps' pictures (1.3 MB at worst) these keep a page under 10 MB, however long the run.
_FRAME_BYTES = 5_500_000  # a frame has 0.9 to 1.7 kB
_LATER_BYTES = 60  # a frame's time, true pose and true floor, which are added on writing
_CHANGES = 300  # into each state, of state or floor; these frames are never thinned out
_WIFI_BYTES = 1_200_000
_WIFI_FLOORS = 4  # for one scan, those where it fits best
_BOXES = 1000  # the largest
_NAME_CHARACTERS = 80


class RunReport:
    """Watches a replay and writes what it saw. With `radio_map`, the page also shows the WiFi likelihood."""

    def __init__(self, grid: OccupancyGrid | Building, radio_map: Model | None = None, title: str = "Replay") -> None:
        self._building, self._title = Building.of(grid), title
        self._model = None if radio_map is None else BuildingModel.of(radio_map)
        self._sensor = None if radio_map is None else WifiSensor(radio_map)
        if self._model is not None:
            self._building = self._building.with_floors(list(self._model.floors))
        self._numbers = {name: number for number, name in enumerate(self._building.names)}
        self._frames: EvenSample[dict[str, Any]] = EvenSample(_FRAME_BYTES)
        self._fields: EvenSample[dict[str, Any]] = EvenSample(_WIFI_BYTES)
        self._changes: dict[State, list[dict[str, Any]]] = {state: [] for state in State}
        self._rows = array("d")  # t, x, y and yaw at every scan
        self._states: list[State] = []
        self._floors: list[str] = []
        self._mean_weight = math.nan

    def replay(self, localizer: Localizer, events: Iterable[LaserScan | WifiScan]) -> Iterator[Estimate]:
        """The same estimates as `evaluation.replay.replay` gives."""
        estimate = None
        for event in events:
            if isinstance(event, WifiScan):
                localizer.on_wifi(event)
                self._note_wifi(event, localizer, estimate)
            else:
                estimate = localizer.on_scan(event)
                self._note_scan(event, estimate, best_of(localizer, estimate))
                yield estimate

    def write(
        self,
        path: Path | str,
        truth: Truth | None = None,
        boxes: Sequence[ChangeBox] | None = None,
        summary: Summary | None = None,
        goal: Sequence[float] | None = None,
    ) -> None:
        """Write the page. `truth` adds the error, the kidnappings and the scores, and `boxes` the map's changes.

        `summary` adds what was found out about the map and about a recorded localizer. `goal` is marked on the map.
        """
        if not self._states:
            raise KrpError(f"cannot write {path}: the run has no laser scan to show")
        page = _asset("run_report.html").replace("/* run_report.css */", _asset("run_report.css"))
        page = page.replace(
            "/* run_report.js */", "".join(_asset(f"run_report{part}.js") for part in ("_map", "_timeline", ""))
        )
        # An escaped "<" cannot end the script element, whatever a name from a user's file holds.
        content = {**self._data(truth, boxes), **_findings(summary), "goal": goal}
        data = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        with atomic_path(path) as draft:
            draft.write_text(page.replace("/* data */", data), encoding="utf-8")

    def _note_wifi(self, scan: WifiScan, localizer: Localizer, estimate: Estimate | None) -> None:
        if self._sensor is None or self._model is None:
            return
        # A localizer that keeps a likelihood has learned the receiver in its own way: show what it acted on.
        field = localizer.wifi_field if hasattr(localizer, "wifi_field") else self._sensor.observe(scan)
        if field is not None and self._fields.wants_next():
            fields, best = fitting_floors(field, next(iter(self._model.floors)))
            names = [name for name in fields if name in self._numbers or not self._building.has_floors][:_WIFI_FLOORS]
            images = {self._numbers.get(name, 0): field_image(fields[name], best) for name in names}
            self._fields.add({"scan": len(self._states), "floors": images}, 30 + len(json.dumps(images)))
        if estimate is not None and np.isfinite(estimate.pose[:2]).all():
            self._mean_weight = float(self._model.weights(scan, estimate.pose[None, :2], estimate.floor)[0])

    def _note_scan(self, scan: LaserScan, estimate: Estimate, best: Estimate) -> None:
        changes = self._changes[estimate.state]
        is_news = (self._states[-1:], self._floors[-1:]) != ([estimate.state], [estimate.floor])
        is_change = is_news and len(changes) < _CHANGES
        is_sampled = self._frames.wants_next()
        if is_change or is_sampled:
            weight = self._mean_weight if math.isnan(estimate.mean_weight) else estimate.mean_weight
            floor = self._numbers.get(estimate.floor) if self._building.has_floors else 0
            shown = frame(self._building.floors[self._building.names[floor or 0]], scan, estimate)
            shown.update(scan=len(self._states), weight=rounded(weight, 6), floor=floor)
            if best.floor == estimate.floor and not np.array_equal(best.pose, estimate.pose, equal_nan=True):
                shown.update(best=[rounded(value, 3) for value in best.pose], bestState=best.state.value)
            if is_change:
                changes.append(shown)
            if is_sampled:
                self._frames.add(shown, _LATER_BYTES + len(json.dumps(shown)))
        self._rows.extend((estimate.t, *estimate.pose))
        self._states.append(estimate.state)
        self._floors.append(estimate.floor)

    def _data(self, truth: Truth | None, boxes: Sequence[ChangeBox] | None) -> dict[str, Any]:
        rows = np.array(self._rows).reshape(-1, 4)
        track = Track(rows[:, 0], rows[:, 1:], self._states, np.array(self._floors) if any(self._floors) else None)
        # The page's clock never runs backwards, even where the bag's does.
        elapsed = np.concatenate([[0], np.maximum(np.diff(track.times), 0).cumsum()])
        changes = {shown["scan"]: shown for kept in self._changes.values() for shown in kept}
        by_scan = {**{shown["scan"]: shown for shown in self._frames.items}, **changes}
        frames = [{**by_scan[scan], "t": round(elapsed[scan], 3)} for scan in sorted(by_scan)]
        # Until a pose has been localized, there is nothing to lose.
        entered = (state for state, _ in itertools.groupby(self._states))
        since_localized = list(itertools.dropwhile(lambda state: state is not State.LOCALIZED, entered))
        data = {
            "title": self._title,
            "frames": frames,
            "changes": sorted(changes),
            "changesLeftOut": sum(1 for _ in itertools.groupby(zip(self._states, self._floors))) - len(changes),
            "alarms": since_localized.count(State.LOST),
            "localizedShare": self._states.count(State.LOCALIZED) / len(self._states),
            "drawnHypotheses": HYPOTHESES,
            "hasModel": self._model is not None,
            "fields": self._fields.items,
            "threshold": None if self._model is None else rounded(self._model.mean_weight_threshold, 6),
            "scores": None,
            "kidnappings": [],
            "boxes": None if boxes is None else self._largest(boxes),
            "boxCount": len(boxes or ()),
        }
        numbers = dict(self._numbers)
        if truth is not None:
            data["scores"] = scores.all_figures(truth, track)
            data["kidnappings"] = [
                {"t": round(truth.times[piece.rows.start] - track.times[0], 3), "recover": rounded(piece.recover_s, 1)}
                for piece in scores.pieces(truth, scores.compare(truth, track))[1:]
            ]
            true_floors = self._true_floors(truth, numbers)
            for shown in frames:
                _add_truth(shown, truth, true_floors, track.times[shown["scan"]])
        visited = {shown["floor"] or 0 for shown in frames} | {shown.get("trueFloor") for shown in frames}
        return {**data, **self._maps(list(numbers), visited)}

    def _true_floors(self, truth: Truth, numbers: dict[str, int]) -> list[int]:
        """The number of each true pose's floor. One that the building lacks is added to `numbers`."""
        if truth.floors is None:
            return [-1 if self._building.has_floors else 0] * len(truth.times)
        if not self._building.has_floors and len(set(truth.floors)) == 1:
            return [0] * len(truth.times)
        return [numbers.setdefault(name, len(numbers)) for name in truth.floors.tolist()]

    def _maps(self, names: list[str], visited: set[Any]) -> dict[str, Any]:
        """Each floor's name and the number of its map. Only the maps of `visited` floors are on the page."""
        grids = [self._building.floors.get(name) for name in names]
        shown = list(dict.fromkeys(grid for number, grid in enumerate(grids) if grid and number in visited))
        floors = [
            {"name": name[:_NAME_CHARACTERS], "map": shown.index(grid) if grid in shown else None}
            for name, grid in zip(names, grids)
        ]
        maps = [{**map_image(grid, len(shown)), "bounds": [float(edge) for edge in grid.extent]} for grid in shown]
        return {"floors": floors, "maps": maps}

    def _largest(self, boxes: Sequence[ChangeBox]) -> list[dict[str, Any]]:
        return [
            {
                "floor": self._numbers.get(box.floor, 0),
                "kind": box.kind,
                "label": box.label,
                "pose": [round(box.x, 2), round(box.y, 2), round(box.yaw, 2)],
                "size": [round(box.length, 2), round(box.width, 2)],
                "t": round(box.first_seen - self._rows[0], 3),
            }
            for box in sorted(boxes, key=lambda box: -box.length * box.width)[:_BOXES]
        ]


def _findings(summary: Summary | None) -> dict[str, Any]:
    if summary is None:
        return {"findings": [], "errors": []}
    errors = [] if summary.is_map_wrong else summary.errors or []
    return {
        "findings": [text for text in (map_verdict(summary), localizer_verdict(summary)) if text],
        "errors": [{"t": round(error.start, 3), "text": error_text(error)} for error in errors[:_CHANGES]],
    }


def _add_truth(shown: dict[str, Any], truth: Truth, floors: list[int], t: float) -> None:
    row = np.abs(truth.times - t).argmin()
    if abs(truth.times[row] - t) < scores.STALE_S:
        shown["truth"] = [rounded(value, 3) for value in truth.poses[row]]
        if floors[row] >= 0:
            shown["trueFloor"] = floors[row]


def _asset(name: str) -> str:
    return (pkgutil.get_data(__package__, name) or b"").decode()
