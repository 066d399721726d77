"""What the panels of the figures share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base import Array, InputError
from .._design import Design
from .style import BLACK, BLUE, GREY, ORANGE, ORBIT, VERMILION

SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")

TRIO: list[dict[str, Any]] = [
    {"color": BLUE, "linestyle": "-"},
    {"color": VERMILION, "linestyle": "-."},
    {"color": BLACK, "linestyle": "--"},
    {"color": ORANGE, "linestyle": (0, (2, 1))},
]
"""Line styles for curves that are not told apart by their controller."""


def finish(axes: Axes, title: str, xlabel: str, ylabel: str) -> None:
    """Label a panel, and give it a faint grid."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.set_title(title, loc="left", size=10, y=1.0)  # with y given, Matplotlib need not search
    axes.tick_params(labelsize=9)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)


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


def require_runs(design: Design, runs: Any) -> Mapping[str, Any]:
    """Refuse anything but a dictionary of runs that have as many states as the `design`."""
    require_design(design)
    n = len(design.orbit(0.0))
    for run in by_name(runs, "runs").values():
        if not hasattr(run, "outcome") or run.x.shape[1] != n:
            raise InputError(f"Each run must be a result of simulate, with {n} states.")
    return runs
