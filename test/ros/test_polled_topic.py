"""Reading a topic's sockets in rospy's place."""

import sys

import pytest
from support.ros import wait_for

pytestmark = pytest.mark.ros

PUBLISHER = """
import sys, time, rospy
from std_msgs.msg import String

rospy.init_node("talker", anonymous=True)
topic = rospy.Publisher("polled", String, queue_size=1000)
while not topic.get_num_connections():
    time.sleep(0.01)
for number in range(200):
    topic.publish(f"{sys.argv[1]} {number} " + "x" * (200_000 if number == 100 else number))
    time.sleep(0.002)
rospy.spin()
"""


@pytest.mark.parametrize("is_urgent", [True, False])
def test_every_message_comes_whole_and_in_order_from_publishers_that_come_and_go(ros, is_urgent):
    from std_msgs.msg import String

    from krp_localization.ros.polled_topic import PolledTopic

    heard, name = [], f"polled_{is_urgent}"
    topic = PolledTopic(name, String, lambda batch: heard.extend(String().deserialize(one).data for one in batch))
    topic.is_urgent.set() if is_urgent else topic.is_urgent.clear()
    for talkers, count in (("ab", 400), ("c", 600)):
        processes = [ros.start([sys.executable, "-c", PUBLISHER, talker, f"polled:={name}"]) for talker in talkers]
        wait_for(lambda count=count: len(heard) == count, "the messages")
        for process in processes:
            process.kill()
        wait_for(lambda: not topic.connections, "the connections to end")
    for talker in "abc":
        assert [int(text.split()[1]) for text in heard if text[0] == talker] == list(range(200))
