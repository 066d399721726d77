"""The figures of the chapter on invariant subspaces, all for three states and one input."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import expm, null_space

from .._base import Array
from ..toys import Trace
from . import sketches
from .style import BLACK, BLUE, GREY, ORANGE, VERMILION, blank, finish

_PLANES = BLUE, VERMILION, ORANGE


def subspaces(panels: Mapping[str, tuple[Array, Sequence[Array]]]) -> Figure:
    """For each title, a matrix and the bases of its invariant lines and planes: a panel a plane."""
    loops = sketches.by_name(panels, "panels").items()
    planes = [(title, A, V) for title, (A, bases) in loops for V in bases if V.shape[1] == 2]
    figure = blank(3.1 * (rows := (len(planes) + 1) // 2))
    places = figure.add_gridspec(rows, 2)
    for index, (title, A, basis) in enumerate(planes):
        kept = " and ".join(map(_pole, np.linalg.eigvals(basis.T @ A @ basis)))
        axes = _room_panel(figure, places[index], f"{title}: {kept}")
        _plane(axes, basis, BLUE, A)
        for line in (line for line in panels[title][1] if line.shape[1] == 1):
            inside = np.allclose(basis @ basis.T @ line, line)
            axes.plot(*(line * [-1.1, 1.1]), "-" if inside else ":", color=BLACK, linewidth=1.3)
            axes.text(*1.3 * line[:, 0], _pole((line.T @ A @ line).item()), size=9, ha="center")
    return figure


def surfaces(A: Array, B: Array, K: Array, found: Any, figure: Figure | None = None) -> Figure:
    """The poles of a loop, and the candidate planes, each in the colour of the pole it removes."""
    figure = blank(4.2, figure)
    places = figure.add_gridspec(2, 3, height_ratios=[1, 1.5])
    poles, values = figure.add_subplot(places[0, :]), np.linalg.eigvals(A + B @ K)
    poles.axvspan(0, 2, color="0.93")
    poles.plot(values.real, values.imag, "x", color=BLACK, zorder=3)
    for k, surface in enumerate(sorted(found, key=lambda surface: surface.removed[0].real)):
        color = _PLANES[k] if surface.admissible else GREY
        poles.plot(surface.removed.real, [0], "o", color=color, markersize=13, alpha=0.55)
        scene = _room_panel(figure, places[1, k], f"removes {_pole(surface.removed[0])}", 1.3)
        _plane(scene, null_space(surface.S), color, A + B @ K)
        scene.set_axis_off()
    poles.set(xlim=(min(-4.5, values.real.min() - 0.5), 2), ylim=(-2.2, 2.2))
    finish(poles, f"Poles: situation {found.situation}", "real part (1/s)", "imaginary part")
    return figure


def reaching(S: Array, runs: Sequence[Trace], bounds: Sequence[float]) -> Figure:
    """Paths that reach the plane ``S y = 0``, and their σ with the bound on each one's time."""
    figure = blank(3.4)
    places = figure.add_gridspec(1, 2, width_ratios=[1.2, 1], wspace=0.12)
    scene, sigma = _room_panel(figure, places[0], ""), figure.add_subplot(places[1])
    sketches.disc(scene, sketches.circle() @ null_space(S).T, GREY)
    for run, bound, color in zip(runs, bounds, _PLANES, strict=False):
        sketches.reach_and_slide(scene, run.x, run.x @ S[0], color)
        sigma.plot(run.t, run.x @ S[0], color=color, linewidth=1.3)
        sigma.axvline(bound, color=color, linestyle=":")
    finish(sigma, "", "time (s)", "$σ$ (°C)", xlim=(0, 1.5 * max(bounds)))
    return figure


def reaching_times(distances: Array, times: Mapping[str, Any], bounds: Sequence[float]) -> Figure:
    """Measured times to the surface against the distance from it, under their bound."""
    curves: Any = {**sketches.by_name(times, "times"), "bound $t_s$": bounds}
    return sketches.signals(distances, {"reaching time (s)": curves}, "$|σ(0)|$ (°C)")


def _pole(value: complex) -> str:
    return f"{value if value.imag else value.real:.2g}".replace("-", "−").replace("j", "i")


def _room_panel(figure: Figure, place: Any, title: str, zoom: float = 0.9) -> Any:
    axes = sketches.space(figure, place, title, [f"$y_{room}$ (°C)" for room in (1, 2, 3)])
    axes.set(xlim=(-0.9, 0.9), ylim=(-0.9, 0.9), zlim=(-0.9, 0.9))
    axes.set(xticks=[-0.5, 0.5], yticks=[-0.5, 0.5], zticks=[-0.5, 0.5])
    axes.set_box_aspect((1, 1, 1), zoom=zoom)
    axes.view_init(32, -28)
    return axes


def _plane(axes: Any, basis: Array, color: str, A: Array) -> None:
    """A disc of an invariant plane, with four solutions that just fit into it."""
    sketches.disc(axes, sketches.circle() @ basis.T, color)
    flow = expm(np.linspace(0, 8, 161)[:, None, None] * (basis.T @ A @ basis))
    for path in (basis @ flow @ [[1, 1, -1, -1], [1, -1, 1, -1]]).T:
        axes.plot(*path / np.linalg.norm(path, axis=0).max(), color=color, linewidth=0.9)
