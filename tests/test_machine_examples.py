"""The arm, the swarm and the bicycle of models/: against independent dynamics, and in closed loop."""

import json
import runpy
from itertools import combinations

import daqp
import numpy as np
import other_tools
import pytest
from conftest import ROOT
from fmu_probe import both_runtimes, needs_compiler
from scipy.interpolate import CubicSpline

from hocbf_fmu import Status
from hocbf_fmu.cli import main


def example(name):
    return runpy.run_path(str(ROOT / "models" / f"{name}.py"))


def nearest(wish, weights, limits, a, b):
    """The least weighted distance from the wish with a u + b >= 0, or None."""
    high, low = np.r_[limits, np.full(len(b), 1e30)], np.r_[-limits, -b]
    u, _, flag, _ = daqp.solve(np.diag(weights), -weights * wish, np.array(a), high, low, primal_tol=1e-11)
    return u if flag == 1 else None


def test_the_swarm_agrees_with_a_derivation_by_hand():
    control, rng, changed = example("swarm")["model"].controller(), np.random.default_rng(0), 0
    for _ in range(40):
        place, speed, wish = (rng.uniform(-size, size, (2, 10)) for size in (4, 1, 4))
        a, b = np.zeros((45, 2, 10)), np.zeros(45)
        for row, (i, j) in enumerate(combinations(range(10), 2)):
            gap, rate = place[:, i] - place[:, j], speed[:, i] - speed[:, j]
            a[row, :, i], a[row, :, j] = 2 * gap, -2 * gap
            b[row] = 2 * rate @ rate + 8 * gap @ rate + 4 * (gap @ gap - 0.36)
        expected = nearest(wish.ravel(), np.ones(20), np.full(20, 3.0), a.reshape(45, 20), b)
        out = control(x=place[0], y=place[1], vx=speed[0], vy=speed[1], wish_x=wish[0], wish_y=wish[1])
        assert (out.status == Status.INFEASIBLE) == (expected is None)
        if expected is not None:
            assert np.r_[out.ax, out.ay] == pytest.approx(expected, abs=1e-8)
            changed += abs(expected - wish.ravel().clip(-3, 3)).max() > 0.1
    assert changed > 20


def in_pinocchio(pin, arm):
    """The arm from its tables alone, and the number of the hand's frame."""
    robot, joint = pin.Model(), 0
    for i, tilt in enumerate(arm["TILT"]):
        frame = pin.SE3(pin.utils.rotate("x", float(tilt)), np.array(arm["ORIGIN"][i], dtype=float))
        joint = robot.addJoint(joint, pin.JointModelRZ(), frame, f"joint{i}")
        link = pin.Inertia(arm["MASS"][i], np.array(arm["CENTRE"][i]), np.diag(arm["INERTIA"][i]))
        robot.appendBodyToJoint(joint, link, pin.SE3.Identity())
    robot.armature[:] = arm["ROTOR"]
    tip = pin.SE3(np.eye(3), np.array(arm["ORIGIN"][7], dtype=float))
    return robot, robot.addFrame(pin.Frame("hand", joint, tip, pin.FrameType.OP_FRAME))


@pytest.mark.slow
@needs_compiler
def test_the_arm_gives_the_torques_that_pinocchios_dynamics_ask_for():
    other_tools.module("pinocchio")
    import pinocchio as pin

    arm, rng, aligned = example("arm"), np.random.default_rng(0), pin.LOCAL_WORLD_ALIGNED
    controls = [arm["model"].controller(runtime=runtime) for runtime in ("python", "native")]
    (robot, hand), limits = in_pinocchio(pin, arm), np.array(arm["TORQUE"], dtype=float)
    data, binding = robot.createData(), np.zeros(23)
    for _ in range(300):
        q = np.array(arm["HOME"]) + np.array(arm["SWING"]) * rng.uniform(-1, 1, 7)
        w, nominal = rng.uniform(-1.9, 1.9, 7), rng.uniform(-1, 1, 7) * limits
        inverse = np.linalg.inv(pin.crba(robot, data, q))
        falling = -inverse @ pin.nonLinearEffects(robot, data, q, w)
        jacobian = pin.computeFrameJacobian(robot, data, q, hand, aligned)[:3]
        pin.forwardKinematics(robot, data, q, w, np.zeros(7))
        place, speed = pin.updateFramePlacement(robot, data, hand).translation, jacobian @ w
        swerve = pin.getFrameClassicalAcceleration(robot, data, hand, aligned).linear
        # Each row as a slope in the joints' accelerations and a rest. Both gains of a barrier are 8.
        away = place - (0.5, 0.42, 0.3)
        room = away @ away - 0.15**2
        slopes = np.vstack([2 * away @ jacobian, jacobian[2], np.eye(7), -np.eye(7), np.diag(-2 * w)])
        rests = np.r_[
            2 * speed @ speed + 2 * away @ swerve + 32 * away @ speed + 64 * room,
            swerve[2] + 16 * speed[2] + 64 * (place[2] - 0.1),
            16 * w + 64 * (q - arm["LOWEST"]),
            64 * (arm["HIGHEST"] - q) - 16 * w,
            8 * (4 - w**2),
        ]
        a, b = slopes @ inverse, slopes @ falling + rests
        expected = nearest(nominal, 1 / limits, limits, a, b)
        for out in (control(q=q, w=w, nominal=nominal) for control in controls):
            assert (out.ball_psi0, out.ball_psi1) == pytest.approx((room, 2 * away @ speed + 8 * room))
            assert (out.status == Status.INFEASIBLE) == (expected is None)
            assert expected is None or out.tau == pytest.approx(expected, abs=1e-7)
        binding += expected is not None and abs(a @ expected + b) < 1e-8
    assert binding[:2].all() and binding[2:16].any() and binding[16:].all()


def closed_loop(name, runtime, out):
    """The columns of a run that is safe, and the least value of each barrier."""
    file = str(ROOT / "models" / f"{name}.py")
    assert main(["run", "--controller", file, "--runtime", runtime, "--out", str(out)]) == 0
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    names, *lines = (out / "results.csv").read_text("utf-8").splitlines()
    columns = dict(zip(names.split(","), np.loadtxt(lines, delimiter=",").T, strict=True))
    assert summary["safe"] and columns["status"].max() <= Status.OUTSIDE
    return columns, {key: found["least"] for key, found in summary["barriers"].items()}


@pytest.mark.slow
@both_runtimes
def test_the_arm_grazes_the_ball_and_its_speed_limit(runtime, tmp_path):
    _, least = closed_loop("arm", runtime, tmp_path)
    assert 0 < least["ball"] < 0.01 and least["table"] > 0
    assert -5e-4 < min(value for key, value in least.items() if key.startswith("speed")) < 0.01


@pytest.mark.slow
@both_runtimes
def test_the_robots_change_sides_and_keep_apart(runtime, tmp_path):
    run, _ = closed_loop("swarm", runtime, tmp_path)
    places = np.array([run[f"x[{i}]"] + 1j * run[f"y[{i}]"] for i in range(1, 11)])
    assert 0.6 <= min(abs(one - other).min() for one, other in combinations(places, 2)) < 0.61
    assert abs(places[:, -1] + places[:, 0]).max() < 0.05


@pytest.mark.slow
@needs_compiler
def test_the_bicycle_keeps_its_lane_with_the_levels_that_a_derivation_by_hand_gives(tmp_path):
    run, least = closed_loop("bicycle", "native", tmp_path)
    assert 0 <= least["left"] < 0.01 and 0 <= least["right"] < 0.01 and 0 <= least["limit"] < 0.01
    assert run["along"][-1] > 500 and abs(np.diff(run["steer"])).max() <= 0.6 * 0.05 + 1e-9

    places = np.arange(-50, 1001, 5)
    bend = CubicSpline(places, np.sin(places / 45) ** 3 / 80 * (places > 0))(run["along"])
    offset, heading, speed = run["offset"], run["heading"], run["speed"]
    steer, accel = (np.r_[0, run[name][:-1]] for name in ("steer", "accel"))  # as held until the sample
    turning = speed * np.tan(steer) / 2.8 - bend * speed * np.cos(heading) / (1 - bend * offset)
    sideways = accel * np.sin(heading) + speed * np.cos(heading) * turning
    expected = sideways + 12 * speed * np.sin(heading) + 36 * (0.8 + offset)
    assert run["right_psi2"] == pytest.approx(expected, abs=1e-6)
