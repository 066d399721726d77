"""The exported controller: ``kernel.c`` with a head, the tables and values to check itself by."""

import re
import textwrap
from bisect import bisect_left
from dataclasses import replace
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ..._arguments import choice, read_limits
from ..._base import Array, InputError
from ..._table import Table
from ...paper.transverse import nearest
from ...paper.transverse.chart import gentle_pieces
from .files import EXACT, FIRST_ORDER, as_path
from .kernel import WORK, Law, command

AGREEMENT = {"double": 1e-6, "single": 1e-3}  # With Python, as a share of the largest input.
NEAR = 0.01  # Of each state's range: the offset at which the feedback counts as an input's size.
ROUNDING = 2.0**-24  # The relative error of rounding to a float.
ROUNDING_SHARE = 0.8  # Of the agreement, rounding may take this much. Shorter tables get the rest.
TABLE_ERROR = 1e-4  # Of each entry's size: half of that rest.

# The keywords of C and C++, what math.h declares, and what a program would lose to the function.
_TAKEN = r"""
alignas alignof and asm auto bool break case catch char class const constexpr continue default
delete do double else enum explicit export extern false float for friend goto if inline int long
main namespace new not nullptr operator or private protected public register restrict return short
signed sizeof static static_assert struct switch template this thread_local throw true try typedef
typeof union unsigned using virtual void volatile while xor
c?(f?abs|a?(cos|sin|tan)h?|arg|atan2|cbrt|ceil|conj|copysign|drem|erfc?|exp(10|2|m1)?|finite|floor)[fl]?
c?(f(dim|ma|max|min|mod)|fpclassify|(fr|ld)exp|[lt]?gamma|hypot|i?logb|[jy][01n]|l{0,2}(rint|round))[fl]?
c?(log(10|1p|2)?|modf|nan|nearbyint|next(after|toward)|pow|rem(ainder|quo)|scalb(l?n)?|signbit)[fl]?
c?(significand|sincos|sqrt|trunc)[fl]? c(imag|proj|real)[fl]? HUGE_VAL[FL]? INFINITY NAN
is(finite|(greater|less)(equal)?|inf|lessgreater|nan|normal|unordered)[fl]? (FP|M|MATH)_[A-Z0-9_]+
abort alloca atexit ato[fil] bcmp bcopy bsearch bzero [cm]alloc clock f?close div errno exit fflush
ffs fgets f?open fork f?put[cs] f?read free f?write getchar getenv (imax|l|ll)abs r?index linux
math_errhandling putchar qsort raise s?rand random realloc remove rename select signal signgam sleep
system time unix wait _.* rorb_.* RORB_.* .*_t v?(f|s|sn)?w?(print|scan)f mem(chr|cmp|cpy|move|set)
strn?(cat|cmp|cpy|dup|len) str(r?chr|c?spn|ftime|pbrk|str|to[dflk]) feupdateenv
(is|to)w?(alnum|alpha|blank|cntrl|x?digit|graph|lower|print|punct|space|upper)
fe(clear|hold|raise|test)except fe[gs]et(env|exceptflag|round)"""


def function_name(path: Any) -> str:
    """The stem of `path`, if that is a C file whose stem is free to name a function."""
    file, taken = as_path(path), "|".join(_TAKEN.split())
    if not re.fullmatch(r"(?a)[A-Za-z_]\w*\.c", file.name) or re.fullmatch(taken, file.stem):
        raise InputError(
            f"The file's name gives the C function its name, and {file.name!r} gives no free one. "
            "Use ASCII letters, digits and underscores, start with a letter, end in .c, and avoid "
            "the names that C, C++, their library and rorb keep for themselves: 'swing.c' will do."
        )
    return file.stem


def to_c(law: Law, name: str, precision: str, limits: Any, state_names: Any) -> str:
    """The text of the C file that defines the function `name`."""
    single = choice(precision, AGREEMENT, "precision") == "single"
    real, dtype = ("float", np.float32) if single else ("double", np.float64)
    bounds = np.array(read_limits(limits, len(law.input_scale)))
    # A saved controller's kind is only a label, so its S decides whether it switches.
    law = law if _magnitudes(law)[2].any() else replace(law, gain=0.0)
    short = _shortened(law, _slack(law, bounds)) if single else law
    arrays = _tables(short, bounds, dtype) | _checks(law, bounds, dtype, AGREEMENT[precision])
    if max(np.abs(array).max(initial=0) for array in arrays.values()) > np.finfo(dtype).max:
        raise InputError(f"The tables overflow a {real}. Change the units of the model.")
    arrays = {key: array.astype(dtype) for key, array in arrays.items() if array.size}
    numbers = {
        "STATES": len(law.state_scale),
        "INPUTS": len(law.input_scale),
        "SWITCHES": int(law.gain > 0),
        "REPEATS": int(law.arc.curve.repeats),
        "ORBIT_PIECES": len(arrays["orbit"]),
        "LAW_PIECES": len(arrays["law"]),
        **{f"{key.upper()}_ORDER": arrays[key].shape[1] for key in ("orbit", "weight", "law")},
        "CHECKS": len(arrays["check_states"]),
        "MOST_STEPS": nearest.MOST_STEPS,
        "BOUNDARY_LAYER": dtype(law.boundary_layer),
        "LAST_STEP": dtype(nearest.LAST_STEP),
        "NARROWEST": dtype(max(nearest.SEAM, 100 * np.finfo(dtype).eps)),
    }
    tables = "\n".join(f"#define RORB_{key} {_literal(value)}" for key, value in numbers.items())
    for key, array in arrays.items():
        shape = "".join(f"[{length}]" for length in array.shape)
        body = "\n    ".join(textwrap.wrap(_literal(array)[1:-1], 96, break_on_hyphens=False))
        tables += f"\n\nstatic const {real} rorb_{key}{shape} = {{\n    {body}\n}};"
    template = Template(Path(__file__).with_name("kernel.c").read_text("ascii"))
    head, size = _head(law, name, bounds, state_names), sum(one.nbytes for one in arrays.values())
    return template.substitute(head, size=size, name=name, real=real, f="f" * single, tables=tables)


def _tables(law: Law, limits: Array, dtype: Any) -> dict[str, Array]:
    """The arrays that the C code reads. They count from the orbit's centre, to save digits."""
    arc, most, n = law.arc, float(np.finfo(dtype).max), len(law.state_scale)
    centre = ((arc.points.min(axis=0) + arc.points.max(axis=0)) / 2).astype(dtype)
    orbit = arc.curve.coefficients.copy()
    orbit[:, 0] -= centre
    # A limit is rounded inward, so that the input never exceeds the one that was given.
    rounded = limits.clip(-most, most).astype(dtype)
    outside = (rounded - limits) * [[-1], [1]] > 0
    return {
        "centre": centre,
        "half_turns": np.where(arc.turns, np.pi, most),
        "domain": (law.domain - centre).clip(-most, most),
        "orbit_breaks": arc.curve.breaks,
        "orbit": orbit,
        "weight": arc.weight.coefficients,
        "points": arc.points - centre,
        "covectors": arc.covectors,
        "drifts": arc.drifts,
        "law_breaks": law.rows.breaks,
        "law": law.rows.coefficients[..., : 1 + 2 * n if law.gain else 1 + n],
        "gains": law.gain * law.input_scale if law.gain else np.empty(0),
        "limits": np.where(outside, np.nextafter(rounded, rounded[::-1]), rounded),
    }


def _checks(law: Law, limits: Array, dtype: Any, agreement: float) -> dict[str, Array]:
    """A dozen states along the orbit, from inside the layer to well outside, with their inputs."""
    orbit, (n,), m = law.arc.curve, law.arc.curve.shape, len(law.input_scale)
    points = orbit(np.linspace(orbit.breaks[0], orbit.breaks[-1], 25)[1::2])
    spread = np.geomspace(1e-5, 3e-2, len(points))[:, None] * np.ptp(points, axis=0)
    states = np.random.default_rng(0).normal(points, spread).astype(dtype)
    results = np.zeros((len(states), 2 * m + WORK * n))
    for x, out in zip(states.tolist(), results, strict=True):
        command(law.tables.data, x, out.data)
    defined = np.isfinite(results).all(axis=1)
    return {
        "check_states": states[defined],
        "check_inputs": results[defined, :m].clip(*limits),
        "check_tolerance": agreement * _largest_inputs(law, limits, NEAR),
    }


# What single precision can resolve, and the tables that it needs


def _magnitudes(law: Law) -> list[Array]:
    """``|u*|``, ``|K|`` and ``|S|`` at eight times in each piece, which are axis 0."""
    return np.dsplit(np.abs(law.rows(law.rows.grid(8))), [1, 1 + len(law.state_scale)])


def _largest_inputs(law: Law, limits: Array, share: float) -> Array:
    """What the error of each input is measured against: the largest input near the orbit.

    That is the nominal input with the switching term or, if that is larger, the feedback at this
    `share` of each state's range.
    """
    nominal, K, _ = _magnitudes(law)
    feedback = np.linalg.norm(K * share * np.ptp(law.arc.points, axis=0), axis=2)
    sizes = np.maximum(nominal[..., 0] + law.gain * law.input_scale, feedback).max(axis=0)
    sizes = np.minimum(sizes, np.abs(limits).max(axis=0))
    return np.minimum(sizes.max(), (sizes / law.input_scale).max() * law.input_scale)


def _slack(law: Law, limits: Array) -> float:
    """How many times the rounding to ``float`` fits into what is agreed. Under 1 is refused."""
    (_, K, S), states = _magnitudes(law), law.arc.curve(law.rows.grid(8))
    # The state is rounded once. The orbit's point, counted from the centre, is fitted and rounded.
    binade = 2.0 ** (np.frexp((1 + NEAR) * states + 1e-300)[1] - 1)
    blur = ROUNDING * (binade + np.ptp(states, axis=0))[:, None]
    allowed = ROUNDING_SHARE * AGREEMENT["single"]
    # The layer matters nearer the orbit than the feedback does.
    near, sliding = (allowed * _largest_inputs(law, limits, share) for share in (NEAR, NEAR / 10))
    spare = near - np.vecdot(K, blur).max(axis=0)
    if (spare < 0).any():
        raise InputError(
            f"A float cannot resolve x[{(K * blur).max(axis=(0, 1)).argmax()}] as finely as the "
            'feedback needs. Put the origin of that state near the orbit, or use "double".'
        )
    sigma = np.linalg.norm(np.vecdot(S, blur), axis=1).max()
    least = (sigma * law.gain * law.input_scale / np.minimum(spare, sliding).clip(1e-300)).max()
    if law.boundary_layer < least:
        digit = 10 ** np.floor(np.log10(least) - 1)
        raise InputError(
            f"The boundary layer is too thin: a float resolves σ only to {sigma:.1e}. Use "
            f'boundary_layer={np.ceil(least / digit) * digit:.2g} or more, or precision="double".'
        )
    used = (1 - spare / near.clip(1e-300)).max() + least / (law.boundary_layer or 1)
    return 1 / np.clip(used, 1 / 30, 1)  # A looser orbit has a poor tangent (found by trial).


def _shortened(law: Law, slack: float) -> Law:
    """The same law in as few coefficients as single precision can tell from it."""
    arc, scale, ranges = law.arc, law.state_scale, np.ptp(law.arc.points, axis=0)
    # A state or an entry that is zero but for round-off counts as a thousandth of the others.
    common = (ranges / scale).max() * scale
    ranges = np.maximum(ranges, 1e-3 * common)
    nominal, K, S = (block.max(axis=0) for block in _magnitudes(law))
    K, S = (np.maximum(M, 1e-3 * (M * scale).max(axis=1, keepdims=True) / scale) for M in (K, S))
    # The layer magnifies an error of S, for a state that slides far off.
    far, layer = 2 * NEAR * np.maximum(ranges, 0.1 * common), law.boundary_layer
    budget = (1 - ROUNDING_SHARE) * AGREEMENT["single"] * layer / (len(far) * far)
    on_S = np.clip(budget if law.gain else np.inf, 2 * ROUNDING * S, TABLE_ERROR * S)
    on_u = TABLE_ERROR * (nominal + NEAR * K @ ranges[:, None])
    # Pieces of ten coefficients here, and of six for the orbit, took the fewest bytes in trials.
    rows = _fewest_pieces(law.rows, 10, np.hstack([on_u, TABLE_ERROR * K, on_S]))

    def is_gentle(piece: Table) -> Any:
        """Whether the search can rely on this piece, and it spans little of a varying weight."""
        halved = gentle_pieces(piece, _refit(arc.weight, 2, piece.breaks), arc.turns > 0)
        return len(halved) == 2 and np.ptp(arc.weight.breaks.searchsorted(piece.breaks)) <= 1

    curve = _fewest_pieces(arc.curve, 6, slack * ROUNDING * ranges / 2, is_gentle)
    order = arc.weight.coefficients.shape[1]
    weight = _refit(arc.weight, order, curve.breaks) if order > 1 else arc.weight
    return replace(law, arc=nearest.Arc(curve, weight, arc.turns), rows=rows)


def _refit(table: Table, order: int, breaks: Array) -> Table:
    """`table` as polynomials of this `order`, between the ``float`` values nearest to `breaks`."""
    rounded = np.unique(breaks.astype(np.float32)).astype(float)
    return Table.fit(table, rounded, np.inf, repeats=table.repeats, order=order)


def _fewest_pieces(table: Table, order: int, tolerance: Array, suits: Any = bool) -> Table:
    """`table` within `tolerance`, as the longest polynomials of this `order` that each `suits`."""
    ends = np.unique(np.append(table.grid(8), table.breaks[-1]).astype(np.float32)).astype(float)

    def fails(last: int) -> bool:
        # The ends themselves are left out: one that was rounded may lie in the next piece.
        times = np.linspace(ends[cuts[-1]], ends[last], 3 * order + 2 * (last - cuts[-1]))[1:-1]
        piece = _refit(table, order, ends[[cuts[-1], last]])
        return not ((np.abs(piece(times) - table(times)) <= tolerance).all() and suits(piece))

    cuts = [0]
    while cuts[-1] < len(ends) - 1:
        cuts.append(bisect_left(range(len(ends)), True, cuts[-1] + 2, key=fails) - 1)
    return _refit(table, order, ends[cuts])


# The text


def _head(law: Law, name: str, limits: Array, state_names: Any) -> dict[str, str]:
    """What the file's first comment says `about` the controller, and of its `signals`."""
    orbit, n, lines = law.arc.curve, len(law.state_scale), []
    names = [""] * n if state_names is None else state_names
    names = list(names) if np.iterable(names) and not isinstance(names, str) else []
    plain = len(names) == n and all(isinstance(one, str) and one.isprintable() for one in names)
    if not plain or re.search(r"\*/|/\*|\?\?", " ".join(names)):
        raise InputError(f"state_names must list {n} names, each fit to stand in a C comment.")
    states = orbit(np.append(orbit.grid(16), orbit.breaks[-1] * (1 - nearest.SEAM))).T
    for i, (label, x, (low, high)) in enumerate(zip(names, states, law.domain.T, strict=True)):
        line = f"x[{i}]  {label and f'{label}: '}from {x.min():.4g} to {x.max():.4g} on the orbit"
        bounds = f", and must be from {low:.4g} to {high:.4g}" * any(np.isfinite([low, high]))
        lines.append(line + ", modulo 2 pi" * bool(law.arc.turns[i]) + bounds)
    lines += [f"u[{i}]  from {low:g} to {high:g}" for i, (low, high) in enumerate(limits.T)]
    switching = f" with gain {law.gain:g} and boundary layer {law.boundary_layer:g}"
    about = (
        f"{name}.c, written by rorb. It is the {law.kind} controller{switching * (law.gain > 0)} "
        f"for an orbit of period {law.period:.6g}{' with one impact' * (not orbit.repeats)}. "
    ) + (FIRST_ORDER if law.first_order else EXACT)
    return {"about": "\n * ".join(textwrap.wrap(about, 77)), "signals": "\n *   ".join(lines)}


def _literal(value: Any) -> str:
    """A number, or nested lists of them, with just the digits that its type holds."""
    if np.ndim(value):
        return "{" + ", ".join(map(_literal, value)) + "}"
    return str(value) + "f" * isinstance(value, np.float32)
