"""The ``rorb`` command."""

import argparse
import os
import sys
import tempfile
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from ._base import DesignError, InputError
from .cart_pendulum.study import Study

_FILES = [*(f"figure_{number}.png" for number in range(1, 10)), "claims.json"]
_PIXELS = 2250  # The width of each figure: 300 dots an inch, at the book's width.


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
    command.add_argument(
        "--out", required=True, metavar="DIR", help="the folder to write into; made if it is new"
    )
    arguments = parser.parse_args(argv)

    try:
        out = _folder(arguments.out)
        # All is written beside its place first, so a run that breaks leaves earlier output whole.
        with tempfile.TemporaryDirectory(prefix=".rorb-", dir=out) as draft:
            passed = _write(Path(draft))
            for file in _FILES:
                Path(draft, file).replace(out / file)
    except (InputError, DesignError) as error:
        print(f"rorb: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        cause = f"{arguments.out}: {error.strerror or error}"
        print(f"rorb: cannot write to {cause}. Try another --out.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rorb: interrupted.", file=sys.stderr)
        return 130
    _say(f"Wrote {_FILES[0]} to {_FILES[-2]}, and {_FILES[-1]}, in {out}")
    return 0 if passed else 1


def _folder(name: str) -> Path:
    """The folder `name`, which is made if it is new, once all files can be written into it."""
    if not name:
        raise InputError("--out is empty: name a folder, such as --out results.")
    out = Path(os.path.expanduser(name))
    if out.exists() and not out.is_dir():
        raise InputError(f"--out must be a folder, and {out} is a file. Name another.")
    if taken := [file for file in _FILES if (out / file).is_dir()]:
        raise InputError(f"{out / taken[0]} is a folder. Move it away, or name another --out.")
    out.mkdir(parents=True, exist_ok=True)
    return out


def _write(folder: Path) -> bool:
    """Write every file into `folder`, and say whether all claims held."""
    _say("Designing and simulating. A first run takes longer, and so does one without Numba.")
    from . import claims, figures  # here, so that --help and a bad --out answer at once

    study = Study()
    for number, file in enumerate(_FILES[:-1], 1):
        _say(f"[figure {number}/9] {file}")
        figure = figures.paper_figure(number, study)
        figure.savefig(folder / file, dpi=_PIXELS / figure.get_figwidth())

    chosen, entries = claims.select(), []
    for entry in claims.judge(chosen, study):
        entries.append(entry)
        _say(f"[claim {len(entries)}/{len(chosen)}] {entry.id}: {entry.verdict}")
    ledger = claims.Ledger(entries)
    (folder / _FILES[-1]).write_text(ledger.to_json(), "utf-8")
    if ledger.failed:
        print(repr(ledger.failed), file=sys.stderr)
    _say(f"{len(ledger)} claims: {ledger.summary}")
    return not ledger.failed


def _say(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # nobody reads the progress any more, but the files are still wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
