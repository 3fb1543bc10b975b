"""The arms and swarms of models/, at the sizes that are measured."""

import ast
from functools import partial
from pathlib import Path
from typing import Any

from sympy import Matrix, zeros

from hocbf_fmu import Model

ARM, TEXTBOOK_ARM = "Arm, 7 joints", "Arm, 7 joints, by Jacobians"
SIZES = {"Arm, 2 joints": 2, ARM: 7, TEXTBOOK_ARM: 7, "10 robots": 10, "20 robots": 20}
_BALLS = {2: (0.12, 0.2, 0.63), 7: (0.5, 0.42, 0.3)}  # in the way of each arm's hand


def definitions(file: str) -> dict[str, Any]:
    """The names of a file in models/, less its last statement, which makes the model."""
    path = Path(__file__).parents[1] / "models" / file
    tree, names = ast.parse(path.read_text(encoding="utf-8")), {}
    del tree.body[-1]
    exec(compile(tree, path, "exec"), names)
    return names


def machine(name: str, kind: type[Model] = Model) -> Model:
    size, names = SIZES[name], definitions("swarm.py" if "robots" in name else "arm.py")
    names["Model"] = kind
    if name == TEXTBOOK_ARM:
        names["mechanics"] = partial(_by_jacobians, names)
    return names["swarm"](size) if "robots" in name else names["arm"](size, _BALLS[size])


def data_of(name: str) -> dict[str, Any]:
    """What `machines_in_cbfpy` needs to state the same problem."""
    size = SIZES[name]
    if "robots" in name:
        return {"robots": size}
    arm = definitions("arm.py")
    tables = {key: arm[key][:size] for key in ("MASS", "CENTRE", "INERTIA", "LOWEST", "HIGHEST", "TORQUE")}
    tilts = [float(tilt) for tilt in arm["TILT"][:size]]
    return tables | {
        "ORIGIN": arm["ORIGIN"][: size + 1],
        "TILT": tilts,
        "ROTOR": arm["ROTOR"],
        "ball": _BALLS[size],
    }


def _by_jacobians(arm: dict[str, Any], turns: list[Matrix], q: Matrix, w: Matrix) -> tuple[Matrix, Matrix]:
    """The textbook's way, in the world's frame and with Christoffel's symbols: far more operations."""
    n, world, place = len(q), Matrix.eye(3), zeros(3, 1)
    axes, origins = [], []
    mass, gravity, slopes = arm["ROTOR"] * Matrix.eye(n), zeros(n, 1), [zeros(n, n) for _ in q]
    for link, turn in enumerate(turns):
        place, world = place + world * Matrix(arm["ORIGIN"][link]), world * turn
        axes.append(world[:, 2])
        origins.append(place)
        centre, weight = place + world * Matrix(arm["CENTRE"][link]), arm["MASS"][link]
        inertia = Matrix.diag(*arm["INERTIA"][link])
        moving = [axis.cross(centre - origin) for axis, origin in zip(axes, origins, strict=True)]
        turning = [world.T * axis for axis in axes]
        rest = [zeros(3, 1)] * (n - link - 1)
        linear, angular = Matrix.hstack(*moving, *rest), Matrix.hstack(*turning, *rest)
        mass += weight * linear.T * linear + angular.T * inertia * angular
        gravity += weight * 9.81 * linear[2, :].T
        for k in range(link + 1):  # SymPy's own `diff` takes many minutes on these
            bent = [axes[min(j, k)].cross(moving[max(j, k)]) for j in range(link + 1)]
            swung = [turning[j].cross(turning[k]) if j < k else zeros(3, 1) for j in range(link + 1)]
            half = weight * linear.T * Matrix.hstack(*bent, *rest)
            half += angular.T * inertia * Matrix.hstack(*swung, *rest)
            slopes[k] += half + half.T
    symbols = [
        sum(
            (slopes[k][i, j] + slopes[j][i, k] - slopes[i][j, k]) * w[j] * w[k] / 2
            for j in range(n)
            for k in range(n)
        )
        for i in range(n)
    ]
    return mass, gravity + Matrix(symbols)
