import gc
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rorb_core as rorb
from tests import systems
from tests.controllers.designs import DEFAULTS, OWN, named, states_near


@pytest.mark.parametrize("name", DEFAULTS + OWN)
def test_the_kernel_gives_the_law_of_the_design_with_and_without_numba(name, set_numba):
    design = named(name)
    chart, controller = design._chart, design.controller("smc", 0.7, 0.05)
    states = np.vstack([states_near(design, share, 15) for share in (1e-3, 3e-2)])

    def by_the_book(x):
        t, sigma = design.project(x), design.sigma(x)
        nominal = chart.nominal_input(t) + chart.input_scale * (
            design._synthesis.K(t) @ design.coordinates(x)
        )
        nominal = design._synthesis.feedback(x) if name == "feedback" else nominal
        return nominal - chart.input_scale * 0.7 * sigma / max(np.linalg.norm(sigma), 0.05)

    inputs = [controller(x) for x in states]
    assert_allclose(inputs, [by_the_book(x) for x in states], atol=2e-7)
    set_numba("0")
    assert_allclose([*map(controller, states)], inputs, atol=1e-9)


@pytest.mark.parametrize("name", ["pendubot", "planned"])
def test_whole_turns_of_an_angle_change_nothing(name):
    controller, x = named(name).controller("smc", 0.3), named(name).orbit(0.2) + 1e-4
    for turns in [1, 0], [0, -1], [-3, 2]:
        turned = x + 2 * np.pi * np.array([*turns, 0, 0])
        assert_allclose(controller(turned), controller(x), atol=1e-9)


def test_a_planned_motion_names_the_domain_of_its_coordinates():
    design = named("planned cart")
    with pytest.raises(rorb.DesignError, match=r"θ = 1\.2 is outside"):
        design.controller("nominal")([0, 1.2, 0, 0])


def test_a_state_may_be_a_list_a_strided_view_or_read_only():
    controller, x = named("ring").controller("smc", 1.0), np.array([1.1, 0.0, 0.25])
    frozen = x.copy()
    frozen.setflags(write=False)
    for state in x.tolist(), np.repeat(x, 2)[::2], frozen, x[:, None], x.astype(">f8"):
        assert_array_equal(controller(state), controller(x))
    for state in [1, 0], [np.nan, 0, 0], "abc":
        with pytest.raises(rorb.InputError, match="state x"):
            controller(state)


def test_a_controller_that_has_run_can_be_pickled_and_not_changed():
    controller, x = named("ring").controller("smc", 1.0), [1.1, 0.0, 0.25]
    u = controller(x)
    assert_array_equal(pickle.loads(pickle.dumps(controller))(x), u)
    with pytest.raises(AttributeError):
        controller.gain = 2.0


def test_the_input_is_continuous_where_the_foot_lands_early_or_late():
    design = named("walker")
    controller = design.controller("smc", 3.0, 0.1)
    for landing in 0.0, design.period:
        states = design.orbit.arc(landing + np.linspace(-0.03, 0.03, 601)) + 1e-3
        inputs = np.ravel([*map(controller, states)])
        assert np.abs(np.diff(inputs)).max() < 0.02 * np.abs(inputs).max()


@pytest.mark.parametrize("kind", ["smc", "lrc", "pure_smc"])
def test_a_switching_law_needs_a_gain_which_may_be_zero(kind):
    with pytest.raises(rorb.InputError, match=r"needs a gain.*tune"):
        named("ring").controller(kind)
    idle, x = named("ring").controller(kind, 0), [1.1, 0.0, 0.25]
    assert_array_equal(idle(x), named("ring").controller(kind, 1).parts(x)[0])


@pytest.mark.parametrize("kind", ["integral", "super_twisting"])
def test_a_law_with_memory_is_sent_to_simulate(kind):
    with pytest.raises(rorb.InputError, match=rf'no function of the state.*simulate\("{kind}"'):
        named("ring").controller(kind, 1.0)


def test_the_tables_go_when_their_design_does():
    design = rorb.design(**systems.RING, Gamma=0.1)
    first, second = design.controller("smc", 1.0), design.controller("smc", 2.0)
    assert first.rows is second.rows
    rows = weakref.ref(first.rows)
    del design, first, second
    gc.collect()
    assert rows() is None


def test_the_lrc_switches_on_xi_whatever_the_scale_of_the_weights():
    x, design = np.array([1.02, 0.01, 0.03]), named("ring")
    heavy = rorb.design(**systems.RING, Q=1e4, Gamma=1e3)
    assert_allclose(heavy.xi(x), 1e4 * design.xi(x), rtol=1e-5)
    (_, switch), (_, heavy_switch) = (d.controller("lrc", 1.0).parts(x) for d in (design, heavy))
    assert_allclose(heavy_switch, switch, rtol=1e-5)
    assert switch @ design.xi(x) > 0


def test_the_lrc_of_the_pendubot_does_not_chatter_with_a_layer_of_gain_times_sample_time():
    design = named("planned")
    run = design.simulate(
        "lrc", design.orbit(0.0), 2.0, 0.3, lambda t, x: 0.1, boundary_layer=3e-4, sample_time=1e-3
    )
    assert np.abs(np.diff(run.u[20:], axis=0)).max() < 0.02


def test_the_lrc_of_the_cart_keeps_the_scale_of_the_paper():
    design, x = named("cart"), np.array([-0.15, 0.1, 0.0, 0.1])
    assert_allclose(design.controller("lrc", 1.0).parts(x)[1], design.xi(x), rtol=1e-8)


def test_a_nominal_input_of_round_off_costs_no_pieces():
    def idle(t):
        return np.sin(t) ** 2 + np.cos(t) ** 2 - 1

    controller = rorb.design(**systems.RING, Gamma=0.1, nominal_input=idle).controller("smc", 1.0)
    assert len(controller.rows.breaks) == len(named("ring").controller("smc", 1.0).rows.breaks)
