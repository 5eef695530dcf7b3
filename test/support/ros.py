"""Real ROS for the tests: the built package, a master on loopback, and processes that end with the test.

rospy can join one master in its lifetime, so each pytest process has one master. The tests take turns
on it, and `Ros.close` leaves it empty. The test's own node keeps wall time.
"""

import fcntl
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import yaml

import krp_localization

REPOSITORY = Path(__file__).resolve().parents[2]
PATIENCE = 180.0  # s; only a failing test waits this long, and a busy machine may be compiling numba code
ROSCORE_PARAMETERS = {"run_id": "test"}  # without it, two roslaunches that start together each set their own


def wait_for(condition, what, patience=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def require_ros():
    """Skip without ROS, except in CI and under `make test`, where that is a failure."""
    if not shutil.which("roslaunch"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("ROS 1 is not installed: run `make test`")


def sourced(setup_file, environment):
    """`environment` after sourcing a catkin setup file."""
    dump = "import json, os; print(json.dumps(dict(os.environ)))"
    command = ["bash", "-c", 'source "$0" --extend && "$1" -c "$2"', str(setup_file), sys.executable, dump]
    return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def built_environment():
    """Bring the package's devel space up to date, and return the environment that has it sourced."""
    (REPOSITORY / "build").mkdir(exist_ok=True)
    with open(REPOSITORY / "build" / "catkin.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        build = subprocess.run(["make", "-C", REPOSITORY, "devel"], capture_output=True, text=True)
        assert build.returncode == 0, build.stdout + build.stderr
        return sourced(REPOSITORY / "build" / "devel" / "setup.bash", os.environ)


class Process:
    """A command in its own process group, with its output in a file."""

    def __init__(self, command, env, log):
        self._log = log
        with open(log, "wb") as output:
            self.popen = subprocess.Popen(
                # Also when pytest itself is killed, the command ends.
                ["setpriv", "--pdeathsig", "TERM", *map(str, command)],
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def wait(self):
        """The exit status."""
        return self.popen.wait(PATIENCE)

    def wait_for_output(self, text):
        wait_for(lambda: not self.running or text in self.output, f"{text!r} from {self.popen.args}")
        assert text in self.output, self.output

    def send(self, signal_number):
        if self.running:
            with suppress(ProcessLookupError):
                os.killpg(self.popen.pid, signal_number)

    def kill(self):
        """As `kill -9`. Not for roslaunch, whose nodes would live on."""
        self.send(signal.SIGKILL)
        self.wait()

    def kill_with_nodes(self):
        """As a power cut. roslaunch starts each node in a session of its own."""
        tasks = Path(f"/proc/{self.popen.pid}/task").glob("*/children")
        nodes = [int(pid) for task in tasks for pid in task.read_text().split()]
        self.kill()
        for pid in nodes:
            os.kill(pid, signal.SIGKILL)

    def stop(self):
        """As Ctrl-C."""
        self.send(signal.SIGINT)
        try:
            self.popen.wait(30)
        except subprocess.TimeoutExpired:
            self.kill()


@contextmanager
def master(home, address="127.0.0.1"):
    """Run a master and join it. Gives the environment for its nodes."""
    require_ros()
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with socket.socket() as probe:
        probe.bind((address, 0))
        port = probe.getsockname()[1]
    for name in ("ROS_HOSTNAME", "ROS_NAMESPACE"):
        os.environ.pop(name, None)
    os.environ.update(ROS_MASTER_URI=f"http://{address}:{port}", ROS_IP=address, ROS_HOME=str(home))
    env = {**built_environment(), "PYTHONUNBUFFERED": "1"}
    krp_localization.__path__.extend(map(str, REPOSITORY.glob("build/devel/lib/python3*/*-packages/krp_localization")))

    import rosgraph
    import rospy

    process = Process(["rosmaster", "--core", "-p", port], env, home / "master.log")
    try:
        wait_for(rosgraph.is_master_online, "the master")
        rospy.init_node("test", argv=[], disable_signals=True, disable_rosout=True)
        rospy.set_param("/", ROSCORE_PARAMETERS)
        yield env
        rospy.signal_shutdown("the tests are over")
    finally:
        process.kill()


class Ros:
    """One test's processes, publishers and subscribers. Use it as a context manager."""

    def __init__(self, env, folder):
        self.env, self.folder = env, folder
        self.processes, self._topics = [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def start(self, command, env=None):
        """Start any command. `env` adds to the environment."""
        log = self.folder / f"process-{len(self.processes)}.log"
        self.processes.append(Process(command, {**self.env, **(env or {})}, log))
        return self.processes[-1]

    def executable(self, name, package="krp_localization"):
        """The path of a package's node, or None where the package is not installed."""
        prefixes = [*self.env["CMAKE_PREFIX_PATH"].split(os.pathsep), "/usr"]
        return shutil.which(name, path=os.pathsep.join(f"{prefix}/lib/{package}" for prefix in prefixes))

    def node(self, name, *arguments, env=None, package="krp_localization", **parameters):
        """Start a node. `arguments` are remappings such as "scan:=front"; `parameters` are its private ones."""
        private = [f"_{key}:={value}" for key, value in parameters.items()]
        return self.start([self.executable(name, package), *arguments, *private], env)

    @property
    def best_localizer(self):
        """Stock amcl where it is installed, and `mcl` elsewhere."""
        return "amcl" if self.executable("amcl", "amcl") and self.executable("map_server", "map_server") else "mcl"

    def localizer(self, *arguments):
        """Start that localizer on the `map` topic, as the launch file would set it up."""
        name, settings = self.best_localizer, {}
        for file in ("amcl.yaml", "default.yaml") if name == "amcl" else ():
            settings.update(yaml.safe_load((REPOSITORY / "config" / file).read_text()))
        return self.node(name, *arguments, package="amcl" if name == "amcl" else "krp_localization", **settings)

    def launch(self, file, env=None, **arguments):
        """Start one of the package's launch files."""
        words = [
            f"{key}:={str(value).lower() if isinstance(value, bool) else value}" for key, value in arguments.items()
        ]
        return self.start(["roslaunch", "--skip-log-check", "--screen", "krp_localization", file, *words], env)

    def simulate_time(self, is_simulated):
        import rospy

        rospy.set_param("/use_sim_time", is_simulated)

    def publisher(self, topic, kind, latch=False):
        import rospy

        self._topics.append(rospy.Publisher(topic, kind, queue_size=1000, latch=latch, tcp_nodelay=True))
        return self._topics[-1]

    def publish_once(self, topic, message, to):
        """Publish as soon as the node named `to` listens."""
        publisher = self.publisher(topic, type(message))
        wait_for(lambda: publisher.impl.has_connection(to), f"{to} to subscribe to {topic}")
        publisher.publish(message)

    def subscribe(self, topic, kind, callback):
        import rospy

        self._topics.append(rospy.Subscriber(topic, kind, callback, tcp_nodelay=True))
        return self._topics[-1]

    def listen(self, topic, kind):
        """A list that grows by every message on `topic`."""
        messages = []
        self.subscribe(topic, kind, messages.append)
        return messages

    def call(self, service, kind, **request):
        """Wait for a service and call it."""
        import rospy

        rospy.wait_for_service(service, PATIENCE)
        return rospy.ServiceProxy(service, kind)(**request)

    def close(self):
        """End everything. The processes' output is printed, which pytest shows after a failure."""
        for process in self.processes:
            process.send(signal.SIGINT)
        for process in self.processes:
            with suppress(subprocess.TimeoutExpired):
                process.popen.wait(30)
            process.kill()
            print(f"--- {' '.join(process.popen.args)}\n{process.output}")
        self._leave()
        for saved_pose in Path(self.env["ROS_HOME"]).glob("krp_pose*"):
            saved_pose.unlink()
        crashed = [process.popen.args for process in self.processes if "Traceback" in process.output]
        assert not crashed, f"a traceback from {crashed}"

    def _leave(self):
        import rospy

        for topic in self._topics:
            topic.unregister()
        rospy.set_param("/", ROSCORE_PARAMETERS)
