"""The recovery node's floors: what it is told, what it says, and what others must do about a change."""

from __future__ import annotations

import time
from typing import Callable

import rospy
from std_msgs.msg import String
from std_srvs.srv import Empty

from krp_localization.building import UNNAMED
from krp_localization.estimate import State
from krp_localization.ros.floor_maps import FloorMaps
from krp_localization.ros.node import call_if_offered
from krp_localization.ros.status import Status
from krp_localization.ros.worker import Worker
from krp_localization.runtime.floor_switch import FloorClaims
from krp_localization.runtime.strategy import Report


class FloorTopics:
    """There are `maps` only with a building file. Without one, a model may still have floors that share the one map."""

    def __init__(self, status: Status, maps: FloorMaps | None, on_claim: Callable[[str], None]) -> None:
        self._status, self._maps, self._on_claim = status, maps, on_claim
        self._claims, self._caller, self._driven = FloorClaims(), Worker(), UNNAMED
        status.set_floor(UNNAMED, has_floors=maps is not None)
        rospy.Subscriber("initial_floor", String, self._on_message)

    def follow(self, report: Report) -> str:
        """Act on the report's floor. Gives what keeps a `localized` from being published, if anything does."""
        self._status.set_floor(report.floor)
        if report.floor and self._maps:
            self._maps.show(report.floor)
        if report.state is not State.LOCALIZED:
            return ""
        holdup = self._maps.switch.holdup(time.monotonic()) if self._maps else ""
        if not holdup and report.floor != self._driven:
            if self._driven:  # move_base still remembers that floor's obstacles
                service = f"{rospy.resolve_name('move_base')}/clear_costmaps"
                self._caller.submit("clear", call_if_offered, service, Empty)
            self._driven = report.floor
        return holdup

    def shows(self, floor: str) -> bool:
        """Whether a pose on `floor` fits the map that everyone has."""
        return self._maps is None or self._maps.switch.shows(floor)

    def fault(self) -> str:
        """Why the map cannot be changed; empty while all is well."""
        return self._maps.switch.fault(time.monotonic()) if self._maps else ""

    def _on_message(self, message: String) -> None:
        if self._claims.is_news(floor := message.data.strip(), time.monotonic()):
            rospy.loginfo("told that this is floor %r", floor)
            self._on_claim(floor)
