"""The ``rorb`` command."""

import json
import os
import subprocess
import sys
from functools import partial
from importlib.metadata import version

import pytest
from matplotlib.figure import Figure
from PIL import Image

from rorb_core import cart_pendulum, claims
from rorb_core.claims import reproduce
from rorb_core.figures import cart

FILES = sorted([*(f"figure_{number}.png" for number in range(1, 10)), "claims.json"])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def quick(monkeypatch):
    """Blank figures and one claim, for the tests of what surrounds them."""
    monkeypatch.setattr(cart, "paper_figure", lambda number, study: Figure((0.1, 0.1)))
    monkeypatch.setattr(reproduce, "select", partial(claims.select, "section-6.amplitude"))


def test_reproduce_writes_the_figures_and_the_whole_ledger(tmp_path, capsys):
    out = tmp_path / "new" / "folder"
    assert reproduce.main(["reproduce", "--out", str(out)]) == 0
    assert sorted(contents(out)) == FILES
    assert len(set(contents(out).values())) == len(FILES)
    for path in out.glob("*.png"):
        with Image.open(path) as image:
            assert image.width > 2000
    rows = json.loads((out / "claims.json").read_text("utf-8"))
    assert [row["id"] for row in rows] == [claim.id for claim in claims.select()]
    assert {"id", "where", "claim", "paper", "computed", "verdict"} <= rows[0].keys()
    printed = capsys.readouterr().out
    assert "[figure 9/9]" in printed and f"[claim {len(rows)}/{len(rows)}]" in printed


def test_a_failed_claim_is_named_recorded_and_sets_the_status(quick, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(cart_pendulum, "design", partial(cart_pendulum.design, gravity=9.0))
    assert reproduce.main(["reproduce", "--out", str(tmp_path)]) == 1
    assert "section-6.amplitude" in capsys.readouterr().err
    assert json.loads((tmp_path / "claims.json").read_text())[0]["verdict"] == "failed"


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (OSError("full"), 2)])
def test_a_run_that_breaks_leaves_earlier_output_whole(quick, monkeypatch, tmp_path, error, status):
    for name in [*FILES, "notes.txt"]:
        (tmp_path / name).write_text("earlier")
    before = contents(tmp_path)

    def judge(*arguments):
        raise error

    monkeypatch.setattr(reproduce, "judge", judge)
    assert reproduce.main(["reproduce", "--out", str(tmp_path)]) == status
    assert contents(tmp_path) == before


def test_a_second_run_replaces_its_own_files_only(quick, tmp_path):
    for name in ("claims.json", "notes.txt"):
        (tmp_path / name).write_text("earlier")
    assert reproduce.main(["reproduce", "--out", str(tmp_path)]) == 0
    assert [name for name, data in contents(tmp_path).items() if data == b"earlier"] == [
        "notes.txt"
    ]


@pytest.mark.parametrize(
    ("out", "words"),
    [
        ("file", "is a file"),
        ("file/below", "cannot write"),
        ("taken", "is a folder"),
        ("", "empty"),
    ],
)
def test_a_bad_folder_is_refused_before_any_work(monkeypatch, tmp_path, capsys, out, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    (tmp_path / "taken" / "figure_3.png").mkdir(parents=True)
    assert reproduce.main(["reproduce", "--out", out]) == 2
    printed = capsys.readouterr()
    assert words in printed.err and not printed.out


def test_version(capsys):
    with pytest.raises(SystemExit) as stop:
        reproduce.main(["--version"])
    assert (stop.value.code, capsys.readouterr().out) == (0, f"rorb {version('rorb')}\n")


def test_it_needs_no_extra_and_no_unicode_terminal(tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["numba", "IPython", "ipywidgets", "sphinx", "mpmath"]))
from rorb_core.claims import reproduce
from rorb_core.figures import cart
draw, chosen = cart.paper_figure, reproduce.select()
cart.paper_figure = lambda number, study: draw(1, study) if number > 1 else draw(4, study)
reproduce.select = lambda: [claim for claim in chosen if claim.id.startswith("figure-4")]
sys.exit(reproduce.main(["reproduce", "--out", sys.argv[1]]))
"""
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True, env=environment)
    assert sorted(contents(tmp_path)) == FILES
