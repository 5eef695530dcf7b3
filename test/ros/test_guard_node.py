"""The guard beside a real actionlib server, which stands in for move_base's planner only."""

import re
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from support.ros import Ros, wait_for

pytestmark = pytest.mark.ros

# Drives for ever, unless y is 2: then it gives up at a stop.
MOVE_BASE = """
import time, actionlib, rospy
from geometry_msgs.msg import Twist
from move_base_msgs.msg import MoveBaseAction

def execute(goal):
    stops.clear()
    while not server.is_preempt_requested() and not rospy.is_shutdown():
        if stops and goal.target_pose.pose.position.y == 2:
            return server.set_aborted()
        time.sleep(0.01)
    time.sleep(0.1)
    server.set_preempted()

rospy.init_node("move_base")
stops = []
rospy.Subscriber("cmd_vel", Twist, stops.append)
server = actionlib.SimpleActionServer("move_base", MoveBaseAction, execute, auto_start=False)
server.start()
rospy.spin()
"""
ACTIVE, PREEMPTED, ABORTED = 1, 2, 4


class Navigation:
    """A user of move_base, and the recovery node's state. A goal is known by its x."""

    def __init__(self, ros):
        from actionlib_msgs.msg import GoalID, GoalStatusArray
        from move_base_msgs.msg import MoveBaseActionGoal
        from std_msgs.msg import Bool, String

        self.ros = ros
        self.seen = ros.listen("/move_base/goal", MoveBaseActionGoal)
        self._statuses = ros.listen("/move_base/status", GoalStatusArray)
        self.locks = ros.listen("/localization_lock", Bool)
        self.waiting = ros.listen("/goal_waiting", Bool)
        self._goals = ros.publisher("/move_base/goal", MoveBaseActionGoal)
        self.cancels = ros.publisher("/move_base/cancel", GoalID)
        self.floors = ros.publisher("/localization_floor", String, latch=True)
        self._connect = lambda: ros.publisher("/localization_state", String, latch=True)
        self._states = self._connect()
        ros.start([sys.executable, "-c", MOVE_BASE])
        self.guard = ros.node("navigation_guard", state_timeout=0)  # each state is said only once here
        wait_for(lambda: self._goals.get_num_connections() == 3 and self.cancels.get_num_connections() == 2, "nodes")
        wait_for(lambda: self._statuses and self.locks, "the nodes' first words")

    def state(self, state):
        self._states.publish(state)
        wait_for(lambda: self.locks[-1].data == (state != "localized"), "the lock to follow")

    @contextmanager
    def without_recovery_node(self):
        self._states.unregister()
        yield
        self._states = self._connect()

    def send(self, x, y=0, named=True):
        """Without a name, as move_base passes on a goal from RViz."""
        import rospy
        from move_base_msgs.msg import MoveBaseActionGoal

        goal = MoveBaseActionGoal()
        goal.header.stamp, goal.goal.target_pose.header.frame_id = rospy.Time.now(), "map"
        goal.goal.target_pose.pose.position.x, goal.goal.target_pose.pose.position.y = x, y
        if named:
            goal.goal_id.id, goal.goal_id.stamp = f"user-{time.time()}", goal.header.stamp
        self._goals.publish(goal)
        self._since = goal.header.stamp
        return goal.goal_id.id

    def wait_until(self, *statuses):
        """Until the goals since the user's last have these statuses."""

        def current():
            return tuple(s.status for s in self._statuses[-1].status_list if s.goal_id.stamp >= self._since)

        wait_for(lambda: current() == statuses, f"the statuses {statuses}")

    def settle(self):
        """Give the guard three of the server's reports to act on."""
        count = len(self._statuses)
        wait_for(lambda: len(self._statuses) >= count + 3, "status")

    def resent(self):
        """The goals that the guard has sent since the last call."""
        self.settle()
        goals = [goal for goal in self.seen if goal._connection_header["callerid"] == "/navigation_guard"]
        self.seen.clear()
        return [goal.goal.target_pose.pose.position.x for goal in goals]


@pytest.fixture(scope="module")
def running(ros_environment, tmp_path_factory):
    with Ros(ros_environment, tmp_path_factory.mktemp("guard")) as ros:
        yield Navigation(ros)


@pytest.fixture
def navigation(running):
    running.state("localized")
    return running


def interrupt(navigation, **goal):
    name = navigation.send(7, **goal)
    navigation.wait_until(ACTIVE)
    navigation.state("lost")
    navigation.wait_until(PREEMPTED)
    return name


def test_the_lock_is_closed_until_the_first_state(running):
    assert running.locks[0].data


@pytest.mark.parametrize("named", [True, False], ids=["from a client", "from RViz"])
def test_a_goal_is_cancelled_when_lost_and_sent_again_when_the_robot_is_localized(navigation, named):
    interrupt(navigation, named=named)
    navigation.state("recovering")
    assert navigation.resent() == []
    assert navigation.waiting[-1].data
    navigation.state("localized")
    navigation.wait_until(PREEMPTED, ACTIVE)
    assert navigation.resent() == [7]


def test_recovering_keeps_the_goal_until_move_base_begins_its_recoveries(navigation):
    from move_base_msgs.msg import RecoveryStatus

    navigation.send(7)
    navigation.state("recovering")
    navigation.settle()
    navigation.wait_until(ACTIVE)
    navigation.ros.publish_once("/move_base/recovery_status", RecoveryStatus(), "/navigation_guard")
    navigation.wait_until(PREEMPTED)
    navigation.state("localized")
    assert navigation.resent() == [7]


def test_the_base_is_stopped_when_a_command_to_look_around_is_not_renewed(navigation):
    from geometry_msgs.msg import Twist, Vector3

    stops = navigation.ros.listen("/cmd_vel", Twist)
    navigation.settle()
    stops.clear()
    navigation.ros.publish_once("/look_around_vel", Twist(linear=Vector3(x=0.2)), "/navigation_guard")
    assert wait_for(lambda: stops, "the stop")[0] == Twist()
    navigation.guard.wait_for_output("not renewed")


@pytest.mark.parametrize("how", ["by name", "all so far"])
def test_a_goal_that_the_user_cancels_while_lost_stays_cancelled(navigation, how):
    import rospy

    name = interrupt(navigation)
    navigation.cancels.publish(rospy.Time.now() if how == "all so far" else None, name if how == "by name" else "")
    wait_for(lambda: not navigation.waiting[-1].data, "goal_waiting to turn false")
    navigation.state("localized")
    assert navigation.resent() == []


def test_a_goal_that_was_sent_again_can_be_cancelled_by_its_old_name(navigation):
    name = interrupt(navigation)
    navigation.state("localized")
    navigation.wait_until(PREEMPTED, ACTIVE)
    navigation.cancels.publish(None, name)
    navigation.wait_until(PREEMPTED, PREEMPTED)
    assert navigation.resent() == [7]


def test_a_goal_that_is_aborted_under_the_lock_is_resumed(navigation):
    navigation.send(7, y=2)
    navigation.wait_until(ACTIVE)
    navigation.state("recovering")
    navigation.wait_until(ABORTED)
    navigation.state("localized")
    assert navigation.resent() == [7]


def test_the_lock_closes_when_the_state_has_no_publisher(navigation):
    assert not navigation.locks[-1].data
    with navigation.without_recovery_node():
        wait_for(lambda: navigation.locks[-1].data, "the lock")
        navigation.guard.wait_for_output("the recovery node has gone")


def test_a_goal_of_the_floor_that_the_robot_has_left_is_not_sent_again(navigation):
    navigation.floors.publish("3")
    navigation.resent()  # the goal of an earlier test may have been resumed just now
    navigation.send(1)
    navigation.wait_until(ACTIVE)
    navigation.state("recovering")
    navigation.floors.publish("5")
    navigation.wait_until(PREEMPTED)
    navigation.state("localized")
    assert navigation.resent() == []


def test_the_guard_loads_no_numerical_library(running):
    libraries = Path(f"/proc/{running.guard.popen.pid}/maps").read_text()
    assert not re.findall("llvmlite|numba|scipy/", libraries)


def test_a_killed_guard_comes_back_with_a_stop_although_the_robot_is_localized(navigation):
    from geometry_msgs.msg import Twist

    navigation.guard.kill()
    stops = navigation.ros.listen("/cmd_vel", Twist)
    navigation.guard = navigation.ros.node("navigation_guard", state_timeout=0)
    assert wait_for(lambda: stops, "the stop")[0] == Twist()
