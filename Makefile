# Each of demo, test and sim sets up what it needs on Debian 12 or Ubuntu, as root or through sudo.

# The system's Python, because only that one sees the ROS packages.
PYTHON ?= /usr/bin/python3
BIN := .venv/bin
# Noetic where it is installed; the distribution's own ROS packages need no sourcing.
WITH_ROS := $(if $(wildcard /opt/ros/noetic),. /opt/ros/noetic/setup.sh --extend &&)
SHELL := /bin/bash

.PHONY: demo test sim venv ros devel

demo: venv
	$(BIN)/krp demo -o demo

test: ros .venv/has-test-tools
	bash tools/apt-install.sh browser
	$(BIN)/ruff check . scripts/*
	$(BIN)/ruff format --check . scripts/*
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(WITH_ROS) CI=true $(BIN)/pytest -n auto --dist loadfile $(ARGS)

# Always on this machine's master: a shell that is set up for a robot must not send that robot the bag.
LOCAL_MASTER := $(or $(filter http://localhost:% http://127.0.0.1:%,$(ROS_MASTER_URI)),http://127.0.0.1:11311)
sim: ros demo/model.npz
	$(MAKE) devel
	source build/devel/setup.bash --extend && ROS_MASTER_URI=$(LOCAL_MASTER) ROS_HOSTNAME=127.0.0.1 \
	roslaunch krp_localization krp_localization_rssi.launch flag_simulation:=true $(ARGS)

venv: .venv/has-package

ros: venv
	bash tools/apt-install.sh ros

# The package on its own as a catkin devel space, without a workspace around it.
devel:
	$(WITH_ROS) cmake -S . -B build/catkin -DCATKIN_DEVEL_PREFIX="$(CURDIR)/build/devel" \
		-DPYTHON_EXECUTABLE=$(PYTHON) -DCATKIN_ENABLE_TESTING=OFF -Wno-dev > /dev/null
	cmake --build build/catkin > /dev/null

demo/model.npz: | venv
	$(MAKE) demo

# pip must not see the system's packages, or it would mix a new numpy with libraries built for an old one.
# The nodes must, for rospy.
define pip-install
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip
	$(BIN)/pip install --quiet --editable $(1)
	$(PYTHON) -m venv --system-site-packages --without-pip .venv
	touch $@
endef

.venv/has-package: pyproject.toml
	bash tools/apt-install.sh python
	$(call pip-install,.)

.venv/has-test-tools: .venv/has-package
	$(call pip-install,'.[test]')
