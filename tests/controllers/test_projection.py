from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import rorb_core as rorb
from rorb_core.paper.transverse.chart import nearest_point, weight_table
from rorb_core.paper.transverse.system import Orbit
from tests import robots, systems
from tests.controllers.designs import named, states_near


def projected(curve, period, weight=None):
    system = SimpleNamespace(angles=np.empty(0, int), impact=None)
    sizes = np.ptp(curve(np.linspace(0, period, 50)), axis=0)
    orbit = Orbit.fit(system, curve, np.linspace(0, period, 17), sizes)
    return orbit, nearest_point(orbit, weight_table(weight, orbit, np.ones(2)))


def limit_cycle(mu):
    """Van der Pol's cycle from one largest x₁ to the next, and its period."""
    f, _ = robots.van_der_pol(mu)

    def top(t, x):
        return x[1]

    top.direction = -1
    run = solve_ivp(
        lambda t, x: f(x), (0, 60 + 4 * mu), [2, 0.1], "LSODA",
        events=top, rtol=1e-11, atol=1e-12, dense_output=True,
    )  # fmt: skip
    start, end = run.t_events[0][-2:]
    return (lambda t: run.sol(start + t).T), end - start


def test_a_fast_oscillator_in_plain_units_projects_its_own_points_to_themselves():
    speed, (curve, period) = 314, limit_cycle(0.5)
    design = rorb.design(
        lambda x: np.array([x[1], speed * 0.5 * (1 - x[0] ** 2) * x[1] - speed**2 * x[0]]),
        lambda x: np.array([0.0, 1.0]),
        lambda t: curve(speed * t) * [1, speed],
        period / speed,
        feedback=systems.no_feedback,
    )
    assert design.distance(design.orbit(np.linspace(0, design.period, 1001))).max() < 1e-7


@pytest.mark.parametrize(
    ("stretch", "tilt"), [(1e-6, 0), (1, 0), (314, 0), (1e6, 0), (1e-3, 0.7), (1e4, 0.7)]
)
def test_the_sides_of_a_thin_orbit_are_told_apart(stretch, tilt):
    turn = np.array([[np.cos(tilt), np.sin(tilt)], [-np.sin(tilt), np.cos(tilt)]])
    orbit, arc = projected(
        lambda t: np.column_stack([np.cos(t), stretch * np.sin(t)]) @ turn, 2 * np.pi
    )
    times = np.linspace(0.001, 6.28, 300)
    assert_allclose([arc.time(x) for x in orbit(times)], times, atol=1e-6)


def test_a_relaxation_oscillation_is_not_blamed_on_a_weight():
    design = rorb.design(*robots.van_der_pol(100), *limit_cycle(100), feedback=systems.no_feedback)
    assert design.distance(design.orbit(design.orbit.grid(3))).max() < 1e-6


@pytest.mark.parametrize("name", ["ring", "rotor", "scaled", "pendubot", "halo", "walker"])
def test_no_point_of_the_orbit_is_nearer_than_the_projected_one(name, set_numba):
    design = named(name)
    orbit, chart = design.orbit, design._chart
    points = orbit.arc(np.linspace(*orbit.span, 4000))
    for x in states_near(design, 0.3):
        least = np.linalg.norm(orbit.difference(x, points) / chart.state_scale, axis=1).min()
        assert design.distance(x) <= least + 1e-12
    times = design.project(states_near(design, 0.3))
    set_numba("0")
    assert_allclose(design.project(states_near(design, 0.3)), times, rtol=0, atol=1e-9)


def test_an_open_arc_is_searched_past_the_impact_and_held_at_its_ends():
    design = named("walker")
    orbit, (first, last) = design.orbit, design.orbit.span
    times = np.array([first / 2, 0.0, design.period, (design.period + last) / 2])
    assert_allclose(design.project(orbit.arc(times)), times, atol=1e-9)
    for end, outward in (first, -0.01), (last, 0.01):
        beyond = orbit.arc(end) + outward * orbit.velocity(np.array(end))
        assert design.project(beyond) == pytest.approx(end, abs=1e-12)


@pytest.mark.parametrize("weight", [[1, 0], [[1, 1], [1, 1]], 0])
def test_a_weight_that_misses_the_direction_of_the_orbit_is_refused(weight):
    with pytest.raises(rorb.InputError, match="weight misses"):
        projected(
            lambda t: np.column_stack([np.cos(t + 0.3), np.sin(t + 0.3)]), 2 * np.pi, weight=weight
        )
