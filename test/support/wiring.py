"""The replay's wiring with a record of the runtime's commands, and with faults on its links."""

from krp_localization.building import Building
from krp_localization.recovery.settings import EngineSettings
from krp_localization.runtime.closed_loop import ClosedLoop
from krp_localization.runtime.parameters import RecoveryParameters


class Tap:
    """Notes the `commands` of `loop`. Commands and events of the types in `dropped` get lost on their way."""

    def __init__(self, loop):
        self.commands, self.dropped = [], ()
        carry_out, handle = loop.carry_out, loop.handle
        loop.carry_out = lambda one: (self.commands.append(one), isinstance(one, self.dropped) or carry_out(one))
        loop.handle = lambda event: isinstance(event, self.dropped) or handle(event)

    def of(self, kind):
        return [command for command in self.commands if isinstance(command, kind)]


def alone(maps, model=None, learner=None, **parameters):
    """As a node with `localizer:=krp`, which knows of the model only from its answers."""
    given = RecoveryParameters(localizer="krp", learn="true" if learner else "", **parameters)
    return ClosedLoop(given, EngineSettings(), Building.of(maps), model, learner)
