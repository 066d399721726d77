"""The browser's cart-pendulum is the package's: the line that a reader copies repeats the run."""

import numpy as np
import pytest
from playwright.sync_api import expect

from rorb_core import cart_pendulum
from rorb_core.cart_pendulum.study import Study
from rorb_core.laboratory._exhibits import DESIGNS

LABELS = {"lqr": "LQR", "smc": "SMC", "lrc": "LRC", "pure_smc": "pure SMC"}


def assert_repeated(lab, rows):
    """`rows` of the browser's run agree with the Python that it shows. Returns that run."""
    run = lab.python()
    rows = rows[rows[:, 0] < run.t[-1] - 2e-3 * (run.outcome != "completed") + 1e-9]
    states = np.column_stack([np.interp(rows[:, 0], run.t, x) for x in run.x.T])
    assert len(rows) > 15
    assert np.abs(rows[:, 1:] - states).max() < 1e-3
    assert lab.read("ended") == [run.outcome == "left_domain"]
    assert lab.read("t") == pytest.approx([run.t[-1]], abs=1e-3)
    return run


@pytest.mark.parametrize("scenario", cart_pendulum.SCENARIOS)
def test_each_scenario_and_controller_agrees_with_the_package(open_lab, scenario):
    lab = open_lab("cart")
    for kind, label in LABELS.items():
        lab.press(label, scenario)
        run = assert_repeated(lab, lab.run(10)[0])
        assert (run.kind, run.plant) == (kind, cart_pendulum.SCENARIOS[scenario])
        assert tuple(run.x[0]) == cart_pendulum.INITIAL_STATE
        assert (run.outcome == "completed") == ((scenario, kind) != ("unmatched", "lqr"))


@pytest.mark.parametrize("kind", ["lqr", "smc", "lrc"])
def test_on_the_nominal_plant_it_gets_as_near_as_figure_4(open_lab, kind):
    lab = open_lab("cart")
    lab.press(LABELS[kind], "nominal")
    lab.run(30, every=30)
    expect(lab.status).to_contain_text("This is the run of Figure 4.")
    drawn = Study().run("nominal", kind).distance[-1]
    assert lab.read("distance") == pytest.approx([drawn], abs=3e-6, rel=0.05)


def test_the_thinnest_layer_at_the_highest_gain_does_not_chatter(open_lab):
    lab = open_lab("cart")
    lab.slide("gain μ", 10)
    lab.slide("layer ε", -2)
    assert_repeated(lab, lab.run(10)[0])
    assert abs(lab.read("sigma")[0]) < 1e-5


def test_a_scenario_brings_back_all_the_papers_settings(open_lab):
    lab = open_lab("cart")
    lab.unfold()
    opening = lab.settings()
    for label in ("gain μ", "layer ε", "delay", "noise", "start angle φ"):
        lab.slide(label, 1)
    lab.press("wide swing")
    expect(lab.status).to_contain_text("the controller acts every 0.5 ms")
    expect(lab.status).not_to_contain_text("Figure")
    lab.press("matched")
    expect(lab.status).to_contain_text("Figure 5")
    assert lab.settings() == opening


def test_each_design_and_surface_agrees_with_the_package(open_lab):
    lab, ends = open_lab("cart"), set()
    lab.unfold()
    lab.slide("start angle φ", -10)
    for design in DESIGNS:
        for surface in lab.root.get_by_role("group", name="Surface").get_by_role("button").all():
            lab.press(design)
            surface.click()
            lab.press("Restart")
            ends.add(tuple(assert_repeated(lab, lab.run(10)[0]).x[-1].round(2)))
    assert len(ends) == 2 * len(DESIGNS)


def test_a_change_in_mid_run_a_delay_and_shoves_are_repeated_too(open_lab):
    lab = open_lab("cart")
    lab.unfold()
    lab.run(6)
    for label, keys in {"gain μ": 4, "layer ε": 4, "delay": 4}.items():
        lab.slide(label, keys)
    plant = lab.root.locator("details").first.get_by_role("slider").all()
    for slider in [*plant, lab.root.get_by_label("friction on the cart")]:
        slider.press("ArrowRight")
    first = lab.run(1)[0]
    lab.push("Shove →")
    second = lab.run(0.3)[0]
    lab.push("← Shove")
    run = assert_repeated(lab, np.vstack([first, second, lab.run(8.7)[0]]))
    matched = cart_pendulum.SCENARIOS["matched"]
    assert sum(value != getattr(matched, name) for name, value in vars(run.plant).items()) == 9


def test_the_noise_is_as_strong_as_the_packages(open_lab):
    lab = open_lab("cart")
    lab.run(15)
    lab.slide("noise", 4)
    forces = lab.root.evaluate(
        """(root) => Array.from({ length: 20000 }, () => {
          const [run] = root.laboratory.runs();
          run.step();
          return run.force;
        })"""
    )
    theirs = lab.python().force
    assert np.diff(forces).std() == pytest.approx(np.diff(theirs).std(), rel=0.15)


def test_a_run_that_leaves_the_domain_says_so_and_restarts(open_lab):
    lab = open_lab("cart")
    lab.press("LQR", "unmatched")
    lab.run(5)
    expect(lab.status).to_contain_text("leaned past 0.62 rad")
    expect(lab.status).not_to_contain_text("gain")
    expect(lab.root.get_by_label("gain μ")).to_be_disabled()
    lab.press("Restart")
    expect(lab.status).not_to_contain_text("leaned past")
    assert lab.read("x") == [list(cart_pendulum.INITIAL_STATE)]


def test_the_mouse_drags_the_pendulum_and_the_cart(open_lab):
    lab = open_lab("cart")
    box = lab.scene.bounding_box()

    def drag(height, right):
        x, y = box["x"] + box["width"] / 2, box["y"] + height * box["height"]
        lab.page.mouse.move(x, y)
        lab.page.mouse.down()
        lab.page.mouse.move(x + right, y, steps=3)
        lab.page.mouse.up()
        return lab.read("x")[0]

    cart, phi, *speeds = drag(0.2, -20)
    assert (cart, speeds) == (0.1, [0, 0])
    assert -0.4 < phi < -0.1
    assert drag(0.85, 60)[:2] == [pytest.approx(0.4, abs=0.1), phi]
    assert drag(0.2, 600)[1] < cart_pendulum.design().domain_edge
    assert drag(0.85, 600)[0] < 1.2  # the picture's edge


def test_a_finger_drags_the_pendulum(open_lab):
    lab = open_lab("cart", has_touch=True, viewport={"width": 360, "height": 740})
    lab.swipe(lab.scene, -45, 0, at=(0.62, 0.2))
    assert -0.5 < lab.read("x")[0][1] < -0.1


def test_on_a_phone_the_friction_is_in_sight_of_the_picture(open_lab):
    lab = open_lab("cart", viewport={"width": 360, "height": 640})
    expect(lab.scene).to_be_in_viewport(ratio=1)
    expect(lab.root.get_by_label("friction on the cart")).to_be_in_viewport(ratio=1)


def test_the_button_copies_the_line(open_lab):
    lab = open_lab("cart", permissions=["clipboard-read", "clipboard-write"])
    lab.press("Copy the Python that repeats this run")
    expect(lab.button("Copied")).to_be_visible()
    copied = lab.page.evaluate("navigator.clipboard.readText()")
    assert copied == lab.root.locator("code").inner_text()


@pytest.mark.parametrize("act", ["shove", "friction"])
def test_on_the_front_page_the_lqr_loses_the_orbit_and_the_smc_keeps_it(open_lab, act):
    lab = open_lab("duel")
    lab.run(2)
    expect(lab.status).to_have_text("The LQR is on its orbit. The SMC is on its orbit.")
    lab.push("Shove →") if act == "shove" else lab.slide("friction on the cart", 5)
    lqr, smc = lab.run(3)[:, :, 1:]
    expect(lab.status).to_have_text("The LQR is off its orbit. The SMC is on its orbit.")
    design = cart_pendulum.design()
    assert design.distance(lqr).max() > 20 * design.distance(smc).max()
