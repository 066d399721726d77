"""Runs side by side: of any design, and Figures 4 to 9 of the cart-pendulum."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from scipy.ndimage import uniform_filter1d

from .._base import Array, DesignError, InputError
from .._design import Design
from ..cart_pendulum import CartDesign, Run
from ._panels import SUBSCRIPTS, TRIO, finish, lap, remark, require_runs, target
from .sketches import legend_below, styled
from .style import CONTROLLERS, GREY, blank
from .words import raised

_GAP = {"hspace": 0.06}
_END: dict[str, Any] = {"marker": "x", "markeredgewidth": 2, "zorder": 4}  # of a run cut short
_FORCE_SPAN, _SWITCH_SPAN = 10.0, 3.0
"""How many seconds of the cart's force, and of its switching functions, are shown."""
_CHATTER = 0.2  # an input chatters if it turns round at this share of its samples; by trial
_LEAST_DISTANCE = 1e-12  # below it there is only round-off, and a zero has no logarithm


class Curve(NamedTuple):
    """A run, the kind of its controller (or else its name), and its line's style."""

    run: Any
    kind: str
    style: dict[str, Any]

    @property
    def of_cart(self) -> bool:
        """Whether it is from `cart_pendulum.simulate`, which records the force, σ and ξ."""
        return isinstance(self.run, Run)


def controllers(
    design: Design,
    runs: Sequence[Any] | Mapping[str, Any],
    figure: Figure | None = None,
    *,
    states: Sequence[int] | None = None,
    labels: Sequence[str] | None = None,
) -> Figure:
    """Runs of different controllers. For the cart-pendulum, Figures 4, 5 and 7.

    The panels are a phase portrait, the input, the distance to the orbit, and each controller's
    own switching function. A cross marks where a run ends early. The distance, and an input that
    chatters, are drawn pale behind their moving mean.

    Parameters
    ----------
    design, runs
        Any design, and its runs in a list or by name.
    states, labels
        The two states of the portrait, and their axis labels. By default they are the pair in
        which the orbit looks widest.

    Examples
    --------
    >>> from rorb_core import cart_pendulum, figures
    >>> design = cart_pendulum.design()
    >>> runs = [cart_pendulum.simulate(design, "matched", kind, 0.5) for kind in ("smc", "lqr")]
    >>> len(figures.controllers(design, runs).axes)
    4
    """
    figure = blank(5.6, figure)
    panels = figure.subplots(2, 2, gridspec_kw=_GAP).flat
    return _compare(figure, panels, design, _curves(design, runs), states, labels)


def comparison(
    design: Design,
    runs: Mapping[str, Any],
    states: Sequence[int] = (0, 1),
    labels: Sequence[str] | None = None,
    input_label: str = "input",
    figure: Figure | None = None,
) -> Figure:
    """The first three panels of `controllers`, with the `input_label` on that of the input.

    A run that is named after its kind gets that controller's style.
    """
    figure = blank(4.2, figure)
    panels = figure.subplot_mosaic("ab;ac", width_ratios=[1, 1.2])
    _compare(figure, panels.values(), design, _curves(design, runs), states, labels)
    panels["b"].set(xlabel="", ylabel=input_label)
    return figure


def scenarios(design: CartDesign, runs: Mapping[str, Run], figure: Figure | None = None) -> Figure:
    """Figures 8 and 9: up to four named runs, in the panels of `controllers`."""
    require_few(list(runs.values()) if isinstance(runs, Mapping) else runs)
    named = {f"{name}, μ = {run.gain:g}": run for name, run in require_runs(design, runs).items()}
    return controllers(design, named, figure)


def gains(
    design: CartDesign, smc: Sequence[Run], lrc: Sequence[Run], figure: Figure | None = None
) -> Figure:
    """Figure 6: the SMC (a) and the LRC (b), each at the same few gains.

    It shows the distance to the orbit, early and throughout. The legends give the peak force.
    """
    figure = blank(5.0, figure)
    columns = figure.subplots(2, 2, sharey="row", gridspec_kw=_GAP).T
    for (early, whole), runs, letter in zip(columns, (smc, lrc), "ab", strict=True):
        require_few(runs)
        curves, name = [], f"({letter}) {CONTROLLERS[runs[0].kind]['label']}"
        for run, line in zip(runs, TRIO, strict=False):
            label = f"μ = {run.gain:g}: {np.abs(run.force).max():.0f} N"
            curves.append(Curve(run, run.kind, line | {"label": label}))
            _signal(early, run.t, run.distance, curves[-1].style, _SWITCH_SPAN)
        finish(early, f"{name}: the overshoot", "time (s)", "distance")
        early.legend(title="gain: peak force", fontsize=9, title_fontsize=9, loc="upper right")
        _distance(whole, design, curves, f"{name}: the convergence")
    return figure


def require_few(runs: Any, most: int = len(TRIO)) -> None:
    """Refuse anything but a short list of the cart-pendulum's runs."""
    of_cart = isinstance(runs, Sequence) and all(isinstance(run, Run) for run in runs)
    if not of_cart or not 1 <= len(runs) <= most:
        raise InputError(f"Give between 1 and {most} runs of cart_pendulum.simulate.")


def _curves(design: Design, runs: Any) -> list[Curve]:
    """One run, a list of them, or runs by name. In a list, a kind's first run is named after it."""
    if not isinstance(runs, Mapping):
        listed, runs = runs if isinstance(runs, Sequence) else [runs], {}
        for number, run in enumerate(listed, 1):
            kind = getattr(run, "kind", "")
            runs[kind if kind in CONTROLLERS and kind not in runs else f"run {number}"] = run
    if not runs:
        raise InputError("Give at least one run to draw, in a list or in a dict by name.")
    lines = zip(runs, styled(require_runs(design, runs), "runs"), strict=True)
    return [Curve(run, getattr(run, "kind", name), style) for name, (run, style) in lines]


def _compare(
    figure: Figure, panels: Any, design: Design, curves: list[Curve], states: Any, labels: Any
) -> Figure:
    """Fill three panels, or four."""
    (paths, inputs, distance, *switching), (states, labels) = panels, _plane(design, states, labels)
    _portrait(paths, design, curves, states)
    finish(paths, "(a) phase portrait", *labels)
    _inputs(inputs, design, curves)
    _distance(distance, design, curves, "(c) distance to the orbit, and its mean")
    for axes in switching:
        _switching(axes, design, curves)
    legend_below(figure, paths)
    return figure


def _plane(
    design: Design, states: Sequence[int] | None, labels: Sequence[str] | None
) -> tuple[list[int], Sequence[str]]:
    """The two states of a phase portrait, and their labels.

    By default they are the pair in which the orbit, scaled to fill a square, has the most area.
    """
    if states is None and isinstance(design, CartDesign):
        return [1, 3], labels or ("φ (rad)", "dφ/dt (rad/s)")
    orbit = design.orbit(lap(design, 200))
    n = orbit.shape[1]
    if states is None:
        scaled = (orbit - orbit.mean(axis=0)) / design.orbit.scale
        swept = scaled.T @ (np.roll(scaled, -1, axis=0) - scaled)
        pairs = np.column_stack(np.triu_indices(n, 1))
        states = pairs[np.abs(swept - swept.T)[tuple(pairs.T)].round(6).argmax()].tolist()
    if np.shape(states) != (2,) or not np.isin(states, range(n)).all() or len(labels or "xy") != 2:
        raise InputError(f"states must be two indices from 0 to {n - 1}, and labels two strings.")
    pair = [int(k) for k in states]
    return pair, labels or [f"x{k + 1}".translate(SUBSCRIPTS) for k in pair]


def _folded(design: Design, x: Array, pair: list[int]) -> Array:
    """Two of the states `x`. A rotating angle is folded into one turn, with gaps at its ends."""
    points, turn = x[:, pair], design.orbit.turn[pair]
    turns = (points - design.orbit(0.0)[pair]) / np.where(turn, turn, np.inf)
    laps = np.floor(turns.round(9))
    gaps = np.flatnonzero(np.diff(laps, axis=0).any(axis=1)) + 1
    return np.insert(points - laps * turn, gaps, np.nan, axis=0)


def _portrait(axes: Axes, design: Design, curves: list[Curve], states: list[int]) -> None:
    limit = _limit(axes, curves, [curve.run.x[:, states[1]] for curve in curves])
    for curve in curves:
        across, up = _folded(design, curve.run.x[_rows(len(curve.run.t), 2000)], states).T
        axes.plot(across, up, **curve.style)[0].set_linewidth(1.0)
        if curve.run.outcome != "completed":
            axes.plot(across[-1], np.clip(up[-1], -limit, limit), c=curve.style["color"], **_END)
            if curve.of_cart and states[0] == 1:  # the edge of the domain is an angle
                axes.axvline(across[-1], color=GREY, linewidth=4, alpha=0.4, zorder=1)
    target(axes, design.orbit(lap(design, 200))[:, states])
    start = _folded(design, curves[0].run.x[:1], states)[0]
    axes.plot(*start, "o", color="black", mfc="white", markersize=5, zorder=8)


def _inputs(axes: Axes, design: Design, curves: list[Curve]) -> None:
    """Every input of every run. Each further input of a run is drawn paler."""
    signals = [curve.run.force[:, None] if curve.of_cart else curve.run.u for curve in curves]
    _limit(axes, curves, signals)
    of_cart = all(curve.of_cart for curve in curves)
    span, window = (_FORCE_SPAN, 0.05) if of_cart else (np.inf, design.period / 25)
    for curve, inputs in zip(curves, signals, strict=True):
        for index, values in enumerate(inputs.T):
            chatters = np.count_nonzero(np.diff(np.sign(np.diff(values)))) > _CHATTER * len(values)
            style = curve.style | {"alpha": 1 / (1 + index)}
            _signal(axes, curve.run.t, values, style, span, window * chatters)
    title = "(b) inputs, the first darkest" if inputs.shape[1] > 1 else "(b) input"
    title, ylabel = ("(b) force on the cart", "force (N)") if of_cart else (title, "u")
    finish(axes, title, "time (s)", ylabel)


def _distance(axes: Axes, design: Design, curves: list[Curve], title: str) -> None:
    axes.set_yscale("log")
    for curve in curves:
        t, distance = curve.run.t, np.maximum(curve.run.distance, _LEAST_DISTANCE)
        # A mean over one period says little about a run of only a few.
        averaged = curve.run.outcome == "completed" and t[-1] - t[0] > 5 * design.period
        _signal(axes, t, distance, curve.style, np.inf, window=design.period * averaged)
        if curve.run.outcome != "completed":
            axes.plot(t[-1], distance[-1], color=curve.style["color"], **_END)
    low, high = axes.get_ylim()
    if high < 100 * low:  # widen the axis until two powers of ten label it
        axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.yaxis.set_major_locator(LogLocator(numticks=9))
    axes.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    axes.yaxis.set_minor_locator(NullLocator())
    finish(axes, title if axes.collections else title.split(",")[0], "time (s)", "distance")


def _switching(axes: Axes, design: Design, curves: list[Curve]) -> None:
    """Each run's switching function or, with several inputs, its length."""
    switching = [curve for curve in curves if curve.kind not in ("lqr", "nominal")]
    letters: dict[str, str] = {}
    for curve in switching or curves:
        run, on_xi = curve.run, curve.kind == "lrc" or (curve.of_cart and curve.kind == "lqr")
        rows = _rows(int(np.sum(run.t <= _SWITCH_SPAN)) if curve.of_cart else len(run.t), 1000)
        try:
            if curve.of_cart:
                values = (run.xi if on_xi else run.sigma)[rows, None]
            else:
                values = (design.xi if on_xi else design.sigma)(run.x[rows])
        except DesignError:
            remark(axes, "no switching function")
            break
        letter = "ξ" if on_xi else "σ"
        if values.shape[1] > 1:
            letter, values = f"‖{letter}‖", np.linalg.norm(values, axis=1)
        letters[letter] = f"{letter} of the LRC" if curve.kind == "lrc" else letter
        _signal(axes, run.t[rows], values.ravel(), curve.style, np.inf)
    finish(axes, f"(d) {', and '.join(letters.values())}", "time (s)", ", ".join(letters))


def _signal(
    axes: Axes, t: Array, values: Array, style: dict[str, Any], span: float, window: float = 0
) -> None:
    """The first `span` seconds of `values`; with a `window`, pale behind their moving mean."""
    count = int(np.searchsorted(t, span, side="right"))
    rows = _rows(count, 500 if window else 1000)  # a band needs only a row a pixel
    if window and count > 2:
        low, high = (side.reduceat(values[:count], rows) for side in (np.minimum, np.maximum))
        axes.fill_between(t[rows], low, high, color=style["color"], alpha=0.22, linewidth=0.6)
        values = uniform_filter1d(values, max(1, round(window / (t[1] - t[0]))))
    axes.plot(t[rows], values[rows], **style)
    axes.margins(x=0.01)


def _rows(count: int, most: int) -> Array:
    """Evenly spread rows, the first and the last among them: no screen shows more."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _limit(axes: Axes, curves: list[Curve], signals: list[Array]) -> float:
    """Keep off the scale the spike with which the cart-pendulum leaves its domain."""
    shares = [97 if curve.of_cart and curve.run.outcome != "completed" else 100 for curve in curves]
    if min(shares) == 100:
        return np.inf
    limit = 1.2 * max(np.percentile(np.abs(v), q) for v, q in zip(signals, shares, strict=True))
    axes.set_ylim(-1.08 * limit, 1.08 * limit)
    return float(limit)


def _power_of_ten(value: float, position: int) -> str:
    """As plain text, which is drawn far more quickly than mathematics."""
    power = round(np.log10(value))
    return f"{value:g}" if -1 <= power <= 2 else f"10{raised(power)}"
