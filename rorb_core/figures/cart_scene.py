"""Drawings of the cart-pendulum itself: Figure 1, and the scene of the animation."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D

from .._base import Array
from ..cart_pendulum import CartDesign, Run
from ._panels import require_design
from .robots import arrow, label, line, mark_angle, sheet
from .runs import require_few
from .style import BLACK, BLUE, CONTROLLERS, GREEN, GREY, VERMILION, blank

_GROUND = "#E8E8E8"
_CART_WIDTH = 0.36
_WIDEST_VIEW = 2.75  # m to each side; any wider, and the swing is too small to see


def schematic(figure: Figure | None = None) -> Figure:
    """Figure 1: the cart on its ramp, with the coordinates and the parameters of section 6.1."""
    figure, axes = sheet(-0.1 - 0.1j, 5.6 + 3.5j, figure=figure)
    slope, lean = 0.175, 0.5
    ramp = np.exp(1j * slope)  # turns a point from the ramp's axes into the page's
    pivot = ramp * (3.2 + 0.62j)
    rod = 2.1j * ramp * np.exp(-1j * lean)
    line(axes, [0, 5.5 * ramp], GREY, "-", 2)
    mark_angle(axes, 0, 0, slope, 1.7, r"$\psi$")
    line(axes, ramp * (2.6 + np.array([0.1j, 1.2 + 0.1j, 1.2 + 0.62j, 0.62j, 0.1j])), BLUE, "-", 2)
    line(axes, [pivot, pivot + rod], BLUE, "-o", 4)
    mark_angle(axes, pivot, np.angle(1j * ramp), np.angle(rod), 1.4, r"$\varphi$")
    line(axes, ramp * np.array([0.5, 0.5 + 1.3j]), GREY, "--")
    arrow(axes, ramp * np.array([0.5 + 1.1j, 3.2 + 1.1j]), BLACK)
    arrow(axes, ramp * np.array([1.7 + 0.36j, 2.6 + 0.36j]), VERMILION)
    arrow(axes, [0.7 + 3.2j, 0.7 + 2.5j], BLACK)
    label(axes, ramp * (1.45 + 0.36j), "$u_f$", VERMILION)
    places = ramp * (1.85 + 1.3j), ramp * (3.2 + 0.3j), pivot + rod / 2 + 0.3, pivot + rod + 0.65
    for place, name in zip(places, ("$x_c$", "$m_c$", "$l_p$", r"$m_p,\ J_p$"), strict=True):
        label(axes, place, name)
    label(axes, 0.95 + 2.85j, "$g_0$")
    return figure


def side_by_side(
    design: CartDesign, runs: Sequence[Run]
) -> tuple[Figure, Callable[[float], list[Artist]]]:
    """One cart for each run, and the ``update(t)`` that :func:`rorb_core.page.animate` takes.

    The scenes share one scale, which holds every cart and its bob up to 2.5 m from the middle. A
    cart that runs further is drawn at the edge, with its position written above it.
    """
    require_few(runs, most=100)
    require_design(design)
    reach = max(
        np.abs([run.x[:, 0], run.x[:, 0] + run.plant.length * np.sin(run.x[:, 1])]).max()
        for run in runs
    )
    view = float(np.clip(reach + _CART_WIDTH * 0.7, 1, _WIDEST_VIEW))
    figure = blank(2.3)
    # The automatic layout cuts off the titles of panels whose aspect is fixed.
    figure.set_layout_engine("none")
    margins = {"left": 0.03, "right": 0.97, "bottom": 0.21, "top": 0.88, "wspace": 0.08}
    panels = figure.subplots(1, len(runs), squeeze=False, gridspec_kw=margins)[0]
    scenes = [_scene(axes, design, run, view) for axes, run in zip(panels, runs, strict=True)]
    return figure, lambda t: [artist for move in scenes for artist in move(t)]


def _scene(
    axes: Axes, design: CartDesign, run: Run, view: float
) -> Callable[[float], list[Artist]]:
    style = CONTROLLERS[run.kind]
    axes.set(
        xlim=(-view, view),
        ylim=(-0.3 * view, 0.8 + 0.55 * view),
        aspect="equal",
        yticks=[],
        xlabel="$x_c$ (m)",
    )
    axes.set_title(style["label"], color=style["color"], weight="bold")
    axes.spines[["left", "right", "top"]].set_visible(False)
    along = Affine2D().rotate(run.plant.slope) + axes.transData
    axes.fill_between([-2 * view, 2 * view], -view, -0.15, color=_GROUND, transform=along)

    def ends(x: Array) -> tuple[list[float], list[float]]:
        return [x[0], x[0] + run.plant.length * np.sin(x[1])], [0, run.plant.length * np.cos(x[1])]

    for t in (0, design.period / 2):
        axes.plot(*ends(design.orbit(t)), ":", color=GREEN, lw=1.6, transform=along)
    cart = Rectangle(
        (0, -0.15), _CART_WIDTH, 0.15, fc="white", ec=style["color"], lw=2, transform=along
    )
    axes.add_patch(cart)
    (rod,) = axes.plot([], [], "-o", color=style["color"], lw=2.5, ms=11 / view**0.5, markevery=[1])
    rod.set_transform(along)
    note = axes.text(0.5, 0.97, "", transform=axes.transAxes, ha="center", va="top", size=9)

    def move(t: float) -> list[Artist]:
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
