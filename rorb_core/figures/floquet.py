"""The figures of the chapter on Floquet theory."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator
from scipy.linalg import expm, null_space
from scipy.special import mathieu_a, mathieu_b

from .._base import Array
from ..toys import Trace
from . import sketches
from .style import BLACK, BLUE, GREY, ORANGE, ORBIT, SKY, VERMILION, blank, finish


def spirals(t: Array, paths: Mapping[str, Array]) -> Figure:
    """Solutions in the plane, and their length against time."""
    figure, (plane, length) = sketches.subplots(3.2, 2)
    for y, line in sketches.styled(paths, "paths"):
        plane.plot(*y.T, **line)
        length.semilogy(t, np.linalg.norm(y, axis=1), **line)
        sketches.start(plane, y[0])
    finish(plane, "", "$y_1$", "$y_2$", xlim=(-6, 3), ylim=(-3.5, 3.5), aspect="equal")
    finish(length, "", "time (s)", r"$\|y\|$")
    return sketches.with_legend(figure, plane)


def factorization(result: Any, y0: Sequence[float], periods: int) -> Figure:
    """A swing's solution ``y = L(t) z`` beside its `z`, with a dot wherever ``L = I``."""
    t = np.linspace(0, periods * result.period, 100 * periods + 1)
    z = expm(result.F * t[:, None, None]) @ y0
    y = np.einsum("tij,tj->ti", result.L(t), z)
    figure, (first, second, third) = sketches.subplots(2.9, 3)
    second.sharex(first)
    second.sharey(first)
    panels = (first, y, "y", "$y = L(t) z$"), (second, z, "z", r"$\dot z = F z$")
    for axes, path, name, title in panels:
        axes.plot(*path.T, color=BLUE, linewidth=1.1)
        axes.plot(*path[:: 100 * result.cycles].T, "o", color=VERMILION, markersize=4)
        finish(axes, title, f"${name}_1$ (rad)", f"${name}_2$ (rad/s)")
    _entries_of_L(third, result)
    return figure


def mathieu_chart(points: Array, results: Sequence[Any]) -> Figure:
    """The classical tongues, and a mark for the multipliers found at each point ``(a, q)``."""
    figure, (axes,) = sketches.subplots(3.7, 1)
    _tongues(axes)
    half_traces = np.array([result.multipliers.sum().real / 2 for result in results])
    bounded, positive, negative = abs(half_traces) <= 1, half_traces > 1, half_traces < -1
    axes.plot(*points[bounded].T, ".", color=GREY, markersize=5, label="complex: bounded")
    axes.plot(*points[positive].T, "+", color=BLUE, markersize=5, label="positive: unstable")
    axes.plot(*points[negative].T, "_", color=VERMILION, markersize=5, label="negative: unstable")
    return sketches.with_legend(figure, axes)


def mathieu_point(a: float, q: float, result: Any, figure: Figure | None = None) -> Figure:
    """A point of the Mathieu chart, with its multipliers and its `L`."""
    figure, (chart, plane, entries) = sketches.subplots(2.9, 3, figure, width_ratios=[1.1, 1, 1.1])
    _tongues(chart)
    chart.plot(a, q, "o", color=BLACK, clip_on=False)
    values = result.multipliers
    reach = max(1.5, 1.15 * abs(values).max())
    plane.plot(*sketches.circle().T, color=GREY, linewidth=1)
    plane.plot(values.real, values.imag, "x", color=BLACK, markersize=8, markeredgewidth=2)
    plane.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    finish(plane, "Multipliers", "real part", "imaginary part")
    _entries_of_L(entries, result)
    return figure


def carried_lines(t: Array, paths: Array, invariant: Array, period: float) -> Figure:
    """The angles of plane solutions, of shape (time, 2, solution); some start on eigenvectors."""
    figure, (axes,) = sketches.subplots(3.0, 1)
    ends = np.concatenate([paths, invariant], axis=2)
    angles = np.unwrap(np.arctan(ends[:, 1] / ends[:, 0]), period=np.pi, axis=0)
    angles -= np.pi * np.round(angles[-1] / np.pi)
    others, own = np.hsplit(np.degrees(angles), [paths.shape[2]])
    axes.plot(t / period, others, color=GREY, linewidth=0.9, label="from other lines")
    axes.plot(t / period, own, color=BLUE, linewidth=2, label="from eigenvectors of the monodromy")
    _finish_in_periods(axes, "", "angle of the line (degrees)")
    return sketches.with_legend(figure, axes)


def periodic_sliding(surface: Any, period: float, runs: Mapping[str, Trace]) -> Figure:
    """The moving line ``S(t) y = 0`` with the last of `runs` on it, and every run's length."""
    figure = blank(3.7)
    places = figure.add_gridspec(1, 2, width_ratios=[1.5, 1], wspace=0.2)
    labels = ["$θ$ (rad)", r"$\dot θ$ (rad/s)"]
    scene = sketches.time_space(figure, places[0], "", labels, 2 * period)
    t = np.linspace(0, 2 * period, 81)
    line = surface.floquet.L(t) @ null_space(surface.S_hat)[:, 0]
    sketches.ribbon(scene, *sketches.along_time(t, line), ORANGE)
    scene.plot(t, 0 * t, 0 * t, **{**ORBIT, "linewidth": 1.2})
    length = figure.add_subplot(places[1])
    for run, style in sketches.styled(runs):
        length.semilogy(run.t, np.linalg.norm(run.x, axis=1), **style)
    shown = run.t <= t[-1]
    sigma = np.sum(surface.S(run.t)[:, 0] * run.x, axis=1)
    sketches.reach_and_slide(scene, np.column_stack([run.t, run.x])[shown], sigma[shown], BLUE)
    finish(length, "", "time (s)", r"$\|y\|$", box_aspect=1.1)
    return sketches.with_legend(figure, length)


def input_products(surfaces: Sequence[Any], B: Array, period: float) -> Figure:
    """``S(t) B`` of one-input candidates over two periods, with each ``S(t)`` of unit length."""
    t = np.linspace(0, 2 * period, 401)
    figure, row = sketches.subplots(2.6, len(surfaces), sharey=True)
    for axes, surface in zip(row, surfaces, strict=True):
        axes.axhline(0, color=BLACK, linewidth=0.8)
        color = BLUE if surface.admissible else VERMILION
        axes.plot(t / period, (surface.normal(t) @ B).ravel(), color=color)
        multiplier = np.exp(surface.removed[0] * period).real
        size = np.format_float_positional(multiplier, precision=2, fractional=False)
        _finish_in_periods(axes, f"Removes ${size}$")
    row[0].set_ylabel(r"$S(t) B \,/\, \|S(t)\|$")
    return figure


def _tongues(axes: Axes) -> None:
    """Shade where the undamped swing is unstable, from the Mathieu characteristic values."""
    q = np.linspace(0, 2, 41)
    axes.fill_betweenx(q, -2, mathieu_a(0, q), color=SKY, alpha=0.25, linewidth=0)
    for order, color in ((1, ORANGE), (2, SKY)):
        edges = mathieu_b(order, q), mathieu_a(order, q)
        axes.fill_betweenx(q, *edges, color=color, alpha=0.25, linewidth=0.6)
    finish(axes, "", "stiffness $a$ (1/s²)", "pumping $q$ (1/s²)", xlim=(-2, 6), ylim=(0, 2))


def _entries_of_L(axes: Axes, result: Any) -> None:
    periods = np.linspace(0, 2, 161)
    diagonal = np.diagonal(result.L(periods * result.period), axis1=1, axis2=2)
    axes.plot(periods, diagonal[:, 0], color=BLUE, label="$L_{11}$")
    axes.plot(periods, diagonal[:, 1], "-.", color=VERMILION, label="$L_{22}$")
    low, high = min(diagonal.min(), 0.8), max(diagonal.max(), 1.2)
    axes.set_ylim(low - 0.05 * (high - low), high + 0.25 * (high - low))
    axes.legend(loc="upper center", ncols=2, fontsize=9, frameon=False, columnspacing=1)
    _finish_in_periods(axes, f"$L$ has period ${'2T' if result.cycles == 2 else 'T'}$")


def _finish_in_periods(axes: Axes, title: str, ylabel: str = "") -> None:
    finish(axes, title, "time", ylabel)
    axes.xaxis.set_major_locator(MultipleLocator(1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda k, _: {0: "0", 1: "T"}.get(k, f"{k:g}T")))
