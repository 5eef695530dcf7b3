"""`navigation_guard`: keeps navigation from acting on a pose that cannot be trusted. Its only velocity is zero."""

from __future__ import annotations

import threading
import time
from functools import partial
from typing import Any, Callable

from std_msgs.msg import Bool, String

from krp_localization.navigation import commands
from krp_localization.navigation.guard import TICK_S, Guard, Peers
from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.diagnostics import Diagnostics
from krp_localization.nodes.parameters import (
    parameters,
)
from krp_localization.nodes.process import every_second, log, surviving_bad_input
from krp_localization.nodes.velocity import VelocityPublisher, subscribe_velocity
from krp_localization.reporting import Command, Diagnose, Log
from krp_localization.runtime.parameters import GuardParameters


class GuardNode:
    """Only those who hold the mutex touch the guard."""

    def __init__(self, ros: Binding) -> None:
        given = parameters(ros, GuardParameters)
        guard = self._guard = Guard(given.frames.map, given.cancel_goals, given.state_timeout, time.monotonic())
        self._mutex = threading.RLock()
        self._lock = ros.publisher("localization_lock", Bool, Delivery.LATCHED)
        self._goal_waiting = ros.publisher("goal_waiting", Bool, Delivery.LATCHED)
        self._stop = VelocityPublisher(ros, given.stop_topic, given) if given.stop_topic else None
        self._diagnostics = Diagnostics(ros)
        with self._mutex:  # its first news may call for a cancellation
            self._server = ros.stack.goal_server(guard, self._tell)
        self._state_publishers = self._follow(ros, "localization_state", guard.on_state)
        self._follow(ros, "localization_floor", guard.on_floor)
        subscribe_velocity(ros, "look_around_vel", given, partial(self._tell, guard.on_look_around))
        every_second(self._tick, times=round(1 / TICK_S))
        ros.on_shutdown(self._close)

    def _follow(self, ros: Binding, topic: str, handler: Callable) -> Callable[[], int]:
        return ros.subscribe(topic, String, lambda message: self._tell(handler, message.data), Delivery.LATCHED)

    def _tick(self) -> None:
        with self._mutex:
            peers = Peers(self._state_publishers(), self._stop.listeners() if self._stop else 0, self._server.poll())
            self._tell(self._guard.on_tick, peers)

    def _close(self) -> None:
        self._tell(self._guard.on_shutdown)
        time.sleep(3 * TICK_S)  # for the last messages to leave

    @surviving_bad_input()
    def _tell(self, handler: Callable[..., list[Command]], *arguments: Any) -> None:
        with self._mutex:
            for command in handler(*arguments, time.monotonic()):
                self._carry_out(command)

    def _carry_out(self, command: Command) -> None:
        if isinstance(command, commands.Stop) and self._stop:
            self._stop.publish((0.0, 0.0))
        elif isinstance(command, commands.PublishLock):
            self._lock.publish(Bool(data=command.is_locked))
        elif isinstance(command, commands.PublishGoalWaiting):
            self._goal_waiting.publish(Bool(data=command.is_waiting))
        elif isinstance(command, commands.CancelGoal):
            self._server.cancel(command.request)
        elif isinstance(command, commands.SendGoal):
            self._server.send(command.name, command.message)
        elif isinstance(command, Diagnose):
            self._diagnostics.report(command.name, command.level, command.text)
        elif isinstance(command, Log):
            log(command)
