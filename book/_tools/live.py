"""Write the notebooks into ``live/`` for JupyterLab, and open them there."""

import hashlib
import itertools
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from rorb_core import explorers
from rorb_core.figures.quotes import QUOTE, bundle, insert

from . import moved, pages, parameters, plain, runs, site

START = "00_start.ipynb"
_WELCOME = """# Robust orbital stabilization, live

Choose **Run ▸ Run All Cells**, here or in a chapter, and then move the sliders. These notebooks are
yours to change: `make live` never replaces one that you have edited. A chapter's sentences follow
its parameters, and show […] for a number that has yet to be computed.

{contents}

The rest of this notebook gathers the explorers of all the chapters."""


def write(root: Path) -> Path:
    """Bring ``live/`` up to date, except for what the reader has edited, and return it."""
    folder, names = root / "live", site.chapters(root)
    folder.mkdir(exist_ok=True)
    files = {name: _file(folder, number, name) for number, name in enumerate(names, 1)}
    notebooks = {name: runs.read(root, name) for name in names}
    prose = {name: runs.prose(notebook) for name, notebook in notebooks.items()}
    translate = plain.Translator(root, prose, files.__getitem__)
    for name, notebook in notebooks.items():
        run, cells = runs.kept(root, name), []
        values = pages.numbers(run) if run else {}
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cells += _prose(translate(cell.source, files[name]), runs.tags(cell), values)
            else:
                cells += _code(cell, notebook)
        notebook.cells = cells
        _save(notebook, folder / files[name])
    links = [f"1. [{plain.title(prose[name])}]({files[name]})" for name in names]
    stored = {path.name for path in folder.glob("[0-9][0-9]_*.ipynb")} - {START, *files.values()}
    if stored:
        kept = ", ".join(f"[{file}](<{file}>)" for file in sorted(stored))
        links.append(f"\nThese are no longer chapters of the book, and stay yours: {kept}.")
    _save(_start("\n".join(links)), folder / START)
    moved.update_imports(folder)
    return folder


def serve(root: Path, arguments: list[str]) -> None:
    """Become JupyterLab, which gets `arguments`."""
    folder = write(root)
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder}"]
    command += [f"--LabApp.default_url=/lab/tree/{START}", *arguments]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
        command.append("--allow-root")
    environment = os.environ | runs.kernel_environment(root)
    if sys.platform == "win32":  # Its exec quotes no argument, and returns to the prompt at once.
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is JupyterLab's to answer.
        sys.exit(subprocess.call(command, env=environment))
    os.execve(sys.executable, command, environment)


def _file(folder: Path, number: int, name: str) -> str:
    """A chapter keeps the file that the reader has, even if its place in the book has moved."""
    usual, present = f"{number:02}_{name}.ipynb", sorted(folder.glob(f"[0-9][0-9]_{name}.ipynb"))
    return present[0].name if present and not (folder / usual).exists() else usual


def _prose(text: str, tags: list[str], values: dict[str, str]) -> list[NotebookNode]:
    """Markdown cannot follow a computation, so paragraphs that quote one are shown by code."""
    if "solution" in tags:
        parts = [f"<details><summary>Solution</summary>\n\n{text}\n\n</details>"]
    else:
        paragraphs = re.split(r"\n\n(?![ \n])", text)
        groups = itertools.groupby(paragraphs, lambda paragraph: bool(QUOTE.findall(paragraph)))
        parts = ["\n\n".join(group) for _, group in groups]
    cells = []
    for part in parts:
        if not QUOTE.findall(part):
            cells.append(new_markdown_cell(part))
            continue
        literal = repr(part) if '"""' in part else f'r"""\n{part}\n"""'
        cell = _hidden(_label(part), f"prose({literal})")
        cell.outputs = [new_output("display_data", bundle(part, values))]
        cells.append(cell)
    return cells


def _label(text: str) -> str:
    """Run All empties every cell at once, so after an error this line stands for the paragraph."""
    words = " ".join(re.sub(r"<[^>]*>|[*>#]", " ", insert(text, {})).split())
    return f"Run this cell, or mend any error above and Run All, to read: {words[:40]}…"


def _code(cell: NotebookNode, notebook: NotebookNode) -> list[NotebookNode]:
    tags = set(runs.tags(cell))
    if "solution" in tags:
        return [_hidden("Solution: the code", f"solution()\n\n{cell.source}")]
    if "parameters" in tags:
        defaults = (f", {name}={value!r}" for name, value in parameters.defaults(notebook).items())
        call = f"parameters(globals(){''.join(defaults)})"
        return [cell, _hidden("Compare with the book's parameters", call)]
    if tags & {"hide-input", "hide-cell", "remove-input", "remove-cell"}:
        cell.metadata["jupyter"] = {"source_hidden": True}
    return [cell]


def _hidden(label: str, call: str) -> NotebookNode:
    """A folded cell that calls ``rorb_core.live``. JupyterLab shows its first line."""
    source = f"# {label}\nimport rorb_core.live\n\nrorb_core.live.{call}"
    return new_code_cell(source, metadata={"jupyter": {"source_hidden": True}})


def _start(contents: str) -> NotebookNode:
    cells = [
        new_markdown_cell(_WELCOME.format(contents=contents)),
        new_code_cell("from rorb_core import explorers, page\n\ncatalog = explorers.catalog()"),
        *(new_code_cell(f'page.explore(catalog["{name}"])') for name in explorers.catalog()),
    ]
    return new_notebook(cells=cells, metadata={"kernelspec": runs.KERNEL})


def _digest(notebook: NotebookNode) -> str:
    """Running a notebook changes its outputs and adds an empty cell, but that is no edit."""
    sources = [cell.source for cell in notebook.cells if cell.source]
    return hashlib.sha256(repr(sources).encode()).hexdigest()


def _save(notebook: NotebookNode, path: Path) -> None:
    notebook.metadata["rorb_written"] = _digest(notebook)
    if path.exists():
        try:
            present = nbformat.read(path, as_version=4)
        except ValueError:
            present = new_notebook()
        written = present.metadata.get("rorb_written")
        if written != _digest(present):
            print(
                f"Keeping your edits to live/{path.name}. Delete it for a fresh copy.", flush=True
            )
            return
        has_run = any(cell.get("execution_count") for cell in present.cells)
        if has_run and written == _digest(notebook):
            return
    nbformat.write(notebook, path)
