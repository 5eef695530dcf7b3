"""Fixtures for tests that run nodes. They import message types inside the test, once `ros` has built them."""

import pytest
from support.ros import Ros, master


@pytest.fixture(scope="session")
def ros_environment(tmp_path_factory):
    with master(tmp_path_factory.mktemp("ros_home")) as environment:
        yield environment


@pytest.fixture
def ros(ros_environment, tmp_path):
    with Ros(ros_environment, tmp_path) as session:
        yield session


@pytest.fixture(scope="module")
def module_ros(ros_environment, tmp_path_factory):
    """For a file whose tests all share the same nodes."""
    with Ros(ros_environment, tmp_path_factory.mktemp("ros")) as session:
        yield session
