"""Every explorer of the book, live in this process, and the machinery that they share."""

import ast
import dataclasses
import html

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.ndimage import minimum_filter

from rorb_core import InputError, explorers
from rorb_core.explorers import Choice, Explorer, Slider, cart_design, cart_runs, transverse
from rorb_core.explorers._live import Form
from rorb_core.explorers._painter import Painter, hasten, rasterize, snapshot
from rorb_core.figures.style import blank

CATALOG = explorers.catalog()
every_explorer = pytest.mark.parametrize("explorer", CATALOG.values(), ids=list(CATALOG))


def extremes(control):
    if isinstance(control, Choice):
        return [words for words, value in control.options.items() if value != control.default]
    return [value for value in (control.low, control.high) if value != control.default]


def execute(source):
    """The value of the last line of `source`, run with nothing imported."""
    *statements, last = ast.parse(source).body
    names = {}
    exec(compile(ast.Module(statements, []), "<explorer>", "exec"), names)
    return eval(compile(ast.Expression(last.value), "<explorer>", "eval"), names)


def figure_of(drawn):
    return drawn[0] if isinstance(drawn, tuple) else drawn


def curves(figure):
    lines = [line for axes in figure.axes for line in axes.lines]
    return [np.array(getattr(line, "get_data_3d", line.get_data)(), dtype=float) for line in lines]


@every_explorer
def test_each_control_answers_at_its_extremes_and_resets(explorer):
    form = Form(explorer)
    start = form.note.value, form.code.value
    for control in explorer.controls:
        for value in extremes(control):
            code = form.code.value
            form.inputs[control.name].value = value
            assert "The computation failed" not in form.note.value, (control.name, value)
            assert form.code.value != code or not isinstance(explorer.code, str), control.name
        form.reset.click()
        assert (form.note.value, form.code.value) == start
    form.close()


@every_explorer
def test_the_code_makes_what_is_shown(explorer):
    swept = {name: values[len(values) // 2 - 1] for name, values in explorer.sweep.items()}
    explorer.draw(None, **explorer.setting())  # the defaults have an answer
    for setting in (explorer.setting(), explorer.setting(**swept)):
        try:
            drawn = explorer.draw(None, **setting)
        except ValueError as error:
            with pytest.raises(type(error)):
                execute(explorer.source(**setting))
            continue
        shown, made = figure_of(drawn), execute(explorer.source(**setting))
        assert isinstance(made, Figure)
        assert len(made.axes) == len(shown.axes)
        for ours, theirs in zip(curves(shown), curves(made), strict=True):
            np.testing.assert_allclose(theirs, ours, rtol=1e-6, atol=1e-9)


@every_explorer
def test_no_choice_shows_blank(explorer):
    form = Form(explorer)
    assert all(getattr(widget, "index", 0) is not None for widget in form.inputs.values())
    form.close()


@every_explorer
def test_stamps_draw_what_matplotlib_draws_to_within_a_pixel(explorer):
    figure = figure_of(explorer.draw(None, **explorer.setting()))
    plain = np.asarray(snapshot(rasterize(figure)).convert("L"), dtype=int)
    figure.set_layout_engine("none")
    hasten(figure)
    stamped = np.asarray(snapshot(rasterize(figure)).convert("L"), dtype=int)
    for one, other in ((plain, stamped), (stamped, plain)):
        ink_with_none_nearby = minimum_filter(other, 3) - one > 128
        assert ink_with_none_nearby.sum() < 5


@every_explorer
def test_the_offered_code_draws_and_binds_no_name_of_a_chapter(explorer, monkeypatch):
    drawn, names = [], {}
    monkeypatch.setattr("rorb_core.page.figure", drawn.append)
    exec(explorer._snippet(), names)
    assert [isinstance(figure, Figure) for figure in drawn] == [True]
    assert names.keys() <= {"__builtins__", "page", "explored"}


@pytest.mark.parametrize(
    ("explorer", "start", "words"),
    [
        (cart_design.design, cart_design.start(3.5, 0.2, np.eye(3) + 0.1, 0.0123456), "0.0123456"),
        (cart_runs.controllers, cart_runs.start([0, 0.7, 0, 0], 1e-5, a=2, Q=np.eye(3)), "'a': 2"),
        (transverse.section, {"Gamma": 0.05, "x0": [1.1, 0, 0], "gain": 2.5}, "Gamma=0.05"),
    ],
)
def test_an_explorer_opens_at_a_chapters_parameters(explorer, start, words):
    moved = explorer._starting_at(start)
    form = Form(moved)
    assert words in html.unescape(form.code.value)
    for slider in (widget for widget in form.inputs.values() if hasattr(widget, "step")):
        place = np.log10(slider.value) if hasattr(slider, "base") else slider.value
        steps = (place - slider.min) / slider.step  # a browser would round this
        assert steps == pytest.approx(round(steps), abs=1e-6), slider.description
    form.close()
    shown, usual = (curves(figure_of(e.draw(None, **e.setting()))) for e in (moved, explorer))
    assert not np.array_equal(shown[1], usual[1]) or not np.array_equal(shown[-1], usual[-1])
    for ours, theirs in zip(shown, curves(execute(moved.source())), strict=True):
        np.testing.assert_allclose(theirs, ours, rtol=1e-6, atol=1e-9)


def _draw(figure, height):
    if height == 0:
        raise InputError("The height must not be 0.")
    figure = blank(2.0, figure)
    axes = figure.subplots()
    axes.plot([0, 1 / (1 + height), height])
    axes.ticklabel_format(style="plain")
    axes.set_ylabel("height")
    return figure


RAMP = Explorer(
    "Ramp", [Slider("height", "height", 1, -1, 10**9, 1)], _draw, "np.ones({height})",
    {"height": [1, 2]}, "A ramp.",
)  # fmt: skip


@pytest.mark.parametrize(("height", "words"), [(0, "must not be 0"), (-1, "ZeroDivisionError")])
def test_a_setting_with_no_answer_gets_a_sentence_and_no_stale_picture(height, words):
    form = Form(RAMP)
    picture = bytes(form.picture.value)
    form.inputs["height"].value = height
    assert words in html.unescape(form.note.value)
    assert bytes(form.picture.value) != picture
    form.reset.click()
    assert bytes(form.picture.value) == picture
    form.close()


def test_the_layout_follows_labels_that_outgrow_it():
    painter = Painter(RAMP)
    painter.view({"height": 1})
    picture = np.asarray(painter.view({"height": 10**9})[0].convert("L"))
    inked = np.flatnonzero(picture.min(axis=0) < 128)
    assert 3 < inked[0] < 20  # the axis' label is whole, at the left edge


def test_the_code_brings_its_imports():
    assert RAMP.source(height=2) == "import numpy as np\nnp.ones(2)"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Slider("a", "a", 5, 0, 1, 0.1), "low ≤ default ≤ high"),
        (lambda: Slider("a", "a", 1, 0, 1, 0.1, log=True), "low > 0"),
        (lambda: Choice("a", "a", 3, {"one": 1}), "must be one of"),
        (lambda: dataclasses.replace(RAMP, sweep={"hieght": [1, 2]}), "Did you mean 'height'"),
        (lambda: dataclasses.replace(RAMP, sweep={}), "at least two"),
    ],
)
def test_a_wrong_description_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize("frame", ["transAxes", "transData"])
def test_stamps_leave_a_label_where_its_caller_placed_it(frame):
    figure = blank(2.5)
    axes = figure.subplots(subplot_kw={"ylabel": "height"})
    axes.yaxis.set_label_coords(0.2, 0.5, getattr(axes, frame))
    hasten(figure)
    rasterize(figure)
    assert axes.yaxis.label.get_position() == (0.2, 0.5)
