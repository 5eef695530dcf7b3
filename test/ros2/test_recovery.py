"""The nodes together, as the launch file starts them, with our mcl and a small navigator behind Nav2's interface."""

import math
import signal
import sys

import numpy as np
from geometry_msgs.msg import Twist
from nav2_msgs.msg import ParticleCloud
from nav_msgs.msg import Path
from std_msgs.msg import Bool, Float32
from support.live_robot import HALL, MIDDLE, TWINS, LiveRobot, Site
from support.lost_robot import SHORT_LASER, corridor
from support.nav2 import MapServer, Navigator, costmaps
from support.ros import wait_for
from support.wifi_tools import StandIns
from visualization_msgs.msg import Marker

from krp_localization.formats.maps import write_map
from krp_localization.formats.surveys import read_survey
from krp_localization.geometry import compose
from krp_localization.simulation.driven_robot import DrivenRobot


class Errand(LiveRobot):
    """Moves as twist_mux would let it: by `look_around_vel` under the lock, and otherwise to the navigator's goal."""

    def __init__(self, ros, site, start):
        super().__init__(ros, site)
        self.robot = DrivenRobot(site.world, 1, start, laser=SHORT_LASER, receiver=None)
        self.robot.obey = self._obey
        self.navigator = Navigator(ros)
        self.locks = ros.listen("localization_lock", Bool)
        self.looks = ros.listen("look_around_vel", Twist)

    @property
    def is_locked(self):
        return not self.locks or self.locks[-1].data

    def _obey(self, _):
        while True:
            goal, believed = self.navigator.goal, compose(self.correction, self.robot.odom)
            velocity = None
            if self.is_locked and self.looks:
                velocity = self.looks[-1].linear.x, self.looks[-1].angular.z
            elif not self.is_locked and goal is not None:
                velocity = self.robot.velocity_to(goal, believed)
                self.navigator.arrived = math.dist(goal[:2], believed[:2]) < 0.4
            yield from self.robot.drive(velocity)


def doctor_beside(ros, live, **env):
    tools = StandIns(ros.folder / "tools")
    tools.hide_real_tools()
    doctor = ros.start([sys.executable, "-m", "krp_localization", "doctor"], {**tools.env, **env})
    live.drive_until(lambda: not doctor.running, "stand", limit=1e5)
    return doctor


def test_a_robot_that_is_kidnapped_on_its_way_looks_around_and_reaches_its_goal(ros):
    site = Site(ros.folder, corridor())
    write_map(site.world.grid, site.map)
    live, cleared = Errand(ros, site, np.array([3.0, 1.4, math.pi])), costmaps(ros)
    plans = ros.listen("plan", Path)
    scores = ros.listen("localization_score", Float32)
    deviations = ros.listen("localization_deviation", Float32)
    ros.launch(localizer="mcl", map=site.map, trained_model_path="none", look_around=True, robot_radius=0.2)
    live.drive_until(lambda: live.is_recovered() and not live.is_locked, "stand", limit=1e4)

    # From the middle, the laser reaches neither end.
    for middle, goal in (([7.0, 1.2, 0.0], [2.4, 1.5, 3.0]), ([6.5, 1.1, math.pi], [2.2, 1.6, 3.0])):
        sent = len(live.navigator.goals)
        live.navigator.arrived = False
        plans.clear()
        live.navigator.send(goal)
        live.drive_until(lambda: len(plans) > 5, "stand", limit=1e4)  # which tell the guard where the goal is
        for heard in (live.looks, live.navigator.ends, cleared, scores):
            heard.clear()
        live.robot.put_down(np.array(middle))
        live.drive_until(lambda: live.is_locked, "stand")
        live.drive_until(lambda: "succeed" in live.navigator.ends, "obey", limit=600)

        assert math.dist(live.robot.pose[:2], goal[:2]) < 0.8
        assert any(look.linear.x for look in live.looks)
        assert live.navigator.ends[0] == "canceled"
        np.testing.assert_allclose(live.navigator.goals[sent + 1], goal, atol=1e-9)
        assert set(cleared) == {"global_costmap", "local_costmap"}
        assert min(score.data for score in scores) < 0.6
        live.drive_until(lambda: scores[-1].data > 0.9 and deviations[-1].data < 0.5, "stand")
    assert live.robot.bumps == 0


def test_map_server_and_the_localizer_follow_a_ride_between_floors(ros, tower_site):
    live, server = LiveRobot(ros, tower_site), MapServer(ros, tower_site.folder / "usual.yaml")
    clouds = ros.listen("particle_cloud", ParticleCloud)
    ros.node("mcl", max_particles=500)  # it only follows the topic, as Nav2's amcl does
    ros.launch(map=tower_site.map, trained_model_path=tower_site.model)
    live.drive_until(live.is_recovered, limit=1e4)
    for floor in (MIDDLE, "3"):
        live.robot.put_on(tower_site.tower.floors[floor])
        live.drive_until(live.is_recovered)
        live.drive(4)  # a localizer with the wrong map would stray
        assert live.is_recovered()
        assert server.grid.equals(tower_site.tower.floors[floor].grid)
    assert str(tower_site.folder / "middle.yaml") in server.loaded
    assert math.isclose(sum(particle.weight for particle in clouds[-1].particles), 1, abs_tol=1e-6)


def test_what_was_learned_survives_a_kill_and_the_doctor_sees_it(ros, site):
    folder, live = ros.folder / "my robot", LiveRobot(ros, site)
    arguments = {"localizer": "krp", "map": site.map, "learn": folder, "trained_model_path": "none"}
    live.robot.put_down(HALL)
    first, squares = ros.launch(**arguments), ros.listen("wifi_protection", Marker)
    live.drive_until(lambda: live.is_recovered() and live.diagnosis("protection"), "stand", limit=1e4)
    for pose in (*TWINS, HALL, *TWINS, HALL):
        live.drive_to(pose)
    live.drive_until(lambda: "protects 100%" in live.diagnosis("protection"), "stand", limit=1e4)
    wait_for(lambda: squares and len(squares[-1].points) > 10, "the driven floor in RViz")
    for node in first.values():
        node.kill()

    scans = len(read_survey(folder).times)
    ros.launch(**arguments)["rssi_localization_server"].wait_for_output(f"which has {scans} scans")
    live.drive(2, "stand")
    live.kidnap_into_twin_room_and_recover()

    doctor = doctor_beside(ros, live)
    assert doctor.wait() == 0, doctor.output
    for line in ("ok   learning  WiFi protects", "ok   tf        map -> odom", "ok   clocks", "ok   topics    /map"):
        assert line in doctor.output


def test_the_map_and_the_localizer_may_come_late_and_a_hung_node_closes_the_lock(ros, site):
    live, locks = LiveRobot(ros, site, paced_by=()), ros.listen("localization_lock", Bool)
    stops = ros.listen("cmd_vel", Twist)
    nodes = ros.launch(trained_model_path=site.model, navigation_guard=True)
    live.play(next(live.robot.stand(1)))
    wait_for(lambda: "no map on /map" in live.diagnosis("localization"), "the missing map to be named")
    MapServer(ros, site.map)
    live.paced_by = ["best"]
    live.drive_until(lambda: live.initial_poses and live.states[-1] == "lost", limit=1e4)  # as for an inactive amcl
    assert all(lock.data for lock in locks)

    ros.node("mcl")
    live.paced_by = ["tf", "best"]
    live.drive_until(lambda: live.is_recovered() and not locks[-1].data, limit=1e4)
    assert "operator" not in nodes["krp_localization_rssi"].output  # it knows its own seeds

    stops.clear()
    nodes["krp_localization_rssi"].send(signal.SIGSTOP)
    wait_for(lambda: locks[-1].data and stops and "stopped repeating" in live.diagnosis("lock"), "the lock")
    nodes["krp_localization_rssi"].send(signal.SIGCONT)
    live.drive_until(lambda: not locks[-1].data, limit=1e4)


def test_two_robots_in_namespaces_each_have_their_own_tf(ros, site):
    robots = {
        name: LiveRobot(ros, site, seed, f"/{name}", clock=False, tf=f"/{name}/tf")
        for seed, name in enumerate(("one", "two"))
    }
    for name in robots:
        ros.launch(namespace=name, localizer="krp", map=site.map, trained_model_path=site.model)
    for live in robots.values():
        live.drive_until(live.is_recovered, limit=1e4)
    one, two = robots.values()
    two.kidnap_and_recover()
    assert "lost" not in one.states[one.states.index("localized") :]
    one.drive_until(one.is_recovered)
    assert "ok   tf        map -> odom" in doctor_beside(ros, two, ROS_NAMESPACE="two").output
    assert ros.own.count_publishers("/tf") == ros.own.count_subscribers("/tf") == 0
