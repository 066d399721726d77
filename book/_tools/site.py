"""Render pages with jupyter-book, and put the result in place only if all of it is sound."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from rorb_core.figures.quotes import rerun_notice

from .._ext.alone import BOOK
from . import BuildError, pages, parameters, plain, runs


def chapters(root: Path) -> list[str]:
    """The notebooks' names, in the book's order."""
    return re.findall(r"file: notebooks/(\w+)", (root / "_toc.yml").read_text("utf-8"))


def book(root: Path) -> Path:
    """Build the whole book into ``_build/html``, and return its front page."""
    # Matplotlib reports the first listing of its fonts, which must not land on a page.
    import matplotlib.font_manager  # noqa: F401

    notebooks = runs.run_all(root, chapters(root))
    toc = yaml.safe_load((root / "_toc.yml").read_text("utf-8"))
    return _render(root, notebooks, toc, root / "_build" / "html") / "index.html"


def chapter(root: Path, name: str, values: dict[str, Any]) -> Path:
    """Build one chapter alone into ``_build/chapters/NAME``, and return its page."""
    if values:
        notebook = parameters.changed(name, runs.read(root, name), values)
        try:
            runs.execute(root, name, notebook, rerun=True)
        except BuildError as error:
            given = " ".join(f"{key}={value!r}" for key, value in values.items())
            raise BuildError(f"With {given}, {error}") from None
        notice = f":::{{important}}\n{rerun_notice(values)}\n:::"
        title, _, rest = notebook.cells[0].source.partition("\n\n")
        notebook.cells[0].source = f"{title}\n\n{notice}\n\n{rest}"
    else:
        notebook = runs.run(root, name)
    toc = {"format": "jb-book", "root": f"notebooks/{name}", "chapters": [{"file": "bibliography"}]}
    target = root / "_build" / "chapters" / name
    return _render(root, {name: notebook}, toc, target, alone=True) / "notebooks" / f"{name}.html"


def _render(
    root: Path,
    notebooks: dict[str, NotebookNode],
    toc: dict[str, Any],
    target: Path,
    alone: bool = False,
) -> Path:
    """Every page is rendered afresh, because Sphinx repeats no warning about a page it has kept."""
    print("  rendering the pages", flush=True)
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".draft-") as folder:
        draft, source = Path(folder), Path(folder, "source")
        shutil.copytree(root / "book", source, ignore=shutil.ignore_patterns("_tools", "__pyc*"))
        (source / "notebooks").mkdir()
        (source / "parameters.txt").write_text(_parameters(notebooks), "utf-8")
        for name, notebook in notebooks.items():
            page = pages.page(name, notebook, source / "_static" / "pictures")
            text = nbformat.writes(page)
            if alone and name != "errata":  # a check's link to its erratum leads into the book
                text = text.replace('"errata.html#', f'"{BOOK}/notebooks/errata.html#')
            (source / "notebooks" / f"{name}.ipynb").write_text(text, "utf-8")
        config = yaml.safe_load((root / "_config.yml").read_text("utf-8"))
        if alone:
            config["only_build_toc_files"] = True
            config["sphinx"]["config"]["rest_of_book"] = _rest_of_book(root)
        (source / "_config.yml").write_text(yaml.safe_dump(config), "utf-8")
        (source / "_toc.yml").write_text(yaml.safe_dump(toc), "utf-8")
        _jupyter_book(root, source, draft)
        if target.exists():
            target.rename(draft / "earlier")
        (draft / "_build" / "html").rename(target)
    return target


def _rest_of_book(root: Path) -> dict[str, Any]:
    """What a chapter built alone needs for its references: the titles, and the built book."""
    titles = plain.titles(
        root, {name: runs.prose(runs.read(root, name)) for name in chapters(root)}
    )
    return {"titles": titles, "folder": str(root / "_build" / "html")}


def _parameters(notebooks: dict[str, NotebookNode]) -> str:
    """Every chapter's parameters cell, for the page on rerunning."""
    cells = {name: parameters.cell(notebook) for name, notebook in notebooks.items()}
    return "".join(
        f"{{doc}}`{name} <notebooks/{name}>`\n\n```python\n{cell}\n```\n\n"
        for name, cell in cells.items()
    )


def _jupyter_book(root: Path, source: Path, draft: Path) -> None:
    script = f"{runs.QUICK_START}from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-c", script, "build"]
    command += [str(source), "--path-output", str(draft), "-W", "--keep-going", "--quiet"]
    environment = os.environ | {"PYTHONUTF8": "1", "PYTHONPATH": str(root)}
    process = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    if process.returncode:
        log = process.stderr.replace(f"{source}/notebooks", "notebooks").replace(
            str(source), "book"
        )
        # Sphinx counts a notebook's lines as 10000 times the cell's number plus the line in it.
        log = re.sub(r"\.ipynb(?:\.rst)?:(\d+)(\d{4})", r".py, near cell \1", log)
        warnings = runs.without_colour(log).partition("Traceback (most recent")[0].strip()
        raise BuildError(f"The pages have faults:\n{warnings or log}")
