"""Captions: their markup, and runs in words that stay true when a chapter's parameters change."""

import html
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import Array

_ENDINGS = {"left_domain": "leaves the domain", "diverged": "diverges"}
_ON_THE_ORBIT = 1e-6  # below it a distance may be the integrator's own error
_SIMILAR = 1.15  # two distances within this factor look alike on a logarithmic axis
_SPANS = re.compile(r"\$([^$]+)\$|`([^`]+)`|\*\*(.+?)\*\*|(?<![\w*])\*(\w[^*]*)\*")


def inline(text: str) -> str:
    """One paragraph with Markdown's ``$maths$``, code, bold and italics, as HTML."""

    def tag(match: re.Match[str]) -> str:
        maths, code, bold, italic = match.groups()
        if maths:
            return rf'<span class="math">\({maths}\)</span>'
        if code:
            return f"<code>{code}</code>"
        return f"<b>{_SPANS.sub(tag, bold)}</b>" if bold else f"<i>{_SPANS.sub(tag, italic)}</i>"

    return _SPANS.sub(tag, html.escape(" ".join(text.split()), quote=False))


def raised(power: int) -> str:
    """`power` as a superscript."""
    return str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def size(value: float) -> str:
    """`value` to two digits, as plain text."""
    if 0 < abs(value) < 1e-4:
        digits, power = f"{value:.1e}".split("e")
        return f"{digits} × 10{raised(int(power))}"
    return np.format_float_positional(value, 2, unique=False, fractional=False, trim="-")


def late(run: Any) -> float:
    """The mean distance to the orbit in the last third of a run."""
    return float(run.distance[run.t >= 2 / 3 * run.t[-1]].mean())


def fate(run: Any) -> str:
    """How a run ends, as the predicate of a sentence."""
    if run.outcome == "completed":
        return f"ends at a mean distance of {size(late(run))}"
    return f"{_ENDINGS.get(run.outcome, 'stops')} at {run.t[-1]:.2f} s"


def fates(runs: Mapping[str, Any]) -> str:
    """How each of the named `runs` ends: first those that were completed, then the others."""
    done = {name: run for name, run in runs.items() if run.outcome == "completed"}
    sentences = [f"The {name} {fate(run)}." for name, run in runs.items() if name not in done]
    if done:
        *first, last = (f"{size(late(run))} for the {name}" for name, run in done.items())
        listed = f"{', '.join(first)} and {last}" if first else last
        sentences.insert(0, f"Late in the run, the mean distance to the orbit is {listed}.")
    return " ".join(sentences)


def nearer(runs: Mapping[str, Any]) -> str:
    """One sentence on how much nearer to the orbit the first of two named runs ends."""
    (name, run), (other, rival) = runs.items()
    if {run.outcome, rival.outcome} != {"completed"} or min(late(run), late(rival)) < _ON_THE_ORBIT:
        return fates(runs)
    ratio = late(rival) / late(run)
    factor = max(ratio, 1 / ratio)
    if factor < _SIMILAR:
        return f"The {name} ends about as near to the orbit as the {other}."
    side = "nearer to" if ratio > 1 else "farther from"
    return f"The {name} ends {size(factor)} times {side} the orbit than the {other}."


def slides(t: Array, sigma: Array, layer: float) -> bool:
    """Whether `sigma` stays within the boundary layer for the last third of the times `t`."""
    return bool(np.abs(sigma[t >= 2 / 3 * t[-1]]).max() <= layer)


def arrival(t: Array, sigma: Array, layer: float, surface: str = "its surface") -> str:
    """When the scalar `sigma` comes within its boundary layer, as the predicate of a sentence."""
    reached = sigma * np.sign(sigma[0]) <= layer
    if not reached.any():
        return f"never reaches {surface}"
    first = reached.argmax()
    sequel = "and stays"
    if np.abs(sigma[first:]).max() > layer:
        sequel = "slips off, and returns" if slides(t, sigma, layer) else "but does not stay"
    return f"reaches {surface} after {t[first]:.2f} s, {sequel}"
