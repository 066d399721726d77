"""Pictures of many runs of the cart-pendulum at once.

Each run is reduced to its *late distance* from the orbit, which is infinite if it left the domain.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .._base import Array, InputError
from ..cart_pendulum import INITIAL_STATE, CartDesign, Plant
from ._panels import by_name, finish, lap, require_design, target
from .sketches import legend_below, styled
from .style import BLACK, GREY, VERMILION, blank

_LOST, _LATE = "#E6E6E6", "late distance to the orbit"


def basins(
    design: CartDesign,
    angles: Array,
    speeds: Array,
    maps: Mapping[str, Mapping[str, Array]],
    figure: Figure | None = None,
) -> Figure:
    """The late distance from each start: ``maps[row's title][kind][angle, speed]``.

    Each row has its own scale of colours, and each title gives the median of its map.
    """
    require_design(design)
    rows = {title: styled(row, "Each row of maps") for title, row in by_name(maps, "maps").items()}
    figure, shape = blank(0.8 + 2.3 * len(rows), figure), (len(speeds), len(angles))
    axes = figure.subplots(len(rows), max(map(len, rows.values())), squeeze=False, sharey=True)
    for panels, (title, row) in zip(axes, rows.items(), strict=True):
        cells = [np.ma.masked_invalid(np.transpose(late)) for late, _ in row]
        if any(each.shape != shape for each in cells):
            raise InputError("Each map needs one row for each angle, and a column for each speed.")
        kept = np.ma.concatenate(cells).compressed()
        low, high = np.percentile(kept, [2, 98]) if len(kept) else (0.1, 1)
        look = {"cmap": colormaps["cividis_r"].with_extremes(bad=_LOST), "shading": "nearest"}
        scale = LogNorm(low / 1.1, high * 1.1)
        for ax, each, (_, style) in zip(panels, cells, row, strict=False):
            mesh = ax.pcolormesh(angles, speeds, each, norm=scale, **look)
            target(ax, design.orbit(lap(design, 200))[:, [1, 3]])
            ax.plot(*INITIAL_STATE[1::2], "w*", mec=BLACK, ms=11, label="the paper's start")
            ax.plot([], [], "s", color=_LOST, mec=GREY, label="leaves the domain")
            median = f": {np.ma.median(each):.2g}" if each.count() else ""
            finish(ax, f"{style['label']}, {title}{median}", "φ(0) (rad)", "")
        panels[0].set_ylabel(r"$\dot\varphi(0)$ (rad/s)")
        bar = figure.colorbar(mesh, ax=panels, label="late distance", format="%.2g")
        bar.set_ticks(np.geomspace(low, high, 3).tolist())
        bar.minorticks_off()
    legend_below(figure, axes[0, 0])
    return figure


def least_gains(
    sizes: Array,
    least: Mapping[str, Array],
    late: Mapping[str, Array],
    figure: Figure | None = None,
) -> Figure:
    """Against the size of the mismatch: each controller's least gain, and its late distance."""
    figure, sizes = blank(3.3, figure), np.asarray(sizes)
    left, right = figure.subplots(1, 2, sharex=True)
    for gains, style in styled(least, "least"):
        left.plot(sizes, gains, marker=".", **style)
    for distances, style in styled(late, "late"):
        # With no mismatch there is only the tail of the transient.
        right.semilogy(sizes, np.where(sizes > 0, distances, np.nan), marker=".", **style)
    for ax, ylabel in {left: "least surviving gain μ (m/s²)", right: _LATE}.items():
        ax.axvline(1, color=GREY, linewidth=0.8, zorder=0)
        finish(ax, "", "size of the mismatch (1 is the paper's)", ylabel)
    legend_below(figure, right)
    return figure


def monte_carlo(late: Mapping[str, Array], figure: Figure | None = None) -> Figure:
    """The share of plants within each late distance, and the SMC against the LRC on each."""
    if not {"smc", "lrc"} <= by_name(late, "late").keys():
        raise InputError('late must hold the distances of both "smc" and "lrc".')
    figure = blank(3.5, figure)
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    widest = 2 * np.nan_to_num(np.hstack([1, *late.values()]), posinf=0).max()
    for values, style in styled(late, "late"):
        left.ecdf(np.minimum(values, 2 * widest), **style)  # a lost run counts beyond the edge
    left.set(xscale="log", xlim=(None, widest), ylim=(0, 1))
    finish(left, "", _LATE, "share of the plants within that distance")
    right.plot(late["lrc"], late["smc"], ".", color=BLACK, markersize=3, alpha=0.6)
    right.axline((0, 0), slope=1, color=GREY, linewidth=0.8, label="equal")
    top = max(right.get_xlim()[1], right.get_ylim()[1])
    right.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    finish(right, "", "late distance, LRC", "late distance, SMC")
    legend_below(figure, left, right)
    return figure


def survivors(
    plants: Sequence[Plant], late: Mapping[str, Array], figure: Figure | None = None
) -> Figure:
    """Which plants each controller keeps, by their slope and their pendulum's effective length."""
    if not isinstance(plants, Sequence) or not all(isinstance(p, Plant) for p in plants):
        raise InputError("plants must be a list of cart_pendulum.Plant.")
    figure, results = blank(3.0, figure), styled(late, "late")
    axes = figure.subplots(1, len(late), sharex=True, sharey=True, squeeze=False)[0]
    lengths = [p.length + p.inertia / (p.pendulum_mass * p.length) for p in plants]
    places = np.column_stack([np.degrees([plant.slope for plant in plants]), lengths])
    for ax, (values, style) in zip(axes, results, strict=True):
        kept = np.isfinite(values)
        ax.plot(*places[kept].T, ".", color=GREY, markersize=4, label="survives")
        ax.plot(*places[~kept].T, "x", color=VERMILION, markersize=4, label="leaves the domain")
        finish(ax, style["label"], "slope ψ (degrees)", "")
    axes[0].set_ylabel(r"effective length $\ell$ (m)")
    legend_below(figure, axes[0])
    return figure
