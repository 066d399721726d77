"""Theorem 2, Lemma 8 and Proposition 3, and designs that have no surface."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are

import rorb_core as rorb
from tests.systems import RING, disguised, no_feedback, own_run, rossler, van_der_pol


@pytest.fixture(scope="module")
def design():
    return rorb.design(**RING, Gamma=0.1)


@pytest.mark.parametrize(("states", "inputs"), [(2, 1), (3, 1), (3, 2), (5, 2), (2, 2)])
def test_the_lqr_is_the_algebraic_one_for_a_disguised_lti_system(states, inputs):
    random = np.random.default_rng(states + inputs)
    F, B = random.normal(size=(states, states)) / 2, random.normal(size=(states, inputs))
    system, z = disguised(F, B, rate=9.0)
    design = rorb.design(**system, coordinates=z)
    R = solve_continuous_are(F, B, np.eye(states), np.eye(inputs))
    assert_allclose(design.linearization.K(0.3), -B.T @ R, rtol=1e-6, atol=1e-7)
    poles = np.linalg.eigvals(F - B @ B.T @ R)
    assert_allclose(design.exponents.real, np.sort(poles.real), atol=1e-7)


@pytest.mark.parametrize(
    "system",
    [RING, disguised(np.diag([0.5, -1, 0.2]), [[1, 0], [1, 1], [0, 1]])[0]],
    ids=["ring", "two inputs"],
)
@pytest.mark.parametrize("surface", ["floquet", "lyapunov"])
def test_sigma_is_scaled_so_that_SB_is_the_identity(system, surface):
    design = rorb.design(**system, Gamma=0.1, surface=surface)
    for t in np.linspace(0, design.period, 5):
        x = design.orbit(t)
        G = np.reshape(system["g"](x), (len(x), -1))
        SB = [(design.sigma(x + 1e-5 * g) - design.sigma(x - 1e-5 * g)) / 2e-5 for g in G.T]
        assert_allclose(SB, np.eye(G.shape[1]), atol=1e-6)


def test_the_equivalent_control_matches_the_feedback_to_first_order(design):
    def gap(size, t=1.0):
        a, b = design.S(t)[0]
        x = design.state(t, size * np.array([-b, a]))
        return abs(design.equivalent_control(x) - design.controller("nominal")(x))[0]

    assert gap(1e-2) / gap(1e-3) == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize("surface", [0, 1, "lyapunov"])
def test_sliding_decays_with_the_predicted_exponent(surface):
    design = rorb.design(**RING, Gamma=0.3, surface=surface)
    if not design.surface.admissible:
        with pytest.raises(rorb.DesignError, match="S B turns singular at t ="):
            design.sigma([1, 0, 0])
        return
    a, b = design.S(0.0)[0]
    x0 = design.state(0.0, 1e-4 * np.array([-b, a]))

    def sliding(t, x):
        return RING["f"](x) + RING["g"](x) * design.equivalent_control(x)

    end = solve_ivp(sliding, (0, np.pi), x0, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    rate = np.log(design.distance(end) / design.distance(x0)) / np.pi  # the ring repeats after π
    assert rate == pytest.approx(design.surface.exponents[0].real, rel=2e-3)


@pytest.mark.parametrize("kind", ["smc", "lrc", "pure_smc"])
def test_a_matched_disturbance_is_rejected_under_another_integrator(design, kind):
    def late(kind):
        controller = design.controller(kind, 1.5)
        return design.distance(
            own_run(RING, controller, [1.1, 0, 0.1], 15, lambda t: np.cos(t) / 2)
        )

    assert late(kind) < late("nominal") / 100


def test_the_switching_term(design):
    x = np.array([1.2, 0.1, 0.3])
    nominal, sigma, xi = design.controller("lqr")(x), design.sigma(x), design.xi(x)
    assert_allclose(design.controller("smc", 2.0)(x), nominal - 2 * np.sign(sigma))
    assert_allclose(design.controller("smc", 2.0, 10.0)(x), nominal - 2 * sigma / 10)
    assert_allclose(design.controller("pure_smc", 2.0, 0.0)(x), -2 * np.sign(sigma))
    assert_allclose(nominal, -xi / 0.1, rtol=1e-7)


def test_a_given_feedback_gets_the_lyapunov_solution():
    system, z = disguised([[0, 1], [0, 0]], [0, 1])
    design = rorb.design(
        **system, coordinates=z, feedback=lambda x: z(x) @ [-2, -3], surface="floquet"
    )
    assert_allclose(design.linearization.R(1.0), [[1.25, 0.25], [0.25, 0.25]], atol=1e-7)
    assert_allclose(design.S(2.0), [[2, 1]], atol=1e-7)  # it keeps the faster exponent, -2


def test_a_feedback_that_does_not_stabilize_may_still_leave_a_surface():
    system, _ = disguised([[-1, 1], [0, 0.5]], [0, 1])
    design = rorb.design(**system, feedback=no_feedback)
    assert design.simulate("smc", 1.05 * design.orbit(0.0), 12, gain=1).distance[-1] < 1e-4
    with pytest.raises(rorb.DesignError, match="does not stabilize"):
        design.controller("lrc", 1.0)


def test_lemma_8_has_the_stated_orders_and_gives_the_rate_of_sigma(design):
    near, far = (design.sigma_dynamics(design.state(2.0, [r, r / 2])) for r in (1e-3, 1e-2))
    assert (far.SB_tilde / near.SB_tilde).item() == pytest.approx(10, rel=0.1)
    assert (far.remainder / near.remainder).item() == pytest.approx(100, rel=0.1)
    x, v = design.state(2.0, [1e-2, 5e-3]), 0.7
    step = 1e-6 * (RING["f"](x) + RING["g"](x) * (design.controller("nominal")(x) + v))
    rate = (design.sigma_dynamics(x + step).sigma - design.sigma_dynamics(x - step).sigma) / 2e-6
    expected = far.F_sigma @ far.sigma + (far.SB + far.SB_tilde) @ [v] + far.remainder
    assert_allclose(rate, expected, atol=1e-7)


def test_proposition_3_reaches_within_its_bound(design):
    law = design.reaching_law(0.5, samples=60, boundary_layer=1e-4)
    assert 0 < law.tube_radius <= law.sampled_radius
    x0 = design.state(0.0, law.tube_radius / 10 * design.S(0.0)[0] / np.linalg.norm(design.S(0.0)))
    run = design.simulate(law, x0, law.time_bound(x0), disturbance=lambda t, x: 0.5, points=100)
    assert abs(law.sigma(x0)) > 1e-3
    assert abs(law.sigma(run.x[-1])) < 1e-4
    assert np.linalg.norm(design.coordinates(run.x), axis=1).max() < law.tube_radius


def test_complex_exponents_leave_no_surface_and_both_remedies_work():
    system, z = disguised([[0, 1], [0, 0]], [0, 1])
    design = rorb.design(**system, coordinates=z, surface="floquet")
    assert design.surface is None
    assert "complex pairs" in design.diagnosis.advice
    with pytest.raises(rorb.DesignError, match='"auto"'):
        design.controller("smc", 1.0)
    found = design.search_weights()
    assert found.surface.margin >= 0.05
    assert found.linearization.Gamma < 0.25  # where the double integrator's poles turn real
    fallback = rorb.design(**system, coordinates=z)
    assert_allclose(fallback.surface.exponents, [-1 / np.sqrt(3)], atol=1e-7)
    with pytest.raises(rorb.DesignError, match="None of 3"):
        design.search_weights(margin=0.9999, tries=3)


@pytest.mark.parametrize("surface", ["auto", "floquet", "lyapunov", 0])
def test_an_input_tangent_to_the_orbit_rules_out_every_surface_but_not_the_lrc(surface):
    design = rorb.design(**van_der_pol(), surface=surface)
    assert abs(design.orbit(design.diagnosis.rank_lost_at)[1]) < 1e-3
    for needs_sigma in (lambda: design.sigma([2, 0]), design.search_weights):
        with pytest.raises(rorb.DesignError, match=r"loses rank.*integral.*LRC"):
            needs_sigma()
    runs = [design.simulate(kind, [2.1, 0], 14, 1.0, lambda t, x: 0.5) for kind in ("lqr", "lrc")]
    assert runs[1].distance[-500:].mean() < runs[0].distance[-500:].mean() / 30


def test_an_input_that_only_touches_the_tangent_is_found():
    design = rorb.design(**{**RING, "g": lambda x: [0, 0, 1 - np.cos(np.arctan2(x[1], x[0]) - 1)]})
    assert design.surface is None
    assert design.diagnosis.rank_lost_at == pytest.approx(1.0, abs=1e-2)


def test_the_diagnosis_says_where_SB_turns_singular():
    design = rorb.design(**rossler((1,)))
    failed = [
        (s, text)
        for s, text in zip(design.surfaces, design.diagnosis.candidates, strict=True)
        if not s.admissible
    ]
    assert failed
    for surface, text in failed:
        t = surface.worst_time
        assert f"singular at t = {t:.4g}" in text
        around = t + np.array([-0.01, 0.01])
        assert (surface.normal(around) @ design.linearization.B(around)).prod() < 0


def test_a_design_is_immutable_shows_as_a_table_and_can_be_sent_to_a_worker(design):
    with pytest.raises(dataclasses.FrozenInstanceError):
        design.period = 1.0
    with pytest.raises(ValueError, match="read-only"):
        design.exponents[0] = 0
    assert "sliding exponents" in repr(design)
    x = [1.1, 0.2, 0.0]
    assert_allclose(pickle.loads(pickle.dumps(design)).sigma(x), design.sigma(x))
