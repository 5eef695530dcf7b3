"""Fixtures for the tests on ROS 2. `make test-ros2` builds the package, and runs them with that build sourced."""

import os

import pytest

if os.environ.get("ROS_VERSION") != "2":
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture
def ros(tmp_path):
    from support.ros2 import Ros2

    with Ros2(tmp_path) as session:
        yield session
