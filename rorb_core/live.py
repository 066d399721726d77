"""How a page's output reaches its reader: as HTML in a notebook's cell, or as words in a script.

Its prose quotes the numbers that ``page.number`` names, in the book and in live notebooks. Readers
keep those, so their calls of `prose`, `parameters` and `solution` must go on working.
"""

import base64
import html
import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

MATHS = re.compile(r"(\$\$.+?\$\$|(?<!\\)\$.+?\$)", re.DOTALL)
NOT_FINITE = re.compile(r"(?<![\w\\])(?:inf|nan)\b")
QUOTE = re.compile(r"\{glue:text\}`([^`]+)`")

_numbers: dict[str, str] = {}
_paragraphs: set[str] = set()  # Those on the screen. The text of each is the id of its display.
_is_live = False  # Each notebook of ``live/`` calls `parameters` before it names a number.


def shell() -> Any:
    """The notebook's IPython shell, or None in a script or a terminal. IPython is not imported."""
    running = sys.modules["IPython"].get_ipython() if sys.modules.get("IPython") else None
    return running if hasattr(running, "kernel") else None


def display(bundle: dict[str, str], **options: Any) -> None:
    """Show `bundle`, which holds one text for each media type. A script prints the plain one."""
    if shell():
        sys.modules["IPython"].display.display(bundle, raw=True, **options)
    elif not options.get("update"):
        print(bundle["text/plain"])


def show(markup: str, words: str) -> None:
    """Show HTML, or the `words` that stand for it."""
    display({"text/html": markup, "text/plain": words})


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
    given = {name: namespace[name] for name in defaults if name in namespace}
    if changed := {name: value for name, value in given.items() if _differ(value, defaults[name])}:
        display(bundle(f"> **Warning.** {rerun_notice(changed)}", {}))


def solution() -> None:
    """Put the rest of this cell's output into a closed fold. Running a cell opens Jupyter's own."""
    if not shell():
        return
    from IPython.utils.capture import capture_output

    capture = capture_output(stderr=False)
    captured = capture.__enter__()

    def fold(_: Any) -> None:
        shell().events.unregister("post_run_cell", fold)
        capture.__exit__(None, None, None)
        parts = [_as_html({"text/plain": captured.stdout})] if captured.stdout else []
        for output in captured.outputs:
            if output.update or "application/vnd.jupyter.widget-view+json" in output.data:
                output.display()
            else:
                parts.append(_as_html(output.data))
        if parts:
            summary = "<summary>Solution: what the code gives</summary>"
            show(f"<details>{summary}{''.join(parts)}</details>", "Solution")

    shell().events.register("post_run_cell", fold)


def insert(text: str, values: Mapping[str, str]) -> str:
    """`text` with each quoted name replaced by its value, in prose and in equations alike."""

    def fill(part: str, in_maths: bool) -> str:
        return QUOTE.sub(lambda quote: _typeset(values.get(quote[1]), in_maths), part)

    return "".join(fill(part, index % 2 == 1) for index, part in enumerate(MATHS.split(text)))


def bundle(text: str, values: Mapping[str, str]) -> dict[str, str]:
    """`text` with its values, as the output of a notebook's cell."""
    filled = insert(text, values)
    if any(NOT_FINITE.search(values.get(name, "")) for name in QUOTE.findall(text)):
        filled += " **Warning: with these parameters, what this describes does not happen.**"
    return {"text/markdown": filled, "text/plain": filled}


def rerun_notice(changed: Mapping[str, Any]) -> str:
    """What a reader must know of a chapter that runs with other parameters than its own."""
    values = ", ".join(f"`{name} = {value!r}`" for name, value in changed.items())
    return (
        f"This chapter was rerun with {' '.join(values.split())}. Its figures and computed numbers "
        "follow, but its words were written for the default values, and its checks do not judge "
        "this run."
    )


def _typeset(text: str | None, in_maths: bool) -> str:
    if text is None:
        return r"[\ldots]" if in_maths else "[…]"
    if power := re.fullmatch(r"([-+]?[\d.]+)e([-+]\d+)", text):
        tex = rf"{power[1]} \times 10^{{{int(power[2])}}}"
        return tex if in_maths else f"${tex}$"
    return text.replace("%", r"\%") if in_maths else re.sub(r"^-(?=\d)", "−", text)


def _differ(value: Any, default: Any) -> bool:
    try:
        return not (np.array_equal(value, default) or value == default)
    except ValueError:  # an array of another shape
        return True


def _as_html(data: dict[str, Any]) -> str:
    if "text/html" in data:
        return data["text/html"]
    if picture := data.get("image/png"):
        encoded = picture if isinstance(picture, str) else base64.b64encode(picture).decode()
        return f'<img src="data:image/png;base64,{encoded}">'
    return f"<pre>{html.escape(data.get('text/plain', ''))}</pre>"
