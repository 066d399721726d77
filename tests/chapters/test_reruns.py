"""With other parameters, a chapter reports what happened in that run, and nothing else."""

import os
import re

import pytest

from rorb_core import page
from rorb_core.figures import output
from rorb_core.figures.quotes import NOT_FINITE

from .reading import NOTEBOOKS, cells, read, tags

LEAVES = "leaves the domain at"

# A chapter, its parameters, what it must then say, and what it must not.
RERUNS = [
    ("problem", {"gain": 0.0, "lag": 0.0}, "Nothing was promised", "The promise was"),
    ("lti", {"real_pole": -8.0, "push": 0.0}, "Small enough states decay", "time of arrival:"),
    ("floquet", {"a": 1.0, "gain": 0.2}, "does not exceed the push", "slides down it"),
    ("transverse", {"Gamma": 1.0}, "found no admissible surface", "never reaches"),
    ("reaching", {"Gamma": 0.05, "amplitude": 0.0}, "for the LRC.", "diverges"),
    ("cart_model", {"a": 2.0, "theta_dot0": 0.8}, "at 0.785 rad", "0.615"),
    ("cart_design", {"Gamma": 1.0}, "no second plane to compare", "reaches the second surface"),
    ("cart_design", {"a": 2.0, "theta_dot0": 0.8}, "reaches the second surface", "stands in"),
    ("cart_runs", {}, f"The LQR {LEAVES} 2.43 s", f"The SMC {LEAVES}"),
    ("cart_runs", {"a": 2.0}, "for the LQR.", f"The LQR {LEAVES}"),
    ("cart_runs", {"gain": 0.1, "noise": 40.0}, "does not slide throughout", "at 50 dB. A"),
    ("cart_runs", {"Gamma": 1.0}, "no admissible Floquet surface", "30.00 s"),
    ("cart_runs", {"x0": [0, 0.6, 0, 2]}, "does not get that far", "times nearer"),
    ("robustness", {"points": 2, "plants": 1, "seed": 1}, "No run of the SMC", "within 0 of"),
    ("furuta", {"gain": 1e-4, "sway": 0.1}, "about as near to the orbit", "times nearer"),
    ("chaos", {"gain": 0.01}, "about as near to the orbit", "times nearer"),
    ("two_inputs", {"payload": 0.0, "rate": 1.0}, "a payload of 0%", "too low"),
]


@pytest.mark.parametrize(
    ("name", "parameters", "true", "false"), RERUNS, ids=[f"{r[0]} {r[1]}" for r in RERUNS]
)
def test_a_rerun_tells_the_truth(name, parameters, true, false):
    text = rerun(name, parameters)
    assert true in text
    assert false not in text


def rerun(name, parameters):
    """The text of a rerun, in which no tick may pass for the reader's, and no number be lost."""
    chapter = read(name, **parameters)
    assert not NOT_FINITE.search(chapter.text)
    for verdict in chapter.verdicts:
        assert verdict == "not applicable" or verdict.endswith("with the default values")
    replaced = {"Gamma"} if "`search_weights` found" in chapter.text else set()
    for key in parameters.keys() - replaced:
        value = parameters[key]
        starts = [setting[key] for setting in chapter.settings if key in setting]
        assert not starts or value in starts, f"No explorer opens at {key} = {value}."
    return chapter.text


def weak_gains(name):
    """A twentieth of each of the chapter's gains. None of them is twenty times its disturbance."""
    values = {}
    for cell in cells(name):
        if "parameters" in tags(cell):
            exec(cell.source, {}, values)
    return {key: value / 20 for key, value in values.items() if key.endswith("gain")}


SWITCHING = [path.stem for path in sorted(NOTEBOOKS.glob("*.py")) if weak_gains(path.stem)]

# What only a gain above the disturbance can make true.
SUCCESS = re.compile(
    r"\d\d+ times nearer|, and stays\.|The promise was|slides down it|The gain exceeds"
)


@pytest.mark.parametrize("name", SWITCHING)
def test_a_gain_below_the_disturbance_is_not_reported_as_a_success(name):
    sentences = re.split(r"(?<=\.) ", rerun(name, weak_gains(name)))
    assert not [sentence for sentence in sentences if SUCCESS.search(sentence)]


def test_the_default_gain_is_reported_as_a_success():
    assert SUCCESS.search(read("transverse").text)


@pytest.mark.parametrize(("build", "proviso"), [("defaults", False), ("rerun", True), (None, True)])
def test_only_the_books_own_build_shows_a_bare_tick(monkeypatch, build, proviso):
    shown = []
    monkeypatch.setattr(output, "display", shown.append)
    monkeypatch.setattr(os, "environ", {"RORB_BUILD": build} if build else {})
    page.check("lemma-4.negative-real")
    page.check("lemma-4", "lemma-9", "lemma-10")  # long enough to be folded
    for bundle in shown:
        assert ("with the default values" in bundle["text/plain"]) == proviso
        assert ("with the default values</b>" in bundle["text/html"]) == proviso
        assert 'href="errata.html#errata-lemma-4"' in bundle["text/html"]
    assert ("claims with the default values:" in shown[1]["text/html"]) == proviso
