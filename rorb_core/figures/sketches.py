"""What the figures share: named curves with their legend, and shapes in space."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .._base import Array
from ._panels import TRIO, by_name, finish
from .style import BLACK, CONTROLLERS, blank


def styled(named: Any, argument: str) -> list[tuple[Any, dict[str, Any]]]:
    """Each value of a dictionary with its line: a controller's own, if its name is that of one."""
    own = CONTROLLERS | {line["label"]: line for line in CONTROLLERS.values()}
    lines = []
    for index, (name, value) in enumerate(by_name(named, argument).items()):
        usual = TRIO[index % len(TRIO)] | {"label": str(name)}
        colour = {"color": f"C{index}"} if index >= len(TRIO) else {}
        lines.append((value, own.get(name, usual | colour) | {"linewidth": 1.3}))
    return lines


def legend_below(figure: Figure, *panels: Axes) -> None:
    """One legend under the figure, for the curves of these `panels`."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    look: dict[str, Any] = {"ncols": min(len(entries), 5), "frameon": False, "fontsize": 9}
    figure.legend(entries.values(), entries, loc="outside lower center", **look)


def signals(
    t: Array, panels: Mapping[str, Mapping[str, Array]], xlabel: str = "time (s)", log: bool = False
) -> Figure:
    """One panel side by side for each vertical label, each with the same named curves."""
    figure = blank(2.8)
    row = figure.subplots(1, len(by_name(panels, "panels")), squeeze=False)[0]
    for axes, (ylabel, curves) in zip(row, panels.items(), strict=True):
        for values, line in styled(curves, "Each panel"):
            axes.plot(t, values, **line)
        axes.set_yscale("log" if log else "linear")
        finish(axes, "", xlabel, ylabel)
    legend_below(figure, *row)
    return figure


def columns(figure: Figure, widths: Sequence[float], gap: float = 0.12) -> list[Any]:
    """Places side by side, for panels of which some are three-dimensional."""
    grid = figure.add_gridspec(1, len(widths), width_ratios=widths, wspace=gap)
    return [grid[index] for index in range(len(widths))]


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
    look = {"facecolor": color, "alpha": 0.4, "linewidth": 0}
    axes.add_collection3d(Poly3DCollection(quads, **look))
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
