"""Names of variables. An array is `q[1]`, `q[2]`, ..., and derived names keep the index last."""

import re
from collections.abc import Iterable, Sequence

from .component import Component
from .ports import OUR_TOOL, Port

_ENTRY = re.compile(r"(.+)\[(\d+(?:, ?\d+)*)\]")


def array_of(name: str) -> str:
    """The name without its index, if it has one."""
    match = _ENTRY.fullmatch(name)
    return match[1] if match else name


def index_of(name: str) -> tuple[int, ...]:
    match = _ENTRY.fullmatch(name)
    return tuple(map(int, match[2].split(","))) if match else ()


def derived(name: str, suffix: str) -> str:
    array = array_of(name)
    return array + suffix + name[len(array) :]


def without(name: str, suffix: str) -> str | None:
    """The reverse of `derived`, or None for a name that lacks the suffix."""
    array = array_of(name)
    return array.removesuffix(suffix) + name[len(array) :] if array.endswith(suffix) else None


def entries(fmu: Component, name: str) -> list[Port]:
    """The variable of that name, or else the entries of that array."""
    if name in fmu.ports:
        return [fmu.ports[name]]
    found = [port for key, port in fmu.ports.items() if key.startswith(name) and array_of(key) == name]
    return sorted(found, key=lambda port: index_of(port.name))


def by_array(names: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(array_of(name), []).append(name)
    return groups


def first_few(texts: Sequence[str], rest: str, most: int = 4) -> list[str]:
    """Keeps what is said of a large model short. `rest` has a {} for the number left out."""
    return [*texts] if len(texts) <= most else [*texts[: most - 1], rest.format(len(texts) - most + 1)]


def is_ours(fmu: Component) -> bool:
    return fmu.tool.startswith(OUR_TOOL)


def controls_of(controller: Component) -> list[str]:
    """In one of ours they come before the status. Of any other, each output may be one."""
    outputs = [port.name for port in controller.having("output")]
    return outputs[: outputs.index("status")] if is_ours(controller) and "status" in outputs else outputs
