"""Pictures of a design with three states and one input: its tube, manifold and moving section."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import null_space

from .._arguments import number, positive
from .._base import Array, InputError
from .._design import Design
from . import sketches
from .style import BLACK, GREEN, GREY, ORANGE, ORBIT, SKY, blank, finish

_ARRIVED = 0.02  # a run lies on the ribbon where |σ| is under this share of the ribbon's width


def tube(design: Design, radius: float = 0.25, figure: Figure | None = None) -> Figure:
    """The orbit of a three-state design, with its moving sections and their coordinate axes."""
    figure = blank(4.6, figure)
    axes = orbit_scene(figure, 111, design)
    frames = [section_disc(axes, design, t, radius) for t in sketches.lap(design, 21)[:-1]]
    for k, (colour, width) in enumerate([(BLACK, 1.0), (ORANGE, 2.0)]):
        spokes = [[centre, centre + spans[k], centre * np.nan] for centre, spans in frames]
        label = f"axis of $x_{{\\perp {k + 1}}}$"
        axes.plot(*np.concatenate(spokes).T, color=colour, lw=width, label=label)
    return sketches.with_legend(figure, axes)


def manifold(
    design: Design, runs: Mapping[str, Any], width: float = 0.25, figure: Figure | None = None
) -> Figure:
    """The sliding manifold of a three-state design as a ribbon round its orbit, with named `runs`.

    A run is drawn thick where it lies on the ribbon. A second panel shows its ``σ``.
    """
    figure = blank(3.9, figure)
    places = figure.add_gridspec(1, 2, width_ratios=[1.9, 1], wspace=0.12)
    scene, history = orbit_scene(figure, places[0], design), figure.add_subplot(places[1])
    manifold_ribbon(scene, design, width)
    history.axhline(0, color=SKY, lw=7, alpha=0.6, label="sliding manifold σ = 0")
    for run, style in sketches.styled_runs(design, runs):
        sigma = design.sigma(run.x)
        on = np.where(abs(sigma) < _ARRIVED * width, run.x, np.nan)
        scene.plot(*run.x.T, **style | {"linewidth": 0.8})
        scene.plot(*on.T, color=style["color"], linewidth=3)
        sketches.start(scene, run.x[0], style["color"])
        history.plot(run.t, sigma, **style)
    finish(history, "", "time (s)", "σ", box_aspect=1.3)
    return sketches.with_legend(figure, scene, history)


def section(
    design: Design, t: float, runs: Mapping[str, Any], figure: Figure | None = None
) -> Figure:
    """The section at the time `t` of a three-state design: in space, face on, and with `runs`."""
    t, radius, figure = number(t, "t"), 0.3, blank(3.0, figure)
    places = figure.add_gridspec(1, 3, wspace=0.02)
    space = orbit_scene(figure, places[0], design, "the section")
    space.set_axis_off()
    space.set_box_aspect(space.get_box_aspect(), zoom=1.25)
    centre, spans = section_disc(space, design, t, radius)

    face, history = figure.add_subplot(places[1]), figure.add_subplot(places[2])
    face.axline((0, 0), tuple(null_space(design.S(t))[:, 0]), color=SKY, lw=5, label="σ = 0")
    push = design.linearization.B(t)[:, 0] * radius * 0.7
    face.annotate("", tuple(push), (0, 0), arrowprops={"arrowstyle": "-|>", "color": BLACK})
    face.text(1.2 * push[0], 1.2 * push[1], "B⊥", ha="center", va="center")
    face.plot(0, 0, "o", color=GREEN)
    face.set(xlim=(-radius, radius), ylim=(-radius, radius))
    for run, style in sketches.styled_runs(design, runs):
        crossings = _crossings(design, run, centre, spans / radius)
        marker = "o" if style["linestyle"] == "-" else "x"
        face.plot(*crossings.T, marker, color=style["color"], ms=5)
        history.plot(run.t, np.log10(np.maximum(run.distance, 1e-6)), **style)
    finish(face, "where the runs cross it", "x⊥₁", "x⊥₂")
    finish(history, "", "time (s)", "distance to the orbit")
    history.set(ylim=(-6.2, 0.5), yticks=[-6, -4, -2, 0], yticklabels=["10⁻⁶", "10⁻⁴", "10⁻²", "1"])
    return sketches.with_legend(figure, face, history)


def orbit_scene(figure: Figure, place: Any, design: Design, title: str = "") -> Any:
    """A three-dimensional panel, to scale, with the orbit in it."""
    sketches.require_design(design)
    if design.linearization.B.shape != (2, 1):
        raise InputError("This picture needs three states and one input. Use figures.comparison.")
    axes = sketches.space(figure, place, title, ["x₁", "x₂", "x₃"])
    orbit = design.orbit(sketches.lap(design, 200))
    axes.plot(*orbit.T, **ORBIT, zorder=6)
    room = 0.1 * np.ptp(orbit, axis=0).max()
    limits = np.column_stack([orbit.min(axis=0) - room, orbit.max(axis=0) + room])
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    axes.set_box_aspect(np.ptp(limits, axis=1), zoom=1.03)
    axes.view_init(42, -58)
    return axes


def section_disc(axes: Any, design: Design, t: float, radius: float) -> tuple[Array, Array]:
    """Draw the section at `t`, and return its centre and its two axes."""
    centre, spans = _frame(design, t, radius)
    sketches.disc(axes, centre + sketches.circle(33) @ spans, GREY, alpha=0.25)
    return centre, spans


def manifold_ribbon(axes: Any, design: Design, width: float) -> None:
    """Draw the manifold ``σ = 0``, out to `width` on each side of the orbit."""
    t = sketches.lap(design, 97)
    lines = design.S(t)[:, 0, ::-1] * [-1, 1]  # each row, turned by a right angle
    spans = np.array([_frame(design, time, width)[1] for time in t])
    across = np.einsum("ti,tij->tj", lines / np.linalg.norm(lines, axis=1)[:, None], spans)
    sketches.ribbon(axes, design.orbit(t), across, SKY)


def _frame(design: Design, t: float, size: float) -> tuple[Array, Array]:
    """The orbit's point, and the steps in the state for `size` of each transverse coordinate."""
    size, centre = positive(size, "The size"), design.orbit(t)
    steps = [design.state(t, 1e-4 * size * axis) - centre for axis in np.eye(2)]
    return centre, np.array(steps) / 1e-4


def _crossings(design: Design, run: Any, centre: Array, spans: Array) -> Array:
    """The transverse coordinates with which `run` passes the section that `spans` span."""
    offsets = run.x - centre
    side = offsets @ np.cross(*spans)
    near = np.linalg.norm(offsets, axis=1)[:-1] < run.distance[:-1] + 0.2 * design.orbit.scale.max()
    k = np.flatnonzero((side[:-1] * side[1:] < 0) & near)
    share = (side[k] / (side[k] - side[k + 1]))[:, None]
    return ((1 - share) * offsets[k] + share * offsets[k + 1]) @ np.linalg.pinv(spans)
