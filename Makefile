# Each of demo, test, sim and simulation sets up what it needs on Debian 12 or Ubuntu, as root or through sudo.

# The system's Python, because only that one sees the ROS packages.
PYTHON ?= /usr/bin/python3
BIN := .venv/bin
# Noetic where it is installed; the distribution's own ROS packages need no sourcing.
WITH_ROS := $(if $(wildcard /opt/ros/noetic),. /opt/ros/noetic/setup.sh --extend &&)
SHELL := /bin/bash
# Noetic's Python, if it is installed and is not the one that runs all the tests anyway.
IS_38 := import sys; sys.exit(sys.version_info[:2] != (3, 8))
PYTHON38 ?= $(shell $(PYTHON) -c '$(IS_38)' || for python in python3.8 $${PYENV_ROOT:-~/.pyenv}/versions/3.8*/bin/python; \
	do $$python -c '$(IS_38)' 2> /dev/null && echo $$python && break; done)

.PHONY: demo test test-python38 test-ros2 sim simulation venv ros devel

demo: venv
	$(BIN)/krp demo -o demo

test: ros .venv/has-test-tools
	bash tools/apt-install.sh browser
	$(BIN)/ruff check . scripts/*
	$(BIN)/ruff format --check . scripts/*
	@# The libraries that Python 3.8 gets describe their types differently, so types are checked on later ones only.
	$(PYTHON) -c '$(IS_38)' || $(BIN)/mypy
	$(BIN)/lint-imports
	$(MAKE) --no-print-directory test-python38
	$(WITH_ROS) CI=true $(BIN)/pytest -n auto --dist loadfile $(ARGS)
	$(PYTHON) -c '$(IS_38)' || $(MAKE) --no-print-directory test-ros2 ARGS=

# Jazzy's wheels need Debian 12's Python.
test-ros2: .venv/has-test-tools
	bash tools/apt-install.sh ros2
	bash tools/ros2-test-setup.sh $(PYTHON)
	$(BIN)/krp compile
	source build/.ros2/setup.bash && $(BIN)/pytest -n 2 test/ros2 $(ARGS)

test-python38:
ifeq ($(PYTHON38),)
	@echo "There is no Python 3.8 besides $(PYTHON), so nothing is checked on a second Python."
else
	@$(MAKE) --no-print-directory .venv38/has-test-tools
	set -o pipefail; .venv38/bin/pytest --collect-only --quiet | sed '/^test\/.*::/d'
	.venv38/bin/krp demo -o build/demo-python38
endif

# Always on this machine's master: a shell that is set up for a robot must not send that robot the bag.
LOCAL_MASTER := $(or $(filter http://localhost:% http://127.0.0.1:%,$(ROS_MASTER_URI)),http://127.0.0.1:11311)
sim: LAUNCH := krp_localization_rssi.launch flag_simulation:=true
simulation: LAUNCH := simulation.launch
sim simulation: ros demo/model.npz
	$(MAKE) devel
	source build/devel/setup.bash --extend && ROS_MASTER_URI=$(LOCAL_MASTER) ROS_HOSTNAME=127.0.0.1 \
	roslaunch krp_localization $(LAUNCH) $(ARGS)

venv: .venv/has-package

ros: venv
	bash tools/apt-install.sh ros
	$(BIN)/krp compile

# The package on its own as a catkin devel space, without a workspace around it.
devel:
	$(WITH_ROS) cmake -S . -B build/catkin -DCATKIN_DEVEL_PREFIX="$(CURDIR)/build/devel" \
		-DPYTHON_EXECUTABLE=$(PYTHON) -DCATKIN_ENABLE_TESTING=OFF -Wno-dev > /dev/null
	cmake --build build/catkin > /dev/null

demo/model.npz: | venv
	$(MAKE) demo

.venv/has-package: pyproject.toml
	@bash tools/apt-install.sh python
	@bash tools/pip-install.sh $(PYTHON) .venv
	@touch $@

.venv/has-test-tools: .venv/has-package
	@bash tools/pip-install.sh $(PYTHON) .venv '[test]'
	@touch $@

.venv38/has-test-tools: pyproject.toml | venv
	@bash tools/pip-install.sh $(PYTHON38) .venv38 '[test]'
	@touch $@
