"""Which messages of a DBC file the harness sends, and which it reads.

The wiring decides: a message with a signal that the loop needs is read, and one with a signal that the loop
supplies is sent. A message that has nothing to do with the loop is left alone.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...base.errors import HocbfError
from ..component import Component
from ..connection import Choices
from ..ports import own_port
from ..scenario import Scenario
from .database import Signal, senders

if TYPE_CHECKING:
    from cantools.database.can import Message

OTHER_ROLE = {"plant": "controller", "controller": "plant"}
_VERDICT = re.compile(r"status|reason|culprit|\w+_psi\d+(\[\d+\])?")  # what the harness reads of a controller


@dataclass(frozen=True)
class Uses:
    """Names of the device's variables, as the rest of the loop uses them."""

    sources: set[str]  # of connections
    targets: set[str]  # of connections and settings
    watched: set[str]  # by checks
    needed: set[str]  # by an input of the same name
    supplied: set[str]  # by an output of the same name
    taken: set[str]  # inputs of the other side that the scenario sets, so the bus must not


def uses_in(scenario: Scenario, role: str, name: str, other: Component, signals: Iterable[str]) -> Uses:
    """`name` is the device's own, and `signals` are all that it may have."""

    def own(texts: Iterable[str], prefixes: Collection[str], foreign: Collection[str]) -> set[str]:
        found = set()
        for text in texts:
            prefix, _, rest = text.partition(".")
            if rest and prefix in prefixes:
                found.add(rest)
            elif text not in foreign:
                found.add(text)
        return found

    mine, theirs = (role, name), (OTHER_ROLE[role], other.name)
    inputs = {port.name for port in other.having("input")}
    outputs = {port.name for port in other.having("output")}
    if role == "controller":  # as in the wiring: some tools export a plant's outputs as locals
        outputs |= {port.name for port in other.having("local")}
    links, checks = scenario.connection, [check.variable for check in scenario.check]
    given, wanted = _of_the_world(scenario, role, other, signals)
    taken = own([*scenario.set, *(link.target for link in links)], theirs, ()) & inputs
    return Uses(
        sources=own([link.source for link in links], mine, other.ports),
        targets=own([link.target for link in links], mine, inputs) | own(scenario.set, mine, other.ports),
        watched=own(checks, mine, ()),
        needed=inputs - taken | wanted,
        supplied=outputs | given,
        taken=taken,
    )


def _of_the_world(
    scenario: Scenario, role: str, other: Component, signals: Iterable[str]
) -> tuple[set[str], set[str]]:
    """What the world would give to the device if all its signals were inputs, and what it wants of it."""
    ports = {name: replace(own_port(name), causality="input") for name in signals}
    fmus = {role: Component(name=role, ports=ports), OTHER_ROLE[role]: other}
    stage, chosen = scenario.world.stage(fmus), Choices()
    scenario.world.connect(chosen, fmus)
    given = {name for owner, name in [*chosen, *stage.offers, *stage.held] if owner == role}
    return given, {name for _, name in stage.takes if role == "plant"}


def named(signals: list[Signal], scenario: Scenario, other: Component) -> dict[str, Signal]:
    """By the names of their ports. That is MESSAGE.SIGNAL where the scenario says so, or two share a name."""
    entries = {re.sub(r"\W+", "_", name).rstrip("_"): name for name in other.ports if "[" in name}
    texts = [*scenario.set, *(check.variable for check in scenario.check)]
    texts += [end for link in scenario.connection for end in (link.source, link.target)]
    mentioned = {".".join(text.split(".")[-2:]) for text in texts}
    counts, found = Counter(signal.definition.name for signal in signals), {}
    for signal in signals:
        name = signal.definition.name
        whole = f"{signal.frame.name}.{name}"
        is_role = signal.frame.name in OTHER_ROLE  # then plant.x means the plant's x, as always
        if counts[name] > 1 or (whole in mentioned and not is_role):
            found[whole] = signal
        else:
            found[signal.variable or (name if name in other.ports else entries.get(name, name))] = signal
    return found


def directions(signals: Mapping[str, Signal], uses: Uses, role: str) -> tuple[set["Message"], set["Message"]]:
    """The messages to send and those to read."""

    def frames_with(names: Iterable[str]) -> set["Message"]:
        return {signals[name].frame for name in names if name in signals}

    sent, read = frames_with(uses.targets), frames_with(uses.sources)
    for frame in sent & read:
        raise HocbfError(
            f"the scenario both reads and writes message '{frame.name}'. A message goes only one way."
        )
    read |= frames_with(uses.needed) - sent
    # A namesake is no reason to send what the device itself sends, as with a rig's own `status`.
    nodes = {node for frame in read for node in senders(frame)}
    namesakes = frames_with(uses.supplied) - read
    has_two_ends = any(not senders(frame) & nodes for frame in sent | namesakes)
    of_the_device = {s.frame for s in signals.values() if has_two_ends and senders(s.frame) & nodes}
    sent |= namesakes - of_the_device
    if role == "controller":
        # A file that we wrote lists just what the controller needs, so none of its inputs may be left out.
        sent |= {
            s.frame for s in signals.values() if s.variable and nodes & set(s.definition.receivers)
        } - read
        read |= frames_with(filter(_VERDICT.fullmatch, signals)) - sent
    return sent, read | (of_the_device | frames_with(uses.watched)) - sent
