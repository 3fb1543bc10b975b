"""All that a run needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .fmu import Archive, Fmu, unpack
from .scenario import Scenario


@dataclass(frozen=True)
class Job:
    """It names no file that is still to be read, so it can go to another machine."""

    scenario: Scenario
    controller: Archive
    plant: Archive
    own_plant: bool = False  # the plant is the controller's own model, whose spare inputs keep their starts
    notes: tuple[str, ...] = ()
    prefixes: Mapping[str, str] = field(default_factory=dict)  # further words for `controller` and `plant`

    @property
    def fmus(self) -> dict[str, Fmu]:
        return {"controller": unpack(self.controller), "plant": unpack(self.plant)}

    def split_role(self, name: str) -> tuple[list[str], str]:
        """The roles that a name may belong to, and the name without its prefix."""
        fmus = self.fmus
        prefix, _, rest = name.partition(".")
        prefixes = {fmu.name: role for role, fmu in fmus.items()} | {**self.prefixes} | {r: r for r in fmus}
        if rest and prefix in prefixes:
            role = prefixes[prefix]
            # An FMU's own variables may start with such a word.
            if prefix in fmus or name not in fmus[role].ports:
                return [role], rest
        return list(fmus), name
