"""Turn an explorer's settings into pictures, quickly: solve the layout once, and stamp the labels.

Matplotlib spends most of a picture's time on a panel's furniture. It treats each tick as five
artists, and sets every label anew several times a picture. Here all the ticks of an axis are one
line and its grid is another. A label is set once, and its pixels are stamped wherever it is wanted.

Only this module reaches into Matplotlib's artists. Without the one call of `hasten`, the pictures
are the same to within a pixel, and take longer.
"""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import BlendedAffine2D, IdentityTransform
from PIL import Image

from .._base import DesignError, InputError
from ..figures.style import GREY, WIDTH
from . import Choice, Explorer

DPI = 112
SLACK = 0.09  # inches kept free beside each panel, into which its tick labels may grow
_RIM = 2  # pixels kept round a label, for glyphs that overhang their box
_MOST_STAMPS = 500  # a picture has about 50
_stamps: dict[tuple[Any, ...], tuple[np.ndarray, ...]] = {}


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
        hasten(figure)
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


def hasten(figure: Figure) -> None:
    """Let the axes and titles of the plain panels of `figure` draw themselves with stamps."""
    for axes in (axes for axes in figure.axes if axes.name == "rectilinear"):
        texts = (child for child in axes.get_children() if type(child) is Text)
        artists: list[Any] = [axes.xaxis, axes.yaxis, *(t for t in texts if t not in axes.texts)]
        for artist in artists:
            artist.draw = partial(_draw_text if type(artist) is Text else _draw_axis, artist)


def _draw_text(text: Text, renderer: RendererAgg) -> None:
    if text.get_visible() and text.get_text():
        _stamp(text, text.get_text(), text.get_transform().transform(text.get_position()), renderer)


def _draw_axis(axis: Any, renderer: RendererAgg) -> None:
    """Draw the x or y axis of a plain panel as Matplotlib does, to within a pixel."""
    places = np.asarray(axis.get_majorticklocs(), dtype=float)
    words = axis.major.formatter.format_ticks(places)
    if not _is_plain(axis):
        type(axis).draw(axis, renderer)
        return
    along = "xy".index(axis.axis_name)
    low, high = sorted(axis.get_transform().transform(axis.get_view_interval()))
    shares = (axis.get_transform().transform(places) - low) / (high - low)
    shown = np.flatnonzero((shares > -1e-10) & (shares < 1 + 1e-10))
    tick = axis.majorTicks[0]

    def points(across: list[float]) -> np.ndarray:
        pairs = [np.repeat(places[shown], len(across)), np.tile(across, len(shown))]
        return np.array(pairs[::-1] if along else pairs)

    for model, across in ((tick.gridline, [0, 1, np.nan]), (tick.tick1line, [0.0])):
        if model.get_visible():
            line = Line2D(*points(across))
            line.update_from(model)
            line.set_figure(model.figure)
            line.draw(renderer)

    # The axis' own label stands clear of the ticks and their labels.
    pixels = axis.figure.dpi / 72
    edge = axis.axes.bbox.min[1 - along] - tick.get_tick_padding() * pixels
    if tick.label1.get_visible():
        anchors = tick.label1.get_transform().transform(points([0.0]).T)
        for index, anchor in zip(shown, anchors, strict=True):
            if words[index]:
                edge = min(edge, _stamp(tick.label1, words[index], anchor, renderer)[1 - along])
    place = list(axis.label.get_position())
    place[1 - along] = edge - axis.labelpad * pixels
    axis.label.set_position(place)
    _draw_text(axis.label, renderer)


def _is_plain(axis: Any) -> bool:
    """Major ticks alone, all alike, below or to the left, with no offset or common factor."""
    ticks = axis.majorTicks
    return (
        axis.get_visible()
        and axis.get_label_position() in ("bottom", "left")
        and isinstance(axis.label.get_transform(), BlendedAffine2D)  # until `set_label_coords`
        and not (ticks[0].tick2line.get_visible() or ticks[0].label2.get_visible())
        and axis.axes.spines[axis.get_label_position()].get_position() == ("outward", 0)
        and not axis.major.formatter.get_offset()
        and not len(axis.minor.locator())
        and len({_look(tick.label1) for tick in ticks}) == 1
    )


def _look(text: Text) -> tuple[Any, ...]:
    alignment = text.get_horizontalalignment(), text.get_verticalalignment()
    return hash(text.get_fontproperties()), str(text.get_color()), text.get_rotation(), alignment


def _stamp(model: Text, words: str, anchor: np.ndarray, renderer: RendererAgg) -> np.ndarray:
    """Draw `words` in the style of `model`. Returns the lower left corner of their box."""
    key = (words, model.get_rotation_mode(), *_look(model), renderer.dpi)
    if key not in _stamps:
        if len(_stamps) >= _MOST_STAMPS:
            _stamps.clear()
        _stamps[key] = _set(model, words, renderer)
    pixels, corner, start = _stamps[key]
    x, y = np.round(anchor + corner)
    renderer.draw_image(renderer.new_gc(), x, y, pixels)
    return anchor + start


def _set(model: Text, words: str, renderer: RendererAgg) -> tuple[np.ndarray, ...]:
    """The pixels of `words`, and the lower left corners of the pixels and of the words' box."""
    text = Text(0, 0, words)
    text.update_from(model)
    text.set(transform=IdentityTransform(), rotation_mode=model.get_rotation_mode(), clip_on=False)
    text.set_figure(model.figure)
    box = text.get_window_extent(renderer)
    corner = np.floor(box.min) - _RIM
    width, height = (np.ceil(box.max) + _RIM - corner).astype(int)
    sheet = RendererAgg(width, height, renderer.dpi)
    text.set_position(tuple(-corner))
    text.draw(sheet)
    return np.array(sheet.buffer_rgba())[::-1].copy(), corner, np.array(box.min)
