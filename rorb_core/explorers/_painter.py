"""Turn an explorer's settings into pictures, quickly: the layout is solved once."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .._base import DesignError, InputError
from ..figures.style import GREY, WIDTH
from . import _stamps
from ._description import Choice, Explorer

DPI = 112
SLACK = 0.09
"""Inches kept free beside each panel, into which its tick labels may grow."""


def snapshot(canvas: FigureCanvasAgg) -> Image.Image:
    """A copy of what is on the canvas."""
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def rasterize(figure: Figure, dpi: float = DPI) -> FigureCanvasAgg:
    """Draw `figure` into its canvas."""
    canvas = figure.canvas if type(figure.canvas) is FigureCanvasAgg else FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    canvas.draw()
    return canvas


class Painter:
    """Draws one explorer again and again."""

    def __init__(self, explorer: Explorer) -> None:
        self._explorer, self._size = explorer, (WIDTH, 3.0)
        self._layouts: dict[str, tuple[list[Any], np.ndarray]] = {}

    def view(self, setting: dict[str, Any]) -> tuple[Image.Image, str]:
        """The picture and the note of a full setting. Where it has no answer, the note says why."""
        try:
            drawn = self._explorer.draw(None, **setting)
        except (InputError, DesignError) as error:
            return self.no_answer(), str(error)
        figure, note = drawn if isinstance(drawn, tuple) else (drawn, "")
        self._size = figure.get_figwidth(), figure.get_figheight()
        # Another choice may want other panels, so each has a layout of its own.
        chosen = [setting[c.name] for c in self._explorer.controls if isinstance(c, Choice)]
        return snapshot(self._lay_out(figure, repr([chosen, len(figure.axes)]))), note

    def no_answer(self) -> Image.Image:
        """An empty picture of the usual size: no stale one stays, and the page does not jump."""
        figure = Figure(figsize=self._size)
        figure.text(0.5, 0.5, "No picture for this setting", ha="center", color=GREY, size=14)
        return snapshot(rasterize(figure))

    def _lay_out(self, figure: Figure, kind: str) -> FigureCanvasAgg:
        """A layout costs as much as three pictures, so it is kept until tick labels outgrow it."""
        _stamps.hasten(figure)
        if kind in self._layouts:
            boxes, room = self._layouts[kind]
            figure.set_layout_engine("none")
            for axes, box in zip(figure.axes, boxes, strict=True):
                axes.set_position(box)
                axes.set_in_layout(True)
            canvas = rasterize(figure)
            if np.all(_label_reach(figure) < room + SLACK):
                return canvas
        figure.set_layout_engine("constrained", w_pad=SLACK)
        canvas = rasterize(figure)
        boxes = [axes.get_position(original=True) for axes in figure.axes]
        self._layouts[kind] = boxes, _label_reach(figure)
        return canvas


def _label_reach(figure: Figure) -> np.ndarray:
    """How far beside each panel its tick labels have pushed the vertical label, in inches."""
    plain = [axes for axes in figure.axes if axes.name == "rectilinear"]
    return np.abs([axes.yaxis.label.get_position()[0] - axes.bbox.x0 for axes in plain]) / DPI
