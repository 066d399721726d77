"""The ledger as a whole: a sequence of entries that shows as a table and saves as JSON."""

import html
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from textwrap import wrap
from typing import Any

from .._arguments import choice
from ..figures.words import inline
from .ledger import (
    ERRATUM,
    FAILED,
    NOT_APPLICABLE,
    NUMBER,
    OURS,
    REPRODUCED,
    STATEMENT,
    Entry,
    section_of,
)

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
        errata, lines = _errata(self), counts[ERRATUM]
        words = {
            REPRODUCED: f"{counts[REPRODUCED]} reproduced",
            ERRATUM: errata if errata.startswith(f"{lines} ") else f"{errata} in {lines} lines",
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

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def to_html(self, errata_page: str | None = None) -> str:
        """The table. Its styles are inline, and on a narrow screen the cells of a row stack.

        With the address of the `errata_page`, each erratum links to its explanation there, and
        each line is itself the target of links to ``#`` and its id.
        """
        return _table(_row(entry, errata_page, "", bool(errata_page)) for entry in self)

    def _repr_html_(self) -> str:
        return self._box(None, "")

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


def _errata(ledger: Ledger) -> str:
    """How many errata there are, in words. Lines with the same explanation count once."""
    count = len({entry.explanation or entry.id for entry in ledger if entry.verdict == ERRATUM})
    return f"{count} {'erratum' if count == 1 else 'errata'}"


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
    values = {
        "paper": entry.paper,
        "corrected": entry.corrected,
        "expected": entry.expected,
        "computed": entry.computed,
        "tolerance": entry.tolerance or None,
    }
    return {name: _text(value) for name, value in values.items() if value is not None}


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return f"{value:.2g}" if abs(value) < 1e-5 else f"{value:.5g}"
    return str(value)
