"""The running parts of the agent, as the API and the checks see them. `daemon` builds them."""

from dataclasses import dataclass, field
from typing import Protocol

from agent.clock import Clock
from agent.config.schema import Config
from agent.keys.credential import Credential
from agent.renewal.keeper import Keeper
from agent.renewal.sink import Sink
from agent.store import Store
from agent.sts.gateway import Gateway


class Running(Protocol):
    async def run(self) -> None: ...


@dataclass
class Parts:
    """All that one reading of the configuration gives. A reload makes new Parts."""

    config: Config
    clock: Clock
    store: Store
    gateway: Gateway | None = None
    credentials: dict[str, Credential] = field(default_factory=dict)
    keepers: dict[str, Keeper] = field(default_factory=dict)
    sinks: dict[str, Sink] = field(default_factory=dict)

    def running(self) -> list[Running]:
        """The parts that have a loop of their own."""
        return [*self.keepers.values(), *self.sinks.values(), *self.credentials.values()]
