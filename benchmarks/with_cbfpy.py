"""The two problems as a user of cbfpy states them. This module imports nothing of ours."""

from typing import Any

import jax.numpy as jnp
from cbfpy import CBF, CLFCBF, CBFConfig, CLFCBFConfig
from jax import Array

from . import by_hand as given


class _Paper(CLFCBFConfig):
    """z = (gap, speed, lead_speed), u = force / mass.

    A relaxed backend also eases the Lyapunov row at a linear price, which takes over from the paper's
    quadratic slack once that exceeds 1. Shrinking V keeps the slack below 1, and so the QP the paper's.
    """

    def __init__(self, **settings: Any) -> None:
        self.shrink = 5e-4 if settings["relax_qp"] else 1.0
        super().__init__(
            n=3,
            m=1,
            u_min=[-given.ACCEL_LIMIT],
            u_max=[given.ACCEL_LIMIT],
            clf_relaxation_penalty=2 / self.shrink**2,
            cbf_relaxation_penalty=1e7,
            control_relaxation_penalty=1e8,
            **settings,
        )

    def _drag(self, z: Array) -> Array:
        f0, f1, f2 = given.DRAG
        return (f0 * jnp.sign(z[1]) + f1 * z[1] + f2 * z[1] ** 2) / given.MASS

    def f(self, z: Array) -> Array:
        return jnp.array([z[2] - z[1], -self._drag(z), 0.0])

    def g(self, z: Array) -> Array:
        return jnp.array([[0.0], [1.0], [0.0]])

    def h_1(self, z: Array) -> Array:
        return jnp.array([given.MAX_SPEED - z[1], z[1]])

    def h_2(self, z: Array) -> Array:
        return jnp.array([z[0] - given.MIN_GAP])

    def V_1(self, z: Array, z_des: Array) -> Array:
        return jnp.array([self.shrink * (z[1] - given.DESIRED_SPEED) ** 2])

    def gamma(self, v: Array) -> Array:
        return given.CLF_RATE * v

    def H(self, z: Array) -> Array:
        return jnp.array([[2.0]])

    def F(self, z: Array) -> Array:
        return jnp.array([-2 * self._drag(z)])


class _Unicycle(CBFConfig):
    """z = (x, y, heading, speed, time), u = (accel, turn_rate)."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(n=5, m=2, u_min=[-limit for limit in given.LIMITS], u_max=given.LIMITS, **settings)

    def f(self, z: Array) -> Array:
        return jnp.array([z[3] * jnp.cos(z[2]), z[3] * jnp.sin(z[2]), 0.0, 0.0, 1.0])

    def g(self, z: Array) -> Array:
        return jnp.array([[0.0, 0.0], [0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [0.0, 0.0]])

    def h_2(self, z: Array) -> Array:
        east, north, drift, radius = jnp.array(given.OBSTACLES).T
        return (z[0] - east) ** 2 + (z[1] - north - drift * z[4]) ** 2 - radius**2

    def alpha(self, h: Array) -> Array:
        return given.PENALTY * h

    alpha_2 = alpha

    def P(self, z: Array, u_des: Array) -> Array:
        return 2 * jnp.diag(jnp.array(given.WEIGHTS))

    def q(self, z: Array, u_des: Array) -> Array:
        return -2 * jnp.array(given.WEIGHTS) * u_des


def paper(**settings: Any) -> Any:
    """A function of z."""
    controller = CLFCBF.from_config(_Paper(**settings)).controller
    return lambda z: controller(z, z)


def unicycle(**settings: Any) -> Any:
    """A function of z with the nominal command appended."""
    safety_filter = CBF.from_config(_Unicycle(**settings)).safety_filter
    return lambda z: safety_filter(z[:5], z[5:])


class _Pendulum(CBFConfig):
    """z = (angle, rate)."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(n=2, m=1, u_min=[-30.0], u_max=[30.0], **settings)

    def f(self, z: Array) -> Array:
        return jnp.array([z[1], 9.81 * jnp.sin(z[0])])

    def g(self, z: Array) -> Array:
        return jnp.array([[0.0], [1.0]])

    def h_2(self, z: Array) -> Array:
        return jnp.array([0.5 - z[0], 0.5 + z[0]])

    def alpha(self, h: Array) -> Array:
        return 5 * h

    alpha_2 = alpha


class _Cart(CBFConfig):
    """z = (place, speed)."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(n=2, m=1, u_min=[-80.0], u_max=[80.0], **settings)

    def f(self, z: Array) -> Array:
        return jnp.array([z[1], 0.0])

    def g(self, z: Array) -> Array:
        return jnp.array([[0.0], [1.0]])

    def h_2(self, z: Array) -> Array:
        return jnp.array([1 - z[0]])

    def alpha(self, h: Array) -> Array:
        return 8 * h

    alpha_2 = alpha


def pendulum(**settings: Any) -> Any:
    """A function of z with the request appended. So is `cart`."""
    safety_filter = CBF.from_config(_Pendulum(**settings)).safety_filter
    return lambda z: safety_filter(z[:2], z[2:])


def cart(**settings: Any) -> Any:
    safety_filter = CBF.from_config(_Cart(**settings)).safety_filter
    return lambda z: safety_filter(z[:2], z[2:])
