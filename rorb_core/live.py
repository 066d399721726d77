"""What the notebooks in ``live/`` call, so that their prose follows the numbers that they compute.

Readers keep those notebooks, so their calls of `prose`, `parameters` and `solution` must go on
working.
"""

from typing import Any

from .figures.output import display, fold_cell
from .figures.quotes import QUOTE, bundle, changes, rerun_notice

_numbers: dict[str, str] = {}
_paragraphs: set[str] = set()  # Those on the screen. The text of each is the id of its display.
_is_live = False  # Each notebook of ``live/`` calls `parameters` before it names a number.


def prose(text: str) -> None:
    """Show Markdown that quotes numbers. It is rewritten whenever ``page.number`` names one."""
    _paragraphs.add(text)
    display(bundle(text, _numbers), display_id=text)


def update(name: str, value: str) -> bool:
    """Rewrite the paragraphs that quote `name`. Returns whether prose shows the numbers."""
    _numbers[name] = value
    for text in _paragraphs:
        if name in QUOTE.findall(text):
            display(bundle(text, _numbers), display_id=text, update=True)
    return _is_live or bool(_paragraphs)


def parameters(namespace: dict[str, Any], **defaults: Any) -> None:
    """Forget the numbers of the last run, and warn if a parameter is not at its default."""
    global _is_live
    _is_live = True
    _numbers.clear()
    for text in _paragraphs:
        display(bundle(text, {}), display_id=text, update=True)
    if changed := changes(namespace, defaults):
        display(bundle(f"> **Warning.** {rerun_notice(changed)}", {}))


def solution() -> None:
    """Hide the rest of this cell's output until the reader asks for it."""
    fold_cell("Solution: what the code gives")
