import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import rorb_core as rorb
from rorb_core import cart_pendulum
from rorb_core.cart_pendulum import SCENARIOS, Plant, simulate

from . import plain_scipy, reference


@pytest.mark.parametrize("expected", reference.COMPLETED, ids=lambda row: str(row[:3]))
def test_the_reference_runs(design, expected):
    run = simulate(design, expected.scenario, expected.kind, expected.gain)
    late = run.t >= 20
    assert run.outcome == "completed"
    assert_allclose(run.t, np.arange(30001) / 1000, rtol=0, atol=1e-12)
    assert_allclose(run.x[10000], expected.x_at_10, rtol=0, atol=2e-5)
    assert_allclose(run.distance.max(), expected.peak_distance, rtol=1e-3)
    assert_allclose(np.abs(run.force).max(), expected.peak_force, rtol=1e-3)
    assert_allclose(run.distance[late].mean(), expected.late_distance, rtol=1e-3, atol=1e-6)
    assert_allclose(np.sqrt(np.mean(run.force[late] ** 2)), expected.late_force, rtol=1e-3)
    if expected.reach_time is not None:
        assert run.reach_time == pytest.approx(expected.reach_time)


@pytest.mark.parametrize(("scenario", "kind", "gain", "left_at"), reference.LEFT_DOMAIN)
def test_a_run_that_leaves_the_domain_ends_there(design, scenario, kind, gain, left_at):
    run = simulate(design, scenario, kind, gain)
    assert run.outcome == "left_domain"
    assert run.t[-1] == pytest.approx(left_at, abs=1e-4)
    room = 1.5 * np.cos(run.x[:, 1]) ** 2 - 1
    assert room[-1] == pytest.approx(1e-4, abs=1e-9)
    assert room[:-1].min() > 1e-4
    assert np.isfinite(run.force).all()


@pytest.mark.parametrize(
    ("options", "kind", "gain", "layer"),
    [
        ({"a": 2.5, "theta_dot0": 1.2, "Gamma": 0.05}, "smc", 3.0, 1e-2),
        ({"a": 1.1, "theta_dot0": 0.8}, "lrc", 2.0, 1e-3),
        ({"a": 1.5, "theta_dot0": 1.8, "Gamma": 0.2}, "lqr", 0.0, 1e-3),
    ],
)
def test_other_designs_and_a_sticky_plant_agree_with_a_plain_script(options, kind, gain, layer):
    plant, x0 = (1.1, 0.9, 1.0, 0.02, -0.01, 1.5, 0.05, 0.3, 0.05), (0.0, 0.05, 0.0, 0.0)
    design, script = cart_pendulum.design(**options), plain_scipy.design(**options, knots=4000)
    fastest = np.argmin([surface.removed[0].real for surface in design.surfaces])  # the script's
    design = cart_pendulum.design(**options, surface=fastest)
    run = simulate(design, Plant(*plant), kind, gain, 3.0, x0=x0, boundary_layer=layer)
    plain = plain_scipy.simulate(script, plant, kind, gain, 3.0, x0, layer, tolerance=1e-9)
    assert_allclose(run.x, plain.x, atol=2e-4)
    assert_allclose(run.distance, plain.distance, atol=2e-4)
    assert_allclose(run.force, plain.force, atol=0.05)


@pytest.mark.parametrize("kind", ["nominal", "smc", "lrc", "pure_smc"])
def test_a_runs_signals_are_those_of_the_general_design(design, kind):
    run = simulate(design, "unmatched", kind, 6.0, t_final=1.0, output_step=0.05)
    controller, lqr = design.controller(kind, 6.0), design.controller("lqr")
    assert_allclose(run.u, [controller(x)[0] for x in run.x], atol=1e-4)
    assert_allclose(run.sigma, [design.sigma(x)[0] for x in run.x], atol=1e-7)
    assert_allclose(run.xi, [design.xi(x)[0] for x in run.x], atol=1e-7)
    assert_allclose(run.distance, [design.distance(x) for x in run.x], atol=1e-7)
    assert_allclose(run.feedback, [lqr(x)[0] * (kind != "pure_smc") for x in run.x], atol=1e-6)


def test_without_an_admissible_surface_only_sigma_is_refused():
    design = cart_pendulum.design(Gamma=1.0)
    assert not any(surface.admissible for surface in design.surfaces)
    run = simulate(design, "matched", "lrc", 0.5, x0=[0, 0.1, 0, 0])
    assert run.distance[-1] < 0.05
    with pytest.raises(rorb.DesignError, match="lyapunov"):
        run.sigma  # noqa: B018
    with pytest.raises(rorb.DesignError, match="BᵀR"):
        simulate(design, "matched", "smc", 0.5)
    mended = cart_pendulum.design(Gamma=1.0, surface="lyapunov")
    assert simulate(mended, "matched", "smc", 0.5, x0=[0, 0.1, 0, 0]).distance[-1] < 0.05


def test_a_sampled_controller_holds_the_force(design):
    run = simulate(design, "matched", "smc", 0.5, 2.0, sample_time=0.02, boundary_layer=0.05)
    assert (np.ptp(run.force[:-1].reshape(-1, 20), axis=1) == 0).all()

    script, plant, x = plain_scipy.design(), plain_scipy.TABLE_1["matched"], run.x[0]
    for start in 0.02 * np.arange(100):
        force = plain_scipy.controller(script, "smc", 0.5, x, 0.05)[0]
        x = solve_ivp(
            lambda t, x, force=force: plain_scipy.motion(plant, t, x, force),
            (start, start + 0.02), x, "LSODA", rtol=1e-10, atol=1e-12,
        ).y[:, -1]  # fmt: skip
    assert_allclose(run.x[-1], x, atol=2e-5)


def test_a_sampled_relay_chatters_in_a_band_that_shrinks_with_the_sample_time(design):
    def band(sample_time):
        run = simulate(design, "matched", "smc", 0.5, 5, boundary_layer=0, sample_time=sample_time)
        assert_allclose(np.abs(run.u - run.feedback), 0.5)
        assert run.reach_time == pytest.approx(0.59, abs=0.05)
        return np.abs(run.sigma[run.t > 3]).max()

    assert band(2e-3) / band(2e-4) == pytest.approx(10, rel=0.3)


def test_noise_is_seeded_and_has_its_stated_size(design):
    def noisy(noise=50, **options):
        return simulate(design, "matched", "lqr", t_final=5.0, noise=noise, **options)

    run = noisy()
    assert_array_equal(run.x, noisy(seed=0).x)
    assert_allclose(run.x[::100], noisy(output_step=0.1).x, atol=1e-12)
    assert np.abs(run.x - noisy(seed=1).x).max() > 1e-5
    assert_array_equal(run.x, noisy(seed=np.random.default_rng(0)).x)

    lqr, states = design.controller("lqr"), run.x[:-1:5]
    errors = np.random.default_rng(7).standard_normal(states.shape)
    errors *= 10**-2.5 * np.sqrt(np.mean(run.x**2, axis=0))
    exact = np.array([lqr(x)[0] for x in states])
    expected = np.std([lqr(x)[0] for x in states + errors] - exact)
    assert np.std(run.u[:-1:5] - exact) == pytest.approx(expected, rel=0.15)


def test_the_output_step_leaves_the_solution_alone(design):
    fine = simulate(design, "unmatched", "smc", 4.0, 2.25)
    coarse = simulate(design, "unmatched", "smc", 4.0, 2.25, output_step=0.5)
    assert coarse.t.tolist() == [0, 0.5, 1, 1.5, 2, 2.25]
    assert_allclose(coarse.x, fine.x[[0, 500, 1000, 1500, 2000, 2250]], rtol=0, atol=1e-12)


def test_the_error_follows_the_tolerance(design):
    runs = [simulate(design, "unmatched", "lrc", 4, 10, tolerance=t) for t in (1e-5, 1e-8, 1e-11)]
    loose, tight = (np.abs(run.x - runs[-1].x).max() for run in runs[:2])
    assert tight < loose / 100 < 1e-5


def test_a_thin_layer_holds_sigma_inside_it(design):
    run = simulate(design, "matched", "smc", 1.0, 5.0, boundary_layer=1e-6)
    assert np.abs(run.sigma[run.t > 1]).max() < 1e-6


def test_a_pendulum_that_starts_stuck_where_there_is_no_phase_is_set_swinging(design):
    run = simulate(design, "unmatched", "smc", 4.0, x0=np.zeros(4))
    assert run.distance[run.t >= 20].mean() == pytest.approx(0.29, abs=0.01)


def test_a_mapping_is_a_plant_and_results_are_frozen(design):
    run = simulate(design, {"cart_friction": 0.25, "cart_disturbance": 0.1}, "smc", 0.5, 1.0)
    assert run.plant == SCENARIOS["matched"]
    copy = pickle.loads(pickle.dumps(run))
    assert_array_equal(copy.sigma, run.sigma)
    assert "completed" in repr(copy)
    with pytest.raises(ValueError, match="read-only"):
        copy.sigma[0] = 0.0
    with pytest.raises(dataclasses.FrozenInstanceError):
        copy.plant.length = 2.0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"design": None}, "cart_pendulum.design"),
        ({"scenario": "mached"}, "Did you mean 'matched'"),
        ({"scenario": {"lenght": 1}}, "Did you mean 'length'"),
        ({"scenario": {"cart_mass": 0}}, "cart_mass must be positive"),
        ({"scenario": {"cart_friction": -1}}, "cart_friction"),
        ({"scenario": {"slope": 5}}, "radians"),
        ({"kind": "SMC"}, "Did you mean 'smc'"),
        ({"gain": -1}, "gain"),
        ({"gain": None}, "needs a gain"),
        ({"gain": np.inf}, "gain"),
        ({"gain": 1e9}, "sample_time"),
        ({"boundary_layer": 0}, "sample_time"),
        ({"t_final": 0}, "t_final"),
        ({"t_final": 1e9}, "limit"),
        ({"sample_time": 1e-12}, "limit"),
        ({"sample_time": 0}, "sample_time"),
        ({"x0": [0, 0, 0]}, "4 numbers"),
        ({"x0": [0, 0.62, 0, 0]}, "outside the domain"),
        ({"x0": [0, np.pi, 0, 0]}, "outside the domain"),
        ({"noise": 0.01}, "dB"),
        ({"noise": 50, "seed": -1}, "seed"),
        ({"tolerance": 1}, "tolerance"),
    ],
)
def test_bad_input(design, options, cause):
    arguments = {"design": design, "scenario": "matched", "kind": "smc", "gain": 0.5} | options
    with pytest.raises(rorb.InputError, match=cause):
        simulate(**arguments)


def test_a_loop_too_fast_to_integrate_is_an_error(design):
    with pytest.raises(rorb.DesignError, match="too fast"):
        simulate(design, Plant(cart_disturbance=1e4, frequency=1e7), "lqr")
