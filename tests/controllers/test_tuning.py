import json
import re
from functools import cache

import numpy as np
import pytest

import rorb_core as rorb
from rorb_core import compass_gait
from rorb_core.tools.tuning.prediction import SampledLoop, Task
from tests import robots, systems
from tests.control.models import changed
from tests.controllers.designs import named


def integrator(*timing):
    """``x' = u`` with a period of 5."""

    def system(times):
        return np.tile([[0.0, 1.0]], (len(times), 1, 1))

    loop = SampledLoop(system, np.eye(1), np.linspace(0, 5, 51), timing)
    return loop, np.ones((len(loop.times), 1, 1))


@pytest.mark.parametrize(
    ("step", "delay", "lag", "limit"),
    [
        (0.01, 0, 0, 200),
        (0.01, 0.005, 0, 200),
        (0.01, 0.01, 0, 100),
        (0.01, 0.02, 0, 200 * np.sin(np.pi / 10)),
        (1e-6, 0.01, 0, 50 * np.pi),
        (
            1e-5,
            0.01,
            0.01,
            113.49,
        ),  # ω delay + atan(ω lag) = π/2, and the limit is ω √(1 + ω² lag²)
    ],
)
def test_the_sampled_loop_of_an_integrator_has_the_known_limit(step, delay, lag, limit):
    loop, one = integrator(step, delay, lag)
    assert loop.growth(-0.98 * limit * one) < 0 < loop.growth(-1.02 * limit * one)


def test_the_sampled_loop_of_an_integrator_has_the_known_offset_and_variance():
    step, slope = 0.01, 7.0
    loop, one = integrator(step, 0, 0)
    response, covariance = loop.steady(-slope * one, 3 * one, one, 0 * one)
    assert response == pytest.approx(3 / slope * one)
    variance = step**2 / (1 - (1 - slope * step) ** 2)
    assert covariance == pytest.approx(variance * one)


@pytest.mark.parametrize("share", [1e-7, 1e-4, 2e-3])
def test_a_fast_sampler_leaves_the_exponent_of_a_thin_orbit(share):
    design = _thin_lorenz()
    timing = np.array([share * design.period, 0, 0])
    growth = Task(design._synthesis, "nominal", np.array(1.0), timing, np.zeros(3), None).growth(0)
    assert growth / design.period == pytest.approx(design.exponents[-1].real, rel=0.03)


@cache
def _thin_lorenz():
    return rorb.design(**changed(systems.lorenz(), np.array([1, 100, 0.01])))


def late(design, kind, size, loop, tuned, thinner=1.0):
    """The late distance under a sinusoid, and the input's path over that of the ideal input."""
    rate, period = 2 * np.pi / design.period, design.period
    run = design.simulate(
        kind, design.orbit(0.0) + 1e-3 * design.orbit.scale, 3 * period, tuned.gain,
        lambda t, x: size * np.sin(rate * t), boundary_layer=tuned.boundary_layer / thinner, **loop,
    )  # fmt: skip
    end = run.t > 2 * period
    ideal = [
        design.controller("nominal")(design.orbit(t)) - size * np.sin(rate * t) for t in run.t[end]
    ]
    paths = [np.abs(np.diff(u, axis=0)).sum() for u in (run.u[end], ideal)]
    return run.distance[end].max(), paths[0] / paths[1]


@pytest.mark.parametrize(
    ("name", "kind", "size", "loop"),
    [
        ("planned", "smc", 0.1, {"sample_time": 1e-3, "delay": 2e-3}),
        ("pendubot", "lrc", 0.1, {"sample_time": 1e-3, "lag": 2e-3}),
        ("ring", "smc", 0.5, {"sample_time": 0.01}),
        ("ring", "pure_smc", 0.5, {"sample_time": 0.01, "delay": 0.013}),
        ("scaled", "lrc", 0.5, {"sample_time": 0.005, "delay": 0.005}),
        ("rotor", "super_twisting", 0.5, {"sample_time": 0.005, "delay": 0.01, "lag": 0.01}),
        ("cart", "smc", 0.3, {"sample_time": 2e-3, "delay": 4e-3}),
        ("halo on BᵀR", "smc", 1e-3, {"sample_time": 0.005, "delay": 0.005}),
    ],
)
def test_a_tuned_loop_rejects_without_chatter_and_a_much_thinner_layer_chatters(
    name, kind, size, loop
):
    design = named(name)
    bound = size * (2 * np.pi / design.period if kind == "super_twisting" else 1)
    tuned = design.tune(kind, bound, **loop)
    distance, path = late(design, kind, size, loop, tuned)
    assert distance < late(design, "nominal", size, loop, tuned)[0] / 2
    assert path < 1.3 < late(design, kind, size, loop, tuned, thinner=10)[1] / 2


def test_a_tuned_walker_lands_nearer_than_under_the_lqr():
    design, loop = named("walker"), {"sample_time": 1e-3, "delay": 1e-3}
    tuned = design.tune("smc", 1.0, **loop)
    smc, lqr = (late(design, kind, 1.0, loop, tuned)[0] for kind in ("smc", "nominal"))
    assert smc < lqr / 10


def test_the_bound_is_in_the_callers_units_and_the_gain_in_the_scale():
    assert named("scaled").tune("smc", 0.5, 0.01).gain == pytest.approx(2 * 0.5 / 4)
    each, norm = (named("halo on BᵀR").tune("smc", b, 0.01) for b in ([3e-3, 0, 4e-3], 5e-3))
    assert each.gain == pytest.approx(norm.gain)


def walker(**options):
    guess, impact = robots.GAITS[0.095][0], compass_gait.impact(0.09)
    return rorb.find_orbit(compass_gait.f, compass_gait.g, guess, impact=impact).design(**options)


def arm(**options):
    """Three joints of very different inertia, each swinging against a spring."""
    inertia, phase = np.array([8.0, 2.0, 0.2]), np.array([0.0, 1.0, 2.0])
    return rorb.design(
        lambda x: np.concatenate([x[3:], -4 * np.sin(x[:3])]),
        lambda x: np.vstack([np.zeros((3, 3)), np.diag(1 / inertia)]),
        lambda t: np.concatenate([np.sin(t + phase), np.cos(t + phase)]) / 2,
        2 * np.pi,
        nominal_input=lambda t: (
            inertia * (4 * np.sin(np.sin(t + phase) / 2) - np.sin(t + phase) / 2)
        ),
        **options,
    )


DEFAULT_DESIGNS = {
    "ring": (lambda: rorb.design(**systems.RING), 0.1),
    "pendubot": (lambda: named("pendubot"), 0.02),
    "halo": (lambda: named("halo"), 1e-3),
    "van der Pol": (lambda: rorb.design(**systems.van_der_pol()), 0.2),
}


@pytest.mark.parametrize(
    ("name", "kind", "clean", "noisy"),
    [
        ("ring", "smc", 0.4, 0.8),
        ("pendubot", "smc", 0.4, 0.8),
        ("halo", "smc", 0.4, 0.8),
        ("pendubot", "integral", 0.1, 0.5),
        ("van der Pol", "integral", 0.1, 0.5),
    ],
)
def test_the_default_design_beats_the_lqr_by_as_much_as_tune_expects(name, kind, clean, noisy):
    make, size = DEFAULT_DESIGNS[name]
    design = make()
    period, inputs = design.period, design.linearization.B.shape[1]
    loop = {"sample_time": period / 1000, "delay": period / 500}

    def distance(kind, noise, **settings):
        run = design.simulate(
            kind, design.orbit(0.0), 5 * period, noise=noise, tolerance=1e-6, **loop, **settings,
            disturbance=lambda t, x: np.full(inputs, size / inputs**0.5 * np.sin(2.3 * t / period)),
        )  # fmt: skip
        return run.distance[run.t > 2 * period].max()

    lqr = distance("lqr", 0)
    for noise, share in (0, clean), (lqr / 30, noisy):
        tuned = design.tune(kind, size, noise=noise, **loop)
        left = distance(kind, noise, gain=tuned.gain, boundary_layer=tuned.boundary_layer)
        assert left < share * lqr
        assert tuned.distance / 10 < left < 1.5 * tuned.distance
        assert lqr < 1.1 * tuned.nominal_distance


def test_a_layer_tuned_for_noise_keeps_the_input_quiet():
    design, loop = named("ring"), {"sample_time": 0.002, "noise": 1e-3}
    tuned = design.tune("smc", 0.5, **loop)
    run = design.simulate(
        "smc", design.orbit(0.0), 7, tuned.gain, boundary_layer=tuned.boundary_layer, **loop
    )
    assert np.abs(np.diff(run.u, axis=0)).mean() < 0.15 * tuned.gain
    assert tuned.distance < tuned.nominal_distance / 8


def holds(design, kind, bound, tuned, **loop):
    """Whether fifty periods under the bound of either sign end about as near as expected."""
    runs = [
        design.simulate(
            kind, design.orbit(0.0), 50 * design.period, tuned.gain, lambda t, x, push=push: push,
            boundary_layer=tuned.boundary_layer, tolerance=1e-6, **loop,
        )
        for push in (np.array(bound), -np.array(bound))
    ]  # fmt: skip
    return all(r.outcome == "completed" and r.late_distance < 2 * tuned.distance for r in runs)


@pytest.mark.parametrize(("kind", "bound"), [("lrc", 2.0), ("smc", 1.0)])
def test_a_walker_that_would_fall_is_refused_with_a_remedy_that_holds_it(kind, bound):
    loop = {"sample_time": 0.01, "delay": 0.02}
    with pytest.raises(rorb.DesignError, match=r"trial run.*times smaller") as caught:
        walker().tune(kind, bound, **loop)
    design = walker(Gamma=1 / float(re.search(r"Gamma (\S+) times", str(caught.value))[1]))
    assert holds(design, kind, bound, design.tune(kind, bound, **loop), **loop)


def test_the_gain_stays_within_the_limits_or_the_error_says_why_not():
    most = np.array([40, 12, 2.0])
    loop = {"sample_time": 0.01, "limits": (-most, most)}
    assert arm().tune("smc", 1.0, **loop).gain == pytest.approx(
        2 - 0.2 * (4 * np.sin(0.5) - 0.5), 1e-3
    )
    with pytest.raises(rorb.DesignError, match=r"input 2 has 1.72 to spare.*Widen"):
        arm().tune("smc", 2.0, **loop)
    with pytest.raises(rorb.DesignError, match="input_scale=") as caught:
        arm().tune("smc", [5, 2, 0.3], **loop)
    scale = json.loads(re.search(r"input_scale=(\[.*\])", str(caught.value))[1])
    assert arm(input_scale=scale).tune("smc", [5, 2, 0.3], **loop).gain <= 1.01


@pytest.mark.parametrize("feedback", [False, True])
def test_an_unstable_nominal_loop_gets_advice_on_gamma_that_works(feedback):
    system, z = systems.disguised([[0.5]], [1])
    options = {"feedback": lambda x: -300 * z(x)} if feedback else {}
    with pytest.raises(rorb.DesignError, match="nominal feedback is itself unstable") as caught:
        rorb.design(**system, Gamma=1e-5, **options).tune("smc", 0.1, 0.01, delay=0.01)
    factor = float(re.search(r"Gamma (\S+) times larger", str(caught.value))[1])
    assert ("Leave feedback out" in str(caught.value)) == feedback
    design, loop = rorb.design(**system, Gamma=1e-5 * factor), {"sample_time": 0.01, "delay": 0.01}
    distance, path = late(design, "smc", 0.1, loop, design.tune("smc", 0.1, **loop))
    assert distance < 0.01
    assert path < 1.3


def test_the_advice_names_the_surface_where_a_larger_gamma_has_no_floquet_surface():
    loop = {"sample_time": 0.2, "delay": 0.4}
    with pytest.raises(rorb.DesignError, match='times larger and surface="lyapunov"') as caught:
        rorb.design(**systems.RING, Gamma=0.01, surface="floquet").tune("smc", 0.01, **loop)
    Gamma = 0.01 * float(re.search(r"Gamma (\S+) times", str(caught.value))[1])
    design = rorb.design(**systems.RING, Gamma=Gamma, surface="lyapunov")
    assert holds(design, "smc", 0.01, design.tune("smc", 0.01, **loop), **loop)


def test_a_loop_that_is_stable_only_too_near_the_orbit_is_refused():
    design = robots.pendubot_motion().design(surface="floquet")
    with pytest.raises(rorb.DesignError, match=r"trial run.*that holds it"):
        design.tune("smc", 0.002, sample_time=0.01, delay=0.02)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        (("lqr", 1, 0.01), rorb.InputError, "no gain to tune"),
        (("smx", 1, 0.01), rorb.InputError, "Did you mean"),
        (("smc", -1, 0.01), rorb.InputError, "disturbance_bound"),
        (("smc", [1, 2], 0.01), rorb.InputError, "disturbance_bound"),
        (("smc", 1, 0), rorb.InputError, "sample_time"),
        (("smc", 1, 1e-320), rorb.InputError, "sample_time"),
        (("smc", 1, 0.01, -1), rorb.InputError, "delay"),
        (("smc", 1, 0.01, 0, np.nan), rorb.InputError, "lag"),
        (("smc", 1, 0.01, 1e300), rorb.DesignError, "no Gamma"),
    ],
)
def test_bad_arguments_of_tune(arguments, error, cause):
    with pytest.raises(error, match=cause):
        named("ring").tune(*arguments)
