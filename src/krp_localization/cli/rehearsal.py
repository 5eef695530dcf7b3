"""A short simulated drive through all that the nodes run. Numba compiles a function only when it is called."""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path
from typing import Any, Callable

from krp_localization.changes.finder import ChangeFinder
from krp_localization.errors import KrpWarning
from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.evaluation.replay import replay
from krp_localization.filters.mcl import Mcl
from krp_localization.filters.settings import LASER_MODELS, MclSettings
from krp_localization.formats.model import read_model, write_model
from krp_localization.radio.building_model import only_floor
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.server import WifiServer
from krp_localization.radio.training import train
from krp_localization.runtime.place import STRATEGIES
from krp_localization.simulation.office import office
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.world import World


def rehearse(announce: Callable[[str], None]) -> None:
    """Run each part once, after telling `announce` its name."""
    announce("the radio model")
    world = World(office(rooms=2))
    model = _model_as_the_server_reads_it(world)
    WifiServer(model).warm_up()

    announce("the particle filter")
    for name in LASER_MODELS:
        Mcl(world.grid, MclSettings(laser_model_type=name)).warm_up()

    announce("the map's changes")
    ChangeFinder(world.grid).warm_up()

    robot = Robot(world)
    events = list(robot.wander(8))
    robot.put_down()
    events += robot.wander(8)
    for strategy in STRATEGIES:
        announce(f"the strategy {strategy}")
        loop: Any = make_localizer(strategy, world.grid, model, options=MethodOptions(beside="mcl"))
        loop.warm_up()
        for _ in replay(loop, events):
            pass


def _model_as_the_server_reads_it(world: World) -> RadioMap:
    """Through a file, because code is compiled for the exact types of its arrays."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", KrpWarning)  # of so small a survey
        write_model(Path(folder, "model.npz"), train(world.survey(), world.grid))
        return only_floor(read_model(Path(folder, "model.npz")), "the rehearsal")
