"""Prose that quotes the numbers which ``page.number`` names, in the book and in live notebooks."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

MATHS = re.compile(r"(\$\$.+?\$\$|(?<!\\)\$.+?\$)", re.DOTALL)
NOT_FINITE = re.compile(r"(?<![\w\\])(?:inf|nan)\b")
QUOTE = re.compile(r"\{glue:text\}`([^`]+)`")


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


def changes(namespace: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters in a notebook's `namespace` that are not at their `defaults`."""
    given = {name: namespace[name] for name in defaults if name in namespace}
    return {name: value for name, value in given.items() if _differ(value, defaults[name])}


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
