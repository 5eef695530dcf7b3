"""When a robot that is not localized moves, when it stands, and when it gives up."""

from __future__ import annotations

import math
from typing import Collection

import numpy as np

from krp_localization.events import LaserScan
from krp_localization.geometry import Array, Velocity
from krp_localization.navigation.looking.driver import Driver
from krp_localization.navigation.looking.motion_check import MotionCheck
from krp_localization.navigation.looking.places import is_on_map
from krp_localization.navigation.looking.planner import Drive, Planner, Turn, face_longest_way
from krp_localization.navigation.looking.settings import LookSettings
from krp_localization.navigation.looking.surroundings import Surroundings
from krp_localization.recovery.engine import Engine
from krp_localization.status import Cause, State

#: The doubts that motion can settle. With any other cause, the robot stands.
SETTLED_BY_MOTION = frozenset(
    {Cause.AMBIGUOUS, Cause.POOR_FIT, Cause.VAGUE, Cause.START_DOUBTED, Cause.OFF_MAP}
    | {Cause.LOCALIZER_WRONG, Cause.LOCALIZER_DOUBTED, Cause.LOCALIZER_UNCONFIRMED, Cause.SEED_OUTDATED}
)
_WAIT_S = 1.0  # after the robot was moved by someone else; many doubts settle by themselves in that time
_REPLAN_S = 0.5  # between two plans, at least
_PAUSE_S = 4.0  # after a plan that came to nothing
_FIRST_WIFI_S = 4.0  # that it waits for a first WiFi scan, which rules out most places
_NEXT_WIFI_S = 7.0  # and for a new one, where the belief rests on old ones
_WIFI_DELAY_S = 2.5  # from a WiFi scan to the doubt that it raises
_TEST_TURN = 1.0  # rad


class LookAround:
    """Answers each scan with a velocity, or with None for standing. The robot has at least this many `lasers`."""

    def __init__(self, settings: LookSettings, lasers: int = 1) -> None:
        self._settings = settings
        self._lasers = lasers
        self._sensors: set[str] = set()
        self._surroundings = Surroundings(settings)
        self._planner = Planner(settings)
        self._motion_check = MotionCheck()
        self._driver: Driver | None = None
        self._velocity: Velocity | None = None
        self._first_t = math.inf
        self._last_t = math.inf
        self._plan_at = math.inf
        self._wait_until = math.inf
        self._wifi_after = math.inf  # it drives once it has a WiFi scan from after this time,
        self._wifi_due_at = math.inf  # or at this time at the latest
        self._heard: object = None  # the latest WiFi scan
        self._basis: object = None  # what was seen and planned holds for as long as this stays the same
        self.start_over()

    def start_over(self) -> None:
        """Allow the full distance and time again."""
        self.metres = 0.0
        self.seconds = 0.0

    @property
    def has_given_up(self) -> bool:
        return self.metres >= self._settings.distance or self.seconds >= self._settings.time

    @property
    def plan(self) -> Turn | Drive | None:
        """What is being carried out."""
        return self._driver.plan if self._driver else None

    def on_scan(
        self, scan: LaserScan, engine: Engine, causes: Collection[Cause], is_wanted: bool, has_inputs: bool
    ) -> Velocity | None:
        """`engine` has just taken `scan`. `causes` are those of its own state and of the robot's.

        The time counts while a look `is_wanted` and could help. It takes place only if the robot `has_inputs`.
        """
        asked = self._velocity
        elapsed = min(max(scan.t - self._last_t, 0.0), 1.0)
        self._velocity = None
        self._first_t = min(self._first_t, scan.t)
        self._last_t = scan.t
        self._sensors.add(scan.sensor)
        self.metres += abs(asked[0]) * elapsed if asked else 0.0
        is_localized = all(cause.state is State.LOCALIZED for cause in causes)
        if is_localized:
            self.start_over()
        if is_localized or not is_wanted or self.has_given_up or Cause.BAD_ODOMETRY in causes:
            self._basis = None
            self._driver = None
            return None

        self._observe(scan, engine, asked, elapsed)
        would_help = SETTLED_BY_MOTION.issuperset(causes) and not engine.may_be_riding
        self.seconds += elapsed * would_help
        sees = self._surroundings.seeing_lasers >= max(len(self._sensors), self._lasers)
        if not (would_help and has_inputs and sees):
            self._driver = None
        elif self._surroundings.is_clear:
            self._velocity = self._move(scan.t, engine)
        return self._velocity

    def _observe(self, scan: LaserScan, engine: Engine, asked: Velocity | None, elapsed: float) -> None:
        basis = engine.model.layout, engine.belief, engine.belief.since
        if basis != self._basis:
            self._basis = basis
            self._surroundings.forget()
            self._motion_check.start_over()
            # Any doubt may come from a kidnapping that the laser has missed, and then older WiFi scans mislead.
            self._wifi_after = scan.t - _WIFI_DELAY_S
            since = self._first_t if engine.wifi_field is None else scan.t  # a robot without WiFi waits only once
            self._wifi_due_at = since + (_FIRST_WIFI_S if engine.belief.wifi.latest is None else _NEXT_WIFI_S)
            self._wait(scan.t)
        if self._motion_check.deviates(np.array([scan.odom, engine.odom]), asked, elapsed):
            self._wait(scan.t)
        self._surroundings.add(scan, engine.sweep, engine.odom)

    def _wait(self, t: float) -> None:
        self._driver = None
        self._wait_until = t + _WAIT_S
        self._plan_at = t

    def _move(self, t: float, engine: Engine) -> Velocity | None:
        if t < self._wait_until:
            return None
        has_heard = engine.belief.wifi.latest is not self._heard
        self._heard = engine.belief.wifi.latest
        # A WiFi scan may have opened a way, and the laser may have put the map itself in doubt.
        is_outdated = not is_on_map(engine.model, engine.belief) if isinstance(self.plan, Drive) else has_heard
        if is_outdated:
            self._driver = None
        velocity = self._follow(engine.odom)
        if velocity is None and (t >= self._plan_at or has_heard):
            plan = self._next_plan(t, engine)
            self._driver = None if plan is None else Driver(plan, self._settings)
            velocity = self._follow(engine.odom)
            self._plan_at = t + (_PAUSE_S if velocity is None and t > self._wifi_due_at else _REPLAN_S)
        return velocity

    def _next_plan(self, t: float, engine: Engine) -> Turn | Drive | None:
        if self._motion_check.is_stalled:  # it must show that it follows again, and a turn is the safe way to
            return Turn(engine.odom[2] + _TEST_TURN)
        heard = engine.belief.wifi.latest
        if (heard is None or heard.field.t < self._wifi_after) and t < self._wifi_due_at:
            return face_longest_way(engine.odom, self._surroundings)
        return self._planner.plan(engine, self._surroundings)

    def _follow(self, odom: Array) -> Velocity | None:
        velocity = self._driver.velocity(odom, self._surroundings) if self._driver else None
        if velocity is None:
            self._driver = None
        return velocity
