"""Pictures as HTML. Those that move need no kernel: their frames are drawn beforehand."""

import base64
import html
import io
import itertools
import json
from collections.abc import Callable, Iterable
from importlib import resources
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from PIL import Image

from .._arguments import positive, real_array
from .._base import InputError
from ..figures.words import inline
from . import Explorer
from ._painter import Painter, rasterize, snapshot

_TURNS = range(-160, 181, 20)  # degrees. Each view adds about 25 kB to its page.
SHARP = 170  # dots an inch of a still picture
_FILES = resources.files(__package__)
FINGERS = (_FILES / "fingers.js").read_text("utf-8")


def picture(figure: Figure, caption: str, alt: str, number: int | None) -> str:
    """A figure with its caption, as HTML. One with a three-dimensional panel can be turned."""
    if any(axes.name == "3d" for axes in figure.axes):
        return _turntable(figure, caption, alt)
    anchor = f' id="figure-{number}"' if number else ""
    heading = f"<b>Figure {number}.</b> " if number else ""
    tag = f'<figure class="rorb-figure"{anchor}>{still(figure, alt)}'
    return f"{tag}<figcaption>{heading}{inline(caption)}</figcaption></figure>"


def still(figure: Figure, alt: str, dpi: int = SHARP) -> str:
    """The image element of a figure."""
    stream, width = io.BytesIO(), round(100 * figure.get_figwidth())
    figure.savefig(stream, format="tiff", dpi=dpi, facecolor="white")
    source = _data_uri(Image.open(stream), quality=85)
    return f'<img src="{source}" width="{width}" alt="{html.escape(alt)}">'


def twin(explorer: Explorer, caption: str) -> str:
    """The static twin of an explorer, as HTML."""
    controls = {control.name: control for control in explorer.controls}
    sweep = {name: list(map(controls[name]._tidy, row)) for name, row in explorer.sweep.items()}
    defaults, painter = explorer.setting(), Painter(explorer)
    start = {k: defaults[k] if defaults[k] in values else values[0] for k, values in sweep.items()}
    painter.view(defaults | start)  # It gives its size and layout to the other frames.
    changes = [dict(zip(sweep, row, strict=True)) for row in itertools.product(*sweep.values())]
    views = [painter.view(defaults | change) for change in changes]
    frames = [
        {"src": _data_uri(image, quality=70), "note": note, "code": explorer._snippet(**change)}
        for (image, note), change in zip(views, changes, strict=True)
    ]
    sliders = [
        _slider(controls[name].label, map(controls[name]._text, values), values.index(start[name]))
        for name, values in sweep.items()
    ]
    first = frames[changes.index(start)]
    held = [f"{c.label} = {c._text(c.default)}" for c in explorer.controls if c.name not in sweep]
    more = f"Run `make live` to move these too: {'; '.join(held)}." if held else ""
    body = f"""<p class="rorb-title">{inline(explorer.title)}</p>
<div class="rorb-controls">{"".join(sliders)}<button type="button" name="reset">Reset</button></div>
{_image(first["src"], views[0][0], explorer.alt)}
<p class="rorb-note" role="status">{html.escape(first["note"])}</p>
<pre class="rorb-code">{html.escape(first["code"])}</pre>
<figcaption>{inline(caption)} <span class="rorb-held">{inline(more)}</span></figcaption>"""
    return _assemble("rorb-twin", body, {"frames": frames})


def player(
    figure: Figure,
    update: Callable[[float], Iterable[Artist]],
    times: Any,
    speed: float,
    caption: str,
    alt: str,
) -> str:
    """An animation with a play button and a slider, as HTML."""
    times, speed = real_array(times, "times").ravel().tolist(), positive(speed, "speed")
    if len(times) < 2 or times[-1] <= times[0]:
        raise InputError("times must hold at least two times, in increasing order.")
    moving = sorted(update(times[0]), key=Artist.get_zorder)
    for artist in moving:
        artist.set_animated(True)
    canvas = rasterize(figure, dpi=88)  # the frames are many: no more pixels than the page shows
    background = canvas.copy_from_bbox(figure.bbox)
    frames = []
    for time in times:
        update(time)
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        frames.append({"src": _data_uri(snapshot(canvas), quality=50)})
    for artist in moving:
        artist.set_animated(False)
    slider = _slider("time", (f"{time:.2f} s" for time in times), 0)
    body = f"""{_image(frames[0]["src"], snapshot(canvas), alt)}
<div class="rorb-controls"><button type="button" name="play">Play</button>{slider}</div>
<figcaption>{inline(caption)}</figcaption>"""
    milliseconds = 1000 * float(times[-1] - times[0]) / (len(times) - 1) / speed
    return _assemble("rorb-player", body, {"frames": frames, "interval": milliseconds})


def _turntable(figure: Figure, caption: str, alt: str) -> str:
    """A figure whose three-dimensional panels turn, by a drag or a slider, as HTML."""
    canvas = rasterize(figure)
    figure.set_layout_engine("none")
    spaces: list[Any] = [axes for axes in figure.axes if axes.name == "3d"]
    views, frames = [(axes.elev, axes.azim) for axes in spaces], []
    for turn in [*_TURNS, 0]:  # the last leaves the figure as it was
        for axes, (elevation, azimuth) in zip(spaces, views, strict=True):
            axes.view_init(elevation, azimuth - turn)
        frames.append({"src": _data_uri(snapshot(rasterize(figure)), quality=65)})
    slider = _slider("turn the view", (f"{turn}°" for turn in _TURNS), _TURNS.index(0))
    body = f"""{_image(frames.pop()["src"], snapshot(canvas), alt)}
<div class="rorb-controls">{slider}</div>
<figcaption>{inline(caption)}</figcaption>"""
    return _assemble("rorb-turntable", body, {"frames": frames})


def _image(source: str, picture: Image.Image, alt: str) -> str:
    size = f'width="{picture.width}" height="{picture.height}"'
    return f'<img src="{source}" {size} alt="{html.escape(alt)}">'


def _slider(label: str, readings: Iterable[str], start: int) -> str:
    texts = list(readings)
    return (
        f"<label><span>{html.escape(label)}</span>"
        f'<input type="range" min="0" max="{len(texts) - 1}" value="{start}" autocomplete="off" '
        f'aria-label="{html.escape(label)}" data-readings="{html.escape(json.dumps(texts))}">'
        f"<output>{html.escape(texts[start])}</output></label>"
    )


def _assemble(kind: str, body: str, data: dict[str, Any]) -> str:
    """The whole element. It carries its own style and script, and so works in Jupyter too."""
    style, script = ((_FILES / name).read_text("utf-8") for name in ("frames.css", "frames.js"))
    payload = json.dumps(data).replace("<", r"\u003c")
    return f"""<figure class="rorb-frames {kind}">
<script type="application/json">{payload}</script>
{body}
</figure><style>{style}</style><script>{FINGERS}{script}</script>"""


def _data_uri(picture: Image.Image, quality: int) -> str:
    """An address that holds the picture itself, so that showing it needs no file or server."""
    stream = io.BytesIO()
    picture.convert("RGB").save(stream, "webp", quality=quality, method=2)
    return f"data:image/webp;base64,{base64.b64encode(stream.getvalue()).decode()}"
