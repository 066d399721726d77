"""What only the cart-pendulum has: the paper's figures by number, an animation, and many runs.

Each of many runs is reduced to its *late distance* from the orbit: infinity if it left the domain.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D

from .._arguments import count
from .._base import Array, InputError
from ..cart_pendulum import INITIAL_STATE, CartDesign, Plant, Run
from ..cart_pendulum.study import Study
from .designs import feedback_gain, switching_function
from .robots import schematic
from .runs import controllers, gains, require_few, scenarios
from .sketches import Update, by_name, lap, require_design, styled, subplots, target, with_legend
from .style import BLACK, CONTROLLERS, GREEN, GREY, VERMILION, blank, finish

ByKind = Mapping[str, Array]  # an array for each kind of controller
_CART_WIDTH = 0.36
_WIDEST_VIEW = 2.75  # m to each side; any wider, and the swing is too small to see
_LOST, _LATE = "#E6E6E6", "late distance to the orbit"


def paper_figure(number: int, study: Study | None = None) -> Figure:
    """One of Figures 1 to 9, from the paper's case study or from another `study`.

    Examples
    --------
    >>> from rorb_core import figures
    >>> from rorb_core.cart_pendulum.study import Study
    >>> len(figures.paper_figure(5, Study(gain=1.0)).axes)
    4
    """
    if count(number, "number") > 9:
        raise InputError(f"The paper has Figures 1 to 9, and no Figure {number}.")
    case = Study() if study is None else study
    if not isinstance(case, Study):
        raise InputError("study must be a Study, such as Study(gain=1.0).")
    return {
        1: schematic,
        2: lambda: feedback_gain(case.design),
        3: lambda: switching_function(case.design),
        4: lambda: controllers(case.design, case.controllers("nominal")),
        5: lambda: controllers(case.design, case.controllers("matched")),
        6: lambda: gains(case.design, case.gains("smc"), case.gains("lrc")),
        7: lambda: controllers(case.design, case.controllers("unmatched")),
        8: lambda: scenarios(case.design, case.pure()),
        9: lambda: scenarios(case.design, case.pure(noisy=True)),
    }[number]()


def side_by_side(design: CartDesign, runs: Sequence[Run]) -> tuple[Figure, Update]:
    """One cart for each run, and the ``update(t)`` that :func:`rorb_core.page.animate` takes.

    The scenes share one scale, which holds every cart and its bob up to 2.5 m from the middle. A
    cart that runs further is drawn at the edge, with its position written above it.
    """
    require_few(runs, most=100)
    require_design(design)
    bobs = [run.x[:, 0] + run.plant.length * np.sin(run.x[:, 1]) for run in runs]
    reach = np.abs(np.concatenate([*bobs, *(run.x[:, 0] for run in runs)])).max()
    view = float(np.clip(reach + _CART_WIDTH * 0.7, 1, _WIDEST_VIEW))
    margins = {"left": 0.03, "right": 0.97, "bottom": 0.21, "top": 0.88, "wspace": 0.08}
    figure, panels = subplots(2.3, len(runs), gridspec_kw=margins)
    figure.set_layout_engine("none")  # The automatic one cuts off these panels' titles.
    scenes = [_scene(axes, design, run, view) for axes, run in zip(panels, runs, strict=True)]
    return figure, lambda t: [artist for move in scenes for artist in move(t)]


def _scene(axes: Axes, design: CartDesign, run: Run, view: float) -> Update:
    style = CONTROLLERS[run.kind]
    axes.set(xlim=(-view, view), ylim=(-0.3 * view, 0.8 + 0.55 * view), aspect="equal")
    axes.set(yticks=[], xlabel="$x_c$ (m)")
    axes.set_title(style["label"], color=style["color"], weight="bold")
    axes.spines[["left", "right", "top"]].set_visible(False)
    along = Affine2D().rotate(run.plant.slope) + axes.transData
    axes.fill_between([-2 * view, 2 * view], -view, -0.15, color="#E8E8E8", transform=along)

    def ends(x: Array) -> tuple[list[float], list[float]]:
        return [x[0], x[0] + run.plant.length * np.sin(x[1])], [0, run.plant.length * np.cos(x[1])]

    for t in (0, design.period / 2):
        axes.plot(*ends(design.orbit(t)), ":", color=GREEN, lw=1.6, transform=along)
    cart = Rectangle((0, -0.15), _CART_WIDTH, 0.15, fc="white", ec=style["color"], lw=2)
    cart.set_transform(along)
    axes.add_patch(cart)
    (rod,) = axes.plot([], [], "-o", color=style["color"], lw=2.5, ms=11 / view**0.5, markevery=[1])
    rod.set_transform(along)
    note = axes.text(0.5, 0.97, "", transform=axes.transAxes, ha="center", va="top", size=9)

    def move(t: float) -> list[Any]:
        row = min(int(np.searchsorted(run.t, t)), len(run.t) - 1)
        x_c, phi = run.x[row, :2]
        shown = np.clip(x_c, _CART_WIDTH * 0.7 - view, view - _CART_WIDTH * 0.7)
        cart.set_x(shown - _CART_WIDTH / 2)
        rod.set_data(*ends(np.array([shown, phi])))
        if t > run.t[-1] and run.outcome == "left_domain":
            note.set_text("left the domain")
        elif abs(shown - x_c) > 1e-9:
            note.set_text(f"the cart is at {x_c:.1f} m")
        else:
            note.set_text(f"distance {run.distance[row]:.3f}")
        return [cart, rod, note]

    move(0.0)
    return move


def basins(
    design: CartDesign,
    angles: Array,
    speeds: Array,
    maps: Mapping[str, ByKind],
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
    return with_legend(figure, axes[0, 0])


def least_gains(sizes: Array, least: ByKind, late: ByKind, figure: Figure | None = None) -> Figure:
    """Against the size of the mismatch: each controller's least gain, and its late distance."""
    figure, (left, right) = subplots(3.3, 2, figure, sharex=True)
    for values, style in styled(least, "least"):
        left.plot(sizes, values, marker=".", **style)
    for distances, style in styled(late, "late"):
        shown = np.where(np.greater(sizes, 0), distances, np.nan)  # at 0 it is a transient's tail
        right.semilogy(sizes, shown, marker=".", **style)
    for ax, ylabel in {left: "least surviving gain μ (m/s²)", right: _LATE}.items():
        ax.axvline(1, color=GREY, linewidth=0.8, zorder=0)
        finish(ax, "", "size of the mismatch (1 is the paper's)", ylabel)
    return with_legend(figure, right)


def monte_carlo(late: ByKind, figure: Figure | None = None) -> Figure:
    """The share of plants within each late distance, and the SMC against the LRC on each."""
    if not {"smc", "lrc"} <= by_name(late, "late").keys():
        raise InputError('late must hold the distances of both "smc" and "lrc".')
    figure, (left, right) = subplots(3.5, 2, figure, width_ratios=[3, 2])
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
    return with_legend(figure, left, right)


def survivors(plants: Sequence[Plant], late: ByKind, figure: Figure | None = None) -> Figure:
    """Which plants each controller keeps, by their slope and their pendulum's effective length."""
    if not isinstance(plants, Sequence) or not all(isinstance(p, Plant) for p in plants):
        raise InputError("plants must be a list of cart_pendulum.Plant.")
    results = styled(late, "late")
    figure, axes = subplots(3.0, len(late), figure, sharex=True, sharey=True)
    lengths = [p.length + p.inertia / (p.pendulum_mass * p.length) for p in plants]
    places = np.column_stack([np.degrees([plant.slope for plant in plants]), lengths])
    for ax, (values, style) in zip(axes, results, strict=True):
        kept = np.isfinite(values)
        ax.plot(*places[kept].T, ".", color=GREY, markersize=4, label="survives")
        ax.plot(*places[~kept].T, "x", color=VERMILION, markersize=4, label="leaves the domain")
        finish(ax, style["label"], "slope ψ (degrees)", "")
    axes[0].set_ylabel(r"effective length $\ell$ (m)")
    return with_legend(figure, axes[0])
