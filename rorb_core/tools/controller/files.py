"""The saved controller: one JSON file, which book/format.md describes."""

import errno
import json
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ..._arguments import MAX_STATES, choice, positive, real_array, weight
from ..._base import Array, InputError
from ..._table import Table
from ...paper.transverse.nearest import Arc
from ...paper.transverse.synthesis import KINDS
from .kernel import Law

FORMAT, VERSION = "rorb-controller", 1

LARGEST = 32 * 2**20  # Bytes. Twenty states and six inputs take a few million.
MOST_ITEMS = 2**22  # Numbers take about 20 bytes each, so a file of that size has under half.
ORDERS = range(1, 33)  # Higher powers of z lose their digits. The package writes 12 coefficients.
_UNBOUNDED = 1e300  # It stands for infinity in "domain", since JSON has none.

EXACT = "These tables are the whole controller."
FIRST_ORDER = (
    "The controller is stored to first order round the orbit, because its design calls a "
    "projection, coordinates or a feedback that are not the defaults. It differs from its source "
    "by the square of the distance from the orbit."
)


def to_json(law: Law) -> str:
    """The text of the file: one field a line, and every digit of every number."""
    orbit = law.arc.curve
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "kind": law.kind,
        "exact": not law.first_order,
        "note": FIRST_ORDER if law.first_order else EXACT,
        "period": law.period,
        "repeats": bool(orbit.repeats),
        "angles": np.flatnonzero(law.arc.turns),
        "gain": law.gain,
        "boundary_layer": law.boundary_layer,
        "state_scale": law.state_scale,
        "input_scale": law.input_scale,
        "orbit": {"breaks": orbit.breaks, "coefficients": orbit.coefficients},
        "weight": law.arc.weight.coefficients,
        "law": {"breaks": law.rows.breaks, "coefficients": law.rows.coefficients},
    }
    if np.isfinite(law.domain).any():
        fields["domain"] = law.domain.clip(-_UNBOUNDED, _UNBOUNDED)
    encode = json.JSONEncoder(default=np.ndarray.tolist, separators=(",", ":")).encode
    text = "{\n" + ",\n".join(f'"{name}": {encode(v)}' for name, v in fields.items()) + "\n}\n"
    if _too_large(text.encode()):
        raise InputError(
            f"The controller takes {len(text) >> 20} MB, which is too much for a file. "
            "Design it for a smoother model and nominal input, or use export_c."
        )
    return text


def read(path: Any) -> dict[str, Any]:
    """The fields of the `Law` in the file at `path`, once all of them have been checked."""
    with as_path(path).open("rb") as file:
        data = file.read(LARGEST + 1)
    remedy = "Load a file that controller.save wrote."
    if _too_large(data):
        raise InputError(f"{path} is too large: over 32 MB, or four million entries. {remedy}")
    try:
        # From bytes, json detects the encoding and drops a byte-order mark.
        fields = json.loads(data, parse_int=float, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut short, or is not JSON: {error}. {remedy}") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f'{path} is no controller: its "format" is not "{FORMAT}". {remedy}')
    version = fields.get("version")
    if type(version) is float and version > VERSION:
        raise InputError(f"{path} has version {version:g}, not {VERSION}. Install a newer rorb.")
    try:
        return _checked(fields)
    except (KeyError, InputError) as error:
        fault = f"it lacks the field {error}." if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {fault} {remedy}") from None


def as_path(path: Any) -> Path:
    """`path`, if it is the name of a file."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not Path(path).name:
        raise InputError(f"path must be the name of a file, not {path!r:.60}.")
    return Path(path)


def write_whole(path: Any, text: str) -> None:
    """Write beside `path` and then rename, so that a failure leaves an earlier file as it was.

    The new file takes over the earlier one's mode, and does not replace one that is read-only.
    """
    target = as_path(path).resolve()
    try:
        mode = target.stat().st_mode if target.exists() else None
        if mode and not (target.is_file() and mode & 0o222 and os.access(target, os.W_OK)):
            raise OSError(errno.EACCES, "This is read-only, or no ordinary file. Name another")
        with tempfile.TemporaryDirectory(prefix=".rorb-", dir=target.parent) as folder:
            with Path(folder, "draft").open("w", encoding="utf-8", newline="\n") as draft:
                draft.write(text)
                draft.flush()
                os.fsync(draft.fileno())
            if mode:
                os.chmod(draft.name, mode)
            os.replace(draft.name, target)
    except OSError as error:  # name the caller's file, and not the draft
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


def _too_large(data: bytes) -> bool:
    """Whether `data` is too long, or would take too much memory once it is parsed."""
    return len(data) > LARGEST or data.count(b",") + 2 * sum(map(data.count, b'[{"')) > MOST_ITEMS


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a field appears twice")
    return dict(pairs)


def _checked(fields: dict[str, Any]) -> dict[str, Any]:
    repeats, exact = fields["repeats"], fields["exact"]
    if _numbers(fields, "version") != VERSION or {type(repeats), type(exact)} != {bool}:
        raise InputError(f'"version" must be {VERSION}, and "repeats" and "exact" true or false.')
    kind = choice(fields["kind"], [kind for kind in KINDS if kind != "lqr"], '"kind"')
    law: dict[str, Any] = {"kind": kind, "first_order": not exact}
    for name in "period", "gain", "boundary_layer":
        law[name] = positive(_numbers(fields, name), f'"{name}"', or_zero=name != "period")
    law["state_scale"] = _numbers(fields, "state_scale", range(2, MAX_STATES + 2))
    n = len(law["state_scale"])
    law["input_scale"] = _numbers(fields, "input_scale", range(1, n))
    angles = _numbers(fields, "angles", range(n + 1))
    if min(*law["state_scale"], *law["input_scale"]) <= 0 or not np.isin(angles, range(n)).all():
        raise InputError(f'The scales must be positive, and "angles" states from 0 to {n - 1}.')

    orbit = _table(fields, "orbit", n)
    law["rows"] = _table(fields, "law", len(law["input_scale"]), 1 + 2 * n)
    first, last = ends = orbit.breaks[[0, -1]]
    covers = (first, last) == (0, law["period"]) if repeats else first <= 0 < law["period"] <= last
    if not covers or (law["rows"].breaks[[0, -1]] != ends).any():
        raise InputError('"orbit" and "law" must cover the same times, and all of the period.')

    Lambda = _numbers(fields, "weight", (1, len(orbit.coefficients)), ORDERS, n, n)
    breaks = orbit.breaks if Lambda.shape[1] > 1 else ends
    if len(Lambda) != len(breaks) - 1:
        raise InputError('"weight" must be one matrix, or a polynomial for each piece of "orbit".')
    weight(Lambda[:, 0], '"weight"', "semidefinite")  # in the middle of each piece
    law["arc"] = arc = Arc(orbit, Table(breaks, Lambda), 2 * np.pi * np.isin(range(n), angles))
    if not np.abs(arc.covectors).max(axis=1).all():
        raise InputError('"orbit" must move at every time, in a direction that "weight" sees.')

    domain = _numbers({"domain": [[-_UNBOUNDED] * n, [_UNBOUNDED] * n]} | fields, "domain", 2, n)
    if (domain[0] > arc.points).any() or (domain[1] < arc.points).any():
        raise InputError('The orbit must lie between the two rows of "domain".')
    return law | {"domain": np.where(abs(domain) < _UNBOUNDED, domain, np.copysign(np.inf, domain))}


def _numbers(fields: Any, name: str, *shape: Any) -> Array:
    """The field `name`. The length of each axis is given, or else the lengths that it may have."""
    value = fields[name] if isinstance(fields, dict) else None
    array = real_array(value, f'"{name}"')
    fits = map(lambda k, n: k == n if isinstance(n, int) else k in n, array.shape, shape)
    if np.asarray(value).dtype == bool or array.ndim != len(shape) or not all(fits):
        raise InputError(f'"{name}" must be numbers of the shape {shape}, not {array.shape}.')
    return array


def _table(fields: dict[str, Any], name: str, *shape: int) -> Table:
    """The table `name`, whose values have this `shape`."""
    breaks = _numbers(fields[name], "breaks", range(2, MOST_ITEMS))
    if (np.diff(breaks) <= 0).any():
        raise InputError(f'The breaks of "{name}" must rise.')
    pieces = _numbers(fields[name], "coefficients", len(breaks) - 1, ORDERS, *shape)
    return Table(breaks, pieces, fields["repeats"])
