"""The browser's walker is the package's, and runs from the file that a reader can download."""

import numpy as np
import pytest
from playwright.sync_api import expect

import rorb_core as rorb
from rorb_core import compass_gait
from rorb_core.claims.walking import STEEP, constant_gains
from rorb_core.laboratory._exhibits import FREQUENCY, GAIN, LAYER, NUDGE, SAMPLE_TIME, SLOPES, WAVE


def download(lab):
    with lab.page.expect_download() as started:
        lab.root.get_by_role("link").click()
    return rorb.load(started.value.path())


def assert_agrees(rows, slope, kind, wave=WAVE, ground=None, push=lambda t: 0.0):
    """`rows` of the browser's run agree with the package's sampled run, over ten steps."""
    gait, design = constant_gains(slope)
    run = design.simulate(
        kind,
        gait.orbit(0.0) + NUDGE,
        rows[-1, 0],
        disturbance=lambda t, x: wave * (1 + np.sin(FREQUENCY * t)) + push(t),
        sample_time=SAMPLE_TIME,
        plant=(compass_gait.f, compass_gait.g, compass_gait.impact(ground or slope)),
    )
    assert len(run.impacts) >= 10
    assert np.abs(rows[:, 1:] - run.x[np.rint(rows[:, 0] / SAMPLE_TIME).astype(int)]).max() < 1e-3
    return run


def test_the_smc_of_each_slope_agrees_with_its_downloaded_file(open_lab):
    lab = open_lab("walker")
    lab.slide("slope", -len(SLOPES))
    for slope in SLOPES:
        run = assert_agrees(lab.run(8.5)[0], slope, download(lab))
        assert lab.read("steps") == [len(run.impacts)]
        assert lab.read("distance") == pytest.approx([run.distance[-1]], abs=1e-5)
        lab.slide("slope", 1)


def test_it_shows_the_law_of_theorem_2(open_lab):
    lab, (_, design) = open_lab("walker"), constant_gains(STEEP)
    assert design.surface in design.surfaces and design.surface.admissible
    assert_agrees(lab.run(8.5)[0], STEEP, design.controller("smc", GAIN, LAYER))


@pytest.mark.parametrize("push", ["← Push", "Push →"])
def test_the_smc_walks_on_wherever_in_its_step_it_is_pushed(open_lab, push):
    lab = open_lab("walker")
    lab.slide("slope", -len(SLOPES))
    for _ in SLOPES:
        for _ in range(4):
            lab.run(1.7, every=1.7)
            lab.push(push)
        lab.run(3, every=3)
        assert lab.read("t")[0] > 9.7 and lab.read("distance")[0] < 0.01
        lab.slide("slope", 1)


def test_with_no_wave_an_unstable_gait_is_lost_and_no_file_is_offered(open_lab):
    lab = open_lab("walker")
    lab.press("no control")
    lab.slide("wave at the hip", -2)
    lab.run(8)
    assert lab.read("distance")[0] > 0.05
    expect(lab.root.get_by_role("link")).to_have_count(0)


def test_the_smc_agrees_under_a_push_and_on_the_wrong_slope(open_lab):
    lab = open_lab("walker")
    lab.slide("error in the slope", -1)
    before = lab.run(1)[0]
    lab.push("← Push")
    rows = np.vstack([before, lab.run(8)[0]])
    world = {"ground": STEEP - 0.005, "push": lambda t: -10 * (1 <= t < 1.5)}
    assert_agrees(rows, STEEP, download(lab), **world)


def test_the_nominal_feedback_agrees_with_its_downloaded_file(open_lab):
    lab = open_lab("walker")
    lab.press("nominal feedback")
    controller = download(lab)
    assert (controller.kind, controller.gain) == ("nominal", 0)
    assert_agrees(lab.run(8.5)[0], STEEP, controller)


def test_without_control_it_walks_down_the_gentle_slope(open_lab):
    lab = open_lab("walker")
    lab.press("no control")
    lab.slide("slope", -len(SLOPES))
    lab.slide("wave at the hip", -1)
    expect(lab.status).to_contain_text("is stable: its largest multiplier has the size 0.58")
    assert_agrees(lab.run(8.5)[0], SLOPES[0], lambda x: 0.0, wave=0.25)


def test_without_control_it_falls_on_the_steep_slope_and_a_controller_restarts_it(open_lab):
    lab = open_lab("walker")
    lab.press("no control")
    lab.run(8)
    expect(lab.status).to_contain_text("The walker fell")
    lab.press("SMC")
    lab.run(8)
    expect(lab.status).to_contain_text("unstable: its largest multiplier has the size 1.9")
    assert lab.read("steps") == [10]
