"""Runs side by side: of any design, and Figures 4 to 9 of the cart-pendulum."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from scipy.ndimage import uniform_filter1d

from .._base import Array, DesignError, InputError
from .._design import Design
from ..cart_pendulum import CartDesign, Run
from .sketches import SUBSCRIPTS, Curves, lap, remark, styled_runs, subplots, target, with_legend
from .style import CONTROLLERS, GREY, LINES, blank, finish
from .words import raised

_GAP = {"hspace": 0.06}
_END: dict[str, Any] = {"marker": "x", "markeredgewidth": 2, "zorder": 4}  # of a run cut short
_FORCE_SPAN, _SWITCH_SPAN = 10.0, 3.0  # seconds shown of the cart's force, and of its σ and ξ
_CHATTER = 0.2  # an input chatters if it turns round at this share of its samples; by trial
_LEAST_DISTANCE = 1e-12  # below it there is only round-off, and a zero has no logarithm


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
    figure, panels = subplots(5.6, "ab;cd", figure, gridspec_kw=_GAP)
    return _compare(figure, panels, design, runs, states, labels)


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
    figure, panels = subplots(4.2, "ab;ac", figure, width_ratios=[1, 1.2])
    _compare(figure, panels, design, runs, states, labels)
    panels[1].set(xlabel="", ylabel=input_label)
    return figure


def scenarios(design: CartDesign, runs: Mapping[str, Run], figure: Figure | None = None) -> Figure:
    """Figures 8 and 9: up to four named runs, in the panels of `controllers`."""
    require_few(list(runs.values()) if isinstance(runs, Mapping) else runs)
    styled_runs(design, runs)  # refuses a list, and the runs of another system
    named = {f"{name}, μ = {run.gain:g}": run for name, run in runs.items()}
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
        for run, line in zip(runs, LINES, strict=False):
            style = line | {"label": f"μ = {run.gain:g}: {np.abs(run.force).max():.0f} N"}
            curves.append((run, style))
            _signal(early, run.t, run.distance, style, _SWITCH_SPAN)
        finish(early, f"{name}: the overshoot", "time (s)", "distance")
        early.legend(title="gain: peak force", fontsize=9, title_fontsize=9, loc="upper right")
        _distance(whole, design, curves, f"{name}: the convergence")
    return figure


def require_few(runs: Any, most: int = len(LINES)) -> None:
    """Refuse anything but a short list of the cart-pendulum's runs."""
    of_cart = isinstance(runs, Sequence) and all(isinstance(run, Run) for run in runs)
    if not of_cart or not 1 <= len(runs) <= most:
        raise InputError(f"Give between 1 and {most} runs of cart_pendulum.simulate.")


def _compare(
    figure: Figure, panels: list[Axes], design: Design, runs: Any, states: Any, labels: Any
) -> Figure:
    """Fill three panels, or four, with one run, a list of them, or runs by name."""
    if not isinstance(runs, Mapping):  # In a list, a kind's first run is named after it.
        listed, runs = runs if isinstance(runs, Sequence) else [runs], {}
        for number, run in enumerate(listed, 1):
            kind = getattr(run, "kind", "")
            runs[kind if kind in CONTROLLERS and kind not in runs else f"run {number}"] = run
    if not runs:
        raise InputError("Give at least one run to draw, in a list or in a dict by name.")
    curves = styled_runs(design, runs)
    _portrait(panels[0], design, curves, *_plane(design, states, labels))
    _inputs(panels[1], design, curves)
    _distance(panels[2], design, curves, "(c) distance to the orbit, and its mean")
    if len(panels) == 4:
        kinds = [getattr(run, "kind", name) for name, run in runs.items()]
        _switching(panels[3], design, curves, kinds)
    return with_legend(figure, panels[0])


def _plane(design: Design, states: Any, labels: Any) -> tuple[list[int], Sequence[str]]:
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


def _portrait(axes: Axes, design: Design, curves: Curves, states: list[int], labels: Any) -> None:
    limit = _limit(axes, curves, [run.x[:, states[1]] for run, _ in curves])
    for run, style in curves:
        across, up = _folded(design, run.x[_rows(len(run.t), 2000)], states).T
        axes.plot(across, up, **style)[0].set_linewidth(1.0)
        if run.outcome != "completed":
            axes.plot(across[-1], np.clip(up[-1], -limit, limit), c=style["color"], **_END)
            if isinstance(run, Run) and states[0] == 1:  # the edge of the domain is an angle
                axes.axvline(across[-1], color=GREY, linewidth=4, alpha=0.4, zorder=1)
    target(axes, design.orbit(lap(design, 200))[:, states])
    start = _folded(design, curves[0][0].x[:1], states)[0]
    axes.plot(*start, "o", color="black", mfc="white", markersize=5, zorder=8)
    finish(axes, "(a) phase portrait", *labels)


def _inputs(axes: Axes, design: Design, curves: Curves) -> None:
    """Every input of every run. Each further input of a run is drawn paler."""
    signals = [run.force[:, None] if isinstance(run, Run) else run.u for run, _ in curves]
    _limit(axes, curves, signals)
    of_cart = all(isinstance(run, Run) for run, _ in curves)
    span, window = (_FORCE_SPAN, 0.05) if of_cart else (np.inf, design.period / 25)
    for (run, style), inputs in zip(curves, signals, strict=True):
        for index, values in enumerate(inputs.T):
            chatters = np.count_nonzero(np.diff(np.sign(np.diff(values)))) > _CHATTER * len(values)
            paler = style | {"alpha": 1 / (1 + index)}
            _signal(axes, run.t, values, paler, span, window * chatters)
    title = "(b) inputs, the first darkest" if inputs.shape[1] > 1 else "(b) input"
    title, ylabel = ("(b) force on the cart", "force (N)") if of_cart else (title, "u")
    finish(axes, title, "time (s)", ylabel)


def _distance(axes: Axes, design: Design, curves: Curves, title: str) -> None:
    axes.set_yscale("log")
    for run, style in curves:
        t, distance = run.t, np.maximum(run.distance, _LEAST_DISTANCE)
        # A mean over one period says little about a run of only a few.
        averaged = run.outcome == "completed" and t[-1] - t[0] > 5 * design.period
        _signal(axes, t, distance, style, np.inf, window=design.period * averaged)
        if run.outcome != "completed":
            axes.plot(t[-1], distance[-1], color=style["color"], **_END)
    low, high = axes.get_ylim()
    if high < 100 * low:  # widen the axis until two powers of ten label it
        axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.yaxis.set_major_locator(LogLocator(numticks=9))
    axes.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    axes.yaxis.set_minor_locator(NullLocator())
    finish(axes, title if axes.collections else title.split(",")[0], "time (s)", "distance")


def _switching(axes: Axes, design: Design, curves: Curves, kinds: list[str]) -> None:
    """Each run's switching function or, with several inputs, its length."""
    any_switches = not set(kinds) <= {"lqr", "nominal"}
    letters: dict[str, str] = {}
    for (run, style), kind in zip(curves, kinds, strict=True):
        if any_switches and kind in ("lqr", "nominal"):
            continue
        of_cart = isinstance(run, Run)  # which records σ and ξ
        on_xi = kind == "lrc" or (of_cart and kind == "lqr")
        rows = _rows(int(np.sum(run.t <= _SWITCH_SPAN)) if of_cart else len(run.t), 1000)
        try:
            if of_cart:
                values = (run.xi if on_xi else run.sigma)[rows, None]
            else:
                values = (design.xi if on_xi else design.sigma)(run.x[rows])
        except DesignError:
            remark(axes, "no switching function")
            break
        letter = "ξ" if on_xi else "σ"
        if values.shape[1] > 1:
            letter, values = f"‖{letter}‖", np.linalg.norm(values, axis=1)
        letters[letter] = f"{letter} of the LRC" if kind == "lrc" else letter
        _signal(axes, run.t[rows], values.ravel(), style, np.inf)
    finish(axes, f"(d) {', and '.join(letters.values())}", "time (s)", ", ".join(letters))


def _signal(
    axes: Axes, t: Array, values: Array, style: Any, span: float, window: float = 0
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


def _limit(axes: Axes, curves: Curves, signals: list[Array]) -> float:
    """Keep off the scale the spike with which the cart-pendulum leaves its domain."""
    cut_short = [isinstance(run, Run) and run.outcome != "completed" for run, _ in curves]
    if not any(cut_short):
        return np.inf
    shares = np.where(cut_short, 97, 100)
    limit = 1.2 * max(np.percentile(np.abs(v), q) for v, q in zip(signals, shares, strict=True))
    axes.set_ylim(-1.08 * limit, 1.08 * limit)
    return float(limit)


def _power_of_ten(value: float, position: int) -> str:
    """As plain text, which is drawn far more quickly than mathematics."""
    power = round(np.log10(value))
    return f"{value:g}" if -1 <= power <= 2 else f"10{raised(power)}"
