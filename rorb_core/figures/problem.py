"""The figures of the chapter on orbits, disturbances and sliding."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import null_space
from scipy.ndimage import uniform_filter1d

from ..toys import Trace
from . import sketches
from .style import BLACK, BLUE, GREY, ORANGE, ORBIT, SKY, VERMILION, blank, finish
from .transverse import manifold_ribbon, orbit_scene, section_disc


def swings(runs: Mapping[str, Trace]) -> Figure:
    """An oscillator's paths to the unit circle, with their distance from it and their input."""
    figure, (phase, upper, lower) = _mass_panels(3.6, "distance to orbit")
    sketches.target(phase, sketches.circle())
    for run, line in sketches.styled(runs):
        phase.plot(*run.x.T, **line)
        upper.plot(run.t, abs(np.linalg.norm(run.x, axis=1) - 1), **line)
        lower.plot(run.t, run.u, **line)
        sketches.start(phase, run.x[0])
    phase.set_aspect("equal", "datalim")
    return sketches.with_legend(figure, phase)


def relay(run: Trace, disturbance: Callable[[Any], Any], figure: Figure | None = None) -> Figure:
    """The cart's path to the line ``σ = p + v = 0``, with σ and the input against time."""
    figure, (phase, upper, lower) = _mass_panels(3.7, "$σ$ (m/s)", figure)
    p, v = run.x.T
    phase.plot([-0.5, 1.5], [0.5, -1.5], color=ORANGE, linewidth=4, alpha=0.5, label="$σ = 0$")
    phase.plot(p, v, color=BLUE, linewidth=1.2)
    sketches.start(phase, run.x[0])
    upper.plot(run.t, p + v, color=BLUE, linewidth=1.2)
    average = uniform_filter1d(run.u, round(0.4 / run.t[1]), mode="reflect")
    lower.plot(run.t, run.u, color=SKY, linewidth=0.4, alpha=0.6, label="input $u$")
    lower.plot(run.t, average, color=BLUE, label="its mean over 0.4 s")
    lower.plot(run.t, -v - disturbance(run.t), "--", color=BLACK, label=r"$u_{eq} = -v - \Delta$")
    return sketches.with_legend(figure, phase, lower)


def ring_runs(design: Any, runs: Mapping[str, Any]) -> Figure:
    """Runs of a three-state design in space, and their distance from its orbit."""
    figure = blank(3.4)
    places = figure.add_gridspec(1, 2, width_ratios=[1.15, 1], wspace=0.12)
    scene, distance = orbit_scene(figure, places[0], design), figure.add_subplot(places[1])
    for run, line in sketches.styled_runs(design, runs):
        scene.plot(*run.x.T, **line)
        distance.semilogy(run.t, run.distance, **line)
        sketches.start(scene, run.x[0])
    finish(distance, "", "time (s)", "distance to orbit", ylim=(1e-6, None))
    return sketches.with_legend(figure, scene)


def three_steps(design: Any) -> Figure:
    """From the orbit of a three-state, one-input design to its sliding manifold."""
    figure = blank(5.8)
    places = figure.add_gridspec(2, 2, wspace=0.1, hspace=0.05)
    sections = orbit_scene(figure, places[0], design, "The orbit, and sections across it")
    t = sketches.lap(design, 97)
    for time in t[:-1:8]:
        section_disc(sections, design, time, 0.25)

    steps = {
        "1. Linearize across the orbit": (r"x_\perp{}", design.floquet.L(t)),
        "2. Change coordinates with $L(t)$": ("z", np.tile(np.eye(2), (len(t), 1, 1))),
    }
    for k, (title, (name, frame)) in enumerate(steps.items(), 1):
        axes = sketches.time_space(figure, places[k], title, [f"${name}_1$", f"${name}_2$"], t[-1])
        lines = [sketches.along_time(t, frame @ null_space(s.S_hat)[:, 0]) for s in design.surfaces]
        sketches.ribbon(axes, *lines[0], BLUE)
        for i in range(0, len(t), len(t) // 3):
            sketches.disc(axes, np.insert(sketches.circle(), 0, t[i], axis=1), GREY, alpha=0.12)
            for (centres, offsets), color in zip(lines, (BLUE, VERMILION), strict=False):
                axes.plot(*(centres[i] + np.outer([-1, 1], offsets[i])).T, color=color, linewidth=2)
        axes.plot(t, 0 * t, 0 * t, **ORBIT)

    last = orbit_scene(figure, places[3], design, "3. Choose one line, and carry it back")
    manifold_ribbon(last, design, 0.25)
    return figure


def _mass_panels(height: float, signal: str, figure: Figure | None = None) -> tuple[Figure, Any]:
    """The plane of a mass's position and velocity, beside a `signal` and the input over time."""
    figure, panels = sketches.subplots(height, "pa;pb", figure, width_ratios=[1, 1.35])
    finish(panels[0], "", "position $p$ (m)", "velocity $v$ (m/s)")
    finish(panels[1], "", "", signal)
    finish(panels[2], "", "time (s)", "input $u$ (m/s²)")
    return figure, panels
