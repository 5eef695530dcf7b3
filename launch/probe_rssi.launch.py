"""Scans WiFi, on ROS 2. The arguments are the parameters of `rssi_node`."""

from __future__ import annotations

import yaml
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

PARAMETERS = ("device_name", "mode", "freq", "probe_size", "pause", "max_age", "timeout", "sudo")


def generate_launch_description() -> LaunchDescription:
    arguments = [DeclareLaunchArgument(name, default_value="") for name in (*PARAMETERS, "namespace")]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    chosen = {name: yaml.safe_load(given[name]) for name in PARAMETERS if given[name]}
    shared = {"namespace": given["namespace"], "output": "screen"}
    return [Node(package="krp_localization", executable="rssi_node", parameters=[chosen] if chosen else [], **shared)]
