"""What the figures share: panels, named curves with their legend, and shapes in space."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._base import Array, InputError
from .._design import Design
from .style import BLACK, CONTROLLERS, GREY, LINES, ORBIT, blank, finish

Curves = list[tuple[Any, dict[str, Any]]]  # runs or arrays, each with the style of its line
Update = Callable[[float], list[Artist]]  # moves a scene to a time, and returns what has moved
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def subplots(
    height: float, layout: int | str, figure: Figure | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A `blank` figure and its panels: a number of them in a row, or a mosaic like "ab;cc"."""
    figure = blank(height, figure)
    mosaic: Any = layout if isinstance(layout, str) else [list(range(layout))]
    return figure, list(figure.subplot_mosaic(mosaic, **options).values())


def require_design(design: Any) -> None:
    """Refuse anything but a design, such as a motion or a run that was passed in its place."""
    if not isinstance(design, Design):
        raise InputError(
            f"design must be the result of rorb.design or of a motion's .design(), not of the "
            f"type {type(design).__name__}."
        )


def by_name(given: Any, name: str) -> Mapping[str, Any]:
    """Refuse anything but a dictionary with something in it, such as a list in its place."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"{name} must be a dictionary that names at least one entry, as in {{'smc': ...}}."
        )
    return given


def styled(named: Any, argument: str = "runs") -> Curves:
    """Each value of a dictionary with its line: a controller's own, if its name is that of one."""
    own = CONTROLLERS | {line["label"]: line for line in CONTROLLERS.values()}
    lines = []
    for index, (name, value) in enumerate(by_name(named, argument).items()):
        usual = LINES[index % len(LINES)] | {"label": str(name)}
        colour = {"color": f"C{index}"} if index >= len(LINES) else {}
        lines.append((value, own.get(name, usual | colour) | {"linewidth": 1.3}))
    return lines


def styled_runs(design: Design, runs: Any) -> Curves:
    """As `styled`, for runs that must have as many states as the `design`."""
    require_design(design)
    n = len(design.orbit(0.0))
    for run in by_name(runs, "runs").values():
        if not hasattr(run, "outcome") or run.x.shape[1] != n:
            raise InputError(f"Each run must be a result of simulate, with {n} states.")
    return styled(runs)


def with_legend(figure: Figure, *panels: Axes, **look: Any) -> Figure:
    """The figure with one legend for the curves of these `panels`, by default below them."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    usual: Any = {"loc": "outside lower center", "ncols": min(len(entries), 5), "fontsize": 9}
    figure.legend(entries.values(), entries, frameon=False, **usual | look)
    return figure


def remark(axes: Axes, words: str) -> None:
    """Say in the middle of a panel why it has nothing to show."""
    axes.text(0.5, 0.6, words, transform=axes.transAxes, ha="center", color=GREY, size=12)


def target(axes: Axes, points: Array) -> None:
    """Draw the target orbit over the runs, on a white band that sets it off from them."""
    axes.plot(*points.T, color="white", linewidth=3.0, zorder=7)
    axes.plot(*points.T, **ORBIT, zorder=7)


def lap(design: Design, points: int) -> Array:
    """Times through one period. The last is just short of its end, and so of any impact."""
    return np.linspace(0, design.period * (1 - 1e-12), points)


def signals(
    t: Array, panels: Mapping[str, Mapping[str, Array]], xlabel: str = "time (s)", log: bool = False
) -> Figure:
    """One panel side by side for each vertical label, each with the same named curves."""
    figure, row = subplots(2.8, len(by_name(panels, "panels")))
    for axes, (ylabel, curves) in zip(row, panels.items(), strict=True):
        for values, line in styled(curves, "Each panel"):
            axes.plot(t, values, **line)
        finish(axes, "", xlabel, ylabel, yscale="log" if log else "linear")
    return with_legend(figure, *row)


def space(figure: Figure, place: Any, title: str, labels: Sequence[str]) -> Any:
    """A three-dimensional panel, in which what is drawn later lies on top."""
    axes: Any = figure.add_subplot(place, projection="3d", computed_zorder=False)
    axes.set_title(title, loc="left", size=10, y=1.0)
    for axis, label in zip((axes.xaxis, axes.yaxis, axes.zaxis), labels, strict=True):
        axis.set_label_text(label)
        axis.labelpad = -5
        axis.set_pane_color((0.97, 0.97, 0.97))
    axes.locator_params(nbins=3)
    axes.tick_params(labelsize=8, pad=-2)
    axes.grid(False)
    return axes


def time_space(figure: Figure, place: Any, title: str, labels: Sequence[str], end: float) -> Any:
    """A long three-dimensional panel: time, and a plane of states for each instant."""
    axes = space(figure, place, title, ["time (s)", *labels])
    axes.set(xlim=(0, end), ylim=(-1.2, 1.2), zlim=(-1.2, 1.2), xticks=np.arange(0, end, 2))
    axes.set_box_aspect((2.2, 1, 1), zoom=1.0)
    axes.view_init(20, -58)
    axes.xaxis.labelpad = 0
    return axes


def ribbon(axes: Any, centres: Array, offsets: Array, color: str) -> None:
    """The strip that the segment from ``centre - offset`` to ``centre + offset`` sweeps out."""
    left, right = centres - offsets, centres + offsets
    quads = np.stack([left[:-1], left[1:], right[1:], right[:-1]], axis=1)
    axes.add_collection3d(Poly3DCollection(quads, facecolor=color, alpha=0.4, linewidth=0))
    for edge in (left, right):
        axes.plot(*edge.T, color=color, linewidth=0.8)


def along_time(t: Array, vectors: Array) -> tuple[Array, Array]:
    """The centres and offsets of the ribbon that plane `vectors` sweep out as time passes."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.outer(t, [1, 0, 0]), np.column_stack([0 * t, units])


def disc(axes: Any, rim: Array, color: str, alpha: float = 0.16) -> None:
    """A flat patch with these points round its edge."""
    axes.add_collection3d(Poly3DCollection([rim], facecolor=color, alpha=alpha))
    axes.plot(*rim.T, color=color, linewidth=0.9)


def reach_and_slide(axes: Any, path: Array, sigma: Array, color: str) -> None:
    """A path in space, dashed until its `sigma` has all but vanished."""
    reaching = np.logical_and.accumulate(sigma / sigma[0] > 0.01).sum()
    axes.plot(*path[: reaching + 1].T, "--", color=color, linewidth=1.3)
    axes.plot(*path[reaching:].T, color=color, linewidth=1.8)
    start(axes, path[0], color)


def circle(points: int = 61) -> Array:
    """Points round the unit circle, one a row."""
    angles = np.linspace(0, 2 * np.pi, points)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def start(axes: Any, state: Array, color: str = BLACK) -> None:
    """Mark where a path begins."""
    axes.plot(*np.reshape(state, (-1, 1)), "o", color=color, markersize=4)
