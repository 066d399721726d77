"""Drawings of the book's robots, with their angles and inputs labelled."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .sketches import subplots
from .style import BLACK, BLUE, GREY, VERMILION

# A point of the page is a complex number, so that a product with exp(i angle) turns it.
_TURN = np.linspace(0, 2 * np.pi, 200)


def schematic(figure: Figure | None = None) -> Figure:
    """Figure 1: the cart on its ramp, with the coordinates and the parameters of section 6.1."""
    figure, axes = sheet(-0.1 - 0.1j, 5.6 + 3.5j, figure=figure)
    slope, lean = 0.175, 0.5
    ramp = np.exp(1j * slope)  # turns a point from the ramp's axes into the page's
    pivot = ramp * (3.2 + 0.62j)
    rod = 2.1j * ramp * np.exp(-1j * lean)
    line(axes, [0, 5.5 * ramp], GREY, "-", 2)
    _angle(axes, 0, 0, slope, 1.7, r"$\psi$")
    line(axes, ramp * (2.6 + np.array([0.1j, 1.2 + 0.1j, 1.2 + 0.62j, 0.62j, 0.1j])), BLUE, "-", 2)
    line(axes, [pivot, pivot + rod], BLUE, "-o", 4)
    _angle(axes, pivot, np.angle(1j * ramp), np.angle(rod), 1.4, r"$\varphi$")
    line(axes, ramp * np.array([0.5, 0.5 + 1.3j]), GREY, "--")
    arrow(axes, ramp * np.array([0.5 + 1.1j, 3.2 + 1.1j]), BLACK)
    arrow(axes, ramp * np.array([1.7 + 0.36j, 2.6 + 0.36j]), VERMILION)
    arrow(axes, [0.7 + 3.2j, 0.7 + 2.5j], BLACK)
    label(axes, {"$u_f$": ramp * (1.45 + 0.36j)}, VERMILION)
    label(axes, {"$x_c$": ramp * (1.85 + 1.3j), "$m_c$": ramp * (3.2 + 0.3j)})
    label(axes, {"$l_p$": pivot + rod / 2 + 0.3, r"$m_p,\ J_p$": pivot + rod + 0.65})
    label(axes, {"$g_0$": 0.95 + 2.85j})
    return figure


def walker() -> Figure:
    """The compass gait, as its swing leg comes forward."""
    figure, axes = sheet(-0.6 - 0.2j, 1.4 + 1.15j)
    hip = 1j * np.exp(-0.35j)
    foot = hip - 1j * np.exp(0.5j)
    line(axes, np.exp(-0.117j) * np.array([-0.5, 1.35]), GREY, "-", 2)
    _angle(axes, 0, 0, -0.117, 1.0, "slope")
    line(axes, [0, hip / 2, hip, (hip + foot) / 2, foot], BLUE, "-o", 4, markevery=[1, 2, 3])
    _angle(axes, hip, -np.pi / 2, -np.pi / 2 + 0.5, 0.62, "$q_1$")
    _angle(axes, hip, -np.pi / 2, -np.pi / 2 - 0.35, 0.7, "$-q_2$")
    _torque(axes, hip, 0.13, 0.2, 3, "$u$")
    label(axes, {"stance leg": -0.2 + 0.45j, "swing leg": 0.92 + 0.55j}, BLUE)
    return figure


def pendubot() -> Figure:
    """A double pendulum with a motor at the shoulder. ``q₂`` counts from the first link."""
    figure, axes = sheet(-1 - 0.3j, 1.6 + 1.85j)
    first, second = np.pi / 2 - 0.4, np.pi / 2 - 0.95
    elbow = np.exp(1j * first)
    line(axes, [0, elbow, elbow + np.exp(1j * second)], BLUE, "-o", 4, markevery=[0, 1])
    _angle(axes, 0, np.pi / 2, first, 0.65, "$q_1$")
    _angle(axes, elbow, first, second, 0.6, "$q_2$")
    _torque(axes, 0, 0.2, 3, 0.2, "$u$")
    label(axes, {"motor": 0.6, "free joint": elbow + 0.6 - 0.1j})
    return figure


def furuta() -> Figure:
    """The Furuta pendulum in perspective: a level arm, and a pendulum that swings across it."""
    figure, axes = sheet(-1.3 - 0.7j, 1.7 + 1.15j)

    def level(angle: Any) -> Any:  # a horizontal unit vector, seen from a little above
        return np.sin(angle) - 0.4j * np.cos(angle)

    tip = level(0.85)
    bob = tip + 1.2 * (1j * np.cos(0.6) + level(0.85 + np.pi / 2) * np.sin(0.6))
    line(axes, level(_TURN), GREY, ":")
    line(axes, [-0.65j, 0], GREY, "-", 7)
    line(axes, [0, level(-0.6)], GREY, "--")
    arrow(axes, 0.75 * level(np.linspace(-0.6, 0.85)), BLACK)
    line(axes, [0, tip, bob], BLUE, "-o", 4)
    _angle(axes, tip, np.pi / 2, np.angle(bob - tip), 0.8, r"$\theta$")
    arrow(axes, 0.15j + 0.25 * level(np.linspace(-2, 2)), VERMILION)
    label(axes, {"$u$": -0.35 + 0.22j}, VERMILION)
    label(axes, {r"$\varphi$": 0.2 - 0.2j, "$r$": 0.5 - 0.03j})
    label(axes, {"$m$": bob + 0.17, "$l$": (tip + bob) / 2 + 0.13})
    return figure


def drone() -> Figure:
    """A drone in a vertical plane, with its thrust and its torque."""
    figure, axes = sheet(-1.7 - 0.6j, 1.3 + 1.15j)
    tilt = np.exp(0.4j)
    line(axes, tilt * np.array([-0.7 + 0.12j, -0.7, 0.7, 0.7 + 0.12j]), BLUE, "-", 4)
    for hub in (-0.7 + 0.14j, 0.7 + 0.14j):
        line(axes, tilt * (hub + np.array([-0.25, 0.25])), GREY, "-", 3)
    arrow(axes, [0, 1.1j * tilt], VERMILION)
    label(axes, {"$u_1$": 1j * tilt - 0.2}, VERMILION)
    _angle(axes, 0, np.pi / 2, np.pi / 2 + 0.4, 0.65, r"$\theta$")
    _torque(axes, 0, 0.25, -2.4, 0.1, "$u_2$")
    for direction, name in ((1, "$y$"), (1j, "$z$")):
        arrow(axes, -1.6 - 0.5j + np.array([0, 0.45 * direction]), BLACK)
        label(axes, {name: -1.6 - 0.5j + 0.57 * direction})
    return figure


def butterfly(a: float, b: float, r: float) -> Figure:
    """The plates, whose edge is ``a - b cos 2φ`` from the axle, and a ball of the radius `r`."""
    figure, axes = sheet(-0.19 - 0.14j, 0.19 + 0.165j)
    theta, phi = 0.4, 0.9

    def edge(angle: Any) -> Any:
        return (a - b * np.cos(2 * angle)) * 1j * np.exp(1j * (theta - angle))

    axes.fill(edge(_TURN).real, edge(_TURN).imag, color=BLUE, alpha=0.25, lw=0)
    outward = 1j * np.exp(1j * np.angle(edge(phi + 1e-6) - edge(phi)))
    line(axes, edge(phi) + r * (outward + np.exp(1j * _TURN)), BLUE, "-", 2.5)
    line(axes, [0, edge(phi)], BLACK, "-")
    _angle(axes, 0, np.pi / 2, np.pi / 2 + theta, 0.115, r"$\theta$")
    _angle(axes, 0, np.pi / 2 + theta, np.pi / 2 + theta - phi, 0.045, "")
    line(axes, [0, 0.13j * np.exp(1j * theta)], GREY, "--")
    label(axes, {r"$\varphi$": 0.012 + 0.057j, r"$\delta(\varphi)$": 0.6 * edge(phi) + 0.03})
    _torque(axes, 0, 0.025, -3.2, 0.2, "$u$")
    return figure


def sheet(
    low: complex, high: complex, width: float = 4.2, figure: Figure | None = None
) -> tuple[Figure, Axes]:
    """A page to scale, between two corners. A narrow one keeps its labels legible on a phone."""
    figure, (axes,) = subplots(2.6, 1, figure)
    figure.set_figwidth(width)
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    axes.set_axis_off()
    return figure, axes


def line(axes: Axes, points: Any, color: str, style: str, width: float = 1, **look: Any) -> None:
    """A line through `points`."""
    axes.plot(np.real(points), np.imag(points), style, color=color, lw=width, ms=10, **look)


def label(axes: Axes, places: dict[str, complex], color: str = BLACK) -> None:
    """Some words, each centred on its place."""
    for words, place in places.items():
        axes.text(place.real, place.imag, words, color=color, ha="center", va="center", size=11)


def arrow(axes: Axes, points: Any, color: str) -> None:
    """A line through `points`, with a head at the last."""
    line(axes, points[:-1], color, "-", 1.3)
    tail, head = ((point.real, point.imag) for point in points[-2:])
    look = {"arrowstyle": "-|>", "color": color, "lw": 1.3, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", head, tail, arrowprops=look)


def _angle(axes: Axes, centre: complex, start: float, end: float, radius: float, name: str) -> None:
    """An arc from a dashed line in the direction `start` to the direction `end`."""
    arc = radius * np.exp(1j * np.linspace(start, end))
    line(axes, [centre, centre + 1.2 * arc[0]], GREY, "--")
    arrow(axes, centre + arc, BLACK)
    label(axes, {name: centre + 1.17 * arc[len(arc) // 2]})


def _torque(axes: Axes, axle: complex, radius: float, start: float, end: float, name: str) -> None:
    """An arc round `axle`, named at its tail."""
    arc = radius * np.exp(1j * np.linspace(start, end))
    arrow(axes, axle + arc, VERMILION)
    label(axes, {name: axle + 1.6 * arc[0]}, VERMILION)
