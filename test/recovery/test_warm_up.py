import subprocess
import sys
from pathlib import Path

# In a process of its own, so that no other test has compiled anything.
SCRIPT = """
import gc
from numba.core.dispatcher import Dispatcher
from support.scenarios import HALL, ROOM, world
from krp_localization.recovery.engine import Engine
from krp_localization.recovery.supervisor import Supervisor
from krp_localization.simulation.robot import Robot

def compiled():
    functions = [item for item in gc.get_objects() if isinstance(item, Dispatcher)]
    return {(function.__name__, str(signature)) for function in functions for signature in function.signatures}

robot = Robot(world(), start=HALL, receiver=None)
scans = list(robot.wander(10))
robot.put_down(ROOM)
scans += [*robot.wander(10), *robot.carry(5)]
engine = Engine(world().grid)
engine.warm_up()
before, supervisor = compiled(), Supervisor(engine)
for scan in scans:
    supervisor.on_scan(scan, scan.odom)
print(sorted(compiled() - before))
"""


def test_warming_up_leaves_nothing_to_compile_during_a_recovery():
    tests = Path(__file__).resolve().parents[1]
    result = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tests, capture_output=True, text=True, check=True)
    assert result.stdout.strip() == "[]"
