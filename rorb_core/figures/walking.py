"""Pictures of the compass gait: the walkers, their landings, the jump, and the surfaces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base import Array
from .robots import arrow, label, line, sheet
from .sketches import Update, subplots, with_legend
from .style import BLACK, BLUE, CONTROLLERS, GREEN, GREY, LINES, ORANGE, VERMILION, WIDTH

_STYLES = {**CONTROLLERS, "passive": {"label": "passive", "color": ORANGE, "linestyle": ":"}}
_FALLEN = 1.3  # rad of the stance leg: the hip is then about to meet the ground


def walkers(runs: Mapping[str, Any], start: Array, slope: float) -> tuple[Figure, Update]:
    """One walker for each run, and the ``update(t)`` that :func:`rorb_core.page.animate` takes.

    The keys of `runs` are ``"passive"`` or kinds of controller. Each view follows its walker, and
    says how far the last landing was from `start`, the gait's state just after an impact.
    """
    figure, panels = subplots(2.9, len(runs))
    scenes = [_scene(panels[k], kind, runs[kind], start, slope) for k, kind in enumerate(runs)]
    return figure, lambda t: [artist for move in scenes for artist in move(t)]


def landings(runs: Mapping[str, Any], start: Array, figure: Figure | None = None) -> Figure:
    """How far each landing is from `start`, until the walker falls. `runs` is as in `walkers`."""
    figure, (axes,) = subplots(2.7, 1, figure)
    for kind, run in runs.items():
        fall = fall_time(run)
        misses = np.linalg.norm(run.after_impacts[run.impacts < fall] - start, axis=1)
        axes.semilogy(1 + np.arange(len(misses)), misses, marker="o", ms=4, **_STYLES[kind])
        if np.isfinite(fall) and len(misses):
            at = len(misses), misses[-1]
            axes.annotate("then falls", at, (7, -3), textcoords="offset points", size=9)
    axes.set(xlabel="step", ylabel="landing error (rad, rad/s)")
    axes.locator_params("x", integer=True)
    return with_legend(figure, axes, loc="outside upper center", ncols=len(runs), fontsize="medium")


def fall_time(run: Any) -> float:
    """When the walker of this run is down, or infinity."""
    return float(run.t[np.abs(run.x[:, 1]) > _FALLEN].min(initial=np.inf))


def jump_sketch() -> Figure:
    """The three moves that make up the jump matrix, on a neighbour of the orbit."""
    figure, axes = sheet(-1.15j, 10 + 2.6j, WIDTH)
    for foot, name in ((2.2, "section at $T$"), (7.0, "section at 0")):
        line(axes, [foot - 0.7j, foot + 1.9j], GREY, "--")
        label(axes, {name: foot + 2.15j}, GREY)
    line(axes, [1.5 - 0.7j, 4 + 1.8j, np.nan, 6.1 - 0.54j, 9 + 1.2j], BLACK, "-", 1.5)
    line(axes, [0.1, 2.2, np.nan, 7, 9.9], GREEN, "-o", 2.5, markevery=[1, 3])
    line(axes, [0.1 + 1.3j, 2.2 + 1.3j, np.nan, 7 + 0.72j], BLUE, "-o", markevery=[1, 3])
    along = np.linspace(0, 1)
    bow = 2j * along * (1 - along)
    arrow(axes, 2.4 + 4.4 * along - bow, GREEN)
    reset = 3.5 + 1.3j + (4.7 - 0.58j) * along + bow
    for move in ([2.35 + 1.3j, reset[0]], reset, [reset[-1], 7.15 + 0.72j]):
        arrow(axes, move, VERMILION)
    label(axes, {"guard $h = 0$": 1.3 - 0.95j, "its image": 9 + 1.5j})
    label(axes, {"the gait": 0.7 - 0.3j}, GREEN)
    label(axes, {"a neighbour": 0.9 + 1.6j}, BLUE)
    label(axes, {r"$x_\perp$": 1.85 + 0.85j, r"$J x_\perp$": 6.5 + 0.6j}, BLUE)
    label(axes, {"1": 2.85 + 1.6j, "2: the reset": 5.4 + 1.85j, "3": 7.4 + 0.48j}, VERMILION)
    return figure


def holds(surfaces: Sequence[Any], B: Any, period: float, figure: Figure | None = None) -> Figure:
    """The cosine between ``S`` and ``B`` through one step, for each of a walker's `surfaces`.

    Dots mark where ``S B`` changes sign, which makes a surface inadmissible.
    """
    figure, (axes,) = subplots(3.0, 1, figure)
    t = period * (1 - np.cos(np.linspace(0, np.pi, 400))) / 2  # much happens near the two ends
    inputs = B(t)[:, :, 0]
    for surface, look in zip(surfaces, LINES, strict=False):
        cosine = (surface.normal(t)[:, 0] * inputs).sum(axis=1) / np.linalg.norm(inputs, axis=1)
        cosine *= np.sign(cosine.sum())
        multiplier = np.exp(surface.removed[0] * period).real
        name = f"multiplier {multiplier:.2g}".replace("-", "−")
        axes.plot(t, cosine, lw=3 if surface.admissible else 1.5, label=name, **look)
        zeros = t[1:][np.diff(np.sign(cosine)) != 0]
        axes.plot(zeros, 0 * zeros, "o", color=look["color"])
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set(xlabel="time in the step (s)", ylabel="cosine between S and B", ylim=(-1.05, 1.05))
    axes.legend(loc="lower center", ncols=3, frameon=False)
    return figure


def _scene(axes: Axes, kind: str, run: Any, start: Array, slope: float) -> Update:
    style = _STYLES[kind]
    axes.set(xlim=(-1.05, 1.05), ylim=(-0.35, 1.6), aspect="equal")
    axes.set_axis_off()
    axes.set_title(style["label"], color=style["color"], weight="bold")
    downhill = np.array([np.cos(slope), -np.sin(slope)])
    axes.fill_between([-2, 2], np.tan(slope) * np.array([2, -2]), -1, color="#E8E8E8")
    (marks,) = axes.plot([], [], "|", color=GREY, ms=6)
    look: dict[str, Any] = {"lw": 3.5, "ms": 7, "markevery": [1]}
    legs = [axes.plot([], [], "-o", color=colour, **look)[0] for colour in (GREY, style["color"])]
    (hip,) = axes.plot([], [], "o", color=style["color"], ms=13)
    note = axes.text(0, 1.55, "", ha="center", va="top", size=10)
    strides = np.abs(2 * np.sin((run.after_impacts[:, 0] - run.after_impacts[:, 1]) / 2))
    fall = fall_time(run)

    def move(t: float) -> list[Any]:
        row = min(int(np.searchsorted(run.t, min(t, fall))), len(run.t) - 1)
        steps = int(np.searchsorted(run.impacts, run.t[row], "right"))
        swing, stance = (np.array([np.sin(angle), -np.cos(angle)]) for angle in run.x[row, :2])
        ahead = -stance @ downhill  # of the stance foot; the view is centred under the hip
        top = -stance - ahead * downhill
        for leg, direction in zip(legs[:: (-1) ** steps], (swing, stance), strict=True):
            leg.set_data(*(top + np.outer([0, 0.5, 1], direction)).T)
        hip.set_data(*top[:, None])
        along = np.arange(-1.5, 1.5, 0.5) - (strides[:steps].sum() + ahead) % 0.5 + 0.5
        marks.set_data(*(np.outer(along, downhill) - [0, 0.05]).T)
        if t >= fall:
            note.set_text("it has fallen")
        elif steps:
            miss = np.linalg.norm(run.after_impacts[steps - 1] - start)
            note.set_text(f"step {steps}\nlanding error {miss:.1e}")
        else:
            note.set_text("")
        return [marks, *legs, hip, note]

    move(0.0)
    return move
