"""The guard beside a navigator with Nav2's action."""

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from std_msgs.msg import Bool, String
from support.nav2 import Navigator
from support.ros import wait_for

from krp_localization.nodes.conversion import stamped_pose

HERE, THERE = np.array([1.0, 2.0, 0.5]), np.array([-4.0, 3.0, -2.0])


class Guarded:
    def __init__(self, ros):
        self.navigator = Navigator(ros)
        self.locks, self.waiting = ros.listen("localization_lock", Bool), ros.listen("goal_waiting", Bool)
        self.stops = ros.listen("cmd_vel", TwistStamped)
        self._state = ros.publisher("localization_state", String, latch=True)
        self.node = ros.node("navigation_guard", state_timeout=0, enable_stamped_cmd_vel=True)
        self.say("localized")

    def say(self, state):
        self._state.publish(String(data=state))
        wait_for(lambda: self.locks and self.locks[-1].data == (state != "localized"), "the lock")

    def wait_until_it_knows_of_the_goal(self):
        wait_for(lambda: self.waiting and self.waiting[-1].data, "goal_waiting")

    def assert_sent_again(self, pose):
        sent = len(self.navigator.goals)
        self.say("localized")
        wait_for(lambda: len(self.navigator.goals) > sent, "the goal to be sent again")
        np.testing.assert_allclose(self.navigator.goals[-1], pose)


@pytest.fixture
def guarded(ros):
    return Guarded(ros)


def test_a_goal_from_rviz_is_held_and_sent_again_though_there_is_no_plan(ros, guarded):
    guarded.navigator.has_plans = False
    ros.publish_once("goal_pose", stamped_pose(HERE, "map", 0.0), listeners=2)
    guarded.wait_until_it_knows_of_the_goal()
    guarded.stops.clear()
    guarded.say("lost")
    wait_for(lambda: guarded.navigator.ends == ["canceled"] and guarded.stops, "the cancellation and the stop")
    guarded.assert_sent_again(HERE)

    guarded.node.stop()
    assert guarded.node.wait() == 0
    assert "locked: the guard is shutting down" in guarded.node.output


def test_a_goal_that_is_not_told_is_left_behind_the_lock_until_a_plan_tells_it(guarded):
    guarded.navigator.has_plans = False
    guarded.navigator.send(THERE)
    guarded.wait_until_it_knows_of_the_goal()
    guarded.say("lost")
    guarded.node.wait_for_output("has not told where its goal is, so it is not cancelled; the lock stays closed")
    assert guarded.navigator.ends == []

    guarded.navigator.has_plans = True
    wait_for(lambda: guarded.navigator.ends == ["canceled"], "the cancellation")
    guarded.assert_sent_again(THERE)
