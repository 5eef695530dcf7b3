"""The robot's side of the two-host test, run inside the robot's network namespace.

The robot has the master, the sensors and `mcl`. The workstation has the recovery node and the server. There is no
simulated time, so the workstation's clock is also years off the robot's.
"""

import subprocess
import sys
from pathlib import Path

from support.live_robot import LiveRobot, Site
from support.ros import Ros, master, wait_for

ROBOT_IP, WORKSTATION_IP = "192.0.2.1", "192.0.2.2"


def set_link(state):
    subprocess.run(["ip", "link", "set", "to_workstation", state], check=True)


def scenario(workstation, site, folder):
    with master(folder, ROBOT_IP) as environment, Ros(environment, folder) as ros:
        live = LiveRobot(ros, site, clock=False)
        ros.node("mcl", map_file=site.map)
        launch = ["roslaunch", "krp_localization", "krp_localization_rssi.launch", f"trained_model_path:={site.model}"]
        remote = ros.start(["ip", "netns", "exec", workstation, *launch], {"ROS_IP": WORKSTATION_IP})
        remote.wait_for_output("serving")
        live.drive_until(live.is_recovered)
        live.kidnap_and_recover()

        set_link("down")
        live.paced_by = ["tf"]
        live.robot.put_down()
        live.drive(15)
        assert not live.is_right()
        # The second line shows that logging the first did not hang on the master.
        remote.wait_for_output("recovering: no laser scan")
        wait_for(lambda: "no laser scan" in remote.output.split("recovering: no laser scan")[-1], "the warning")
        set_link("up")
        live.mend()
        live.drive_until(live.is_recovered)
        live.kidnap_into_twin_room_and_recover()


if __name__ == "__main__":
    scenario(sys.argv[1], Site.at(Path(sys.argv[2])), Path(sys.argv[3]))
