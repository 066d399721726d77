"""How a claim is stated, measured and judged."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import Result

REPRODUCED, ERRATUM, FAILED, NOT_APPLICABLE = "reproduced", "erratum", "failed", "not applicable"
NUMBER, STATEMENT, OURS = "printed number", "statement", "our finding"

_PLACES = {
    "section 2.1": "definition-1 problem-1",
    "section 3": "problem-2 lemma-1",
    "section 3.1": "lemma-2 proposition-1",
    "section 4": "problem-3 lemma-3",
    "section 4.1": "theorem-1 lemma-4",
    "section 4.2": "proposition-2 corollary-1",
    "section 5": "lemma-5 lemma-6",
    "section 5.1": "definition-2 definition-3",
    "section 5.2": "lemma-7 theorem-2",
    "section 5.3": "lemma-8 proposition-3",
    "section 6.1": "figure-1",
    "section 6.5": "proposition-4",
    "section 6.6": "figure-2 figure-3",
    "section 6.7": "figure-4 figure-5 figure-6 figure-7 figure-8 figure-9",
    "appendix A.1": "definition-4",
    "appendix A.2": "lemma-9 lemma-10",
    "appendix A.3": "corollary-2",
    "appendix A.4": "proposition-5 proposition-6",
}


@dataclass(frozen=True)
class Finding:
    """What one check measured, what it was compared with, and whether it met that.

    `paper` is a number that the paper prints, or what it says in a few words, or None if it says
    nothing. A value that we worked out for an example is `expected`, and never the paper's.
    """

    paper: Any
    computed: Any
    tolerance: str
    met: bool
    corrected: Any = None
    expected: Any = None


def close(computed: Any, expected: Any, tolerance: float, paper: str | None = None) -> Finding:
    """Every entry of `computed` lies within `tolerance` of what is `expected`."""
    alike = np.shape(computed) == np.shape(expected)
    met = alike and np.all(np.abs(np.subtract(computed, expected)) <= tolerance)
    return Finding(paper, computed, f"± {tolerance:g}", bool(met), expected=expected)


def printed(computed: Any, paper: Any, tolerance: float) -> Finding:
    """Every entry of `computed` lies within `tolerance` of a number that the paper prints."""
    return replace(close(computed, paper, tolerance), paper=paper, expected=None)


def below(computed: Any, bound: Any, paper: str | None = None) -> Finding:
    """`computed` stays under `bound`, which is how we read the words of the `paper`."""
    return Finding(paper, computed, f"< {bound:.3g}", bool(computed < bound))


def above(computed: Any, bound: Any, paper: str | None = None) -> Finding:
    """`computed` stays over `bound`, which is how we read the words of the `paper`."""
    return Finding(paper, computed, f"> {bound:.3g}", bool(computed > bound))


def equal(computed: Any, expected: Any, paper: str | None = None) -> Finding:
    """A count, a word or a list of them is exactly what is `expected`."""
    return Finding(paper, computed, "exact", bool(computed == expected), expected=expected)


def erratum(as_printed: Finding, corrected: Finding) -> Finding:
    """The printed form is missed and the corrected one is met. Either half can fail."""
    met = corrected.met and not as_printed.met
    found = replace(corrected, paper=as_printed.paper, met=met)
    if corrected.paper is None:
        return replace(found, corrected=corrected.expected, expected=None)
    return replace(found, corrected=corrected.paper)


class Entry(Result):
    """One judged line of the ledger.

    Attributes
    ----------
    id, where, claim
        The check's name, the place in the paper that it bears on, and the claim in our words.
    paper
        The number that the paper prints, or its statement in a few words. It is None for a
        finding of ours.
    computed, corrected
        Our value, and for an erratum what should have been printed.
    tolerance, reason
        How near counts as met, and why.
    verdict
        ``"reproduced"``, ``"erratum"``, ``"failed"``, or ``"not applicable"`` where the
        parameters are not the paper's. A finding of ours that holds is ``"reproduced"`` too: its
        `kind` tells it apart.
    kind
        ``"printed number"``, ``"statement"`` or ``"our finding"``.
    expected
        The value that we worked out for our example, if `computed` is compared with one.
    explanation
        For an erratum, the label of its section on the book's errata page. Lines that share a
        label are one erratum.
    """

    id: str
    where: str
    claim: str
    paper: Any
    computed: Any
    corrected: Any
    tolerance: str
    reason: str
    verdict: str
    kind: str = STATEMENT
    expected: Any = None
    explanation: str | None = None


@dataclass(frozen=True)
class Claim:
    """A claim, with the computation that checks it. The fields are as in `Entry`."""

    id: str
    where: str
    text: str
    reason: str
    measure: Callable[..., Finding]
    kind: str = STATEMENT
    explanation: str | None = None

    @property
    def needs_study(self) -> bool:
        """Whether the check is about the case study of section 6, which it takes as `study`."""
        return "study" in inspect.signature(self.measure).parameters

    def judge(self, *context: Any) -> Entry:
        """Run the check. One whose computation has no answer has failed."""
        try:
            finding = self.measure(*context)
        except (ValueError, LookupError, ArithmeticError) as error:
            return self.entry(Finding(None, f"{type(error).__name__}: {error}", "", False), FAILED)
        if not finding.met:
            return self.entry(finding, FAILED)
        return self.entry(finding, REPRODUCED if finding.corrected is None else ERRATUM)

    def entry(self, finding: Finding, verdict: str) -> Entry:
        """The ledger's line for this claim."""
        values = finding.paper, finding.computed, finding.corrected, finding.expected
        paper, computed, corrected, expected = map(_plain, values)
        return Entry(
            self.id, self.where, self.text, paper, computed, corrected,
            finding.tolerance, self.reason, verdict, self.kind, expected, self.explanation,
        )  # fmt: skip


class Claims(list[Claim]):
    """The claims of one part of the paper. Called as a decorator, it adds a check to itself.

    The check's docstring states the claim. Its id tells `where` it belongs, unless that is given,
    for the check or for the whole part.
    """

    def __init__(self, where: str | None = None) -> None:
        self.where = where

    def __call__(
        self,
        id: str,
        reason: str,
        kind: str = STATEMENT,
        *,
        where: str | None = None,
        explanation: str | None = None,
    ) -> Callable[[Callable[..., Finding]], Callable[..., Finding]]:
        def add(measure: Callable[..., Finding]) -> Callable[..., Finding]:
            text = " ".join((measure.__doc__ or "").split())
            place = where or _place(id, self.where)
            self.append(Claim(id, place, text, reason, measure, kind, explanation))
            return measure

        return add


def _place(id: str, default: str | None) -> str:
    """Where the paper has the statement or figure with which `id` begins."""
    label = id.partition(".")[0]
    name = label.replace("-", " ").capitalize()
    for place, labels in _PLACES.items():
        if label in labels.split():
            return f"{name}, {place}"
    return default or (name if label.startswith("section") else "On section 7")


def section_of(where: str) -> str:
    """The first section or appendix that `where` names, such as ``"6.7"`` or ``"A.3"``."""
    found = re.search(r"(?:section|sections|appendix) ([\dAB](?:\.\d)?)", where, re.IGNORECASE)
    return found[1] if found else ""


def _plain(value: Any) -> Any:
    """`value` in the types that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain(value.real) if value.imag == 0 else f"{value:.6g}"
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value
