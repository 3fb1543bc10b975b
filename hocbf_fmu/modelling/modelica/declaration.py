"""`Model.modelica`: the dynamics from a Modelica class."""

import inspect
import textwrap
from collections.abc import Iterator, Mapping
from functools import partial

import sympy as sp
from numpy.typing import ArrayLike

from ...base.errors import HocbfError
from ...symbolic.declare.columns import is_array, rows_of, spread
from ...symbolic.declare.declarations import Declarations
from ...symbolic.declare.scope import MEASURED
from ...symbolic.graph.calculus import without
from ...symbolic.graph.nodes import NAN, ONE, Node, mask_of, substitute, symbols_in, walk
from ...symbolic.parts import at_least_zero
from .affine import Restriction, corner_of, restricted
from .binding import Binding, bind, entries_of
from .dynamics import Dynamics, dynamics_of
from .sources import Files, source_of
from .translation import Translation, translate
from .variables import ModelicaPlant

Names = Mapping[str, sp.Expr | sp.MatrixBase | ArrayLike]


class ModelicaDeclaration(Declarations):
    _imported: tuple[tuple[str, dict[str, Node]], ...] = ()  # each class, with its names

    def modelica(self, files: Files, class_name: str, names: Names) -> ModelicaPlant:
        """Take the dynamics of the named states from a Modelica class, through OpenModelica's omc.

        Only the equations that those states need are converted. What cannot be taken exactly is refused.
        docs/reference/modelica-import.md says which kinds of equation can.

        Args:
            files: A .mo file or a package's folder, or a list of them. In a model file, a relative path
                starts at that file's folder. Installed libraries need no entry.
            class_name: The class's full name, such as "Plants.Drive".
            names: For variables of the class, what each is in the model. A variable takes a state, an
                input takes any expression, and a parameter takes a parameter or a number. Units are
                converted.

        Returns:
            Every variable of the class by its name, as an expression for barriers, costs and outputs.

        Example:
            >>> from pathlib import Path
            >>> from hocbf_fmu import Model
            >>> text = "model Cart input Real f; Real v; Real a = f / 4; equation der(v) = a; end Cart;"
            >>> _ = Path("Cart.mo").write_text(text)
            >>> model = Model("cart")
            >>> speed, force = model.state("speed"), model.control("force")
            >>> plant = model.modelica("Cart.mo", "Cart", {"v": speed, "f": force})  # doctest: +SKIP
            >>> plant["a"]  # doctest: +SKIP
            0.25*force
        """
        if not isinstance(names, Mapping):
            raise HocbfError(
                'modelica takes a dictionary from Modelica names to symbols, as in {"load.w": w}.'
            )
        frame = inspect.currentframe()
        caller = frame.f_back.f_globals.get("__file__") if frame and frame.f_back else None
        translation = translate(source_of(files, class_name, beside=caller))
        with self._all_or_nothing():
            entries = entries_of(translation, names, self._expressions)
            parameters = self._masks.get("parameter", 0)
            dynamics = dynamics_of(translation, partial(self._bound, entries), parameters)
            restriction = restricted(list(dynamics.rates.values()), self._parts)
            self._keep_to(restriction, class_name)
            rates = zip(dynamics.rates, restriction.roots, strict=True)
            try:
                self.dynamics(
                    {_symbol(state): self._stand_in(rate, f"der({state})") for state, rate in rates}
                )
            except HocbfError as error:
                raise HocbfError(
                    f"{error}{_limiter_advice(restriction, self._parts.control_symbols)}"
                ) from None
            self._imported += ((class_name, entries),)
            self._warn_of_assertions(dynamics)
        return ModelicaPlant(dynamics.translation, partial(self._variable_of, dynamics), self._stand_in)

    def _variable_of(self, dynamics: Dynamics, name: str) -> Node:
        restriction = restricted([dynamics.expression(name)], self._parts, may_cut=False)
        self._require_margins(restriction, dynamics.translation.source.class_name)
        self._warn_of_assertions(dynamics)  # its functions may have more
        return restriction.roots[0]

    def _expressions(self, value: object, count: int, where: str) -> list[Node]:
        """A matrix goes row by row."""
        if is_array(value):
            value = [entry for row in rows_of(value) for entry in row]
        plain = [int(x) if isinstance(x, bool) else x for x in spread(value, count, where)]
        return [self._checked(x, where, (*MEASURED, "control", "disturbance")) for x in plain]

    def _bound(self, entries: Mapping[str, Node], translation: Translation) -> Binding:
        return bind(translation, entries, self._parts)

    def _stand_in(self, value: Node, name: str) -> sp.Symbol:
        """A symbol for an expression that SymPy need not see."""
        symbol = sp.Dummy(name, real=True)
        self._nodes[symbol] = value
        return symbol

    def _require_margins(self, restriction: Restriction, class_name: str) -> None:
        message = f"The controls' limits must stay within those of the limiters in {class_name}."
        needs = [
            at_least_zero(margin, message) for margin in dict.fromkeys(restriction.margins) if margin.mask
        ]
        self._require(*(need for need in needs if need not in self._parts.requirements))

    def _keep_to(self, restriction: Restriction, class_name: str) -> None:
        parts = self._parts
        self._require_margins(restriction, class_name)
        if restriction.edges:
            states = ", ".join(f"'{x}'" for x in symbols_in(restriction.edges))
            parts.warnings.append(
                f"{class_name} has a stop or a switch on {states}, beyond which it is not affine in the "
                "controls. It is imported only up to there, and beyond it the status is 3. Keep away from it "
                "with a barrier."
            )
        # Where a rate is undefined, so is the model, whether or not a barrier uses that rate.
        partial_rates = [rate for rate in restriction.roots if NAN in walk([rate])]
        unknown = parts.control_symbols + parts.disturbance_symbols
        parts.checks += without(substitute(partial_rates, parts.held), unknown)

    def _warn_of_assertions(self, dynamics: Dynamics) -> None:
        for message in _assertion_warnings(dynamics):
            if message not in self._parts.warnings:
                self._parts.warnings.append(message)


def imported_names(model: ModelicaDeclaration) -> tuple[tuple[str, dict[str, Node]], ...]:
    """For each call of `modelica`: the class, and what each of its named scalars is in the model."""
    return model._imported


def _symbol(state: Node) -> sp.Symbol:
    return sp.Symbol(state.value, real=True)


def _limiter_advice(restriction: Restriction, controls: list[Node]) -> str:
    corners = filter(None, map(corner_of, walk(restriction.roots)))
    if not any(test.mask & mask_of(controls) for test, _, _ in corners):
        return ""
    return " If a limiter acts on the control, give the control a min and a max within the limiter's."


def _assertion_warnings(dynamics: Dynamics) -> Iterator[str]:
    """Of those that the imported states, inputs or parameters can break."""
    equations, translation = dynamics.equations, dynamics.translation
    found = [*equations.assertions, *((assertion, "") for assertion in equations.functions.assertions)]
    conditions = dynamics.in_model_terms([assertion.holds for assertion, _ in found])
    unneeded = mask_of(equations.placeholders) & ~mask_of(equations.blocked)
    for (assertion, place), holds in zip(found, conditions, strict=True):
        if holds is not ONE and (holds.mask & ~unneeded or not holds.mask):
            words = " ".join(assertion.message.split())
            remarks = [f'"{textwrap.shorten(words, 90)}"'] * bool(words) + [place] * bool(place)
            remark = f" ({', '.join(remarks)})" if remarks else ""
            subject, condition = translation.source.class_name, translation.readable(assertion.condition)
            yield f"{subject} asserts {condition}{remark}. The proof does not know this range."
