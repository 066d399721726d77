"""Run a chapter in this process, and collect all that its reader would be told."""

import ast
import contextlib
import io
import re
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import jupytext

from rorb_core import page
from rorb_core.claims.ledger import REPRODUCED, Claim, Finding
from rorb_core.figures.quotes import QUOTE, insert

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def cells(name):
    return jupytext.read(NOTEBOOKS / f"{name}.py").cells


def tags(cell):
    return cell.metadata.get("tags", [])


def read(name, **parameters):
    """The chapter's `text` (prose, captions and printed lines) and its `names`.

    Pictures are built but not rendered, and solutions are left out. Each check counts as met
    without being measured, and is in `verdicts`. `settings` has the start of each explorer.
    """
    numbers, said, names = {}, io.StringIO(), {}

    def number(name, value, format_spec=".3g"):
        numbers[name] = value if isinstance(value, str) else format(value, format_spec)

    def shown(*_, caption="", alt="", **__):
        print(caption, alt)

    def explore(explorer, *_, start=None, **__):
        settings.append(explorer._starting_at(start or {}).setting())

    def check(*prefixes, sound=page.check, **options):
        with contextlib.redirect_stdout(io.StringIO()) as box:
            sound(*prefixes, **options)
        verdicts.extend(re.findall(r"^(\w[\w ]*): ", box.getvalue(), re.MULTILINE))

    def met(claim, *_):
        return claim.entry(Finding(None, None, "", True), REPRODUCED)

    settings, verdicts = [], []
    silent = {"check": check, "explore": explore, "laboratory": lambda *_, **__: None}
    chapter = [cell for cell in cells(name) if "solution" not in tags(cell)]
    with (
        mock.patch.multiple(page, number=number, figure=shown, animate=shown, **silent),
        mock.patch.object(Claim, "judge", met),
        contextlib.redirect_stdout(said),
    ):
        for cell in chapter:
            if cell.cell_type == "code":
                exec(compile(ast.parse(cell.source), name, "exec"), names)
            if "parameters" in tags(cell):
                assert parameters.keys() <= names.keys()
                names |= parameters
    prose = [cell.source for cell in chapter if cell.cell_type == "markdown"]
    assert {quoted for text in prose for quoted in QUOTE.findall(text)} <= numbers.keys()
    text = " ".join([*(insert(text, numbers) for text in prose), said.getvalue()])
    text, names = " ".join(text.split()), SimpleNamespace(**names)
    return SimpleNamespace(text=text, names=names, verdicts=verdicts, settings=settings)
