"""Robot and workstation as two hosts, in network namespaces joined by one cable."""

import os
import subprocess
import sys

import pytest
from support.ros import REPOSITORY, require_ros
from support.two_hosts import ROBOT_IP, WORKSTATION_IP

pytestmark = pytest.mark.ros


def ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True)


@pytest.fixture
def hosts():
    require_ros()
    if os.geteuid() != 0:
        pytest.skip("only root can make network namespaces")
    robot, workstation = f"krp-robot-{os.getpid()}", f"krp-workstation-{os.getpid()}"
    try:
        ip(f"netns add {robot}")
        ip(f"netns add {workstation}")
        ip(f"link add to_workstation netns {robot} type veth peer name to_robot netns {workstation}")
        for host, port, address in ((robot, "to_workstation", ROBOT_IP), (workstation, "to_robot", WORKSTATION_IP)):
            ip(f"-n {host} address add {address}/24 dev {port}")
            ip(f"-n {host} link set {port} up")
            ip(f"-n {host} link set lo up")
        yield robot, workstation
    finally:
        for host in (robot, workstation):
            subprocess.run(["ip", "netns", "delete", host])


def test_a_kidnapping_while_the_link_is_cut_is_recovered_once_it_is_back(hosts, site, tmp_path):
    robot, workstation = hosts
    scenario = [sys.executable, "-m", "support.two_hosts", workstation, site.folder, tmp_path]
    assert subprocess.run(["ip", "netns", "exec", robot, *scenario], cwd=REPOSITORY / "test").returncode == 0
