"""One simulated office with its trained radio map, made once for all the tests of the methods."""

from functools import lru_cache

from krp_localization.evaluation.replay import replay, track_of
from krp_localization.evaluation.scores import compare
from krp_localization.radio.training import train
from krp_localization.simulation.office import office
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.world import World

SCANS_PER_PIECE = 200


@lru_cache(maxsize=None)
def world():
    return World(office(rooms=2))


@lru_cache(maxsize=None)
def survey():
    return world().survey()


@lru_cache(maxsize=None)
def radio_map():
    return train(survey(), world().grid)


@lru_cache(maxsize=None)
def drive():
    """The events and the truth of two pieces of 40 s with a kidnapping between them."""
    robot = Robot(world())
    events = list(robot.wander(40))
    robot.put_down()
    return events + list(robot.wander(40)), robot.truth


def outcome(localizer):
    """How `localizer` does on the drive: its errors, states and whether it is right, at each laser scan."""
    events, truth = drive()
    return compare(truth, track_of(replay(localizer, events)))
