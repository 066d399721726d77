"""Translate the book's MyST markup into the Markdown that JupyterLab reads."""

import re
from collections.abc import Callable
from pathlib import Path

import pybtex.database

from rorb_core.figures.quotes import MATHS

from .._ext.statements import COUNTS, LABELS

_BOX = re.compile(r"^(:{3,})\{(\w+)\} ?([^\n]*)\n(.*?)^\1[ \t]*$", re.MULTILINE | re.DOTALL)
_ROLE = re.compile(r"\{([a-z:]+)\}`([^`]+)`")
_EQUATION = re.compile(r"\$\$ \(([\w:-]+)\)")
_TARGET = re.compile(r"^\(([\w-]+)\)=\n+(?:#+ ([^\n]*))?", re.MULTILINE)


class Translator:
    """Knows where everything in the book is, so that a reference becomes a link or plain words.

    `prose` holds each notebook's Markdown cells as one text, and `file_of` gives its file's name.
    """

    def __init__(self, root: Path, prose: dict[str, str], file_of: Callable[[str], str]) -> None:
        self._sources = pybtex.database.parse_file(root / "book" / "references.bib").entries
        self._titles = titles(root, prose)
        self._files: dict[str, str] = {}
        equations = _EQUATION.findall("\n".join(prose.values()))
        self._equations = {label: number for number, label in enumerate(equations, 1)}
        for name, text in prose.items():
            statements = [
                f"{kind}-{head.partition(' ')[0]}" for _, kind, head, _ in _BOX.findall(text)
            ]
            targets = [label for label, _ in _TARGET.findall(text)]
            self._files |= dict.fromkeys([name, *statements, *targets], file_of(name))

    def __call__(self, text: str, here: str) -> str:
        """`text`, a cell of the file `here`, in plain Markdown."""
        text = re.sub(r"^\([\w-]+\)=\n", "", text, flags=re.MULTILINE)
        text = re.sub(r"\[([^]]+)\]\(#([\w-]+)\)", r"{ref}`\1 <\2>`", text)
        text = _ROLE.sub(lambda role: self._role(role[1], role[2], here), text)
        text = re.sub(
            r"\s*" + _EQUATION.pattern,
            lambda end: f" \\qquad ({self._equations[end[1]]})\n$$",
            text,
        )
        return _BOX.sub(_box, text)

    def _role(self, role: str, content: str, here: str) -> str:
        words, _, target = content.removesuffix(">").rpartition("<")
        words = words.strip()
        if role == "eq":
            return f"({self._equations.get(target, target)})"
        if role.startswith("cite"):
            cited = [self._citation(key.strip()) for key in content.split(",")]
            if role == "cite:t":
                return ", ".join(f"{who} ({year})" for who, year in cited)
            return f"({'; '.join(f'{who}, {year}' for who, year in cited)})"
        if role in ("ref", "doc"):
            target = target.rpartition("/")[2]
            words, file = words or self._titles.get(target, target), self._files.get(target, here)
            return words if file == here else f"[{words}]({file})"
        if role == "glue:text":
            return f"{{{role}}}`{content}`"
        return f"`{words or (target.rpartition('.')[2] if target[0] == '~' else target)}`"

    def _citation(self, key: str) -> tuple[str, str]:
        source = self._sources[key]
        names = [" ".join(person.last_names) for person in source.persons["author"]]
        who = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
        return who, source.fields["year"]


def titles(root: Path, prose: dict[str, str]) -> dict[str, str]:
    """The words that stand for each page, statement and labelled heading of the book."""
    texts = {page.stem: page.read_text("utf-8") for page in root.glob("book/*.md")} | prose
    found = LABELS | {"table-1": "Table 1"} | {name: title(text) for name, text in texts.items()}
    return found | dict(_TARGET.findall("\n".join(texts.values())))


def title(text: str) -> str:
    """The first heading of a page."""
    return next(iter(re.findall(r"^# (.*)", text, re.MULTILINE)), "")


def _box(box: re.Match[str]) -> str:
    """A statement, proof, exercise or note, as a quotation under a bold heading."""
    _, kind, words, body = box.groups()
    body = re.sub(r"\A(:\w+:.*\n)+", "", body)
    if kind == "table":
        return f"*{words}*\n\n{body.strip()}"
    if kind == "fold":
        return f"<details><summary>{words}</summary>\n\n{body.strip()}\n\n</details>"
    heading = "Idea of the proof" if kind == "proof" else kind.title()
    if kind in COUNTS:
        number, _, words = words.partition(" ")
        heading += f" {number}"
    if words:
        heading = words if kind == "admonition" else f"{heading} ({words})"
    # JupyterLab lifts a formula out before it reads the quotation, marks and all.
    body = MATHS.sub(lambda maths: " ".join(maths[0].split()), body)
    return "\n".join(f"> {line}".rstrip() for line in [f"**{heading}**", "", *body.splitlines()])
