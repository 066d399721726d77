"""Laboratories: closed loops that the browser simulates, with no kernel and no network.

Python designs the controllers, and the page gets their tables. The JavaScript in ``models/`` holds
the plants and the sampled loops, and that in ``views/`` draws them. Show one with
:func:`rorb_core.page.laboratory`.
"""

import json
import re
from importlib import resources
from typing import Any

from .._arguments import choice
from ..explorers._static import FINGERS, still
from ..figures import style
from ..figures.words import inline
from ._exhibits import case_study, duel, walker

# Each gives the module of ``views/`` to start, its data, and a still picture with its alt text.
_EXHIBITS = {"duel": duel, "cart": case_study, "walker": walker}
NAMES = tuple(_EXHIBITS)
_FILES = resources.files(__name__)


def embed(name: str, caption: str = "", **options: Any) -> tuple[str, str]:
    """A laboratory as HTML that carries all it needs, and in words."""
    view, data, figure, alt = _EXHIBITS[choice(name, NAMES, "A laboratory's name")](**options)
    modules = list(_with_imports(f"views/{view}.js").items())
    light = {kind: style.CONTROLLERS[kind]["color"] for kind in ("smc", "lrc", "pure_smc")}
    light |= {"orbit": style.ORBIT["color"], "push": style.ORANGE}
    colours = {"light": light, "dark": light | {"smc": style.SKY}}  # the lighter blue on dark
    payload = {"modules": modules, "data": {**data, "colours": colours}}
    text = json.dumps(payload, separators=(",", ":")).replace("<", r"\u003c")
    look, start = ((_FILES / file).read_text("utf-8") for file in ("laboratory.css", "start.js"))
    markup = f"""<figure class="rorb-lab" data-name="{name}">
<script type="application/json">{text}</script>
<div class="rorb-lab-still">{still(figure, alt, dpi=110)}
<noscript><p>This is a still picture. The laboratory needs JavaScript.</p></noscript></div>
<div class="rorb-lab-live" hidden></div>
<figcaption>{inline(caption)}</figcaption>
</figure><style>{look}</style><script>{FINGERS}{start}</script>"""
    return markup, alt


def _with_imports(path: str) -> dict[str, str]:
    """The text of a JavaScript module by its file's name, after those of all that it imports."""
    folder, file = path.split("/")
    text = (_FILES / folder / file).read_text("utf-8")
    found: dict[str, str] = {}
    for other, name in re.findall(r' from "(?:\.|\.\./(\w+))/(\w+\.js)"', text):
        found |= _with_imports(f"{other or folder}/{name}")
    return found | {file: text}
