"""One cell of the benchmark: a method on one run of a site, with one seed."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Iterator

import numpy as np

from krp_localization.bags.runs import read_run
from krp_localization.errors import KrpError
from krp_localization.evaluation import scores
from krp_localization.evaluation.methods import METHODS, NEED_RADIO_MAP, MethodOptions, make_localizer
from krp_localization.evaluation.replay import replay, track_of
from krp_localization.evaluation.sites import Site
from krp_localization.events import LaserScan, WifiScan
from krp_localization.formats.buildings import read_building
from krp_localization.formats.model import read_model
from krp_localization.formats.surveys import read_survey
from krp_localization.formats.tracks import read_track, read_truth, write_track
from krp_localization.radio.building_model import BuildingModel

WITHOUT_WIFI = "fused_no_wifi"
BESIDE_MCL = "fused_beside_mcl"  # with the site's WiFi, if it has any
CONTENDERS = (METHODS[0], WITHOUT_WIFI, *METHODS[1:], BESIDE_MCL)
NEED_MODEL = ("fused", *NEED_RADIO_MAP)
KNOW_FLOORS = ("fused", WITHOUT_WIFI, BESIDE_MCL)
NEED_SURVEY = ("nearest_neighbours",)
_WARM_UP_EVENTS = 30


@dataclass(frozen=True)
class Trial:
    """`model` is the site's radio model, if the method needs one. The track is written to `track`."""

    site: Site
    run: str
    method: str
    seed: int
    given_start: bool
    model: Path | None
    track: Path


def run_trial(trial: Trial) -> dict[str, Any]:
    """The scores, `mean_error_m`, `has_heading`, `seeds_sent`, the method's `cpu_s`, each kidnapping's `recover_s`."""
    site = trial.site
    truth = read_truth(site.truth(trial.run))
    building, radio_map = read_building(site.map), read_model(trial.model) if trial.model else None
    if building.has_floors and truth.floors is None:
        raise KrpError(f"the site has floors, so the truth file {site.truth(trial.run)} needs a floor column")
    if truth.floors is not None:
        building.warn_of_other_floors(truth.floors, f"the truth file {site.truth(trial.run)}")
    if radio_map:
        BuildingModel.of(radio_map).check_map(building)
    is_told_floor = trial.given_start and building.has_floors
    make = partial(
        make_localizer,
        "fused" if trial.method in (WITHOUT_WIFI, BESIDE_MCL) else trial.method,
        building,
        radio_map,
        truth.poses[0] if trial.given_start else None,
        trial.seed,
        MethodOptions(
            survey=read_survey(site.survey) if site.survey and trial.method in NEED_SURVEY else None,
            beside="mcl" if trial.method == BESIDE_MCL else None,
            floor=str(truth.floors[0]) if is_told_floor and truth.floors is not None else None,
        ),
    )
    # Compiling is not the method's cost. A few seconds on a copy compile whatever the method uses.
    for _ in replay(make(), islice(read_run(site.bag(trial.run)), _WARM_UP_EVENTS)):
        pass
    localizer, cpu_s = make(), 0.0

    def timed_events() -> Iterator[LaserScan | WifiScan]:
        nonlocal cpu_s
        for event in read_run(site.bag(trial.run)):
            start = time.process_time()
            yield event
            cpu_s += time.process_time() - start

    write_track(trial.track, track_of(replay(localizer, timed_events())))
    # Scored from the file, rounding and all, so that any other scorer finds the same figures in it.
    track = read_track(trial.track)
    comparison = scores.compare(truth, track)
    errors = comparison.errors[np.isfinite(comparison.errors)]
    delays = [piece.recover_s for piece in scores.pieces(truth, comparison)[1:]]
    return {
        **scores.all_figures(truth, track),
        "mean_error_m": round(float(errors.mean()), 3) if len(errors) else None,
        "has_heading": bool(np.isfinite(track.poses[:, 2]).any() or not len(errors)),
        "seeds_sent": getattr(localizer, "seeds", 0),
        "cpu_s": round(cpu_s, 2),
        "recover_s": [round(delay, 3) if math.isfinite(delay) else None for delay in delays],
    }
