"""How output reaches its reader: as HTML in a notebook's cell, or as a script's words and files."""

import base64
import functools
import html
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

_folder = functools.cache(lambda: tempfile.mkdtemp(prefix="rorb-"))  # made at its first use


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


def frames(kind: str, markup: str, words: str) -> None:
    """Show HTML that a reader can play or move. A script saves it as a web page."""
    if shell():
        show(markup, words)
    else:
        new_file(kind, "html").write_text(f'<!doctype html><meta charset="utf-8">{markup}', "utf8")


def new_file(kind: str, suffix: str) -> Path:
    """Where a script's next picture goes. The folder is new, so nothing is overwritten."""
    path = Path(_folder(), f"{len(os.listdir(_folder())) + 1:02}_{kind}.{suffix}")
    print(f"[{kind}: {path}]")
    return path


def fold_cell(summary: str) -> None:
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
            show(f"<details><summary>{summary}</summary>{''.join(parts)}</details>", summary)

    shell().events.register("post_run_cell", fold)


def _as_html(data: dict[str, Any]) -> str:
    if "text/html" in data:
        return data["text/html"]
    if picture := data.get("image/png"):
        encoded = picture if isinstance(picture, str) else base64.b64encode(picture).decode()
        return f'<img src="data:image/png;base64,{encoded}">'
    return f"<pre>{html.escape(data.get('text/plain', ''))}</pre>"
