"""Notices a kidnapping and puts the localizer right, on ROS 2. docs/reference/ros.md describes the arguments."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import yaml
from ament_index_python import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

SHARE = Path(get_package_share_directory("krp_localization"))
# These are parameters too. One that is not given takes its value from the config file.
TEXTS = {
    "map": "a map or building file; empty takes the map topic",
    "trained_model_path": "a path, or a name in the package's data folder; `none` goes by the laser alone",
    "learn": "learn the radio map while driving: true, or the folder to keep it in",
    "remember_pose": "start from the last trusted pose: true, false or a file",
    "localizer": "external (Nav2's amcl), mcl or krp",
    "strategy": "fused or mean_weight",
}
VALUES = {
    "find_changes": "publish map_changes",
    "look_around": "let a lost robot move to find itself; starts the guard, and needs robot_radius",
    "robot_radius": "metres from the base frame to the robot's farthest point",
    "use_sim_time": "follow /clock",
}
OTHERS = {
    "config": "a parameter file like config/ros2.yaml",
    "namespace": "of the robot, which then also has its own tf",
    "navigation_guard": "hold Nav2 while the robot is lost",
    "simulate": "start a simulated robot on the map, with mcl",
    "visualization": "open RViz",
}


def generate_launch_description() -> LaunchDescription:
    described = {**TEXTS, **VALUES, **OTHERS}
    arguments = [DeclareLaunchArgument(name, default_value="", description=text) for name, text in described.items()]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    switch = {name: given[name].lower() == "true" for name in ("navigation_guard", "simulate", "visualization")}
    config = Path(given["config"] or SHARE / "config" / "ros2.yaml").expanduser().absolute()
    sections = yaml.safe_load(config.read_text(encoding="utf-8-sig"))
    configured = {key.split("/")[-1]: section["ros__parameters"] for key, section in sections.items()}
    chosen = {"map_file" if name == "map" else name: given[name] for name in TEXTS if given[name]}
    chosen.update({name: yaml.safe_load(given[name]) for name in VALUES if given[name]})

    defaults = {"localizer": "mcl", "remember_pose": False} if switch["simulate"] else {"localizer": "external"}
    values = {**defaults, **configured.get("**", {}), **chosen}
    model = values.get("trained_model_path", "model")
    learns = str(values.get("learn", "")).lower() not in ("", "false")
    defaults["find_changes"] = learns or switch["visualization"]
    if values["localizer"] == "krp" and values.get("strategy") == "mean_weight":  # which has no pose of its own
        values["localizer"] = chosen["localizer"] = "mcl"
    if values["localizer"] == "amcl":
        raise ValueError("start Nav2's amcl with nav2_bringup, and give localizer:=external")

    shared = {"namespace": given["namespace"], "output": "screen"}
    remappings = [("/tf", "tf"), ("/tf_static", "tf_static")]
    if switch["simulate"]:  # without twist_mux
        remappings.append(("look_around_vel", "cmd_vel"))

    def node(name: str, **own: Any) -> Node:
        return Node(
            package="krp_localization",
            executable=name,
            # Merged here, because in rclpy a text does not override an earlier file's false, as for `learn`.
            parameters=[{**defaults, **configured.get("**", {}), **configured.get(name, {}), **chosen, **own}],
            remappings=remappings,
            additional_env={"OPENBLAS_NUM_THREADS": "1"},  # the matrices are small: more threads would only spin
            respawn=True,
            respawn_delay=2.0,
            **shared,
        )

    started = [node("krp_localization_rssi")]
    if learns or model not in ("", "none"):
        # It needs no time, and /clock costs CPU.
        started.append(node("rssi_localization_server", trained_model_path=model, use_sim_time=False))
    if values["localizer"] == "mcl":
        started.append(node("mcl"))
    if switch["navigation_guard"] or values.get("look_around"):
        started.append(node("navigation_guard"))
    if switch["simulate"]:
        started.append(node("simulated_robot", radius=values.get("robot_radius", 0.25)))
    if switch["visualization"]:
        view = ["-d", str(SHARE / "rviz" / "recovery_ros2.rviz")]
        topics = [*remappings, ("scan", values.get("scan_topic", "scan"))]
        clock = {"use_sim_time": values.get("use_sim_time", False)}
        started.append(
            Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock], remappings=topics, **shared)
        )
    return started
