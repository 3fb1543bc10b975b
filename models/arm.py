"""A 7-joint arm under torque control, whose hand has to get past a ball and stay above a table.

The geometry and the limits are close to a Franka Panda's. Each link is a point mass with some inertia of its
own, and each motor adds that of its rotor. Between two samples a joint can pass its speed limit by a trace.
"""

from sympy import Matrix, cos, eye, pi, sin, zeros

from hocbf_fmu import Model, linear

# Each joint lies at ORIGIN in the frame before it, tilted about x by TILT, and turns about its own z.
# The last origin is the hand's.
ORIGIN = [(0, 0, 0.333), (0, 0, 0), (0, -0.316, 0), (0.0825, 0, 0), (-0.0825, 0.384, 0), (0, 0, 0)]
ORIGIN += [(0.088, 0, 0), (0, 0, 0.21)]
TILT = [0, -pi / 2, pi / 2, pi / 2, -pi / 2, pi / 2, pi / 2]
MASS = [5.0, 0.65, 3.2, 3.6, 1.2, 1.7, 1.5]
CENTRE = [(0, -0.03, -0.07), (0, -0.07, 0.03), (0.03, 0.04, -0.07), (-0.05, 0.1, 0.03), (0, 0.04, -0.04)]
CENTRE += [(0.06, -0.01, -0.01), (0.01, 0, 0.1)]
INERTIA = [(0.03, 0.03, 0.01), (0.01, 0.003, 0.01), (0.04, 0.04, 0.01), (0.03, 0.02, 0.03)]
INERTIA += [(0.04, 0.03, 0.01), (0.002, 0.004, 0.005), (0.01, 0.01, 0.005)]
ROTOR = 0.2
LOWEST, HIGHEST = [-2.9, -1.76, -2.9, -3.07, -2.9, -0.02, -2.9], [2.9, 1.76, 2.9, -0.07, 2.9, 3.75, 2.9]
TORQUE = [87, 87, 87, 87, 12, 12, 12]
HOME, SWING = [0, 0.3, 0, -1.9, 0, 2.2, 0.8], [1.2, 0.4, 0.4, 0.3, 0.8, 0.6, 2.2]


def rotation(i, angle):
    c, s = cos(TILT[i]), sin(TILT[i])
    turn = Matrix([[cos(angle), -sin(angle), 0], [sin(angle), cos(angle), 0], [0, 0, 1]])
    return Matrix([[1, 0, 0], [0, c, -s], [0, s, c]]) * turn


def torques(turns, speeds, accelerations, gravity):
    """What this motion takes, by Newton and Euler: motions outwards, then forces inwards."""
    z, loads = Matrix([0, 0, 1]), []
    spin, twist, push = zeros(3, 1), zeros(3, 1), gravity * z
    for i, turn in enumerate(turns):
        origin, centre, inertia = Matrix(ORIGIN[i]), Matrix(CENTRE[i]), Matrix.diag(*INERTIA[i])
        push = turn.T * (push + twist.cross(origin) + spin.cross(spin.cross(origin)))
        spin = turn.T * spin + speeds[i] * z
        twist = turn.T * twist + accelerations[i] * z + spin.cross(speeds[i] * z)
        force = MASS[i] * (push + twist.cross(centre) + spin.cross(spin.cross(centre)))
        loads.append((force, inertia * twist + spin.cross(inertia * spin) + centre.cross(force)))
    force, moment, result = zeros(3, 1), zeros(3, 1), []
    for i in reversed(range(len(turns))):
        force, moment = force + loads[i][0], moment + loads[i][1] + Matrix(ORIGIN[i + 1]).cross(force)
        result.append(moment[2] + ROTOR * accelerations[i])
        force, moment = turns[i] * force, turns[i] * moment
    return Matrix(result[::-1])


def mechanics(turns, q, w):
    """The mass matrix, and the torques of gravity and speed."""
    n = len(q)
    columns = [torques(turns, [0] * n, eye(n)[:, j], 0) for j in range(n)]
    return Matrix(n, n, lambda i, j: columns[max(i, j)][min(i, j)]), torques(turns, w, [0] * n, 9.81)


def arm(n=7, ball=(0.5, 0.42, 0.3)):
    """The first `n` joints."""
    model = Model("arm", description="A safety filter for a torque-controlled arm", step=0.002, stop=8)
    q = model.state("q", size=n, unit="rad", start=HOME[:n], description="Joint angles")
    w = model.state("w", size=n, unit="rad/s", description="Joint speeds")
    tau = model.control("tau", size=n, unit="N.m", min=[-x for x in TORQUE[:n]], max=TORQUE[:n])

    turns = [rotation(i, q[i]) for i in range(n)]
    mass, bias = mechanics(turns, q, w)
    model.dynamics({q: w})
    model.dynamics({w: tau - bias}, mass=mass)

    hand = Matrix(ORIGIN[n])
    for i in reversed(range(n)):
        hand = Matrix(ORIGIN[i]) + turns[i] * hand
    away, gains = hand - Matrix(ball), [linear(8)] * 2
    model.barrier("ball", away.dot(away) - 0.15**2, alphas=gains)
    model.barrier("table", hand[2] - 0.1, alphas=gains)
    model.barrier("above", q - Matrix(LOWEST[:n]), alphas=gains)
    model.barrier("below", Matrix(HIGHEST[:n]) - q, alphas=gains)
    model.barrier("speed", Matrix([2**2 - x**2 for x in w]), alphas=[linear(8)])

    # In a simulation, the plant supplies a command that swings every joint and knows of no limit.
    target = Matrix(HOME[:n]) + Matrix(SWING[:n]) * sin(1.2 * model.time)
    tracking = bias + mass * (36 * (target - q) - 12 * w)
    nominal = model.signal("nominal", size=n, unit="N.m", description="Requested torques", source=tracking)
    model.minimize(sum((tau[i] - nominal[i]) ** 2 / TORQUE[i] for i in range(n)))
    return model


model = arm()
