"""A reader's functions in a run: plain or compiled, failing, interrupted, or in threads."""

import gc
import pickle
import signal
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rorb_core as rorb
from rorb_core import _arguments, _compiler, cart_pendulum, ring
from rorb_core.tools.simulation import model, native
from tests import robots
from tests.systems import RING

X0 = np.array([1.1, 0.0, 0.1])
needs_numba = pytest.mark.skipif(
    not _compiler.load_numba(), reason="Numba is missing or switched off"
)


def wave(t, x):
    return 0.1 * np.sin(3 * t)


@pytest.fixture(params=["1", "0"], ids=["compiled", "plain"])
def either_way(request, set_numba):
    set_numba(request.param)


@pytest.fixture(scope="module")
def njit():
    return pytest.importorskip("numba").njit


@needs_numba
@pytest.mark.parametrize("options", [{"lag": 1e-4}, {"sample_time": 2e-3, "delay": 1e-3}])
def test_plain_python_and_compiled_functions_give_one_result(pendubot, njit, set_numba, options):
    def run(f, g, push):
        start = pendubot.orbit(0.0) + 0.01
        return pendubot.simulate("smc", start, 0.4, 0.2, push, plant=(f, g), points=50, **options)

    functions = robots.pendubot_f, robots.pendubot_g, wave
    mixed, compiled = run(*functions), run(*map(njit, functions))
    set_numba("0")
    for other in compiled, run(*functions):
        assert_allclose(other.x, mixed.x, atol=1e-7)
        assert_allclose(other.u, mixed.u, atol=1e-5)
        assert_allclose(other.distance, mixed.distance, atol=1e-7)


@needs_numba
def test_compiled_functions_may_return_any_shape_and_never_meet_the_interpreter(
    rotor, njit, monkeypatch
):
    called, calls = set(), native._calls

    def watched(function, name, *rest):
        for _ in calls(function, name, *rest):
            yield
            called.add(name)

    monkeypatch.setattr(native, "_calls", watched)
    f, g = njit(lambda x: (x[1], 0)), njit(lambda x: np.eye(2)[:, 1:])
    push = njit(lambda t, x: [1.0])
    run = rotor.simulate(njit(lambda x: 1), [0, 1], 1.0, 0, push, plant=(f, g))
    assert_allclose(run.x[-1], [2, 3], atol=1e-7)
    assert not called


STRENGTH = 1.0


@needs_numba
def test_a_function_that_was_compiled_again_runs_as_it_is_now(rotor, njit, monkeypatch):
    law = njit(lambda x: STRENGTH)
    assert rotor.simulate(law, [0, 1], 1.0).x[-1, 1] == pytest.approx(2)
    monkeypatch.setitem(globals(), "STRENGTH", 3.0)
    law.recompile()
    assert rotor.simulate(law, [0, 1], 1.0).x[-1, 1] == pytest.approx(4)


def test_a_run_leaves_nothing_for_the_garbage_collector(rotor, either_way):
    gc.disable()
    try:
        rows = weakref.ref(rotor.simulate("lqr", [0, 1], 0.1, disturbance=wave, points=9).x.base)
        assert rows() is None
    finally:
        gc.enable()


def test_a_sampled_run_calls_a_readers_law_once_a_sample_after_measure(rotor):
    calls = []
    rotor.simulate(
        lambda x: calls.append("law") or 0.0, [0, 1], 0.3, sample_time=0.1,
        measure=lambda t, x: calls.append("measure") or x,
    )  # fmt: skip
    assert calls == ["measure", "law"] * 4


def test_the_structs_have_room_for_the_largest_system_that_can_be_designed():
    n = _arguments.MAX_STATES + 1  # one along the orbit, and fewer inputs than states
    law = native.Linker(n).struct(
        model.Control, work=np.ones(3 * n), x=np.ones(n + 2 * (n - 1) + 2)
    )
    assert law.work[3 * n - 1] == 1


class OwnError(Exception):
    pass


def failing(t, x):
    if x[0] > 0.5:
        raise OwnError("mine")
    return 0.0


def test_a_readers_exception_comes_through(rotor, either_way):
    with pytest.raises(OwnError, match="mine"):
        rotor.simulate("lqr", [0, 1], 1.0, disturbance=failing)
    with pytest.raises(IndexError):
        rotor.simulate(lambda x: x[int(4 * x[0])], [0, 1], 1.0)
    assert rotor.simulate("lqr", [0, 1], 0.4, disturbance=failing).converged


def test_a_design_error_marks_the_edge_of_a_controllers_domain_and_nothing_else(rotor, either_way):
    def bounded(x):
        if x[0] > 0.777:
            raise rorb.DesignError("mine")
        return 0.0

    run = rotor.simulate(bounded, [0, 1], 1.0)
    assert (run.outcome, run.t[-1]) == ("left_domain", pytest.approx(0.777))
    with pytest.raises(rorb.DesignError, match="mine"):
        rotor.simulate(bounded, [0.8, 1], 1.0)
    with pytest.raises(rorb.DesignError, match="mine"):
        rotor.simulate("lqr", [0, 1], 1.0, disturbance=lambda t, x: bounded(x))


@needs_numba
def test_an_exception_from_compiled_code_comes_through(rotor, njit):
    with pytest.raises(OwnError, match="mine"):
        rotor.simulate("lqr", [0, 1], 1.0, disturbance=njit(failing))


@pytest.mark.parametrize("sample_time", [None, 0.01])
def test_a_nan_near_the_orbit_is_blamed_on_the_plant(rotor, either_way, sample_time):
    plant = lambda x: [x[1], 0 * np.sqrt(0.777 - x[0])], lambda x: [0, 1]
    run = rotor.simulate("lqr", [0, 1], 2.0, plant=plant, sample_time=sample_time, points=20)
    assert (run.outcome, run.converged) == ("plant_undefined", False)
    assert run.t[-1] == pytest.approx(0.777, abs=1e-6)
    assert "t = 0.777 the plant" in run.reason


def test_a_function_may_spoil_its_argument_and_reuse_its_result(rotor):
    result = np.zeros(2)

    def f(x):
        result[0], x[:] = x[1], np.nan
        return result

    run = rotor.simulate("lqr", [0, 1.5], 1.0, plant=(f, lambda x: [0, 1]))
    assert_array_equal(run.x, rotor.simulate("lqr", [0, 1.5], 1.0).x)


@needs_numba
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("jitted", [True, False])
def test_ctrl_c_stops_a_run(rotor, njit, jitted):
    plant = lambda x: (x[1], 0.0), lambda x: (0.0, 1.0)
    plant = tuple(map(njit, plant)) if jitted else plant
    rotor.simulate("lqr", [0, 1], 1.0, plant=plant)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
        with pytest.raises(KeyboardInterrupt):
            rotor.simulate("lqr", [0, 1], 1e9, plant=plant, points=2)
    finally:
        signal.signal(signal.SIGVTALRM, before)


def test_threads_run_at_once(ring_design):
    def last(gain):
        return ring_design.simulate("smc", X0, 2.0, gain, wave, points=2).x[-1]

    gains = np.linspace(0.5, 2, 8)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(last, gains)), [last(gain) for gain in gains])


@needs_numba
def test_memory_does_not_grow_with_the_length_of_a_run(rotor):
    def peak(t_final):
        tracemalloc.start()
        rotor.simulate("lqr", [0, 1], t_final, disturbance=lambda t, x: 0.0, points=2)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(1.0)
    assert peak(800.0)[0] < 1.2 * peak(200.0)[0]


@needs_numba
def test_nor_with_the_samples_of_the_cart_that_are_not_kept():
    design = cart_pendulum.design()

    def peak(sample_time):
        tracemalloc.start()
        cart_pendulum.simulate(design, "matched", "lqr", 0, 1.0, sample_time=sample_time)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(1e-2)
    assert peak(1e-5)[0] < 1.2 * peak(1e-2)[0]


OWN = {
    "feedback": lambda x: -3 * (x[2] - x[0] * x[1]) - 2 * (x[0] ** 2 + x[1] ** 2 - 1),
    "projection": lambda x: np.arctan2(x[1], x[0]),
    "coordinates": lambda x: [x[0] ** 2 + x[1] ** 2 - 1, x[2] - x[0] * x[1]],
}


@pytest.mark.parametrize("names", [["feedback"], ["projection"], ["coordinates"], list(OWN)])
def test_a_readers_own_parts_act_as_in_the_controller(either_way, names):
    design = rorb.design(**RING, **{name: OWN[name] for name in names}, surface="lyapunov")
    run = design.simulate("smc", X0, 0.5, 1.0, wave, boundary_layer=0.1, points=9)
    controller = design.controller("smc", 1.0, 0.1)
    assert_allclose(run.u, [controller(x) for x in run.x], atol=1e-9)
    assert_allclose(run.distance, design.distance(run.x), atol=1e-9)


@pytest.mark.parametrize("own", [False, True])
def test_whole_turns_of_an_angle_change_nothing(own):
    motion = robots.pendubot_motion()
    options = {"feedback": motion.design().controller("lqr")} if own else {}
    design = motion.design(angles=[0, 1], **options)
    start, turn = design.orbit(0.2) + 0.002, np.array([2 * np.pi, -4 * np.pi, 0, 0])
    near, far = (design.simulate("smc", x0, 0.2, 0.3, points=9) for x0 in (start, start + turn))
    assert_allclose(far.x - turn, near.x, atol=1e-6)


def test_a_loaded_controller_runs_as_its_source(ring_design, rotor, tmp_path):
    controller = ring_design.controller("smc", 1.0, 0.01)
    controller.save(tmp_path / "ring.json")
    loaded = rorb.load(tmp_path / "ring.json")
    ours, theirs = (ring_design.simulate(law, X0, 2.0, 0, wave) for law in (controller, loaded))
    assert_allclose(theirs.x, ours.x, atol=1e-6)
    assert_allclose(theirs.distance, ours.distance, atol=1e-6)
    assert (theirs.kind, pickle.loads(pickle.dumps(theirs)).gain) == ("smc", 1.0)
    with pytest.raises(rorb.InputError, match="3 states"):
        rotor.simulate(loaded, [0, 1], 1.0)


@pytest.mark.parametrize("kind", ["smc", "super_twisting"])
def test_a_run_in_other_units_is_the_same_run(ring_design, kind):
    units, torque = np.array([1e6, 1.0, 1e-6]), 1e3
    scaled = rorb.design(
        lambda x: units * ring.f(x / units), lambda x: units * ring.g(x / units) / torque,
        lambda t: units * ring.orbit(t), 2 * np.pi,
        Gamma=0.1, state_scale=units, input_scale=torque,
    )  # fmt: skip
    run = ring_design.simulate(kind, X0, 2.0, 1.0, wave, points=9)
    other = scaled.simulate(kind, units * X0, 2.0, 1.0, lambda t, x: torque * wave(t, x), points=9)
    assert_allclose(other.x / units, run.x, atol=1e-6)
    assert_allclose(other.distance, run.distance, atol=1e-6)
    assert other.band == pytest.approx(run.band)


@pytest.mark.parametrize("sample_time", [None, 0.05])
@pytest.mark.parametrize(("origin", "speed"), [(1e3, 1), (1e5, 1), (0, 1e6), (0, 1e-6)])
def test_so_is_one_from_another_origin_or_on_another_clock(ring_design, origin, speed, sample_time):
    moved = rorb.design(
        lambda x: speed * ring.f(x - origin), lambda x: speed * ring.g(x - origin),
        lambda t: ring.orbit(speed * t) + origin, 2 * np.pi / speed, Gamma=0.1,
    )  # fmt: skip
    run = ring_design.simulate("smc", X0, 5, 1, wave, boundary_layer=0.1, sample_time=sample_time)
    other = moved.simulate(
        "smc", X0 + origin, 5 / speed, 1, lambda t, x: wave(speed * t, x),
        boundary_layer=0.1 / speed, sample_time=sample_time and sample_time / speed,
    )  # fmt: skip
    assert_allclose(other.x - origin, run.x, rtol=0, atol=2e-7)
