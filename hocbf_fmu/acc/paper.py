"""The controller of Xiao and Belta's sections IV and V."""

from sympy import Piecewise, sqrt

from ..modelling.model import Model
from ..symbolic.declare.class_k import linear
from .car import declare_car, declare_desired_speed, declare_following


def paper_model() -> Model:
    """Make `acc_paper`, the cruise controller of Xiao and Belta.

    It is safe only with continuous control, a lead at constant speed and enough brakes.

    Returns:
        A new model, which you can call, build or extend.

    Example:
        >>> from hocbf_fmu.acc import paper_model
        >>> control = paper_model().controller(runtime="python", penalty=1)
        >>> control(gap=100, speed=20, lead_speed=13.89).status
        <Status.OK: 0>
    """
    model = Model(
        "acc_paper", description="The HOCBF-CLF-QP cruise controller of Xiao and Belta", step=0.01, stop=30
    )
    z, v, v_lead, delta = declare_following(model)
    form = model.parameter(
        "form", 2, min=1, max=3, integer=True, description="1 square root, 2 linear, 3 quadratic"
    )
    p = model.parameter(
        "penalty", 1, unit="1", positive=True, description="Penalty p on both class-K functions"
    )
    v_d = declare_desired_speed(model)
    v_max = model.parameter("max_speed", 30, unit="m/s", description="Upper speed limit")
    v_min = model.parameter("min_speed", 0, unit="m/s", min=0, description="Lower speed limit")
    epsilon = model.parameter(
        "clf_rate", 10, unit="1/s", positive=True, description="Rate epsilon of the Lyapunov function"
    )
    p_acc = model.parameter("clf_weight", 1, unit="1", positive=True, description="Weight p_acc of its slack")
    model.require(v_max > v_min, "Parameter 'max_speed' must be greater than 'min_speed'.")

    # Vehicle dynamics, with the force limits of Constraint 1.
    car = declare_car(model, brake_coefficient=0.4)
    acceleration = car.acceleration(v)
    model.dynamics({z: v_lead - v, v: acceleration})

    # Constraint 2, in Forms 1, 2 and 3.
    model.barrier(
        "distance",
        z - delta,
        alphas=[
            lambda b: p * Piecewise((b, form <= 2), (b**2, True)),
            lambda psi: p * Piecewise((sqrt(psi), form <= 1), (psi, form <= 2), (psi**2, True)),
        ],
    )
    # The speed limits of Constraint 1.
    model.barrier("speed_max", v_max - v, alphas=[linear(1)])
    model.barrier("speed_min", v - v_min, alphas=[linear(1)])
    # Objectives 1 and 2.
    model.lyapunov("cruise", (v - v_d) ** 2, rate=epsilon, weight=p_acc)
    model.minimize(acceleration**2)
    return model
