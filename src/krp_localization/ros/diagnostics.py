"""One line of a node's health on /diagnostics."""

from __future__ import annotations

import rospy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Header


class Diagnostics:
    """Each line is named "node: name", as diagnostic_updater would."""

    def __init__(self) -> None:
        self._node = rospy.get_name().lstrip("/")
        self._publisher = rospy.Publisher("/diagnostics", DiagnosticArray, queue_size=10)

    def report(self, name: str, level: int, text: str, **values: object) -> None:
        """Publish a line now."""
        if self._publisher.get_num_connections():
            pairs = [KeyValue(key, str(value)) for key, value in values.items()]
            status = DiagnosticStatus(int(level), f"{self._node}: {name}", text, "none", pairs)
            self._publisher.publish(DiagnosticArray(Header(stamp=rospy.Time.now()), [status]))
