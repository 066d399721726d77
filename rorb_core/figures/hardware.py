"""Pictures of a real loop: its commands, what its settings trade, and its recovery."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from .._base import Array, InputError
from ..tools.recovery import Recovery
from ..tools.simulation.run import Run
from .sketches import subplots, with_legend
from .style import BLACK, BLUE, CONTROLLERS, GREEN, LINES, blank, finish


def loops(
    runs: Mapping[str, Run], window: float, unit: str = "", figure: Figure | None = None
) -> Figure:
    """Up to four named runs: the first input over the last `window` of each, above the distances.

    `unit` is that of the input.
    """
    if not isinstance(runs, Mapping) or not 0 < len(runs) <= len(LINES):
        raise InputError(f"runs must be a dict from names to runs, with 1 to {len(LINES)} entries.")
    figure = blank(4.8, figure)
    grid = figure.add_gridspec(2, len(runs))
    distances, first = figure.add_subplot(grid[1, :]), None
    for column, ((name, run), style) in enumerate(zip(runs.items(), LINES, strict=False)):
        axes = figure.add_subplot(grid[0, column], sharey=first)
        first, late = first or axes, run.t >= run.t[-1] - window
        axes.step(run.t[late], run.u[late, 0], where="post", color=style["color"], linewidth=0.9)
        finish(axes, name, "t (s)", "" if column else "command" + f" ({unit})" * bool(unit))
        axes.tick_params(labelleft=not column)
        axes.locator_params(axis="x", nbins=3)
        distances.semilogy(run.t[1:], run.distance[1:], label=name, linewidth=1.2, **style)
    finish(distances, "", "t (s)", "distance from the orbit")
    return with_legend(figure, distances)


def layers(
    widths: Array, distances: Array, chatter: Array, chosen: float, figure: Figure | None = None
) -> Figure:
    """The late distance and the chatter against the layer's width, with the `chosen` one marked."""
    figure, panels = subplots(2.9, 2, figure, sharex=True)
    curves = {"late distance": distances, "chatter": chatter}
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
        axes.loglog(widths, values, "o-", color=BLUE, markersize=4)
        axes.axvline(chosen, color=GREEN, linestyle="--")
        top = axes.get_xaxis_transform()
        axes.annotate("tune", (chosen, 1), (4, -12), top, "offset points", color=BLACK)
        finish(axes, "", "boundary layer ε", label)
        _plain_ticks(axes.xaxis, subs=(1, 3))
        _plain_ticks(axes.yaxis)
    return figure


def trade(results: Mapping[str, Mapping[str, Array]], figure: Figure | None = None) -> Figure:
    """A panel for each title, with a line for each kind of law through its (distance, chatter)."""
    figure, panels = subplots(3.2, len(results), figure, sharex=True, sharey=True)
    for axes, (title, laws) in zip(panels, results.items(), strict=True):
        for (kind, points), marker in zip(laws.items(), "so^D", strict=False):
            distances, chatter = np.transpose(points)
            axes.loglog(chatter, distances, marker=marker, markersize=4, **CONTROLLERS[kind])
        finish(axes, title, "chatter", "late distance" if axes is panels[0] else "")
        _plain_ticks(axes.xaxis, subs=(1,))
        _plain_ticks(axes.yaxis)
    return with_legend(figure, panels[0], fontsize="medium")


def rays(recovery: Recovery, figure: Figure | None = None) -> Figure:
    """How far each ray of ``design.recovery`` reaches, against the time at which it starts."""
    figure, (axes,) = subplots(2.6, 1, figure)
    axes.semilogy(recovery.times, recovery.radii, "o", color=BLUE, markersize=5, label="rays")
    axes.axhline(recovery.typical, color=BLACK, linestyle=":", label="typical")
    axes.axhline(recovery.radius, color=GREEN, linestyle="--", label="radius")
    finish(axes, "", "time on the orbit (s)", "distance recovered from")
    _plain_ticks(axes.yaxis)
    return with_legend(figure, axes, loc="outside upper center")


def _plain_ticks(axis: Axis, subs: tuple[int, ...] = (1, 2, 5)) -> None:
    """Label a logarithmic axis of a decade or two with decimals."""
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
