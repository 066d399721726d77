"""Orbits, projections, coordinates and Lemma 7."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import minimize_scalar
from scipy.special import ellipk

import rorb_core as rorb
from rorb_core import ring
from rorb_core.paper.transverse.chart import _rotation_generator
from tests.systems import (
    RING,
    disguised,
    driven_rotor,
    integrated,
    lorenz,
    no_feedback,
    rossler,
    van_der_pol,
)

FORMS = [
    {},
    {"rtol": 1e-6, "method": "RK45"},
    {"rtol": 1e-6, "method": "LSODA", "samples": True},
    {"rtol": 1e-6, "samples": True},
]


def ring_time(x):
    return np.arctan2(x[1], x[0])


def ring_coordinates(x):
    return [x[0] ** 2 + x[1] ** 2 - 1, x[2] - x[0] * x[1]]


@pytest.mark.parametrize("form", FORMS)
def test_published_exponents_whatever_the_form_of_the_orbit(form):
    def design(system):
        return rorb.design(**system(**form), feedback=no_feedback)

    assert_allclose(design(van_der_pol).exponents, [-1.05937699484186], atol=1e-8)
    assert_allclose(design(lorenz).exponents, [-14.6613166916972, 0.9946500250295], atol=1e-7)
    multipliers = design(rossler).floquet.multipliers
    assert_allclose(multipliers[-1], -2.40395353185, atol=1e-6)
    assert (multipliers.real < 0).all()


@pytest.mark.parametrize(
    "times",
    [
        np.linspace(0, 2 * np.pi, 40),
        np.linspace(0, 2 * np.pi, 40, endpoint=False),
        np.linspace(0, 2 * np.pi, 7),
        np.linspace(0, 15, 300),
        np.linspace(100, 100 + 2 * np.pi, 60),
    ],
    ids=["closed", "open", "sparse", "several rounds", "late start"],
)
def test_samples_give_the_orbit_between_them(times):
    design = rorb.design(**{**RING, "orbit": (times, ring.orbit(times))})
    t = np.linspace(-7, 7, 101)
    assert_allclose(design.orbit(t), ring.orbit(t), atol=1e-9)


def test_a_period_with_a_small_error_costs_no_accuracy():
    system = van_der_pol()
    system["period"] *= 1 - 1e-5
    design = rorb.design(**system, feedback=no_feedback)
    assert design.period == system["period"]
    assert_allclose(design.exponents, [-1.05937699484186], atol=1e-7)


def test_a_conservative_system_keeps_the_given_member_of_its_family():
    period = 4 * ellipk(np.sin(1.0) ** 2)
    system = integrated(
        lambda x: np.array([x[1], -np.sin(x[0])]), lambda x: [0, 1], [2, 0], period, 1e-6, "RK45"
    )
    theta, rate = rorb.design(**system).orbit(np.linspace(0, period, 50)).T
    energy = rate**2 / 2 - np.cos(theta)
    assert np.ptp(energy) < 1e-7
    assert_allclose(energy, -np.cos(2), atol=2e-5)


def test_lemma_7_against_a_linearization_by_hand():
    loop = rorb.design(**RING, projection=ring_time, coordinates=ring_coordinates).linearization
    for t in (0.0, 0.4, 3.0, -1.0):
        assert_allclose(loop.A(t), np.outer([2, -np.sin(2 * t)], [0.1, 0.5]), atol=1e-8)
        assert_allclose(loop.B(t), [[0], [1]], atol=1e-9)


@pytest.mark.parametrize(
    "chart",
    [
        {},
        {"projection": ring_time},
        {"coordinates": ring_coordinates},
        {"projection_weight": [1, 4, 0]},
        {"projection_weight": lambda t: np.diag([2 + np.sin(t), 1, 3])},
    ],
)
def test_exponents_do_not_depend_on_the_chart_and_the_chart_inverts(chart):
    def feedback(x):
        radius, height = ring_coordinates(x)
        return -2 * radius - 3 * height

    def closed_loop(t):
        return np.outer([2, -np.sin(2 * t)], [0.1, 0.5]) + np.outer([0, 1], [-2, -3])

    design = rorb.design(**RING, feedback=feedback, **chart)
    assert_allclose(design.exponents, rorb.floquet(closed_loop, ring.period).exponents, atol=1e-7)
    for t in (0.0, 1.0, 6.28):
        x = design.state(t, [0.05, -0.1])
        assert_allclose(design.coordinates(x), [0.05, -0.1], atol=1e-10)
        assert abs(np.sin((design.project(x) - t) / 2)) < 1e-10


@pytest.mark.parametrize("weight", [None, lambda t: np.diag([2 + np.sin(t), 1, 3])])
def test_the_projection_is_the_nearest_point(weight):
    design = rorb.design(**RING, projection_weight=weight)
    grid = np.linspace(0, ring.period, 400)
    for x in np.random.default_rng(1).normal(size=(20, 3)):

        def cost(t, x=x):
            offset = x - ring.orbit(t)
            return offset @ (weight(t) if weight else np.eye(3)) @ offset

        near = grid[np.argmin([cost(t) for t in grid])]
        best = minimize_scalar(cost, bounds=(near - 0.02, near + 0.02), options={"xatol": 1e-10})
        t = design.project(x)
        assert 0 <= t < ring.period
        assert cost(t) <= best.fun + 1e-10
        assert_allclose(design.distance(x), np.linalg.norm(x - ring.orbit(t)), atol=1e-10)


def test_the_default_coordinates_are_an_isometry_and_continuous_round_the_orbit():
    design = rorb.design(**lorenz())
    for offset in 0.1 * np.random.default_rng(0).normal(size=(5, 3)):
        x = design.orbit(0.7) + offset
        assert_allclose(np.linalg.norm(design.coordinates(x)), design.distance(x), rtol=1e-8)
    assert_allclose(design.state(1e-10, [1, 0]), design.state(-1e-10, [1, 0]), atol=1e-6)


@pytest.mark.parametrize("angle", [0.0, 1.0, np.pi, np.pi - 1e-9])
def test_a_frame_that_comes_back_half_turned_still_closes(angle):
    U = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3))).Q
    rotation = U @ expm(angle * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]])) @ U.T
    assert_allclose(expm(_rotation_generator(rotation)), rotation, atol=1e-12)


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_rotation_with_a_nominal_input(wrapped):
    system = driven_rotor()
    if wrapped:
        system["orbit"] = lambda t: np.array([(2 * t + np.pi) % (2 * np.pi) - np.pi, 2.0])
    design = rorb.design(**system)
    assert_allclose(design.exponents, [-np.sqrt(0.01 + 1)], atol=1e-8)
    for turns in (0, -3, 40):
        x = [1 + 2 * np.pi * turns, 2.3]
        assert_allclose([design.project(x), design.distance(x)], [0.5, 0.3], atol=1e-9)
    for kind in ("nominal", "smc", "lrc", "pure_smc"):
        assert_allclose(design.controller(kind, 1.0)([1.0, 2.0]), [np.sin(1) + 0.2], atol=1e-6)


def test_a_weight_on_the_state_is_carried_to_the_coordinates():
    system, _ = disguised([[0, 1], [1, 0]], [0, 1])
    by_frame = rorb.design(**system, Q=2.0)
    by_state = rorb.design(
        **system, Q=2 * np.eye(3), coordinates=disguised([[0, 1], [1, 0]], [0, 1])[1]
    )
    assert_allclose(by_state.exponents, by_frame.exponents, atol=1e-7)


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_states_of_very_different_sizes(size):
    system, D = van_der_pol(), np.array([size, 1 / size])
    design = rorb.design(
        lambda x: D * system["f"](x / D),
        lambda x: D * [0, 1],
        lambda t: D * system["orbit"](t),
        system["period"],
        feedback=no_feedback,
        projection_weight=D**-2,
    )
    assert_allclose(design.exponents, [-1.05937699484186], atol=1e-6)


def test_functions_that_spoil_their_argument_and_reuse_their_result():
    def careless(function):
        kept = []

        def call(x):
            kept[:] = kept or [np.zeros(np.shape(function(x)))]
            kept[0][...] = function(x)
            if isinstance(x, np.ndarray):
                x += 1
            return kept[0]

        return call

    functions = {
        **{name: RING[name] for name in ("f", "g", "orbit")},
        "projection": ring_time,
        "coordinates": ring_coordinates,
        "feedback": lambda x: np.dot([-2, -3], ring_coordinates(x)),
    }
    tidy = rorb.design(**functions, period=ring.period)
    messy = rorb.design(**{k: careless(v) for k, v in functions.items()}, period=ring.period)
    x = np.array([1.1, 0.1, 0.2])
    assert_allclose(messy.exponents, tidy.exponents)
    assert_allclose(messy.controller("lrc", 1.0)(x), tidy.controller("lrc", 1.0)(x))
    assert x.tolist() == [1.1, 0.1, 0.2]


def test_a_sharply_saturated_feedback_keeps_its_slope():
    system, z = disguised([[0, 1], [0, 0]], [0, 1])
    design = rorb.design(**system, feedback=lambda x: 0.01 * np.tanh(z(x) @ [-6, -5] / 0.01))
    assert_allclose(design.exponents, [-3, -2], atol=1e-5)


def test_a_relaxation_oscillation_decays_at_its_mean_divergence():
    def f(x):
        return np.array([x[1], 30 * (1 - x[0] ** 2) * x[1] - x[0]])

    def turning(t, x):
        return x[1]

    def with_divergence(t, x):
        return [*f(x), 30 * (1 - x[0] ** 2)]

    run = solve_ivp(
        with_divergence, (0, 110), [2, 0, 0], "LSODA", events=turning, rtol=1e-11, atol=1e-12
    )
    (start, _, end), period = run.y_events[0][-3:], run.t_events[0][-1] - run.t_events[0][-3]
    system = integrated(f, lambda x: x, start[:2], period, 1e-9, "LSODA", samples=True)
    design = rorb.design(**system, feedback=no_feedback)
    assert_allclose(design.exponents, [(end[2] - start[2]) / period], rtol=1e-6)


def test_a_steady_rotation_from_loose_samples_with_long_steps():
    times = np.array([0, 1e-3, 1e-2, 0.1, 1, 2 * np.pi])
    states = np.column_stack([times, 1 + 3e-5 * np.cos(7 * times)])
    design = rorb.design(
        lambda x: [x[1], 1 - x[1]], lambda x: [0, 1], (times, states), times[-1], angles=[0]
    )
    assert_allclose(design.exponents, [-np.sqrt(2)], atol=1e-8)


def test_a_tabulated_nominal_input():
    system, knots = driven_rotor(), np.linspace(0, np.pi, 300)
    values = system["nominal_input"](knots)
    design = rorb.design(**{**system, "nominal_input": lambda t: np.interp(t, knots, values)})
    assert_allclose(design.exponents, [-np.sqrt(1.01)], atol=1e-4)


@pytest.mark.parametrize("method", ["LSODA", "RK45"])
def test_a_swing_that_lingers_at_the_top_is_good_enough_at_a_loose_tolerance(method):
    def f(x):
        return np.array([x[1], -np.sin(x[0])])

    period = 4 * ellipk(np.sin(3.1 / 2) ** 2)
    run = solve_ivp(lambda t, x: f(x), (0, period), [3.1, 0], method, rtol=1e-6, atol=1e-9)
    design = rorb.design(f, lambda x: [0, 1], (run.t, run.y.T), period)
    assert abs(design.orbit(np.linspace(0, period, 2001))[:, 0]).max() == pytest.approx(3.1, 1e-4)
