"""Runs through impacts, and the ways in which those go wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import rorb_core as rorb
from rorb_core import compass_gait
from tests import robots

SAMPLED_OR_NOT = pytest.mark.parametrize("sample_time", [None, 0.03])


def passive(x):
    return 0.0


def step_by_hand(rate, impact, x):
    def guard(t, x):
        return impact[0](x)

    guard.terminal, guard.direction = True, -1
    return solve_ivp(
        rate, (0, 50), x, "DOP853", events=guard, rtol=1e-11, atol=1e-13, dense_output=True
    )


@pytest.fixture(scope="module")
def wheel():
    f, g, impact, start = robots.rimless_wheel()
    step = step_by_hand(lambda t, x: f(x), impact, start)
    return rorb.design(f, g, step.sol, step.t[-1], impact=impact)


@SAMPLED_OR_NOT
def test_the_rimless_wheel_follows_its_formula(wheel, sample_time):
    start = wheel.orbit(0.0) * [1, 1.2]
    run = wheel.simulate(passive, start, 4 * wheel.period, sample_time=sample_time)
    excess = np.append(start[1], run.after_impacts[:, 1]) ** 2 - wheel.orbit(0.0)[1] ** 2
    assert (run.outcome, len(run.impacts)) == ("completed", 4)
    assert_allclose(excess[1:] / excess[:-1], np.cos(np.pi / 4) ** 2, atol=1e-4)
    assert_allclose(run.before_impacts[:, 0], 0.08 + np.pi / 8, atol=1e-12)


@SAMPLED_OR_NOT
def test_a_start_on_the_guard_has_its_impact_at_once(wheel, sample_time):
    start = wheel.orbit(wheel.period) + np.array([1e-12, 0])
    run = wheel.simulate("lqr", start, 1.5 * wheel.period, sample_time=sample_time)
    assert_allclose(run.impacts, [0, wheel.period], atol=1e-5)
    assert run.converged


def test_a_controlled_walker_on_another_slope_agrees_with_scipy():
    f, g, impact = compass_gait.f, compass_gait.g, compass_gait.impact(0.0525)
    start = np.array(robots.GAITS[0.0525][0])
    step = step_by_hand(lambda t, x: f(x), impact, start)
    design = rorb.design(f, g, step.sol, step.t[-1], impact=impact, Gamma=0.01, surface="lyapunov")
    controller, steeper = design.controller("smc", 1.0, 0.05), compass_gait.impact(0.055)
    run = design.simulate(controller, start, 1.8, plant=(f, g, steeper))

    t, x = 0.0, start
    assert len(run.impacts) == 2
    for landed, after in zip(run.impacts, run.after_impacts, strict=True):
        step = step_by_hand(lambda t, x: f(x) + g(x) * controller(x), steeper, x)
        t, x = t + step.t[-1], steeper[1](step.y[:, -1])
        assert_allclose([landed, *after], [t, *x], atol=1e-6)


def test_a_wheel_that_rolls_back_misses_its_impact(wheel):
    run = wheel.simulate(passive, wheel.orbit(0.0) * [1, 0.5], 2.5 * wheel.period)
    assert (run.outcome, run.converged, run.impacts.size) == ("missed_impact", False, 0)
    assert run.after_impacts.shape == (0, 2)


def thrown(rotor, x0, impact, t_final, law=passive, **options):
    plant = lambda x: [x[1], -1.0], lambda x: [0, 1], impact
    return rotor.simulate(law, x0, t_final, plant=plant, **options)


@SAMPLED_OR_NOT
@pytest.mark.parametrize("kept", [0.05, 0.5, 0.95])
def test_a_bouncing_ball_ends_where_its_impacts_pile_up(rotor, kept, sample_time):
    ball = lambda x: x[0], lambda x: [x[0], -kept * x[1]]
    run = thrown(rotor, [0.5, 0], ball, 50, sample_time=sample_time)
    assert run.outcome == "impacts_piled_up"
    assert_allclose(run.impacts[:2], [1, 1 + 2 * kept], atol=1e-6)
    assert run.t[-1] == pytest.approx((1 + kept) / (1 - kept), rel=1e-3)


@SAMPLED_OR_NOT
@pytest.mark.parametrize(
    ("overlap", "outcome", "impacts"),
    [(1e-5, "completed", 1), (0, "grazed", 0), (-1e-5, "completed", 0)],
)
def test_a_ball_that_barely_reaches_a_ceiling(rotor, overlap, outcome, impacts, sample_time):
    ceiling = lambda x: 0.5 - overlap - x[0], lambda x: [x[0], -1.0]
    run = thrown(rotor, [0, 1], ceiling, 2, sample_time=sample_time)
    assert (run.outcome, len(run.impacts)) == (outcome, impacts)


@SAMPLED_OR_NOT
def test_a_kick_that_leaves_the_state_on_the_guard_counts_once(rotor, sample_time):
    kick = lambda x: x[0], lambda x: [0.0, x[1] - 1]
    run = thrown(rotor, [0.5, 0], kick, 2, sample_time=sample_time)
    assert_allclose(run.impacts, [1.0], atol=1e-7)
    assert_allclose(run.x[-1], [-2.5, -3], atol=1e-6)


@pytest.mark.parametrize(
    "impact", [(lambda x: x[0], lambda x: x * np.nan), (lambda x: 1 + np.sqrt(x[0]), lambda x: x)]
)
def test_a_nan_from_the_guard_or_the_reset_is_the_plants(rotor, impact):
    run = thrown(rotor, [0.5, 0], impact, 2)
    assert (run.outcome, run.t[-1]) == ("plant_undefined", pytest.approx(1.0))


def test_an_impact_leaves_the_delayed_and_lagging_input_alone(rotor):
    # The input is 0 until the command of the sample at 1.2 arrives, at 1.35; the floor is at 1.5.
    plant = lambda x: [1.0, 0.0], lambda x: [0, 1], (lambda x: 1.5 - x[0], lambda x: [1.2, -x[1]])
    run = rotor.simulate(
        lambda x: x[0] > 1.1, [0, 0], 1.7, plant=plant, sample_time=0.2, delay=0.15, lag=0.1
    )
    before, whole = (t - 0.1 * (1 - np.exp(-t / 0.1)) for t in (0.15, 0.35))
    assert_allclose(run.before_impacts, [[1.5, before]], atol=1e-7)
    assert_allclose(run.x[-1], [1.4, whole - 2 * before], atol=1e-7)


@pytest.mark.parametrize("loop", [{}, {"sample_time": 0.03}, {"sample_time": 0.03, "noise": 0.1}])
def test_each_row_has_its_own_states_distance_up_to_a_last_impact(rotor, loop):
    floor = lambda x: x[0], lambda x: np.array([0.0, -0.5 * x[1]])
    run = thrown(rotor, [1.0, 0.0], floor, 10, "lqr", limits=(-0.1, 0.1), **loop)
    assert run.outcome == "impacts_piled_up"
    assert_allclose(run.x[-1], run.after_impacts[-1], rtol=0, atol=0)
    assert_allclose(run.distance, abs(run.x[:, 1] - 1), rtol=0, atol=1e-12)
