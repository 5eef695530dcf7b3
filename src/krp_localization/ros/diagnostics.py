"""One line of a node's health on /diagnostics."""

from __future__ import annotations

import rospy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Header

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


class Diagnostics:
    """Named "node: `name`", as diagnostic_updater would."""

    def __init__(self, name: str) -> None:
        self._name = f"{rospy.get_name().lstrip('/')}: {name}"
        self._publisher = rospy.Publisher("/diagnostics", DiagnosticArray, queue_size=10)

    def report(self, level: int, text: str, **values: object) -> None:
        """Publish the status now."""
        pairs = [KeyValue(key, str(value)) for key, value in values.items()]
        status = DiagnosticStatus(level=level, name=self._name, message=text, hardware_id="none", values=pairs)
        self._publisher.publish(DiagnosticArray(Header(stamp=rospy.Time.now()), [status]))
