"""`simulated_robot`: a base, a laser and a WiFi adapter behind the usual topics, in real time."""

from __future__ import annotations

import threading
from functools import partial
from pathlib import Path
from typing import Callable, Sequence

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan as ScanMessage
from std_msgs.msg import Bool, Int32
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from krp_localization.errors import KrpError
from krp_localization.geometry import Array
from krp_localization.msg import RSSIData
from krp_localization.nodes.binding import Binding, Delivery
from krp_localization.nodes.conversion import (
    header,
    link_message,
    planar,
    pose_message,
    require_frame,
    rssi_message,
    scan_message,
    stamped_pose,
)
from krp_localization.nodes.parameters import parameters, users_path
from krp_localization.nodes.process import every_second, surviving_bad_input
from krp_localization.nodes.velocity import subscribe_velocity
from krp_localization.simulation.simulator import Readings, Simulator, SimulatorParameters


class SimulatorNode:
    """Only those who hold the mutex touch the simulator."""

    def __init__(self, ros: Binding) -> None:
        self._ros = ros
        given = parameters(ros, SimulatorParameters)
        self._frames = given.frames
        self._simulator = Simulator(given, lambda name: users_path(name) or Path())
        mount = self._simulator.step(0.0).scan.mount  # the first step also compiles
        self._mutex = threading.Lock()
        self._tf = ros.publisher("/tf", TFMessage, depth=10)
        self._mount = ros.publisher("/tf_static", TFMessage, Delivery.LATCHED)
        self._scans = ros.publisher(given.scan_topic, ScanMessage, depth=2)
        self._odometry = ros.publisher("odom", Odometry, depth=2)
        self._wifi_scans = ros.publisher("rssi", RSSIData, depth=2)
        self._pose = ros.publisher("~true_pose", PoseStamped, depth=2)
        self._bumps = ros.publisher("~bumps", Int32, depth=2)
        self._carried = ros.publisher("~carried", Bool, depth=2)
        self._laser_frame = "/".join([*self._frames.base.split("/")[:-1], "laser"])
        self._mount.publish(TFMessage(transforms=[link_message(self._frames.base, self._laser_frame, mount, 0.0)]))

        subscribe_velocity(ros, "cmd_vel", given, self._on_velocity)
        ros.subscribe("~put_down", PoseStamped, partial(self._on_pose, self._simulator.put_down))
        ros.subscribe("~carry_to", PoseStamped, partial(self._on_pose, self._simulator.carry_to))
        ros.serve("~kidnap", Trigger, lambda _: self._kidnap(self._simulator.put_down))
        ros.serve("~kidnap_to_look_alike", Trigger, lambda _: self._kidnap(self._simulator.put_down_at_look_alike))
        every_second(self._step, times=given.laser_rate)

    @surviving_bad_input()
    def _on_velocity(self, velocity: Sequence[float]) -> None:
        with self._mutex:
            self._simulator.on_velocity(velocity, self._ros.now().ros)

    @surviving_bad_input()
    def _on_pose(self, move: Callable[[Array], None], message: PoseStamped) -> None:
        require_frame(message.header.frame_id, self._frames.map, "a pose")
        with self._mutex:
            move(planar(message.pose))

    def _kidnap(self, move: Callable[[], None]) -> dict[str, object]:
        try:
            with self._mutex:
                move()
        except KrpError as error:
            return {"success": False, "message": str(error)}
        return {"success": True}

    def _step(self) -> None:
        with self._mutex:
            readings = self._simulator.step(self._ros.now().ros)
        scan = readings.scan
        self._tf.publish(TFMessage(transforms=[link_message(self._frames.odom, self._frames.base, scan.odom, scan.t)]))
        self._odometry.publish(self._odometry_message(readings))
        self._scans.publish(scan_message(scan, self._laser_frame, self._simulator.period))
        for heard in readings.wifi_scans:
            self._wifi_scans.publish(rssi_message(heard.t, {name: [level] for name, level in heard.levels.items()}))
        self._pose.publish(stamped_pose(readings.pose, self._frames.map, scan.t))
        self._bumps.publish(Int32(data=readings.bumps))
        self._carried.publish(Bool(data=readings.is_carried))

    def _odometry_message(self, readings: Readings) -> Odometry:
        message = Odometry(header=header(self._frames.odom, readings.scan.t), child_frame_id=self._frames.base)
        message.pose.pose = pose_message(readings.scan.odom)
        message.twist.twist.linear.x, message.twist.twist.angular.z = map(float, readings.velocity)
        return message
