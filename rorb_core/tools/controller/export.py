"""The exported controller: ``kernel.c`` with a head, the tables and values to check itself by."""

import re
import textwrap
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ..._arguments import choice, read_limits
from ..._base import Array, InputError
from ..._table import Table
from ...paper.transverse import nearest
from ...paper.transverse.chart import gentle_pieces
from . import kernel
from .files import EXACT, FIRST_ORDER
from .kernel import Law

CHECKS = 12  # The number of states that the file stores to check itself by.
AGREEMENT = {"double": 1e-6, "single": 1e-3}  # With Python, as a share of the largest input.
NEAR = 0.01  # Of each state's range: the offset at which the feedback counts as an input's size.
ROUNDING = 2.0**-24  # The relative error of rounding to a float.
ROUNDING_SHARE = 0.8  # Of the agreement, rounding may take this much. Shorter tables get the rest.
TABLE_ERROR = 1e-4  # Of each entry's size: half of that rest.
MOST_SLACK = 30.0  # An orbit that is fitted more loosely has a poor tangent (found by trial).
ORBIT_ORDER, LAW_ORDER = 6, 10  # In single precision these took the fewest bytes, by trial.

_LAWS = {
    "nominal": "the nominal feedback",
    "smc": "the sliding-mode controller (SMC)",
    "lrc": "the Lyapunov redesign controller (LRC)",
    "pure_smc": "the pure sliding-mode controller, with no nominal feedback,",
}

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


def function_name(path: Path) -> str:
    """The stem of `path`, if that is a C file whose stem is free to name a function."""
    name = path.stem
    if path.suffix != ".c" or not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise InputError(
            f"The file's name gives the C function its name, and {path.name!r} gives none. Use "
            "ASCII letters, digits and underscores, start with a letter and end in .c: 'swing.c'."
        )
    if re.fullmatch("|".join(_TAKEN.split()), name):
        raise InputError(
            f"{name!r} is a name that C, C++, their library or the exported code keeps for itself. "
            f"Choose another, such as 'my_{name.strip('_')}_law.c'."
        )
    return name


def to_c(law: Law, name: str, precision: str, limits: Any, state_names: Any) -> str:
    """The text of the C file that defines the function `name`."""
    single = choice(precision, AGREEMENT, "precision") == "single"
    real, dtype = ("float", np.float32) if single else ("double", np.float64)
    bounds = np.array(read_limits(limits, len(law.input_scale)))
    short = _shortened(law, _slack(law, bounds)) if single else law
    arrays = _tables(short, bounds, dtype) | _checks(law, bounds, dtype, AGREEMENT[precision])
    if max(np.abs(array).max(initial=0) for array in arrays.values()) > np.finfo(dtype).max:
        raise InputError(f"The tables overflow a {real}. Change the units of the model.")
    arrays = {key: array.astype(dtype) for key, array in arrays.items() if array.size}
    numbers = {
        "STATES": len(law.state_scale),
        "INPUTS": len(law.input_scale),
        "SWITCHES": int(_switches(law)),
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
    defines = "\n".join(f"#define RORB_{key} {_literal(value)}" for key, value in numbers.items())
    tables = "\n\n".join([defines, *(_array(key, array, real) for key, array in arrays.items())])
    template = Template(files(__package__).joinpath("kernel.c").read_text("ascii"))
    head = {"about": _about(law, name), "signals": _signals(law, bounds, state_names)}
    size = sum(array.nbytes for array in arrays.values())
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
        "law": law.rows.coefficients[..., : 1 + n + n * _switches(law)],
        "gains": law.gain * law.input_scale if _switches(law) else np.empty(0),
        "limits": np.where(outside, np.nextafter(rounded, rounded[::-1]), rounded),
    }


def _checks(law: Law, limits: Array, dtype: Any, agreement: float) -> dict[str, Array]:
    """States all along the orbit, from inside the boundary layer to well outside, with inputs."""
    orbit, (n,), m = law.arc.curve, law.arc.curve.shape, len(law.input_scale)
    points = orbit(np.linspace(orbit.breaks[0], orbit.breaks[-1], 2 * CHECKS + 1)[1::2])
    spread = np.geomspace(1e-5, 3e-2, CHECKS)[:, None] * np.ptp(points, axis=0)
    states = np.random.default_rng(0).normal(points, spread).astype(dtype)
    results = np.zeros((CHECKS, 2 * m + kernel.WORK * n))
    for x, out in zip(states.tolist(), results, strict=True):
        kernel.command(law.tables.data, x, out.data)
    defined = np.isfinite(results).all(axis=1)
    return {
        "check_states": states[defined],
        "check_inputs": results[defined, :m].clip(*limits),
        "check_tolerance": agreement * _largest_inputs(law, limits, NEAR),
    }


def _switches(law: Law) -> bool:
    """Whether there is a switching term. A file's kind is only a label, so the tables decide."""
    S = law.rows.coefficients[..., 1 + len(law.state_scale) :]
    return bool(law.gain and S.any())


# What single precision can resolve, and the tables that it needs


def _largest_inputs(law: Law, limits: Array, share: float) -> Array:
    """What the error of each input is measured against: the largest input near the orbit.

    That is the nominal input with the switching term or, if that is larger, the feedback at this
    `share` of each state's range.
    """
    n = len(law.state_scale)
    rows, near = np.abs(law.rows(law.rows.grid(8))), share * np.ptp(law.arc.points, axis=0)
    sizes = rows[..., 0] + law.gain * law.input_scale * _switches(law)
    sizes = np.maximum(sizes, np.linalg.norm(rows[..., 1 : 1 + n] * near, axis=2)).max(axis=0)
    sizes = np.minimum(sizes, np.abs(limits).max(axis=0))
    return np.minimum(sizes.max(), (sizes / law.input_scale).max() * law.input_scale)


def _slack(law: Law, limits: Array) -> float:
    """How many times the rounding to ``float`` fits into what is agreed. Under 1 is refused."""
    n, times = len(law.state_scale), law.rows.grid(8)
    rows, states = np.abs(law.rows(times)), law.arc.curve(times)
    # The state is rounded once. The orbit's point, counted from the centre, is fitted and rounded.
    binade = 2.0 ** (np.frexp((1 + NEAR) * states + 1e-300)[1] - 1)
    blur = ROUNDING * (binade + np.ptp(states, axis=0))
    terms = rows[..., 1 : 1 + n] * blur[:, None]
    near, sliding = (
        ROUNDING_SHARE * AGREEMENT["single"] * _largest_inputs(law, limits, share)
        for share in (NEAR, NEAR / 10)  # the layer matters nearer the orbit than the feedback does
    )
    spare = near - terms.sum(axis=2).max(axis=0)
    if (spare < 0).any():
        raise InputError(
            f"A float cannot resolve x[{terms.max(axis=(0, 1)).argmax()}] as finely as the "
            'feedback needs. Put the origin of that state near the orbit, or use "double".'
        )
    sigma = np.linalg.norm((rows[..., 1 + n :] * blur[:, None]).sum(axis=2), axis=1).max()
    least = (sigma * law.gain * law.input_scale / np.minimum(spare, sliding).clip(1e-300)).max()
    if law.boundary_layer < least:
        digit = 10 ** np.floor(np.log10(least) - 1)
        raise InputError(
            f"The boundary layer is too thin: a float resolves σ only to {sigma:.1e}. Use "
            f'boundary_layer={np.ceil(least / digit) * digit:.2g} or more, or precision="double".'
        )
    used = (1 - spare / near.clip(1e-300)).max() + least / (law.boundary_layer or 1)
    return float(1 / np.clip(used, 1 / MOST_SLACK, 1))


def _shortened(law: Law, slack: float) -> Law:
    """The same law in as few coefficients as single precision can tell from it."""
    arc, n = law.arc, len(law.state_scale)
    ranges = np.ptp(arc.points, axis=0)
    # A state or an entry that is zero but for round-off counts as a thousandth of the others.
    common = (ranges / law.state_scale).max() * law.state_scale
    ranges = np.maximum(ranges, 1e-3 * common)
    sizes = np.abs(law.rows(law.rows.grid(8))).max(axis=0)
    for block in sizes[:, 1 : 1 + n], sizes[:, 1 + n :]:
        terms = (block * law.state_scale).max(axis=1, keepdims=True)
        block[:] = np.maximum(block, 1e-3 * terms / law.state_scale)
    feedback = NEAR * sizes[:, 1 : 1 + n] @ ranges
    tolerance = TABLE_ERROR * np.column_stack([sizes[:, 0] + feedback, sizes[:, 1:]])
    if _switches(law):  # The layer magnifies an error of S, for a state that slides far off.
        far = 2 * NEAR * np.maximum(ranges, 0.1 * common)
        budget = (1 - ROUNDING_SHARE) * AGREEMENT["single"] * law.boundary_layer / (n * far)
        S = sizes[:, 1 + n :]
        tolerance[:, 1 + n :] = np.clip(budget, 2 * ROUNDING * S, TABLE_ERROR * S)
    rows = _fewest_pieces(law.rows, LAW_ORDER, tolerance)

    def is_gentle(piece: Table) -> Any:
        """Whether the search can rely on this piece, and it spans little of a varying weight."""
        halved = gentle_pieces(piece, _refit(arc.weight, 2, piece.breaks), arc.turns > 0)
        return len(halved) == 2 and np.ptp(arc.weight.breaks.searchsorted(piece.breaks)) <= 1

    curve = _fewest_pieces(arc.curve, ORBIT_ORDER, slack * ROUNDING * ranges / 2, is_gentle)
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

    def fits(first: int, last: int) -> bool:
        # The ends themselves are left out: one that was rounded may lie in the next piece.
        times = np.linspace(ends[first], ends[last], 3 * order + 2 * (last - first))[1:-1]
        piece = _refit(table, order, ends[[first, last]])
        return (np.abs(piece(times) - table(times)) <= tolerance).all() and suits(piece)

    cuts = [0]
    while cuts[-1] < len(ends) - 1:
        good, bad = cuts[-1] + 1, len(ends)
        while bad - good > 1:  # double the piece until it fails, and then bisect
            last = min(2 * good - cuts[-1], (good + bad) // 2)
            good, bad = (last, bad) if fits(cuts[-1], last) else (good, last)
        cuts.append(good)
    return _refit(table, order, ends[cuts])


# The text


def _about(law: Law, name: str) -> str:
    switching = f" with gain {law.gain:g} and boundary layer {law.boundary_layer:g}"
    text = (
        f"{name}.c, written by rorb. It holds {_LAWS[law.kind]}{switching * _switches(law)} "
        f"for an orbit of period {law.period:.6g}{' with one impact' * (not law.arc.curve.repeats)}"
        f". {FIRST_ORDER if law.first_order else EXACT}"
    )
    return textwrap.indent(textwrap.fill(text, 77), " * ")


def _signals(law: Law, limits: Array, state_names: Any) -> str:
    """A line for each state and each input."""
    names = [""] * len(law.state_scale) if state_names is None else state_names
    names = list(names) if np.iterable(names) and not isinstance(names, str) else []
    if len(names) != len(law.state_scale):
        raise InputError(f"state_names must list {len(law.state_scale)} names, one for each state.")
    orbit, lines = law.arc.curve, []
    states = orbit(np.append(orbit.grid(16), orbit.breaks[-1] * (1 - nearest.SEAM))).T
    for i, (name, values, domain) in enumerate(zip(names, states, law.domain.T, strict=True)):
        if not isinstance(name, str) or not name.isprintable() or re.search(r"\*/|/\*|\?\?", name):
            raise InputError(f"The state's name {name!r} cannot stand in a C comment. Change it.")
        line = f"{name and f'{name}: '}from {values.min():.4g} to {values.max():.4g} on the orbit"
        line += ", modulo 2 pi" * bool(law.arc.turns[i])
        line += ", and must be from {:.4g} to {:.4g}".format(*domain) * bool(
            np.isfinite(domain).any()
        )
        lines.append(f"x[{i}]  {line}")
    lines += [f"u[{i}]  from {low:g} to {high:g}" for i, (low, high) in enumerate(limits.T)]
    return textwrap.indent("\n".join(lines), " *   ")


def _literal(value: Any) -> str:
    """A number, or nested lists of them, with just the digits that its type holds."""
    if np.ndim(value):
        return "{" + ", ".join(map(_literal, value)) + "}"
    return str(value) + "f" * isinstance(value, np.float32)


def _array(name: str, array: Array, real: str) -> str:
    shape = "".join(f"[{length}]" for length in array.shape)
    lines = textwrap.wrap(_literal(array)[1:-1], 96, break_on_hyphens=False)
    return f"static const {real} rorb_{name}{shape} = {{\n    " + "\n    ".join(lines) + "\n};"
