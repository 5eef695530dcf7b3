"""The runtime's part in looking around: whether it is wanted, whether all inputs are there, and the commands."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.estimate import Estimate
from krp_localization.events import LaserScan
from krp_localization.geometry import compose
from krp_localization.navigation.looking.look_around import SETTLED_BY_MOTION, LookAround
from krp_localization.navigation.looking.settings import LookSettings
from krp_localization.recovery.engine import Engine
from krp_localization.runtime.commands import Emit, Move, PublishPath
from krp_localization.runtime.parameters import RecoveryParameters
from krp_localization.status import Cause, State, Status

_GUARD_SILENCE_S = 1.5  # after which no goal counts as waiting
_WIFI_SILENCE_S = 12.0


class Looking:
    """Times are steady seconds. WiFi is one of the inputs once there is a radio model, or a sign of one."""

    def __init__(self, parameters: RecoveryParameters, emit: Emit) -> None:
        self._settings = LookSettings(
            parameters.robot_radius,
            parameters.look_around_speed,
            parameters.look_around_distance,
            parameters.look_around_time,
        )
        self._look = LookAround(self._settings, lasers=len(parameters.scan_topics))
        self._emit = emit
        self._goal_waits_until = -math.inf
        self._requested_until = -math.inf
        self._wifi_due_at = -math.inf if parameters.trained_model_path not in ("", "none") else math.inf
        self._is_moving = False
        self._shown: object = None  # the plan

    def on_goal_waiting(self, is_waiting: bool, now: float) -> None:
        self._goal_waits_until = now + _GUARD_SILENCE_S if is_waiting else -math.inf

    def on_request(self, now: float) -> None:
        """Someone asks for a look, even after one was given up. A request that cannot be met does not linger."""
        self._requested_until = now + self._settings.time
        self._look.start_over()

    def on_wifi_answer(self, now: float) -> None:
        self._wifi_due_at = now + _WIFI_SILENCE_S

    def on_scan(
        self, scan: LaserScan, engine: Engine, status: Status, best: Estimate | None, has_fault: bool, now: float
    ) -> Status:
        """Emit the motion for a robot with this `status`, and return the status to publish."""
        if status.state is State.LOCALIZED:
            self._requested_until = -math.inf
        causes = {status.cause}
        if best is not None and status.state is not State.LOCALIZED:  # a localizer's fault can hide the engine's cause
            causes.add(best.status.cause)
        if status.cause is Cause.LOCALIZER_UNCONFIRMED:  # only motion can rule its pose out, however sure the engine is
            causes.discard(Cause.CONFIRMED)
        is_wanted = now < max(self._goal_waits_until, self._requested_until)
        has_inputs = not has_fault and now < self._wifi_due_at
        velocity = self._look.on_scan(scan, engine, causes, is_wanted, has_inputs)
        if velocity is not None or self._is_moving:
            self._emit(Move(scan.t, velocity))
        self._is_moving = velocity is not None
        plan = self._look.plan
        if plan is not self._shown:
            self._emit(PublishPath(scan.t, compose(scan.odom, plan.poses(engine.odom) if plan else np.empty((0, 3)))))
            self._shown = plan
        if self._look.has_given_up and status.cause in SETTLED_BY_MOTION:
            spent = f"{self._look.metres:.1f} m and {self._look.seconds:.0f} s"
            return Cause.NEEDS_HELP.status(f"the robot needs help: after {spent} of looking around, {status.reason}")
        return status
