"""The saved controller: one JSON file, which book/format.md describes."""

import errno
import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arguments import choice, positive, real_array
from ..._arguments import weight as checked_weight
from ..._base import Array, InputError
from ..._table import Table
from ...paper.transverse.nearest import Arc
from .kernel import Law

FORMAT, VERSION = "rorb-controller", 1
KINDS = ("nominal", "smc", "lrc", "pure_smc")

LARGEST = 32 * 2**20  # Bytes. Twenty states and six inputs take a few million.
MOST_ITEMS = 2**22  # Numbers take about 20 bytes each, so a file of that size has under half.
HIGHEST_ORDER = 32  # Powers of z beyond this lose their digits. The package writes 12.
_UNBOUNDED = 1e300  # It stands for infinity in "domain", since JSON has none.

EXACT = "These tables are the whole controller."
FIRST_ORDER = (
    "The controller is stored to first order round the orbit, because its design calls a "
    "projection, coordinates or a feedback that are not the defaults. It differs from its source "
    "by the square of the distance from the orbit."
)


class Stored(NamedTuple):
    """What a file holds."""

    kind: str
    gain: float
    boundary_layer: float
    law: Law


def to_json(stored: Stored) -> str:
    """The text of the file: one field a line, and every digit of every number."""
    law, orbit = stored.law, stored.law.arc.curve
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "kind": stored.kind,
        "exact": not law.first_order,
        "note": FIRST_ORDER if law.first_order else EXACT,
        "period": law.period,
        "repeats": bool(orbit.repeats),
        "angles": np.flatnonzero(law.arc.turns),
        "gain": stored.gain,
        "boundary_layer": stored.boundary_layer,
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
    if len(text) > LARGEST or _items(text.encode()) > MOST_ITEMS:
        raise InputError(
            f"The controller takes {len(text) >> 20} MB, which is too much for a file. "
            "Design it for a smoother model and nominal input, or use export_c."
        )
    return text


def read(path: Any) -> Stored:
    """The contents of the file at `path`, once all of them have been checked."""
    path = as_path(path)
    with path.open("rb") as file:
        data = file.read(LARGEST + 1)
    remedy = "Load a file that controller.save wrote."
    if len(data) > LARGEST:
        raise InputError(f"{path} has over {LARGEST >> 20} MB, which no controller has. {remedy}")
    if _items(data) > MOST_ITEMS:
        raise InputError(f"{path} has more entries than any controller. {remedy}")
    try:
        # From bytes, json detects the encoding and drops a byte-order mark.
        fields = json.loads(data, parse_int=float, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut short, or is not JSON: {error}. {remedy}") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f'{path} is no controller: its "format" is not "{FORMAT}". {remedy}')
    version = fields.get("version")
    if type(version) is float and version > VERSION:
        raise InputError(
            f"{path} has version {version:g} of the format, and this rorb reads version {VERSION}. "
            "Install a newer rorb."
        )
    try:
        return _checked(fields)
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks the field {error}. {remedy}") from None
    except InputError as error:
        raise InputError(f"{path} is damaged: {error} {remedy}") from None


def as_path(path: Any) -> Path:
    """`path`, if it is the name of a file."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not Path(path).name:
        raise InputError(f"path must be the name of a file, not {path!r:.60}.")
    return Path(path)


def write_whole(path: Path, text: str) -> None:
    """Write beside `path` and then rename, so that a failure leaves an earlier file as it was.

    The new file takes over the earlier one's mode, and does not replace one that is read-only.
    """
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        exists = target.exists()
        if exists and not target.is_file():
            raise OSError(errno.EEXIST, "This is no ordinary file. Name one")
        if exists and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
            raise OSError(errno.EACCES, "The file is read-only. Make it writable, or name another")
        with draft.open("x", encoding="utf-8", newline="\n") as file:
            if exists:
                shutil.copymode(target, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:  # name the caller's file, and not the draft
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def _items(data: bytes) -> int:
    """About how many numbers' worth of memory `data` takes once it is parsed."""
    return data.count(b",") + 2 * sum(map(data.count, b'[{"'))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError("a field appears twice")
    return fields


def _checked(fields: dict[str, Any]) -> Stored:
    if type(fields["version"]) is not float or fields["version"] != VERSION:
        raise InputError(f'"version" must be the number {VERSION}.')
    if not (isinstance(fields["repeats"], bool) and isinstance(fields["exact"], bool)):
        raise InputError('"repeats" and "exact" must be true or false.')
    state_scale, input_scale = (
        _numbers(fields, name, 1) for name in ("state_scale", "input_scale")
    )
    n, m = len(state_scale), len(input_scale)
    if not 0 < m < n or min(*state_scale, *input_scale) <= 0:
        raise InputError("The scales must be positive, for fewer inputs than states.")
    angles = _numbers(fields, "angles", 1)
    if not np.isin(angles, np.arange(n)).all():
        raise InputError(f'"angles" must list states from 0 to {n - 1}.')
    turns = 2 * np.pi * np.isin(np.arange(n), angles)

    period = positive(_numbers(fields, "period", 0), '"period"')
    orbit, rows = _table(fields, "orbit", (n,)), _table(fields, "law", (m, 1 + 2 * n))
    first, last = orbit.breaks[[0, -1]]
    covers = (first, last) == (0, period) if orbit.repeats else first <= 0 < period <= last
    if not covers or (rows.breaks[[0, -1]] != [first, last]).any():
        raise InputError('"orbit" and "law" must cover the same times, and all of the period.')

    gain, layer = (
        positive(_numbers(fields, name, 0), f'"{name}"', or_zero=True)
        for name in ("gain", "boundary_layer")
    )
    arc = Arc(orbit, _weight(fields, orbit), turns)
    if not np.abs(arc.covectors).max(axis=1).all():
        raise InputError('"orbit" must move at every time, in a direction that "weight" sees.')
    domain = np.outer([-1, 1], np.full(n, np.inf))
    if "domain" in fields:
        given = _numbers(fields, "domain", 2)
        if given.shape != (2, n) or (given[0] > arc.points).any() or (given[1] < arc.points).any():
            raise InputError(f'"domain" must be two rows of {n} bounds, with the orbit between.')
        domain = np.where(np.abs(given) < _UNBOUNDED, given, domain)
    scales, first_order = (state_scale, input_scale), not fields["exact"]
    kind = choice(fields["kind"], KINDS, '"kind"')
    return Stored(kind, gain, layer, Law(period, arc, rows, *scales, domain, first_order))


def _numbers(fields: dict[str, Any], name: str, dimensions: int) -> Array:
    array = real_array(fields[name], f'"{name}"')
    if array.ndim != dimensions or np.asarray(fields[name]).dtype == bool:
        wanted = f"numbers in lists {dimensions} deep" if dimensions else "one number"
        raise InputError(f'"{name}" must be {wanted}.')
    return array


def _table(fields: dict[str, Any], name: str, shape: tuple[int, ...]) -> Table:
    if not isinstance(fields[name], dict):
        raise InputError(f'"{name}" must hold "breaks" and "coefficients".')
    breaks = _numbers(fields[name], "breaks", 1)
    coefficients = _numbers(fields[name], "coefficients", 2 + len(shape))
    pieces, order, *entries = coefficients.shape
    if len(breaks) != pieces + 1 or (np.diff(breaks) <= 0).any():
        raise InputError(f'The {pieces} pieces of "{name}" need {pieces + 1} rising breaks.')
    if tuple(entries) != shape or order > HIGHEST_ORDER:
        raise InputError(
            f'Each piece of "{name}" must have up to {HIGHEST_ORDER} coefficients of shape {shape}.'
        )
    return Table(breaks, coefficients, fields["repeats"])


def _weight(fields: dict[str, Any], orbit: Table) -> Table:
    weight, (pieces, _, n) = _numbers(fields, "weight", 4), orbit.coefficients.shape
    if weight.shape == (1, 1, n, n):
        table = Table(orbit.breaks[[0, -1]], weight)
    elif weight.shape == (pieces, weight.shape[1], n, n) and 1 < weight.shape[1] <= HIGHEST_ORDER:
        table = Table(orbit.breaks, weight, orbit.repeats)
    else:
        raise InputError(f'"weight" must be one {n} × {n} matrix, or a polynomial for each piece.')
    checked_weight(weight[:, 0], '"weight"', "semidefinite")  # in the middle of each piece
    return table
