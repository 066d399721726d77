"""Turn a notebook that has run into the page that the reader sees."""

import ast
import base64
import hashlib
import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from rorb_core.figures.quotes import NOT_FINITE, QUOTE, insert

from . import BuildError
from .runs import code_cells, tags

_PICTURE = re.compile(r"data:image/webp;base64,([\w+/=]+)")
_CAPTION = re.compile(r"<figcaption>(.*?)</figcaption>", re.DOTALL)


def numbers(notebook: NotebookNode) -> dict[str, str]:
    """What the notebook named with ``page.number``."""
    outputs = (output for cell in code_cells(notebook) for output in cell.outputs)
    return {name: text for output in outputs for name, text in _named(output).items()}


def page(name: str, notebook: NotebookNode, pictures: Path) -> NotebookNode:
    """Finish `notebook` for jupyter-book. Its pictures become files in the folder `pictures`."""
    values = numbers(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            _finish_code(cell, pictures)
            shown = "".join(output.get("data", {}).get("text/html", "") for output in cell.outputs)
            for caption in _CAPTION.findall(shown):
                _require_finite(name, "a caption", caption)
            continue
        for quoted in QUOTE.findall(cell.source):
            if quoted not in values:
                raise BuildError(
                    f"notebooks/{name}.py quotes {quoted!r}, which no page.number names."
                )
            _require_finite(name, f"the number {quoted!r}", values[quoted])
        cell.source = insert(cell.source, values)
    groups = itertools.groupby(notebook.cells, lambda cell: "solution" in tags(cell))
    notebook.cells = [
        cell for solution, group in groups for cell in (_folded(group) if solution else group)
    ]
    return notebook


def _require_finite(name: str, what: str, text: str) -> None:
    if NOT_FINITE.search(text):
        raise BuildError(
            f"In notebooks/{name}.py, {what} reads {text!r}: what the text describes does not "
            "happen with these parameters. Choose values nearer to the defaults, or look at the "
            "figures with `make live`."
        )


def _named(output: NotebookNode) -> dict[str, str]:
    return output.get("metadata", {}).get("rorb_number", {})


def _finish_code(cell: NotebookNode, pictures: Path) -> None:
    cell.outputs = [output for output in cell.outputs if not _named(output)]
    for output in cell.outputs:
        if "text/html" in output.get("data", {}):
            markup = output.data["text/html"]
            output.data["text/html"] = _PICTURE.sub(lambda uri: _save(uri, pictures), markup)
    if "parameters" in tags(cell):
        cell.source = f"# The parameters of this chapter\n{cell.source}"
    elif shown := without_page_calls(cell.source):
        has_value = any(output.output_type == "execute_result" for output in cell.outputs)
        cell.source = with_last_value_printed(shown) if has_value else shown
    else:
        cell.metadata.tags = [*tags(cell), "remove-input" if cell.outputs else "remove-cell"]


def _save(uri: re.Match[str], pictures: Path) -> str:
    content = base64.b64decode(uri[1])
    path = pictures / f"{hashlib.sha256(content).hexdigest()[:16]}.webp"
    pictures.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return f"../_static/{pictures.name}/{path.name}"


def without_page_calls(source: str) -> str:
    """The cell's code without what only serves the page: captions, and names for numbers."""
    lines = source.splitlines()
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # IPython's own syntax
        return source
    for statement in reversed(statements):
        match statement:
            case ast.Expr(ast.Call(ast.Attribute(ast.Name("page"), "figure"), [made, *_])):
                shown = [f"page.figure({ast.get_source_segment(source, made)})"]
            case ast.Expr(ast.Call(ast.Attribute(ast.Name("page"), _))):
                shown = []
            case _:
                continue
        lines[statement.lineno - 1 : statement.end_lineno] = shown
    return re.sub(r"\n{4,}", "\n\n\n", "\n".join(lines)).strip()


def with_last_value_printed(source: str) -> str:
    """A notebook shows the value of a cell's last expression, but a script must print it."""
    try:
        last = ast.parse(source).body[-1]
    except SyntaxError:  # IPython's own syntax
        return source
    lines = source.encode().splitlines(keepends=True)  # ast counts columns in bytes
    ends = (last.end_lineno, last.end_col_offset, b")"), (last.lineno, last.col_offset, b"print(")
    for row, column, added in ends:
        lines[row - 1] = lines[row - 1][:column] + added + lines[row - 1][column:]
    return b"".join(lines).decode()


def _folded(cells: Iterable[NotebookNode]) -> list[NotebookNode]:
    markdown = nbformat.v4.new_markdown_cell
    opening = '<details class="rorb-fold rorb-solution"><summary>Solution</summary>'
    return [markdown(opening), *cells, markdown("</details>")]
