"""Code that is copied from a page runs as a script, with only what ``pip install .`` brings."""

import ast
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from book._tools import pages

from .built import PAGES, parsed
from .sample import ROOT

NOTEBOOKS = [name for name in PAGES if name.startswith("notebooks/")]
INSTALLED = {"rorb_core", "numpy", "scipy", "matplotlib", "PIL", *sys.stdlib_module_names}
WITHOUT_NUMBA = ("notebooks/lti", "notebooks/own_system")  # It would only make the others slow.
# Each script gets a namespace of its own, and the packages named in argv cannot be imported.
RUNNER = """
import json, sys
sys.modules.update(dict.fromkeys(["IPython", "ipywidgets", *sys.argv[1:]]))
for script in json.load(sys.stdin):
    try:
        exec(script, {"__name__": "__main__"})
    except BaseException as error:
        error.add_note(script)
        raise
"""


def blocks(path, selector):
    return [block.get_text() for block in parsed(path).select(selector)]


def run(scripts, folder, without=("numba",)):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(folder)}
    options = {"cwd": folder, "env": environment, "capture_output": True, "text": True}
    done = subprocess.run(
        [sys.executable, "-c", RUNNER, *without], input=json.dumps(scripts), **options
    )
    assert done.returncode == 0 and not done.stderr, done.stderr
    assert "base64" not in done.stdout
    return done.stdout


@pytest.mark.parametrize("name", NOTEBOOKS)
@pytest.mark.parametrize(
    "cells", [".cell_input", ".cell_input:not(details *)"], ids=["all", "open"]
)
def test_a_chapters_code_defines_every_name_that_it_uses(html, name, cells):
    script = "\n".join(blocks(html / f"{name}.html", f"{cells} pre"))
    assert "The parameters of this chapter" in script
    assert not re.findall(r"import.*(?:IPython|ipywidgets)|from (?:IPython|ipywidgets)", script)
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"]
    command += ["--output-format", "concise"]
    done = subprocess.run(command, input=script, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def words(text):
    """`text` without its spacing, and without the temporary folders that each run makes anew."""
    return " ".join(re.sub(r"\S*/(?:tmp|rorb-)\w+\S*", "FOLDER", text).split())


def results(cell):
    """The lines that a cell has printed, and those of its value."""
    for output in cell.select(".output.stream pre, .output.text_plain pre"):
        yield from output.get_text().splitlines()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_as_a_script_a_chapter_prints_its_results_and_says_where_it_writes(html, tmp_path, name):
    """This is quicker than the build, for the script has no checks, twins or animations."""
    page = html / f"{name}.html"
    script = "\n".join(blocks(page, ".cell_input pre"))
    printed = run([script], tmp_path, ["numba"] * (name in WITHOUT_NUMBA))
    said = words(printed)
    shown = [words(line) for cell in parsed(page).select(".cell") for line in results(cell)]
    assert [line for line in shown if line not in said] == []
    for file in (path for path in tmp_path.rglob("*") if path.is_file()):
        place = file if file.parent == tmp_path else file.parent
        assert str(place.relative_to(tmp_path)) in printed, file
    for path in re.findall(r"\[figure: (.*)\]", printed):
        with Image.open(Path(path)) as picture:
            assert picture.width > 600


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_chapter_says_how_to_install_any_further_package(html, name):
    page = html / f"{name}.html"
    tree = list(ast.walk(ast.parse("\n".join(blocks(page, ".cell_input pre")))))
    imported = [one.name for node in tree if isinstance(node, ast.Import) for one in node.names]
    imported += [node.module for node in tree if isinstance(node, ast.ImportFrom)]
    further = {module.partition(".")[0] for module in imported} - INSTALLED
    text = " ".join(parsed(page).get_text().split())
    assert [package for package in further if f"pip install {package}" not in text] == []


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        ("design = f()\ndesign  # design", "design = f()\nprint(design)  # design"),
        ("σ = 1; g(\n    σ,\n)", "σ = 1; print(g(\n    σ,\n))"),
    ],
)
def test_a_cells_value_is_printed(cell, shown):
    assert pages.with_last_value_printed(cell) == shown


def test_an_explorers_code_runs_as_a_script(html, tmp_path):
    (script,) = blocks(html / "notebooks/floquet.html", ".rorb-twin .rorb-code")
    assert "[figure: " in run([script], tmp_path)


def test_each_example_of_the_reference_runs_by_itself(html, tmp_path):
    scripts = blocks(html / "api.html", "dd .highlight-python pre")
    assert len(scripts) >= 19
    assert not blocks(html / "api.html", ".doctest")
    run(scripts, tmp_path)
