"""One line of a node's health on /diagnostics."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from krp_localization.nodes.binding import Binding
from krp_localization.nodes.conversion import header
from krp_localization.reporting import Level

_LEVELS = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR  # numbers on ROS 1, and bytes on ROS 2


class Diagnostics:
    """Each line is named "node: name", as diagnostic_updater would."""

    def __init__(self, ros: Binding) -> None:
        self._ros = ros
        self._publisher = ros.publisher("/diagnostics", DiagnosticArray, depth=10)

    def report(self, name: str, level: Level, text: str, **values: object) -> None:
        """Publish a line now."""
        if self._publisher.listeners():
            status = DiagnosticStatus(
                level=_LEVELS[level],
                name=f"{self._ros.name.lstrip('/')}: {name}",
                message=text,
                hardware_id="none",
                values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
            )
            self._publisher.publish(DiagnosticArray(header=header("", self._ros.now().ros), status=[status]))
