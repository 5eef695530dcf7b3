"""Training a radio map from a survey."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Callable, Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from krp_localization.building import MAX_FLOORS, UNNAMED, Building
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.building_model import BuildingModel, Model, maps_of, model_of
from krp_localization.radio.calibration import SCANS_A_PLACE, Fold, calibrated, held_out_masks
from krp_localization.radio.fixes import free_floors
from krp_localization.radio.hotspots import travelling
from krp_localization.radio.mapping import Mapper, fit_processes
from krp_localization.radio.radio_map import REACH_M, RadioMap
from krp_localization.radio.reference_scans import ReferenceScans
from krp_localization.radio.repeats import CACHE_WARNING, RepeatedLists
from krp_localization.radio.survey import Survey
from krp_localization.radio.tiles import Tiling
from krp_localization.signal_levels import is_level

MAX_ACCESS_POINTS = 4000
_FEWEST_READINGS = 3  # of an access point worth a model
_SHORT_SURVEY = 50  # scans

Progress = Callable[[str, float], None]


@threadpool_limits.wrap(limits=1)  # BLAS threads spin for minutes on a machine that is busy
def train(survey: Survey, grid: OccupancyGrid | Building | None = None, progress: Progress | None = None) -> Model:
    """The calibrated `RadioMap` of `survey`, or its `BuildingModel` if it has several floors.

    A plain map is taken for every floor's. `progress` is told the name of each stage, and the share of it done.
    """
    report = progress or (lambda _stage, _share: None)
    surveys = usable_part(_with_floors_settled(survey)).by_floor()
    maps = maps_of(surveys, grid)
    free = free_floors(maps)
    for name, its_map in maps.items():
        if its_map.is_free(surveys[name].positions).mean() < 0.5:
            _warn(f"most of {_called(name)} lies off the map's free space; check that it was recorded on this map")

    report("Path loss and kernel", 0)
    tilings = {name: Tiling.around(scans.positions, REACH_M) for name, scans in surveys.items()}
    mappers = {name: Mapper(scans, tilings[name]) for name, scans in surveys.items()}
    processes = fit_processes(mappers.values())
    report("Path loss and kernel", 1)
    silence = min(float(np.nanmin(scans.levels)) for scans in surveys.values()) - 1

    def mapped(mappers: Mapping[str, Mapper], stage: str) -> dict[str, RadioMap]:
        floors: dict[str, RadioMap] = {}
        for name, mapper in mappers.items():
            floor = mapper.radio_map(processes, lambda share: report(stage, (len(floors) + share) / len(mappers)))
            floors[name] = replace(floor, reference_scans=ReferenceScans.of(mapper.survey, silence))
        return floors

    model = BuildingModel(mapped(mappers, "Radio map"))

    masks = {name: held_out_masks(scans.positions, len(surveys)) for name, scans in surveys.items()}
    folds = []
    count = max(map(len, masks.values()))
    for number in range(count):
        held_out = {name: each[number] for name, each in masks.items() if number < len(each)}
        rest = {name: Mapper(surveys[name].part(~mask), tilings[name]) for name, mask in held_out.items()}
        floors = mapped(rest, f"Held-out map {number + 1} of {count}")
        unseen = {name: surveys[name].part(mask).thinned(SCANS_A_PLACE) for name, mask in held_out.items()}
        folds.append(Fold(BuildingModel({**model.floors, **floors}), unseen))
    if folds:
        report("Calibration", 0)
        model = calibrated(model, folds, free)
        report("Calibration", 1)

    short = [name for name, scans in surveys.items() if len(scans.positions) < _SHORT_SURVEY or not masks[name]]
    for name in short:
        positions = surveys[name].positions
        _warn(
            f"{_called(name)} has {len(positions)} usable scans within "
            f"{np.hypot(*np.ptp(positions, axis=0)):.1f} m, too little for a dependable model; drive further"
        )
    if not short and model.access_point_shortage:
        _warn(f"the model {model.access_point_shortage}")
    fingerprints = {name: its_map.fingerprint() for name, its_map in maps.items()}
    return model_of(
        {name: replace(each, floor=name, map_fingerprint=fingerprints.get(name)) for name, each in model.floors.items()}
    )


def _called(floor: str) -> str:
    return f"the survey of floor {floor!r}" if floor else "the survey"


def _with_floors_settled(survey: Survey) -> Survey:
    """`survey` with a floor for every scan, or for none."""
    names = survey.floor_names
    named = sorted(set(names.tolist()) - {UNNAMED})
    unnamed = names == UNNAMED
    if len(named) > MAX_FLOORS:
        raise KrpError(
            f"the survey names {len(named)} floors, over the limit of {MAX_FLOORS}; check which column is the floor"
        )
    if not named or not unnamed.any():
        return survey
    text = f"{unnamed.sum()} of {len(names)} scans name no floor"
    advice = "give a survey its floor with --floor"
    if len(named) == 1:
        _warn(f"{text}, and are taken to be of floor {named[0]!r} like the rest; if they are not, {advice}")
        return replace(survey, floors=np.full(len(names), named[0]))
    _warn(f"{text}, and are left out; {advice}")
    return survey.part(~unnamed)


def usable_part(survey: Survey) -> Survey:
    """`survey` without impossible readings, cached lists, empty scans, and mobile or rare access points."""
    levels = np.where(is_level(survey.levels), survey.levels, np.nan)
    survey = replace(survey, levels=levels).part(np.isfinite(survey.positions).all(axis=1))
    if np.abs(survey.positions).max(initial=0) > 1e8:
        raise KrpError("the survey has a position over 100,000 km from the origin; positions must be in metres")

    survey = _without_cached_lists(survey)
    carried = travelling(survey)
    if carried.any():
        names = ", ".join(survey.part(columns=carried).addresses)
        _warn(f"left out {names}: loud and alike everywhere, like a hotspot that travelled with the survey")
    fewest = _FEWEST_READINGS if len(survey.positions) >= _SHORT_SURVEY else 1
    survey = survey.part(columns=~carried & (np.isfinite(survey.levels).sum(axis=0) >= fewest))
    if not survey.addresses:
        raise KrpError(
            "the survey has no fixed access point that was heard repeatedly, in dBm, at known positions; "
            "check the scanner with `krp scan` and record it again"
        )
    if len(survey.addresses) > MAX_ACCESS_POINTS:
        raise KrpError(
            f"the survey has {len(survey.addresses)} access points, over the limit of {MAX_ACCESS_POINTS}; "
            "train a model for each part of the site"
        )
    return survey.part(np.isfinite(survey.levels).any(axis=1))


def _without_cached_lists(survey: Survey) -> Survey:
    """Keep only the first appearance of a cached list, since the robot has moved on by the later ones."""
    repeats = RepeatedLists()
    is_repeat = []
    were_usual = False
    for scan in survey.scans():
        is_repeat.append(repeats.is_repeat(scan.levels))
        were_usual = were_usual or repeats.are_usual
    if not were_usual:
        return survey
    _warn(f"in the survey, {CACHE_WARNING}")
    return survey.part(~np.array(is_repeat))


def _warn(text: str) -> None:
    warnings.warn(text, KrpWarning, stacklevel=3)
