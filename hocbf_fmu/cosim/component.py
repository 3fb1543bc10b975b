"""What the harness knows of a controller or a plant before it runs."""

from dataclasses import dataclass

from .ports import Port


@dataclass(frozen=True, kw_only=True)
class Component:
    """The description of an FMU, or of a `Device` that stands in for one."""

    name: str
    ports: dict[str, Port]
    tool: str = ""  # that made it
    fingerprint: str | None = None  # of the model, where it is one of ours
    step: float | None = None  # its default experiment
    stop: float | None = None
    notes: tuple[str, ...] = ()  # for the user

    def having(self, causality: str) -> list[Port]:
        return [p for p in self.ports.values() if p.causality == causality and p.type != "String"]
