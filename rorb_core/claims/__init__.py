"""The ledger: the paper's printed numbers and statements, and our own findings, as checks.

Each module here that has a ``claims`` attribute holds the checks of one part of the paper, under
ids such as ``lemma-4.negative-real``. :func:`check` finds and judges them. Those of section 6 share
the designs and runs of one :class:`~rorb_core.cart_pendulum.study.Study`.
"""

import difflib
import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import cache
from typing import Any

from .._arguments import choice
from .._base import InputError
from ..cart_pendulum.study import Study
from .ledger import NOT_APPLICABLE, Claim, Entry, Finding, Ledger, section_of

__all__ = ["Entry", "Ledger", "check"]

_shared_study = cache(Study)  # so that a chapter's checks share their design and their runs


def check(*prefixes: str, study: Study | Mapping[str, Any] | None = None) -> Ledger:
    """Judge claims of the paper, and findings of ours.

    Parameters
    ----------
    *prefixes
        A whole id, or its part before the dot: ``"lemma-4"``, ``"figure-5"``. With none, every
        claim is judged, in the order of the paper.
    study
        The case study on which to judge section 6, or a dictionary of its parameters, such as
        ``{"Gamma": 0.1}``. With others than the paper's, those claims are ``"not applicable"``.

    Examples
    --------
    >>> (entry,) = check("section-6.amplitude")
    >>> entry.paper, round(entry.computed, 5), entry.verdict
    (0.113, 0.11294, 'reproduced')
    """
    return Ledger(judge(select(*prefixes), study))


def select(*prefixes: str) -> list[Claim]:
    """The claims that :func:`check` would judge."""
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    modules = (importlib.import_module(f"{__name__}.{name}") for name in names)
    everything = [claim for module in modules for claim in getattr(module, "claims", [])]
    if not prefixes:
        return sorted(everything, key=lambda claim: section_of(claim.where))
    chosen: dict[str, Claim] = {}
    for prefix in prefixes:
        if not isinstance(prefix, str):
            raise InputError(f"A claim is named by a string such as 'lemma-4', not {prefix!r:.40}.")
        found = {claim.id: claim for claim in everything if f"{claim.id}.".startswith(f"{prefix}.")}
        if not found:
            known = {name for claim in everything for name in (claim.id, claim.id.split(".")[0])}
            near = difflib.get_close_matches(prefix, known, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else "check() with no name lists them all."
            raise InputError(f"No claim is called {prefix!r}. {hint}")
        chosen |= found
    return list(chosen.values())


def judge(chosen: list[Claim], study: Study | Mapping[str, Any] | None = None) -> Iterator[Entry]:
    """Judge the `chosen` claims, one at a time."""
    if isinstance(study, Mapping):
        names = [field.name for field in fields(Study)]
        given = Study(**{choice(key, names, "A study's parameter"): study[key] for key in study})
        study = _shared_study() if given.is_the_papers else given
    elif study is None:
        study = Study()
    elif not isinstance(study, Study):
        raise InputError(f"study must be a Study or a dictionary of parameters, not {study!r:.40}.")
    for claim in chosen:
        if not claim.needs_study:
            yield claim.judge()
        elif study.is_the_papers:
            yield claim.judge(study)
        else:
            yield claim.entry(Finding(None, None, "", False), NOT_APPLICABLE)
