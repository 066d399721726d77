"""What a notebook puts on its page: figures, numbers, checks, explorers and animations.

In a Jupyter notebook these calls show their output in the cell. While the book is built they also
feed its prose, and an explorer shows its static twin. A script needs no IPython: it prints the
words, saves each picture in a new temporary folder, and prints where.
"""

import functools
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from . import _arguments, claims, live
from ._base import InputError
from .explorers import Explorer, _static
from .laboratory import embed

__all__ = ["animate", "check", "explore", "figure", "laboratory", "number"]

_folder = functools.cache(lambda: tempfile.mkdtemp(prefix="rorb-"))  # made at its first use


def number(name: str, value: Any, format_spec: str = ".3g") -> None:
    """Give a computed `value` the `name` by which the book's prose quotes it.

    The `value` is a number or some words, and `format_spec` is as for :func:`format`. In the prose,
    ``1.2e-05`` is set as a power of ten.
    """
    text = value if isinstance(value, str) else format(value, format_spec)
    if not live.update(name, text):
        live.display({"text/plain": f"{name} = {text}"}, metadata={"rorb_number": {name: text}})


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
    if live.shell():
        live.show(_static.picture(figure, caption, alt, number), alt)
    else:
        figure.savefig(_new_file("figure", "png"), dpi=_static.SHARP, facecolor="white")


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
    ledger = claims.check(*prefixes, study=study)
    build = os.environ.get("RORB_BUILD")  # "defaults" for the book, or "rerun"
    proviso = "" if build == "defaults" else " with the default values"
    errata = "errata.html" if build else min(Path().glob("*errata.ipynb"), default="errata.html")
    live.show(ledger._box(str(errata), proviso), ledger._text(proviso))
    if ledger.failed:
        names = "; ".join(entry.id for entry in ledger.failed)
        raise AssertionError(f"Claims failed: {names}\n{ledger.failed!r}")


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
    if not live.shell() or (building if static is None else static):
        _frames("explorer", _static.twin(explorer, caption), explorer.alt)
    else:
        from .explorers import _live  # which needs ipywidgets

        _live.show(explorer, caption)


def laboratory(name: str, caption: str = "", **options: Any) -> None:
    """Show a simulation that runs in the browser, with no kernel. A script prints what it is.

    The `name` says which laboratory, and further keywords are its settings. The `caption` says what
    to try and what to see, and is written as for :func:`figure`.
    """
    live.show(*embed(name, caption, **options))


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
    instants = _arguments.real_array(times, "times").ravel().tolist()
    if len(instants) < 2 or instants[-1] <= instants[0]:
        raise InputError("times must hold at least two times, in increasing order.")
    speed = _arguments.positive(speed, "speed")
    _frames("animation", _static.player(figure, update, instants, speed, caption, alt), alt)


def _frames(kind: str, markup: str, words: str) -> None:
    if live.shell():
        live.show(markup, words)
    else:
        _new_file(kind, "html").write_text(f'<!doctype html><meta charset="utf-8">{markup}', "utf8")


def _new_file(kind: str, suffix: str) -> Path:
    """Where a script's next picture goes. The folder is new, so nothing is overwritten."""
    path = Path(_folder(), f"{len(os.listdir(_folder())) + 1:02}_{kind}.{suffix}")
    print(f"[{kind}: {path}]")
    return path
