"""Sizes, oblique projections, whole turns, and results that must not change after the call."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rorb_core as rorb
from rorb_core import cart_pendulum
from rorb_core.paper.transverse.sizes import authority, state_sizes
from rorb_core.paper.transverse.system import System
from tests import robots
from tests.control.models import changed, quadrotor
from tests.systems import RING, cart, driven_rotor


def sizes_of(model):
    times = np.linspace(0, model["period"], 65)
    states = np.array([model["orbit"](t) for t in times])
    system = System.checked(model["f"], model["g"], model["period"], states[0], (), None)
    if "nominal_input" in model:
        system = system.with_input(model["nominal_input"])
    sizes = state_sizes(system, times, states)
    return sizes, authority(system, states, sizes)


def rippling_rotor(ripple):
    """A rotor whose speed of 2 varies by `ripple`."""
    return driven_rotor() | {
        "orbit": lambda t: np.array(
            [2 * t + ripple * np.sin(2 * t) / 2, 2 + ripple * np.cos(2 * t)]
        ),
        "nominal_input": lambda t: np.sin(2 * t) + 0.2 - 2 * ripple * np.sin(2 * t),
    }


def circle_with(third_rate, third_input):
    """The unit circle, beside a third state that rests at 0."""
    return RING | {
        "f": lambda x: np.array([third_rate(x[2]) * x[0] - x[1], x[0], -x[2]]),
        "g": lambda x: np.array([x[0], x[1], third_input]),
        "orbit": lambda t: np.array([np.cos(t), np.sin(t), 0.0]),
    }


@pytest.mark.parametrize(
    "model",
    [
        RING,
        rippling_rotor(0),
        rippling_rotor(1e-3),
        quadrotor(),
        circle_with(lambda angle: np.sin(angle) / 10, 0.0),  # No offset of it has a large effect.
        circle_with(lambda _: 0.0, 1.0),  # Only the input ties it to the circle.
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_sizes_follow_the_units(model, seed):
    states, inputs = sizes_of(model)
    unit = 10.0 ** np.random.default_rng(seed).uniform(-4, 4, len(states))
    other_states, other_inputs = sizes_of(changed(model, unit, input_unit=50.0))
    ratios = np.concatenate([other_states / unit / states, other_inputs / 50 / inputs])
    assert 0.1 < ratios.min() <= ratios.max() < 10


def test_a_state_that_moves_has_its_range_and_one_that_hardly_does_has_more():
    assert_allclose(sizes_of(changed(RING, np.array([1, 1, 7e4])))[0], [2, 2, 7e4])
    assert 0.1 < sizes_of(rippling_rotor(1e-3))[0][1] < 2
    design = rorb.design(**quadrotor(), input_scale=[0.01, 1e-7])
    assert design._chart.input_sizes[0] > 0.027 * 9.81  # The thrust varies by under 2%.


def forced_pendulum(speed):
    """A pendulum that is driven along a quick sine, with its clock as the third state."""
    return {
        "f": lambda x: np.array([x[1], np.sin(x[0]), 1.0]),
        "g": lambda x: [0, 1, 0],
        "orbit": lambda t: np.array([np.sin(t) * speed, np.cos(t) * speed, t]),
        "period": 2 * np.pi,
        "nominal_input": lambda t: -speed * np.sin(t) - np.sin(speed * np.sin(t)),
        "angles": [2],
    }


@pytest.mark.parametrize(
    "clock", [{"projection": lambda x: x[2]}, {"projection_weight": [0, 0, 1]}]
)
def test_an_error_along_the_path_counts_in_full_under_a_clock(clock):
    model = forced_pendulum(10.0) | clock
    design, on_state = rorb.design(**model), rorb.design(**model, Q=np.eye(3))
    x = design.orbit(0.0) + np.array([0.01, 0, 0])
    assert np.linalg.norm(design.coordinates(x)) == pytest.approx(0.01)
    assert_allclose(design.controller("lqr")(x), on_state.controller("lqr")(x), atol=1e-8)
    # With the clock as the phase, this is the LQR of the time-varying linearization.
    tracking = rorb.periodic_riccati(
        lambda t: [[0, 1], [np.cos(10 * np.sin(t)), 0]], [0, 1], 1, 1, 2 * np.pi
    )
    assert_allclose(design.exponents.real, tracking.exponents.real, atol=1e-7)


def test_a_weight_under_which_the_orbit_crosses_itself_is_refused():
    def f(x):  # The first and the last state draw a figure of eight.
        return np.array([-x[1], x[0], x[0] ** 2 - x[1] ** 2])

    with pytest.raises(rorb.InputError, match=r"same state.*projection_weight"):
        rorb.design(**RING | {"f": f}, projection_weight=[1, 0, 1])


def answers(design, x):
    laws = [design.controller(kind, 1.0, 1.0)(x) for kind in ("lqr", "lrc")]
    return np.concatenate([*laws, design.xi(x), design.coordinates(x)])


def switchable(function, allowed):
    def call(*arguments):
        assert allowed, "called after the result was returned"
        return function(*arguments)

    return call


def wheel():
    f, g, impact = robots.rimless_wheel()[:3]
    gait = rorb.find_orbit(f, g, [-0.3, 1.2], impact=impact)
    return {"f": f, "g": g, "orbit": gait.orbit, "period": gait.period, "impact": impact}


@pytest.mark.parametrize(
    "model", [driven_rotor, wheel, lambda: RING | {"projection_weight": lambda t: [1, 2, 3]}]
)
def test_a_design_has_read_the_model_by_the_time_it_returns(model):
    model, allowed = model() | {"Q": lambda t: 2.0}, [True]
    design = rorb.design(
        **{name: switchable(v, allowed) if callable(v) else v for name, v in model.items()}
    )
    allowed.clear()
    assert np.isfinite(answers(design, design.orbit(0.1) + 0.01)).all()
    assert "exponents" in repr(design) and design.diagnosis is not None


def test_so_has_a_planned_motion():
    allowed = [True]
    model = {name: switchable(v, allowed) if callable(v) else v for name, v in cart().items()}
    motion = rorb.plan_motion(**model, theta0=0.0, theta_dot0=0.5)
    allowed.clear()
    assert_allclose(motion.coordinates(motion.orbit(0.3)), 0, atol=1e-9)
    assert "oscillation" in repr(motion)


@pytest.mark.filterwarnings("ignore:.*first order")
@pytest.mark.parametrize(
    ("make", "angles"),
    [
        (cart_pendulum.design, [1]),
        (lambda: rorb.plan_motion(**cart(), theta0=0.0, theta_dot0=0.5).design(), [1]),
        (lambda: robots.pendubot_motion().design(), [0, 1]),
    ],
)
def test_a_whole_turn_of_a_pendulum_leaves_the_input_saved_or_not(make, angles, tmp_path):
    design = make()
    assert design.orbit.angles.tolist() == angles  # A cart's position is no angle.
    controller, x = design.controller("lrc", 1.0, 1.0), design.orbit(0.2) + 0.01
    controller.save(tmp_path / "law.json")
    for law in controller, rorb.load(tmp_path / "law.json"):
        for turn in 2 * np.pi * np.vstack([np.eye(4)[angles], -2 * np.eye(4)[angles]]):
            assert_allclose(law(x + turn), law(x), atol=1e-8)


@pytest.mark.parametrize("shift", [-1e-12, 0.0, 1e-12])
def test_round_off_at_a_turning_point_does_not_flip_the_default_frame(shift):
    design = rorb.design(**RING | {"orbit": lambda t: RING["orbit"](t + shift)})
    assert_allclose(design.coordinates([1.001, 0, 0]), [1e-3 / np.sqrt(2)] * 2, atol=1e-9)
