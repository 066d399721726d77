"""How a claim is stated and judged, and how the judged claims are shown and saved."""

import html
import inspect
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np

from .._arguments import choice
from .._base import Result
from ..figures.output import show
from ..figures.words import inline

REPRODUCED, ERRATUM, FAILED, NOT_APPLICABLE = "reproduced", "erratum", "failed", "not applicable"
NUMBER, STATEMENT, OURS = "printed number", "statement", "our finding"
COUNTED, SAMPLED = "A count is exact.", "Only the sign is asked, and only at the samples."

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
_MARKS = {
    REPRODUCED: ("✓", "#007A5A"),
    OURS: ("✓", "#0B63A8"),
    ERRATUM: ("✎", "#946200"),
    FAILED: ("✗", "#C62828"),
    NOT_APPLICABLE: ("–", "#6B6B6B"),
}
_ERRATA = {
    ("numerical discrepancy", "numerical discrepancies"): {"errata-f"},
    ("misprint", "misprints"): {
        f"errata-{name}" for name in ("lemma-4", "shapes", "domain", "chain", "boundary")
    },
    ("slip in a proof", "slips in proofs"): {"errata-time", "errata-remainder"},
    ("overstatement", "overstatements"): {"errata-redesign", "errata-second"},
}
"""The sections of the errata page, by what kind of fault each describes."""
_BOX = "margin:.35em 0;padding:.5em .7em;background:rgba(128,128,128,.08);border-left:4px solid "
_MOST_UNFOLDED = 3
"""A longer ledger in which nothing failed shows as its summary, which opens into the table."""


class Finding(Result):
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


class Claim(Result):
    """A claim, with the computation that checks it. The fields are as in `Entry`."""

    id: str
    where: str
    claim: str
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
        verdict = REPRODUCED if finding.corrected is None else ERRATUM
        return self.entry(finding, verdict if finding.met else FAILED)

    def entry(self, finding: Finding, verdict: str) -> Entry:
        """The ledger's line for this claim."""
        stated = {name: value for name, value in vars(self).items() if name != "measure"}
        found = {name: _plain(value) for name, value in vars(finding).items() if name != "met"}
        return Entry(**stated, **found, verdict=verdict)


class Claims(list[Claim]):
    """The claims of one part of the paper. Called as a decorator, it adds a check to itself.

    The check's docstring states the claim. Its id tells `where` it belongs, unless that is given,
    for the check or for the whole part.
    """

    def __init__(self, where: str = "") -> None:
        self.where = where

    def __call__(
        self, id: str, reason: str, kind: str = STATEMENT, where: str = "", explanation: str = ""
    ) -> Callable[[Callable[..., Finding]], None]:
        def add(measure: Callable[..., Finding]) -> None:
            text = " ".join((measure.__doc__ or "").split())
            place = where or self._place(id)
            self.append(Claim(id, place, text, reason, measure, kind, explanation or None))

        return add

    def _place(self, id: str) -> str:
        """Where the paper has the statement or figure with which `id` begins."""
        label = id.partition(".")[0]
        name = label.replace("-", " ").capitalize()
        for place, labels in _PLACES.items():
            if label in labels.split():
                return f"{name}, {place}"
        return self.where or (name if label.startswith("section") else "On section 7")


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


class Ledger(tuple[Entry, ...]):
    """Judged claims, as :func:`rorb_core.claims.check` returns them: a tuple of `Entry`."""

    @property
    def failed(self) -> "Ledger":
        """The entries whose verdict is ``"failed"``."""
        return Ledger(entry for entry in self if entry.verdict == FAILED)

    @property
    def summary(self) -> str:
        """How many entries have each verdict, in words. Our own findings are counted apart."""
        counts = Counter(map(_badge, self))
        lines = counts[ERRATUM]  # those with the same explanation are one erratum
        count = len({entry.explanation or entry.id for entry in self if entry.verdict == ERRATUM})
        errata = f"{count} {'erratum' if count == 1 else 'errata'}"
        words = {
            REPRODUCED: f"{counts[REPRODUCED]} reproduced",
            ERRATUM: errata if count == lines else f"{errata} in {lines} lines",
            OURS: f"{counts[OURS]} of our own",
            NOT_APPLICABLE: f"{counts[NOT_APPLICABLE]} not applicable",
        }
        shown = [text for badge, text in words.items() if counts[badge]]
        return ", ".join([*shown, f"{counts[FAILED]} failed"])

    @property
    def counts(self) -> str:
        """What the checks of the paper found, in a sentence. Our own findings are left out."""
        judged = [entry for entry in self if entry.verdict != NOT_APPLICABLE and entry.kind != OURS]
        errata = {entry.explanation for entry in judged if entry.verdict == ERRATUM}
        counts = {names: len(errata & labels) for names, labels in _ERRATA.items()}
        counts["failed check", "failed checks"] = sum(entry.verdict == FAILED for entry in judged)
        found = [f"{count} {names[count > 1]}" for names, count in counts.items() if count]
        listed = " and ".join(", ".join(found).rsplit(", ", 1)) or "nothing to correct"
        return f"Our {len(judged)} checks of the paper's numbers and statements find {listed}."

    def of_kind(self, kind: str) -> "Ledger":
        """The entries of one kind: ``"printed number"``, ``"statement"`` or ``"our finding"``."""
        choice(kind, (NUMBER, STATEMENT, OURS), "kind")
        return Ledger(entry for entry in self if entry.kind == kind)

    def section(self, *numbers: str) -> "Ledger":
        """The entries from these parts of the paper, such as ``"4"``, ``"6.7"`` or ``"A"``."""
        return Ledger(entry for entry in self if section_of(entry.where).startswith(numbers))

    def to_json(self) -> str:
        """A list with one object for each entry."""
        return json.dumps([asdict(entry) for entry in self], indent=1, allow_nan=False) + "\n"

    def __repr__(self) -> str:
        return self._text("")

    def _text(self, proviso: str) -> str:
        """The ledger in plain text, with the `proviso` after each verdict."""
        lines = []
        for entry in self:
            lines.append(f"{_verdict(entry, proviso)}: {entry.id} ({entry.where})")
            values = "; ".join(f"{name}: {text}" for name, text in _values(entry).items())
            lines += [f"    {line}" for text in (entry.claim, values) for line in wrap(text, 80)]
        return "\n".join([*lines, self.summary])

    def to_html(self, errata_page: str | None = None) -> str:
        """The table. Its styles are inline, and on a narrow screen the cells of a row stack.

        With the address of the `errata_page`, each erratum links to its explanation there, and
        each line is itself the target of links to ``#`` and its id.
        """
        return _table(_row(entry, errata_page, "", bool(errata_page)) for entry in self)

    def _repr_html_(self) -> str:
        return self._box(None, "")

    def _show(self) -> None:
        """Put the ledger on a chapter's page, and stop the chapter if a claim failed."""
        build = os.environ.get("RORB_BUILD")  # "defaults" for the book, or "rerun"
        proviso = "" if build == "defaults" else " with the default values"
        errata = min([] if build else Path().glob("*errata.ipynb"), default="errata.html")
        show(self._box(str(errata), proviso), self._text(proviso))
        if self.failed:
            names = "; ".join(entry.id for entry in self.failed)
            raise AssertionError(f"Claims failed: {names}\n{self.failed!r}")

    def _box(self, errata_page: str | None, proviso: str) -> str:
        """The table as a chapter shows it, with the `proviso` after each verdict."""
        table = _table(_row(entry, errata_page, proviso, False) for entry in self)
        if len(self) <= _MOST_UNFOLDED or self.failed:
            return table
        judged = any(entry.verdict != NOT_APPLICABLE for entry in self)
        colour = _MARKS[REPRODUCED if judged else NOT_APPLICABLE][1]
        return (
            f'<details><summary style="{_BOX}{colour};cursor:pointer;font-size:.875rem">'
            f"<b>{len(self)} claims{proviso * judged}:</b> {self.summary}</summary>"
            f"{table}</details>"
        )


def _badge(entry: Entry) -> str:
    """The verdict as it is shown: a finding of ours reproduces nothing."""
    return OURS if (entry.kind, entry.verdict) == (OURS, REPRODUCED) else entry.verdict


def _verdict(entry: Entry, proviso: str) -> str:
    return _badge(entry) + proviso * (entry.verdict != NOT_APPLICABLE)


def _table(rows: Iterable[str]) -> str:
    return (
        '<div class="rorb-ledger" role="table" aria-label="Checked claims" '
        f'style="font-size:.875rem;line-height:1.4;overflow-wrap:anywhere">{"".join(rows)}</div>'
    )


def _row(entry: Entry, errata_page: str | None, proviso: str, is_target: bool) -> str:
    mark, colour = _MARKS[_badge(entry)]
    anchor = f' id="{entry.id}"' if is_target else ""
    link = ""
    if errata_page and entry.explanation:
        link = f' <a href="{html.escape(errata_page)}#{entry.explanation}">Explanation</a>'
    values = "".join(
        f'<span style="opacity:.75">{name}</span>'
        f"<span>{inline(text).replace('], [', '],<br>[')}</span>"
        for name, text in _values(entry).items()
    )
    return (
        f'<div role="row"{anchor} style="{_BOX}{colour};'
        'display:flex;flex-wrap:wrap;gap:.3em 1.2em">'
        '<div role="cell" style="flex:1 1 19em">'
        f'<b style="background:{colour};color:#fff;border-radius:3px;padding:.05em .45em;'
        f'font-size:.85em;white-space:nowrap">{mark} {_verdict(entry, proviso)}</b> '
        f"{inline(entry.claim)}{link}</div>"
        '<div role="cell" style="flex:1 1 19em;display:grid;grid-template-columns:5.2em 1fr;'
        f'gap:0 .5em;align-content:start">{values}</div>'
        '<div role="cell" style="flex:1 1 100%;opacity:.75;font-size:.86em">'
        f"<b>{entry.id}</b> · {inline(entry.where)} · {inline(entry.reason)}</div></div>"
    )


def _values(entry: Entry) -> dict[str, str]:
    names = "paper", "corrected", "expected", "computed", "tolerance"
    values = {name: getattr(entry, name) for name in names}
    return {name: _text(value) for name, value in values.items() if value not in (None, "")}


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return f"{value:.2g}" if abs(value) < 1e-5 else f"{value:.5g}"
    return str(value)
