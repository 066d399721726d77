"""What a notebook puts on its page: figures, numbers, checks, explorers and animations.

In a Jupyter notebook these calls show their output in the cell. While the book is built they also
feed its prose, and an explorer shows its static twin. A script needs no IPython: it prints the
words, saves each picture in a new temporary folder, and prints where.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from . import claims, live
from .explorers import Explorer, _static
from .figures import output
from .laboratory import embed

__all__ = ["animate", "check", "explore", "figure", "laboratory", "number"]


def number(name: str, value: Any, format_spec: str = ".3g") -> None:
    """Give a computed `value` the `name` by which the book's prose quotes it.

    The `value` is a number or some words, and `format_spec` is as for :func:`format`. In the prose,
    ``1.2e-05`` is set as a power of ten.
    """
    text = value if isinstance(value, str) else format(value, format_spec)
    if not live.update(name, text):
        output.display({"text/plain": f"{name} = {text}"}, metadata={"rorb_number": {name: text}})


def figure(figure: Figure, caption: str = "", alt: str = "", number: int | None = None) -> None:
    """Show a Matplotlib figure with its caption. One with a three-dimensional panel can be turned.

    Parameters
    ----------
    caption
        One paragraph, which may hold ``$maths$``, code in backticks and ``*emphasis*``.
    alt
        The picture in words, for a reader who cannot see it.
    number
        Its number in the paper, if it is one of the paper's figures.
    """
    if figure.canvas.manager is not None:  # pyplot would show it a second time
        from matplotlib import pyplot

        pyplot.close(figure)
    if output.shell():
        output.show(_static.picture(figure, caption, alt, number), alt)
    else:
        figure.savefig(output.new_file("figure", "png"), dpi=_static.SHARP, facecolor="white")


def check(*prefixes: str, study: Any = None) -> None:
    """Judge claims of the paper and show their lines of the ledger.

    The arguments are those of :func:`rorb_core.claims.check`. A check runs with the default
    values, whatever the chapter's parameters. So wherever a reader may have changed those, in a
    rerun, a live notebook or a script, each verdict says so.

    Raises
    ------
    AssertionError
        If a claim failed, which stops the book's build.
    """
    claims.check(*prefixes, study=study)._show()


def explore(
    explorer: Explorer,
    caption: str = "",
    static: bool | None = None,
    *,
    start: Mapping[str, Any] | None = None,
    twin: bool = True,
) -> None:
    """Show an explorer: one of :func:`rorb_core.explorers.catalog`, or your own.

    Parameters
    ----------
    caption
        What to try and what to see, written as for :func:`figure`.
    static
        Show the twin, which needs no kernel, in place of the live form, which needs ipywidgets.
        By default only the book's build does. A script saves the twin as a web page.
    start
        The values at which some controls open, by their names, in place of their defaults.
    twin
        False leaves the explorer out of the built book. A live notebook still has it.
    """
    explorer, building = explorer._starting_at(start or {}), "RORB_BUILD" in os.environ
    if building and not twin:
        return
    if not output.shell() or (building if static is None else static):
        output.frames("explorer", _static.twin(explorer, caption), explorer.alt)
    else:
        from .explorers import _live  # which needs ipywidgets

        _live.show(explorer, caption)


def laboratory(name: str, caption: str = "", **options: Any) -> None:
    """Show a simulation that runs in the browser, with no kernel. A script prints what it is.

    The `name` says which laboratory, and further keywords are its settings. The `caption` says what
    to try and what to see, and is written as for :func:`figure`.
    """
    output.show(*embed(name, caption, **options))


def animate(
    figure: Figure,
    update: Callable[[float], Iterable[Artist]],
    times: ArrayLike,
    caption: str = "",
    alt: str = "",
    speed: float = 1.0,
) -> None:
    """Show an animation with a play button and a slider. It needs no kernel once it is drawn.

    Parameters
    ----------
    figure, update
        The scene. ``update(t)`` moves its artists to the time `t`, and returns those that move.
    times
        The evenly spaced times of the frames, in seconds.
    caption, alt
        As for :func:`figure`.
    speed
        Seconds of the scene that pass in one second of playing.
    """
    output.frames("animation", _static.player(figure, update, times, speed, caption, alt), alt)
