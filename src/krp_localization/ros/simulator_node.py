"""`simulated_robot`: a base, a laser and a WiFi adapter behind the usual topics, in real time."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import Callable

import rospy
from geometry_msgs.msg import PoseStamped, Transform, TransformStamped, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan as ScanMessage
from std_msgs.msg import Bool, Int32
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from krp_localization.errors import KrpError
from krp_localization.events import LaserScan
from krp_localization.geometry import Array
from krp_localization.msg import RSSI, RSSIData
from krp_localization.ros.conversion import header, planar, pose_message, require_frame, stamped_pose
from krp_localization.ros.node import parameters, surviving_bad_input, users_path
from krp_localization.simulation.simulator import Readings, Simulator, SimulatorParameters


class SimulatorNode:
    """Only those who hold the mutex touch the simulator."""

    def __init__(self) -> None:
        given = parameters(SimulatorParameters)
        self._frames = given.frames
        self._simulator = Simulator(given, lambda name: users_path(name) or Path())
        mount = self._simulator.step(0.0).scan.mount  # the first step also compiles
        self._mutex = threading.Lock()
        self._tf = rospy.Publisher("/tf", TFMessage, queue_size=10, tcp_nodelay=True)
        self._mount = rospy.Publisher("/tf_static", TFMessage, queue_size=1, latch=True)
        self._scans = rospy.Publisher(given.scan_topic, ScanMessage, queue_size=2, tcp_nodelay=True)
        self._odometry = rospy.Publisher("odom", Odometry, queue_size=2, tcp_nodelay=True)
        self._wifi_scans = rospy.Publisher("rssi", RSSIData, queue_size=2)
        self._pose = rospy.Publisher("~true_pose", PoseStamped, queue_size=2, tcp_nodelay=True)
        self._bumps = rospy.Publisher("~bumps", Int32, queue_size=2)
        self._carried = rospy.Publisher("~carried", Bool, queue_size=2, tcp_nodelay=True)
        self._laser_frame = "/".join([*self._frames.base.split("/")[:-1], "laser"])
        self._mount.publish([_link(self._frames.base, self._laser_frame, mount, rospy.get_time())])

        rospy.Subscriber("cmd_vel", Twist, self._on_velocity, queue_size=1, tcp_nodelay=True)
        rospy.Subscriber("~put_down", PoseStamped, self._on_pose, self._simulator.put_down)
        rospy.Subscriber("~carry_to", PoseStamped, self._on_pose, self._simulator.carry_to)
        rospy.Service("~kidnap", Trigger, lambda _: self._kidnap(self._simulator.put_down))
        rospy.Service("~kidnap_to_look_alike", Trigger, lambda _: self._kidnap(self._simulator.put_down_at_look_alike))
        rospy.Timer(rospy.Duration.from_sec(self._simulator.period), self._step, reset=True)

    @surviving_bad_input()
    def _on_velocity(self, message: Twist) -> None:
        with self._mutex:
            self._simulator.on_velocity((message.linear.x, message.angular.z), rospy.get_time())

    @surviving_bad_input()
    def _on_pose(self, message: PoseStamped, move: Callable[[Array], None]) -> None:
        require_frame(message.header, self._frames.map, "a pose")
        with self._mutex:
            move(planar(message.pose))

    def _kidnap(self, move: Callable[[], None]) -> tuple[bool, str]:
        try:
            with self._mutex:
                move()
        except KrpError as error:
            return False, str(error)
        return True, ""

    @surviving_bad_input()
    def _step(self, _: object) -> None:
        with self._mutex:
            readings = self._simulator.step(rospy.get_time())
        scan = readings.scan
        self._tf.publish([_link(self._frames.odom, self._frames.base, scan.odom, scan.t)])
        self._odometry.publish(self._odometry_message(readings))
        self._scans.publish(self._scan_message(scan))
        for heard in readings.wifi_scans:
            levels = [RSSI([round(level)]) for level in heard.levels.values()]
            self._wifi_scans.publish(round(heard.t * 1e9), list(heard.levels), levels)
        self._pose.publish(stamped_pose(readings.pose, self._frames.map, scan.t))
        self._bumps.publish(readings.bumps)
        self._carried.publish(readings.is_carried)

    def _odometry_message(self, readings: Readings) -> Odometry:
        message = Odometry(header=header(self._frames.odom, readings.scan.t), child_frame_id=self._frames.base)
        message.pose.pose = pose_message(readings.scan.odom)
        message.twist.twist.linear.x, message.twist.twist.angular.z = readings.velocity
        return message

    def _scan_message(self, scan: LaserScan) -> ScanMessage:
        return ScanMessage(
            header=header(self._laser_frame, scan.t),
            angle_min=scan.angles[0],
            angle_max=scan.angles[-1],
            angle_increment=scan.angles[1] - scan.angles[0],
            scan_time=self._simulator.period,
            range_min=scan.range_min,
            range_max=scan.range_max,
            ranges=scan.ranges.tolist(),
        )


def _link(parent: str, child: str, pose: Array, t: float) -> TransformStamped:
    message = pose_message(pose)
    return TransformStamped(header(parent, t), child, Transform(message.position, message.orientation))
