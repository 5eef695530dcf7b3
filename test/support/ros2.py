"""Real ROS 2 for the tests: each has a DDS domain of its own on loopback, a node in it, and its processes."""

import fcntl
import os
import signal
import socket
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from support.ros import PATIENCE, REPOSITORY, Ros, wait_for

INSTALL = REPOSITORY / "build" / ".ros2" / "install"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# As Nav2, tf2 and laser drivers have them. A topic that is not here is reliable and volatile.
QOS = {
    "scan": qos_profile_sensor_data,
    "particle_cloud": qos_profile_sensor_data,
    **dict.fromkeys(("map", "amcl_pose", "tf_static"), LATCHED),
    **dict.fromkeys(
        ("localization_state", "localization_floor", "localization_lock", "goal_waiting", "wifi_protection"),
        QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    ),
}


def _free_domain():
    """An id that no other test holds and no ROS of the user's runs in, with the lock that holds it."""
    for domain in range(40, 100):
        lock = open(Path(tempfile.gettempdir(), f"krp-ros2-{os.getuid()}-{domain}.lock"), "w")  # noqa: SIM115
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            probe.bind(("127.0.0.1", 7410 + 250 * domain))  # the first participant's port
            return domain, lock
        lock.close()
    raise AssertionError("no DDS domain is free")


def launch_description(file, **arguments):
    """The keywords of each Node that a launch file starts.

    `launch` and `launch_ros` have no wheels. These few lines stand in for them, so only the file's own logic is tried.
    """
    actions = SimpleNamespace(
        DeclareLaunchArgument=lambda name, default_value, description="": {name: default_value},
        OpaqueFunction=lambda function: function,
    )
    modules = {
        "launch": SimpleNamespace(LaunchDescription=list, LaunchContext=None),
        "launch.actions": actions,
        "launch_ros": SimpleNamespace(),
        "launch_ros.actions": SimpleNamespace(Node=dict),
    }
    names = {}
    with mock.patch.dict(sys.modules, modules):
        exec((INSTALL / "share" / "krp_localization" / "launch" / file).read_text(), names)
    *declared, nodes = names["generate_launch_description"]()
    given = {name: default for argument in declared for name, default in argument.items()}
    assert arguments.keys() <= given.keys()
    given.update({name: str(it).lower() if isinstance(it, bool) else str(it) for name, it in arguments.items()})
    return nodes(SimpleNamespace(launch_configurations=given))


class Ros2(Ros):
    """`own` is the test's node, which keeps wall time."""

    def __init__(self, folder):
        assert os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"].endswith("loopback.xml")
        signal.signal(signal.SIGINT, signal.default_int_handler)  # or the children of a background job would ignore it
        domain, self._domain_lock = _free_domain()
        own = {"ROS_DOMAIN_ID": str(domain), "ROS_HOME": str(folder), "PYTHONUNBUFFERED": "1"}
        own["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as Humble always does
        super().__init__({**os.environ, **own}, folder)
        self._is_simulated = False
        self._context = rclpy.Context()
        self._context.init(args=[], domain_id=domain, initialize_logging=False)
        self.own = rclpy.create_node("test", context=self._context, enable_rosout=False, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.own)
        self._is_open = True
        self._callbacks = threading.Thread(target=self._run_callbacks, daemon=True)
        self._callbacks.start()

    def _run_callbacks(self):
        while self._is_open:
            self._executor.spin_once(0.2)

    def simulate_time(self, is_simulated):
        self._is_simulated = is_simulated

    def node(self, name, env=None, **parameters):
        values = {key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()}
        return self._start(name, [{"use_sim_time": self._is_simulated, **values}], additional_env=env)

    def launch(self, file="krp_localization_rssi.launch.py", env=None, **arguments):
        """Start the nodes of a launch file as launch_ros would, but without respawning. Gives them by name."""
        nodes = launch_description(file, **({"use_sim_time": True} if self._is_simulated else {}), **arguments)
        return {node["executable"]: self._start(**{"additional_env": env, **node}) for node in nodes}

    def _start(self, executable, parameters, namespace="", remappings=(), additional_env=None, **_):
        words = ["-r", f"__ns:=/{namespace}"] if namespace else []
        for given in parameters:
            file = self.folder / f"parameters-{len(self.processes)}.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": given}}))
            words += ["--params-file", file]
        words += [word for old, new in remappings for word in ("-r", f"{old}:={new}")]
        return self.start([INSTALL / "lib" / "krp_localization" / executable, "--ros-args", *words], additional_env)

    def publisher(self, topic, kind, latch=False):
        return self.own.create_publisher(kind, topic, LATCHED if latch else QOS.get(topic.split("/")[-1], 100))

    def publish_once(self, topic, message, listeners=1):
        publisher = self.publisher(topic, type(message))
        wait_for(lambda: publisher.get_subscription_count() >= listeners, f"listeners on {topic}")
        publisher.publish(message)

    def subscribe(self, topic, kind, callback):
        return self.own.create_subscription(kind, topic, lambda it: callback(it), QOS.get(topic.split("/")[-1], 100))

    def call(self, service, kind, **request):
        client = self.own.create_client(kind, service)
        assert client.wait_for_service(PATIENCE), service
        reply = client.call_async(kind.Request(**request))
        wait_for(reply.done, f"the reply of {service}")
        return reply.result()

    def _leave(self):
        self._is_open = False
        self._callbacks.join()
        self.own.destroy_node()
        self._context.shutdown()
        self._domain_lock.close()
