"""Pictures of any design over one period: its gain, its surfaces and its exponents.

The cart-pendulum is drawn against the paper's phase and at the paper's scale. Any other design is
drawn against the time on its orbit.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator

from .._base import Array, InputError
from .._design import Design
from ..cart_pendulum import CartDesign
from .sketches import SUBSCRIPTS, lap, remark, require_design, subplots
from .style import BLACK, BLUE, GREEN, GREY, LINES, ORANGE, PURPLE, SKY, VERMILION, finish

_COLUMN_COLOURS = BLUE, VERMILION, BLACK, ORANGE, GREEN, PURPLE, SKY
_MOST_CANDIDATES = 24  # more curves cannot be told apart
_LOW_CURVE = 0.1  # a curve below this share of the highest would pass for zero
_LINEAR_RANGE = 100  # exponents further apart than this factor get a logarithmic axis


def feedback_gain(design: Design, figure: Figure | None = None) -> Figure:
    """The entries of the nominal feedback's gain ``K⊥``. For the cart-pendulum, Figure 2."""
    figure, (axes,) = subplots(3.0, 1, figure)
    _entries(axes, design, "K", columns=5)
    return figure


def switching_function(design: Design, figure: Figure | None = None) -> Figure:
    """The entries of ``S⊥``, and ``S⊥B⊥``, which must not vanish. For the cart-pendulum, Figure 3.

    The product is that of `candidate_products`. Without an admissible surface this raises a
    ``DesignError``, and `overview` shows why there is none.
    """
    figure, (entries, product) = subplots(3.0, 2, figure)
    _entries(entries, design, "S", columns=3)
    _product(product, design, design.surface, color=PURPLE, label=r"$S_\perp B_\perp$")
    _finish_products(product, design)
    return figure


def candidate_products(design: Design, figure: Figure | None = None) -> Figure:
    """``S⊥B⊥`` for each candidate of Theorem 2. One that touches zero is not admissible.

    ``S⊥`` has orthonormal rows here, and with several inputs the curve is the determinant. For the
    cart-pendulum it is ``Ŝ`` that has unit length, as in the paper. The first four candidates are
    named, and the next twenty are grey.
    """
    figure, (axes,) = subplots(3.0, 1, figure)
    require_design(design)
    _candidates(axes, design)
    return figure


def overview(design: Design, figure: Figure | None = None) -> Figure:
    """A design at a glance: its gain ``K⊥``, its exponents, and ``S⊥B⊥`` of each candidate.

    Rings mark the exponents that remain while sliding. A design with no admissible surface is
    drawn too, and so is one with an impact.

    Examples
    --------
    >>> import rorb_core as rorb
    >>> from rorb_core import figures, ring
    >>> design = rorb.design(ring.f, ring.g, ring.orbit, ring.period, Gamma=0.1)
    >>> figure = figures.overview(design)
    """
    figure, second = _overview(design, figure)
    _exponents(second, design)
    return figure


def cart_overview(design: CartDesign, figure: Figure | None = None) -> Figure:
    """``K⊥`` and ``S⊥`` of Figures 2 and 3, above ``S⊥B⊥`` of every candidate.

    Where the design has no usable surface, the panel of ``S⊥`` says so.
    """
    figure, second = _overview(design, figure)
    if not design._synthesis.has_sigma:
        remark(second, "no usable surface")
        second.set_axis_off()
    else:
        _entries(second, design, "S", columns=3)
    return figure


def _overview(design: Design, figure: Figure | None) -> tuple[Figure, Axes]:
    """The gain and the candidates, and a second panel that is still empty."""
    figure, (gain, second, products) = subplots(5.2, "ab;cc", figure)
    _entries(gain, design, "K", columns=3)
    if design._synthesis.has_sigma:
        _product(products, design, design.surface, color=PURPLE, lw=7, alpha=0.35, label="in use")
    _candidates(products, design)
    return figure, second


def _samples(design: Design) -> tuple[Array, Array]:
    """Times through one period, and their places on the horizontal axis."""
    if not isinstance(design, CartDesign):
        t = lap(design, 400)
        return t, t
    # The phase and the time run at very different paces, so sample evenly in both.
    t = lap(design, 150)
    t = np.sort(np.concatenate([t, design.time(2 * np.pi * t[1:-1] / design.period)]))
    return t, np.concatenate([[0], design.phase(t[1:-1]), [2 * np.pi]])


def _entries(axes: Axes, design: Design, letter: str, columns: int) -> None:
    """Each entry of ``K`` or ``S``: a colour for each coordinate, a dash for each input."""
    require_design(design)
    t, places = _samples(design)
    values = design.linearization.K(t) if letter == "K" else design.S(t)
    _, m, n = values.shape
    names = [f"{letter}{'ᵢ' * (m > 1)}{j + 1}".translate(SUBSCRIPTS) for j in range(n)]
    if isinstance(design, CartDesign):
        names = [f"${letter}_{{{name}}}$" for name in ("y", r"\dot y", "I")]
    for row, column in np.ndindex(m, n):
        dashes = LINES[(row if m > 1 else column) % len(LINES)]["linestyle"]
        look = {"color": _COLUMN_COLOURS[column % len(_COLUMN_COLOURS)], "linestyle": dashes}
        axes.plot(places, values[:, row, column], label=None if row else names[column], **look)
        if m > 1 and column == n - 1:
            axes.plot([], [], color=GREY, linestyle=dashes, label=f"input i = {row + 1}")
    _finish(axes, design, rf"entries of ${letter}_\perp$", columns)


def _product(axes: Axes, design: Design, surface: Any, **style: Any) -> None:
    """``det S⊥B⊥`` of one surface. The cart-pendulum's are at the paper's scale."""
    t, places = _samples(design)
    rows = surface.normal
    if isinstance(design, CartDesign):
        rows = design.S if surface is design.surface and design._synthesis.has_sigma else surface.S
    axes.plot(places, np.linalg.det(rows(t) @ design.linearization.B(t)), **style)


def _candidates(axes: Axes, design: Design) -> None:
    try:
        surfaces = list(design.surfaces)
        absence = "no real invariant subspace has the right dimension"
    except InputError:
        surfaces, absence = [], "too many candidates to list"
    for index, surface in enumerate(surfaces[:_MOST_CANDIDATES]):
        style: dict[str, Any] = {"color": GREY, "linewidth": 0.6, "zorder": 1}
        if index < len(LINES):
            rate = f"{surface.removed[0].real:.3g}".replace("-", "−").replace("inf", "∞")
            name = f"surfaces[{index}]" if len(surface.removed) > 1 else f"removes {rate} /s"
            style = LINES[index] | {"label": name}
        _product(axes, design, surface, **style)
    peaks = [np.abs(line.get_ydata()).max() for line in axes.lines]
    if not isinstance(design, CartDesign) and peaks and 0 < peaks[0] < _LOW_CURVE * max(peaks):
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(peaks[0])))
    if not surfaces:
        remark(axes, absence)
    elif not any(surface.admissible for surface in surfaces):
        axes.plot([], [], linestyle="", label="(no candidate is admissible)")
    _finish_products(axes, design)


def _finish_products(axes: Axes, design: Design) -> None:
    determinant = r"\det\," if design.linearization.B.shape[1] > 1 else ""
    _finish(axes, design, rf"${determinant} S_\perp B_\perp$", columns=5)


def _exponents(axes: Axes, design: Design) -> None:
    """The complex plane. The exponent -∞, of a multiplier that is zero, sits on its left edge."""
    sets: dict[str, Any] = {"nominal loop": (design.exponents, {"marker": "x", "color": BLACK})}
    if design.surface is not None and design.surface.admissible:
        ring = {"marker": "o", "color": PURPLE, "fillstyle": "none", "markersize": 12}
        sets["while sliding"] = (design.surface.exponents, ring)
    edge = axes.get_yaxis_transform()
    for label, (values, style) in sets.items():
        finite = values[np.isfinite(values)]
        axes.plot(finite.real, finite.imag, linestyle="", label=label, **style)
        if len(finite) < len(values):
            axes.plot(0.04, 0, transform=edge, scalex=False, **style)
    if not np.isfinite(design.exponents).all():
        axes.annotate("−∞", (0.04, 0), (-6, 10), edge, "offset points")
    sizes = np.abs(design.exponents.real[np.isfinite(design.exponents)])
    least = max(sizes.min(initial=np.inf), 0.01 / design.period)
    if sizes.max(initial=0) > _LINEAR_RANGE * least:
        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(least)))
    else:  # Ticks that follow the panel's width can appear after the layout, half off the figure.
        axes.locator_params("x", nbins=5)
    axes.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    axes.margins(0.2)
    if not design.exponents.imag.any():
        axes.set_ylim(-1, 1)
    finish(axes, "", "exponent: real part (1/s)", "imaginary part (1/s)")
    _legend_above(axes, 2)


def _finish(axes: Axes, design: Design, ylabel: str, columns: int) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    if isinstance(design, CartDesign):
        finish(axes, "", "phase s (rad)", ylabel, xlim=(0, 2 * np.pi))
        # `set_xticks` would make every tick's artists, which a slider has no time for.
        axes.xaxis.set_major_locator(FixedLocator([np.pi / 2 * k for k in range(5)]))
        axes.xaxis.set_major_formatter(FixedFormatter(["0", "π/2", "π", "3π/2", "2π"]))
    else:
        finish(axes, "", "time on the orbit (s)", ylabel, xlim=(0, design.period))
    _legend_above(axes, columns)


def _legend_above(axes: Axes, columns: int) -> None:
    if axes.get_legend_handles_labels()[1]:
        gaps: dict[str, Any] = {"borderaxespad": 0, "columnspacing": 0.8, "handletextpad": 0.4}
        above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
        axes.legend(ncols=columns, frameon=False, fontsize=9, **above, **gaps)
