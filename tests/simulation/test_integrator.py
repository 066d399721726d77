"""The steps by themselves, on equations with known solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from rorb_core.tools.simulation import steppers
from rorb_core.tools.simulation.native import Closure, Linker
from rorb_core.tools.simulation.steppers import BDF, DORMAND_PRINCE, THREE_EIGHTHS, Stepper


def exact(t):
    return np.array([np.exp(np.sin(t)), 1 / (2 + np.cos(t))])


def rate(stiffness, t, y, out):
    """Nonlinear and forced, with the solution `exact`, to which it is pulled with `stiffness`."""
    pull = stiffness * (np.array(y[:2]) - exact(t))
    out[0], out[1] = y[0] * np.cos(t) - pull[0], y[1] ** 2 * np.log(y[0]) - pull[1]


@pytest.fixture
def stepper(set_numba):
    """Makes a stepper in plain Python, with a tolerance so loose that every step holds."""
    set_numba("0")

    def make(method, t=0.0, stiffness=0.0, **fields):
        fields |= {"n": 2, "t": t, "y": exact(t), "scale": [1, 1], "tolerance": 1e3}
        fields |= {"method": method, "equation": Closure(rate, stiffness)}
        return Linker(2).struct(Stepper, jacobian=np.zeros(4), factors=np.zeros(4), **fields)

    return make


def take(s, h):
    """Take a step of the length `h` at the present order, and return its error."""
    s.next_h, s.steady, s.gamma = h, 0, 0.0
    assert (steppers.bdf if s.method == BDF else steppers.runge_kutta)(s, h)
    s.t += h
    return np.abs(s.y[:2] - exact(s.t)).max()


def order_of(error):
    return np.log2(error(40) / error(80))


@pytest.mark.parametrize(("method", "order"), [(THREE_EIGHTHS, 4), (DORMAND_PRINCE, 5)])
def test_the_explicit_steps_converge_at_their_order(stepper, method, order):
    def at_end(steps):
        s = stepper(method)
        return [take(s, 2 / steps) for _ in range(steps)][-1]

    def within_one_step(steps):
        s, h, y = stepper(method, 1.0), 1 / steps, np.empty(2)
        take(s, h)
        steppers.interpolate(s, 1 + 0.4 * h, y)
        return np.abs(y - exact(1 + 0.4 * h)).max()

    assert order_of(at_end) == pytest.approx(order, abs=0.25)
    assert order_of(within_one_step) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("stiffness", [0.0, 1e6])
def test_the_implicit_steps_converge_at_their_order(stepper, monkeypatch, order, stiffness):
    monkeypatch.setattr(steppers, "SETTLED", 1e-13)  # every step holds, yet Newton's method ends

    def error(steps):
        h, past = 1 / steps, -np.arange(order + 1.0)
        curve = np.polynomial.polynomial.polyfit(past, exact(past * h).T, order)
        s = stepper(BDF, stiffness=stiffness, curve=curve, degree=order, h=h)
        return max(take(s, h) for _ in range(steps))

    if stiffness:  # so little is left that only its size can be measured
        assert error(40) < 1e-5 * 0.1**order + 1e-9
    else:
        assert order_of(error) == pytest.approx(order, abs=0.3)


def test_the_linear_solver():
    random = np.random.default_rng(0)
    matrix, right = random.normal(size=(6, 6)), random.normal(size=6)
    factors, solution = matrix.flatten(), right.copy()
    steppers.factor(factors, 6)
    steppers.solve(factors, solution, 6)
    assert_allclose(matrix @ solution, right, atol=1e-12)


def test_a_step_that_meets_a_zero_pivot_fails_and_a_shorter_one_holds(stepper):
    def growth(_, t, y, out):
        out[0], out[1] = y[0] + y[1], y[0] - 5 * y[1]

    s = stepper(BDF, curve=[[1, 1], [2, -4]], degree=1, h=1.0, next_h=1.0)
    s.equation, s.y[0], s.y[1], s.tolerance = Closure(growth), 1.0, 1.0, 1e-2
    assert not steppers.bdf(s, 1.0)  # I - h J has a zero in its corner
    assert any(steppers.bdf(s, 1.0) for _ in range(20))
    assert_allclose(s.y[:2], expm(s.h * np.array([[1, 1], [1, -5]])).sum(axis=1), atol=1e-2)


def test_a_runs_error_follows_its_tolerance(pendubot):
    def run(tolerance):
        return pendubot.simulate("smc", pendubot.orbit(0.0) + 0.01, 1.0, 0.3, tolerance=tolerance).x

    truth = run(1e-13)
    for tolerance in 1e-4, 1e-7, 1e-10:
        assert tolerance / 10 < np.abs(run(tolerance) - truth).max() < 300 * tolerance


def test_a_stiff_plant_takes_few_steps_in_a_sampled_run(rotor):
    calls = []

    def f(x):
        calls.append(1)
        return [x[1], -1e7 * (x[1] - 1)]

    run = rotor.simulate(
        lambda x: 1e7 * np.sin(x[0]), [0.3, 1], 0.2, plant=(f, lambda x: [0, 1]), sample_time=0.01
    )
    assert_allclose(run.x[1:, 1], 1 + np.sin(run.x[:-1, 0]), atol=1e-7)
    assert len(calls) < 20 * 1000  # an explicit method needs 180,000 for each sample


def test_noise_drawn_at_every_call_is_not_taken_for_stiffness(rotor):
    random = np.random.default_rng(0)
    run = rotor.simulate(
        "lqr", [0, 1], 0.02, 0, lambda t, x: random.normal(0, 0.01), sample_time=1e-3
    )
    assert run.converged


def test_a_hidden_thin_layer_is_left_on_time(rotor):
    def law(x):
        return -0.8 * np.clip((x[1] - 1) / 1e-6, -1, 1)

    run = rotor.simulate(law, [0, 1], np.pi / 2, 0, lambda t, x: np.sin(t), points=2)
    left = np.arcsin(0.8)  # until then the layer holds x₂ at 1
    assert run.x[-1, 1] == pytest.approx(
        1 + 1e-6 + np.cos(left) - 0.8 * (np.pi / 2 - left), abs=5e-8
    )


def test_a_quick_vibration_is_not_taken_for_a_relay(rotor):
    run = rotor.simulate(lambda x: 0.0, [0, 1], 0.1, 0, lambda t, x: 10 * np.sin(1e4 * t), points=2)
    assert run.x[-1, 1] == pytest.approx(1 + 1e-3 * (1 - np.cos(1e3)), abs=1e-6)


@pytest.mark.parametrize("sample_time", [None, 0.01])
def test_dry_friction_stalls_a_run_and_the_advice_mends_it(rotor, sample_time):
    sharp, smooth = (
        rotor.simulate(lambda x: 0.0, [0, 1], 2, 0, friction, sample_time=sample_time)
        for friction in (lambda t, x: -np.sign(x[1]), lambda t, x: -np.tanh(x[1] / 1e-4))
    )
    assert (sharp.outcome, sharp.t[-1]) == ("stalled", pytest.approx(1, abs=0.01))
    assert "tanh(v / 1e-4)" in sharp.reason
    assert_allclose(smooth.x[-1], [0.5, 0], atol=1e-6)
