"""The arm and the swarm as a careful user of cbfpy states them. This module imports nothing of ours.

The arm's dynamics are in the world's frame and on whole arrays, which suits JAX, and so also check ours.
"""

from typing import Any
from warnings import catch_warnings, simplefilter

import jax.numpy as jnp
import numpy as np
from cbfpy import CBF, CBFConfig
from jax import Array
from jax.scipy.linalg import cho_factor, cho_solve

# High enough that a relaxed backend gives way only where it must.
_PENALTIES = {"cbf_relaxation_penalty": 1e6, "control_relaxation_penalty": 1e8}


class _Arm(CBFConfig):
    """z = (q, w). `data` has the tables of models/arm.py, cut to the joints in use."""

    def __init__(self, data: dict[str, Any], **settings: Any) -> None:
        self.data = {name: np.array(value, dtype=float) for name, value in data.items()}
        torque = self.data["TORQUE"]
        super().__init__(n=2 * len(torque), m=len(torque), u_min=-torque, u_max=torque, **settings)

    def _frames(self, q: Array) -> tuple[Array, Array]:
        """Each link's rotation, and the origins of the joints and of the hand."""
        c, s, ct, st = jnp.cos(q), jnp.sin(q), np.cos(self.data["TILT"]), np.sin(self.data["TILT"])
        turns = jnp.array([[c, -s, 0 * c], [ct * s, ct * c, -st], [st * s, st * c, ct]]).transpose(2, 0, 1)
        rotations = [turns[0]]
        for turn in turns[1:]:
            rotations.append((rotations[-1][:, :, None] * turn).sum(axis=1))
        world, origin = jnp.stack(rotations), self.data["ORIGIN"]
        return world, jnp.cumsum(jnp.vstack([origin[0], _turned(world, origin[1:])]), axis=0)

    def _mechanics(self, z: Array) -> tuple[Array, Array]:
        """The inverse of the mass matrix, and the torques of gravity and speed."""
        q, w = jnp.split(z, 2)
        world, origins = self._frames(q)
        axes, levers, masses = world[:, :, 2], _turned(world, self.data["CENTRE"]), self.data["MASS"]
        inertias = jnp.einsum("lij,lj,lkj->lik", world, self.data["INERTIA"], world)
        turning = np.tri(self.m)[:, :, None] * axes  # by link, joint and direction
        moving = jnp.cross(turning, (origins[:-1] + levers)[:, None] - origins[:-1])
        mass = jnp.einsum("l,lai,lbi->ab", masses, moving, moving) + self.data["ROTOR"] * np.eye(self.m)
        mass += jnp.einsum("lai,lij,lbj->ab", turning, inertias, turning)

        spin = jnp.cumsum(axes * w[:, None], axis=0)
        twist = jnp.cumsum(jnp.cross(spin, axes * w[:, None]), axis=0)
        links, centres = (
            jnp.cross(twist, arm) + jnp.cross(spin, jnp.cross(spin, arm))
            for arm in (jnp.diff(origins, axis=0), levers)
        )
        forces = masses[:, None] * (jnp.cumsum(links, axis=0) - links + centres + np.array([0, 0, 9.81]))
        moments = _turned(inertias, twist) + jnp.cross(spin, _turned(inertias, spin))
        bias = (moving * forces[:, None] + turning * moments[:, None]).sum(axis=(0, 2))
        return cho_solve(cho_factor(mass), jnp.eye(self.m)), bias

    def f(self, z: Array) -> Array:
        inverse, bias = self._mechanics(z)
        return jnp.concatenate([z[self.m :], -inverse @ bias])

    def g(self, z: Array) -> Array:
        return jnp.vstack([jnp.zeros((self.m, self.m)), self._mechanics(z)[0]])

    def h_1(self, z: Array) -> Array:
        return 2**2 - z[self.m :] ** 2

    def h_2(self, z: Array) -> Array:
        q = z[: self.m]
        hand = self._frames(q)[1][-1]
        room = jnp.array([jnp.sum((hand - self.data["ball"]) ** 2) - 0.15**2, hand[2] - 0.1])
        return jnp.concatenate([room, q - self.data["LOWEST"], self.data["HIGHEST"] - q])

    def alpha(self, h: Array) -> Array:
        return 8 * h

    alpha_2 = alpha

    def P(self, z: Array, u_des: Array) -> Array:
        return jnp.diag(2 / self.data["TORQUE"])

    def q(self, z: Array, u_des: Array) -> Array:
        return -2 * u_des / self.data["TORQUE"]


def _turned(matrices: Array, vectors: Any) -> Array:
    return (matrices * vectors[:, None]).sum(axis=2)


class _Swarm(CBFConfig):
    """z = (x, y, vx, vy), u = (ax, ay)."""

    def __init__(self, data: dict[str, Any], **settings: Any) -> None:
        self.pairs, limits = np.triu_indices(data["robots"], 1), np.full(2 * data["robots"], 3.0)
        super().__init__(n=2 * len(limits), m=len(limits), u_min=-limits, u_max=limits, **settings)

    def f(self, z: Array) -> Array:
        return jnp.concatenate([z[self.m :], jnp.zeros(self.m)])

    def g(self, z: Array) -> Array:
        return jnp.eye(self.n, self.m, -self.m)

    def h_2(self, z: Array) -> Array:
        (x, y), (i, j) = z[: self.m].reshape(2, -1), self.pairs
        return (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 - 0.6**2

    def alpha(self, h: Array) -> Array:
        return 2 * h

    alpha_2 = alpha


def safety_filter(data: dict[str, Any], **settings: Any) -> Any:
    """A function of z with the nominal command appended."""
    config = (_Swarm if "robots" in data else _Arm)(data, **_PENALTIES, **settings)
    with catch_warnings():  # cbfpy tries a state of all ones, where the robots coincide
        simplefilter("ignore")
        filtered = CBF.from_config(config).safety_filter
    return lambda z: filtered(z[: config.n], z[config.n :])
