"""What a Modelica class may contain that cannot be imported, each with its remedy."""

from ...symbolic.graph.nodes import Node

AS_DISTURBANCE = "make it an input of the class, and give that a disturbance that bounds it"
_FRICTION_VARIABLES = ("mode", "locked", "startForward", "startBackward", "stuck")


class Obstacle(Exception):
    """Raised where an equation cannot be converted. It becomes a refusal only if that equation is needed.

    `what` completes "x ...". `cause` had to be a number, and may hide the real obstacle.
    """

    def __init__(self, what: str, remedy: str, cause: Node | None = None) -> None:
        super().__init__(what)
        self.what, self.remedy, self.cause = what, remedy, cause


class StateObstacle(Obstacle):
    """One that another choice of states may avoid."""


def not_understood(detail: str) -> Obstacle:
    remedy = f"Write that equation with plain arithmetic, or {AS_DISTURBANCE}."
    return Obstacle(f"has an equation that the import does not understand ({detail})", remedy)


def not_fixed(what: str, cause: Node) -> Obstacle:
    remedy = "Make that a constant, and do not name the parameters that it depends on."
    return Obstacle(f"uses {what} that is not a fixed number", remedy, cause)


def remembered(variable: str) -> Obstacle:
    if variable.rpartition(".")[2] in _FRICTION_VARIABLES:
        remedy = f"Use smooth friction, such as tau * tanh(w / w0), or {AS_DISTURBANCE}."
        return Obstacle(f"comes from friction that can stick, with the discrete state {variable}", remedy)
    remedy = f"Write it with `if` on continuous variables, or {AS_DISTURBANCE}."
    return Obstacle(f"uses pre({variable}), which makes a discrete state", remedy)


def set_by_event() -> Obstacle:
    remedy = f"Write it with `if` on continuous variables, or {AS_DISTURBANCE}."
    return Obstacle("is a discrete state, which a `when` clause or a clock sets", remedy)


def reinitialized() -> Obstacle:
    remedy = "Replace the jump by a stiff spring and damper, or remove it and keep away from it by a barrier."
    return Obstacle("jumps by `reinit` in a `when` clause", remedy)


def delayed(function: str) -> Obstacle:
    remedy = "Replace it by a lag or a Pade approximation. A delay of the command belongs in `sampling`."
    return Obstacle(f"uses `{function}`", remedy)


def external(function: str) -> Obstacle:
    remedy = f"Write that function in Modelica, replace it by a table, or {AS_DISTURBANCE}."
    return Obstacle(f"calls the external function {function}", remedy)


def endless(function: str) -> Obstacle:
    remedy = "Use a `for` loop with a fixed range."
    return Obstacle(f"needs a loop or a recursion of unknown length in {function}", remedy)


def nonlinear_loop(unknowns: list[str]) -> Obstacle:
    remedy = "Solve it by hand, or break the loop with a state, such as a small capacitance, mass or lag."
    return StateObstacle(f"is part of a nonlinear algebraic loop in {', '.join(unknowns[:6])}", remedy)


def ambiguous() -> Obstacle:
    remedy = "Write the solution that you mean as an explicit equation."
    return Obstacle("solves a nonlinear equation that has several solutions", remedy)


def singular_loop(unknowns: list[str]) -> Obstacle:
    remedy = "Look for a mass, a resistance or another parameter that is zero."
    return Obstacle(
        f"is part of a linear loop in {', '.join(unknowns[:6])} without a unique solution", remedy
    )


def switching_states() -> Obstacle:
    remedy = "Use independent coordinates, such as joint angles, and open each kinematic loop."
    return StateObstacle("stands for states that omc chooses anew while it simulates", remedy)


def input_rate() -> Obstacle:
    remedy = "Name states that do not jump with the input, or put a lag or a resistance behind the input."
    return Obstacle("depends on the derivative of an input", remedy)


def set_at_start() -> Obstacle:
    remedy = "Name it with a parameter of the model, or give it a value in the class."
    return Obstacle("is computed from the initial state", remedy)
