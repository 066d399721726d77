"""How docstrings become the API reference."""

import inspect
import re
from itertools import accumulate
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config
from sphinx.ext.napoleon.docstring import NumpyDocstring

from book._ext.examples import as_script
from rorb_core._base import Result

# Names that share a description, such as "A, B", stay on one line.
STYLE = Config(
    napoleon_use_param=False,
    napoleon_use_rtype=False,
    napoleon_custom_sections=[("Attributes", "params_style")],
)
_BACK_LINK = re.compile(
    r'(?P<block><div class="viewcode-block" id="(?P<name>[^"]+)">\s*)'
    r'<a class="viewcode-back" href="[^"#]*#(?P<anchor>[^"]+)">.*?</a>'
)


def translate(
    app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Read every docstring as a function's: in a property's, a colon would announce a type."""
    lines[:] = as_script(NumpyDocstring(lines, STYLE, what="function").lines(), value)


def hide_constructor(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> Any:
    """The package makes a result, unless all its fields have defaults for a reader to change."""
    if what == "class" and issubclass(value, Result):
        fields = inspect.signature(value).parameters.values()
        if any(field.default is field.empty for field in fields):
            return "", None
    return None


def fill_index(app: Sphinx, doctree: nodes.document) -> None:
    """Under each heading of the page, list its names in the container of class ``rorb-index``."""
    for index in doctree.findall(nodes.container):
        if "rorb-index" not in index["classes"]:
            continue
        for section in doctree.findall(nodes.section):
            entries = _entries(section)
            if not entries:
                continue
            index += [nodes.rubric("", section[0].astext()), _links(entries)]
            for entry in entries:
                methods = [member for member in _entries(entry[1]) if member["objtype"] == "method"]
                if methods:
                    index += _links(methods, f"Methods of {entry[0]['fullname']}: ")


def _entries(parent: nodes.Element) -> list[addnodes.desc]:
    entries = (entry for entry in parent if isinstance(entry, addnodes.desc))
    return sorted(entries, key=lambda entry: entry[0]["fullname"].lower())


def _links(entries: list[addnodes.desc], heading: str = "") -> nodes.paragraph:
    links = nodes.paragraph("", heading)
    for signature, _ in entries:
        name = nodes.literal("", signature["fullname"].rpartition(".")[2])
        links += [nodes.reference("", "", name, refid=signature["ids"][0]), nodes.Text(" ")]
    return links


def mend_back_links(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Viewcode assumes that all of a file's names are documented under one module's name."""
    if not page.startswith("_modules/"):
        return
    objects = app.env.get_domain("py").objects
    defined = page.removeprefix("_modules/").replace("/", ".")

    def mend(link: re.Match[str]) -> str:
        homes = reversed(list(accumulate(defined.split("."), "{}.{}".format)))
        names = [link["anchor"], *(f"{home}.{link['name']}" for home in homes)]
        anchor = next((objects[name].node_id for name in names if name in objects), None)
        return link[0].replace(f"#{link['anchor']}", f"#{anchor}") if anchor else link["block"]

    context["body"] = _BACK_LINK.sub(mend, context["body"])


def setup(app: Sphinx) -> dict[str, Any]:
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-process-docstring", translate)
    app.connect("doctree-read", fill_index)
    app.connect("html-page-context", mend_back_links)
    app.connect("autodoc-process-signature", hide_constructor)
    return {"parallel_read_safe": True}
