"""Making rates affine in the controls, where a limiter or a stop keeps them from being so as written."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...symbolic.graph.calculus import gradient, without
from ...symbolic.graph.nodes import (
    NAN,
    Node,
    larger,
    mask_of,
    remade,
    select,
    smaller,
    total,
    walk,
)
from ...symbolic.graph.numbers import value_at
from ...symbolic.parts import Control, Parts
from .loops import is_affine

_TINY = 1e-300  # makes a margin strict


@dataclass
class Restriction:
    """`margins` must stay at least 0, whatever the parameters. Each of `regions` is at least 0 where `roots` are
    defined, or below 0 if its flag is false."""

    roots: list[Node]
    margins: list[Node] = field(default_factory=list)
    regions: list[tuple[Node, bool]] = field(default_factory=list)


def corner_of(item: Node) -> tuple[Node, Node, Node] | None:
    """A test, and the node's value where that is at least 0, and below."""
    if item.op == "select":
        return item.args[0], item.args[1], item.args[2]
    if item.op in ("max", "min"):
        a, b = item.args
        return (a - b, a, b) if item.op == "max" else (a - b, b, a)
    return (item.args[0], item.args[0], -item.args[0]) if item.op == "fabs" else None


def restricted(roots: Sequence[Node], parts: Parts) -> Restriction:
    """The same values for commands within the controls' limits, and otherwise none.

    A limiter that such commands never reach is dropped. A branch on the state that is not affine, such as that of
    an integrator at its limit, becomes undefined, which gives status 3 there.
    """
    controls = [control for control in parts.controls if control.max_rate is None]
    chosen = mask_of(control.variable.symbol for control in controls)
    result, defaults = Restriction(list(roots)), parts.defaults
    if is_affine(roots, chosen):
        return result
    new: dict[Node, Node] = {}
    for item in walk(roots, chosen):
        made = new[item] = remade(item, [new.get(arg, arg) for arg in item.args])
        if (corner := corner_of(made)) is None:
            continue
        test, yes, no = corner
        if test.mask & chosen and (bounds := _range(test, controls, parts)):
            least, most = (value_at(bound, defaults) for bound in bounds)
            # Where both sides meet, it does not matter which one has the corner itself.
            if least >= 0 or most < 0 or (most == 0 and made.op != "select"):
                new[item] = yes if least >= 0 else no
                strict = _TINY if made.op == "select" else 0
                result.margins.append(bounds[0] if least >= 0 else -bounds[1] - strict)
        elif made.op == "select" and not test.mask & chosen and test.mask & ~mask_of(_parameters(parts)):
            inside = is_affine([yes], chosen)
            if inside != is_affine([no], chosen) and all(
                x in defaults for x in walk([test]) if x.op == "symbol"
            ):
                if (value_at(test, defaults) >= 0) == inside:
                    new[item] = select(test, yes, NAN) if inside else select(test, NAN, no)
                    result.regions.append((test, inside))
    result.roots = [new.get(root, root) for root in roots]
    return result if is_affine(result.roots, chosen) or not result.regions else Restriction(list(roots))


def _parameters(parts: Parts) -> list[Node]:
    return [parameter.symbol for parameter in parts.parameters]


def _range(test: Node, controls: list[Control], parts: Parts) -> tuple[Node, Node] | None:
    """The least and the largest value within the controls' limits, if those depend on parameters only."""
    symbols = [control.variable.symbol for control in controls]
    if not is_affine([test], mask_of(symbols)):
        return None
    (rest,), (slopes,) = without([test], symbols), gradient([test], symbols)
    ends = [[slope * limit for limit in controls[j].limits] for j, slope in slopes.items()]
    used = [rest, *(end for pair in ends for end in pair)]
    if mask_of(used) & ~mask_of(_parameters(parts)):
        return None
    return rest + total(smaller(*pair) for pair in ends), rest + total(larger(*pair) for pair in ends)
