"""``rorb reproduce``: the paper's figures and the ledger, written to a folder."""

import argparse
import os
import sys
import tempfile
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from .. import figures
from .._base import DesignError, InputError
from ..cart_pendulum.study import Study
from . import Ledger, judge, select

_FILES = [*(f"figure_{number}.png" for number in range(1, 10)), "claims.json"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, or 1 if a claim failed, or 2 if the run itself did."""
    parser = argparse.ArgumentParser(
        prog="rorb",
        description="The companion to 'Robust Orbital Stabilization: "
        "A Floquet Theory-based Approach'.",
    )
    parser.add_argument("--version", action="version", version=f"rorb {version('rorb')}")
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser(
        "reproduce",
        help="recompute the paper's figures and check its claims",
        description="Write figure_1.png to figure_9.png, and the ledger as claims.json. "
        "The exit status is 1 if a claim failed.",
    )
    command.add_argument("--out", required=True, metavar="DIR", help="a new or existing folder")
    out = parser.parse_args(argv).out
    try:
        return 0 if _reproduce(out) else 1
    except KeyboardInterrupt:
        print("rorb: interrupted.", file=sys.stderr)
        return 130
    except (InputError, DesignError) as error:
        fault = str(error)
    except OSError as error:
        fault = f"cannot write to {out}: {error.strerror or error}. Try another --out."
    print(f"rorb: {fault}", file=sys.stderr)
    return 2


def _reproduce(name: str) -> bool:
    """Fill the folder `name`, which is made if it is new, and say whether all claims held."""
    out = Path(os.path.expanduser(name))
    if not name or out.is_file():
        raise InputError(f"--out {name!r} is {'a file' if name else 'empty'}: name a folder.")
    if taken := [file for file in _FILES if (out / file).is_dir()]:
        raise InputError(f"{out / taken[0]} is a folder. Move it away, or name another --out.")
    out.mkdir(parents=True, exist_ok=True)

    # All is written beside its place first, so a run that breaks leaves earlier output whole.
    with tempfile.TemporaryDirectory(prefix=".rorb-", dir=out) as draft:
        _say("Designing and simulating. A first run takes longer, and so does one without Numba.")
        study = Study()
        for number, file in enumerate(_FILES[:-1], 1):
            _say(f"[figure {number}/9] {file}")
            figure = figures.paper_figure(number, study)
            figure.savefig(Path(draft, file), dpi=2250 / figure.get_figwidth())  # 2250 pixels wide
        chosen, entries = select(), []
        for entry in judge(chosen, study):
            entries.append(entry)
            _say(f"[claim {len(entries)}/{len(chosen)}] {entry.id}: {entry.verdict}")
        ledger = Ledger(entries)
        Path(draft, _FILES[-1]).write_text(ledger.to_json(), "utf-8")
        for file in _FILES:
            Path(draft, file).replace(out / file)
    if ledger.failed:
        print(repr(ledger.failed), file=sys.stderr)
    _say(f"{len(ledger)} claims: {ledger.summary}")
    _say(f"Wrote {_FILES[0]} to {_FILES[-2]}, and {_FILES[-1]}, in {out}")
    return not ledger.failed


def _say(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # nobody reads the progress any more, but the files are still wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
