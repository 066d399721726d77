"""One look for every figure: the colours, the line styles, a blank figure, and a panel's labels."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#1A1A1A", "#8C8C8C"

# The first three follow the paper's captions. The dashes keep them apart in grey.
CONTROLLERS: dict[str, dict[str, Any]] = {
    "smc": {"label": "SMC", "color": BLUE, "linestyle": "-"},
    "lrc": {"label": "LRC", "color": VERMILION, "linestyle": "-."},
    "lqr": {"label": "LQR", "color": BLACK, "linestyle": "--"},
    "nominal": {"label": "nominal feedback", "color": BLACK, "linestyle": "--"},
    "pure_smc": {"label": "pure SMC", "color": PURPLE, "linestyle": (0, (6, 1))},
    "super_twisting": {"label": "super-twisting", "color": ORANGE, "linestyle": (0, (2, 1))},
    "integral": {"label": "integral", "color": SKY, "linestyle": (0, (5, 1, 1, 1, 1, 1))},
}
ORBIT: dict[str, Any] = {
    "label": "target orbit",
    "color": GREEN,
    "linestyle": (0, (1, 0.6)),
    "linewidth": 2.2,
}
# For curves that are not told apart by their controller.
LINES: list[dict[str, Any]] = [
    {"color": BLUE, "linestyle": "-"},
    {"color": VERMILION, "linestyle": "-."},
    {"color": BLACK, "linestyle": "--"},
    {"color": ORANGE, "linestyle": (0, (2, 1))},
]
WIDTH = 7.5  # inches, of the book's text column


class _Picture(Figure):
    """A figure that draws itself at the end of a notebook's cell, with or without pyplot."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", facecolor="white")
        return stream.getvalue()


def blank(height: float, figure: Figure | None = None) -> Figure:
    """A figure of the book's width that pyplot does not track; or `figure`, cleared."""
    if figure is None:
        return _Picture(figsize=(WIDTH, height), layout="constrained")
    figure.clear()
    return figure


def finish(axes: Axes, title: str, xlabel: str, ylabel: str, **settings: Any) -> None:
    """Label a panel, and give it a faint grid. Further `settings` are those of ``Axes.set``."""
    axes.set(xlabel=xlabel, ylabel=ylabel, **settings)
    axes.set_title(title, loc="left", size=10, y=1.0)  # with y given, Matplotlib need not search
    axes.tick_params(labelsize=9)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
