"""A walk across the Mathieu chart."""

import numpy as np
from matplotlib.figure import Figure

from .. import floquet, toys
from ..figures.floquet import mathieu_point
from . import Explorer, Slider


def _draw(figure: Figure | None, a: float, q: float, damping: float) -> tuple[Figure, str]:
    result = floquet(toys.mathieu(a, q, damping), np.pi)
    largest, values = abs(result.multipliers).max(), result.multipliers
    kind = "complex" if np.iscomplexobj(values) else "negative" if values[0] < 0 else "positive"
    if abs(largest - 1) < 1e-7:
        fate = "No mode grows or decays exponentially."
    else:
        fate = f"Each period multiplies the dominant mode by {largest:.3g}."
    shading = " The shading is that of the undamped swing." if damping else ""
    return mathieu_point(a, q, result, figure), f"The multipliers are {kind}. {fate}{shading}"


mathieu = Explorer(
    title="Across the Mathieu chart",
    controls=[
        Slider("a", "stiffness a", 3.0, -1.0, 6.0, 0.05, unit="1/s²"),
        Slider("q", "pumping q", 1.0, 0.0, 2.0, 0.05, unit="1/s²"),
        Slider("damping", "damping", 0.0, 0.0, 1.0, 0.05, unit="1/s"),
    ],
    draw=_draw,
    code=(
        "from rorb_core import toys\n"
        "from rorb_core.figures.floquet import mathieu_point\n"
        "mathieu_point({a}, {q}, rorb.floquet(toys.mathieu({a}, {q}, {damping}), np.pi))"
    ),
    sweep={"a": [-0.6, -0.45, -0.3, -0.15, 0.2, 1.0, 1.8, 1.9, 2.4, 3.0, 3.8, 4.1, 4.3, 4.5, 5.0]},
    alt="A point on the stability chart, its two multipliers beside the unit circle, and L(t).",
)
