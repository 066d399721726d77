"""The build, on a small project."""

import re
import shutil

import nbformat
import pytest
from playwright.sync_api import expect

from book._tools import BuildError, pages, parameters, runs
from book._tools.__main__ import assignment
from rorb_core.figures.quotes import insert

from . import browser as chromium
from . import sample
from .sample import edit, make

PAGE = "_build/html/notebooks/sample.html"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    root = sample.project(tmp_path_factory.mktemp("book"))
    succeeded, log = make(root, "book")
    assert succeeded, log
    return root


@pytest.fixture
def built(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_page_has_its_numbers_and_none_of_the_plumbing(browser, original):
    assert chromium.faults(browser, original / PAGE) == []
    with chromium.opened(browser, original / PAGE) as (page, _, _):
        article = page.locator("article.bd-article")
        for words in ("At the rate 3.0,", "Lemma 4 (Real logarithms", "Figure 2.", "rate = 3.0"):
            assert words in article.inner_text()
        for words in ("page.number", "caption=", "halved at"):
            assert words not in article.inner_text()
        assert "Only in a live notebook" not in article.inner_text()
        page.get_by_text("Solution", exact=True).click()
        assert "halved at 0.231 s" in article.inner_text()


def test_a_twin_moves_its_picture_note_and_code(browser, original):
    with chromium.opened(browser, original / PAGE) as (page, complaints, _):
        twin = page.locator(".rorb-twin")
        chromium.move_by_keyboard(twin)
        twin.get_by_label("decay rate").press("End")
        twin.get_by_label("shape").press("End")
        expect(twin.locator(".rorb-code")).to_contain_text("curve(3.0, 'ringing')")
        twin.get_by_label("decay rate").press("Home")
        expect(twin.locator(".rorb-note")).to_contain_text("Nothing decays")
        twin.get_by_role("button", name="Reset").press("Enter")
        expect(twin.locator(".rorb-note")).to_have_text("The rate is 3.0.")
        assert complaints == []


def test_the_player_plays_and_pauses(browser, original):
    with chromium.opened(browser, original / PAGE) as (page, _, _):
        player = page.locator(".rorb-player")
        player.get_by_role("button", name="Play").press("Enter")
        expect(player.locator("output")).not_to_have_text("0.00 s")
        player.get_by_label("time").press("Home")
        expect(player.get_by_role("button")).to_have_text("Play")
        chromium.move_by_keyboard(player)


@pytest.mark.parametrize(
    ("markup", "fault"),
    [
        (r'<span class="math">\(\nonsense\)</span>', "TeX"),
        ('<img src="absent.png" alt="gone">', "broken picture"),
        ("<script>absent()</script>", "script error"),
        ("<p>an unpaired $x</p>", "raw markup"),
        ("<pre>RuntimeWarning: overflow</pre>", "raw output"),
        ('<div style="width: 900px">wide</div>', "px wide on a phone"),
        (f'<div class="math">\\[{"x + " * 60}x\\]</div>', "cut off on a phone"),
    ],
)
def test_the_browser_check_notices_a_spoilt_page(browser, built, markup, fault):
    edit(built / PAGE, "<h1>A sample", f"{markup}<h1>A sample")
    assert any(fault in found for found in chromium.faults(browser, built / PAGE))


def test_a_change_of_code_or_claims_runs_again_and_one_of_prose_does_not(built, capsys):
    def runs_again():
        runs.run(built, "sample")
        return "running" in capsys.readouterr().out

    assert not runs_again()
    edit(built / "notebooks/sample.py", "Its idea.", "Another idea.")
    assert not runs_again()
    assert "Another idea." in runs.run(built, "sample").cells[0].source
    (built / "rorb_core/claims/sample.py").write_text(FAILING_CLAIM)
    assert runs_again()
    edit(built / "rorb_core/claims/sample.py", "One is two.", "Two is one.")
    assert runs.kept(built, "sample") is None
    edit(built / "rorb_core/claims/sample.py", "Two is one.", "One is two.")
    assert runs.kept(built, "sample")
    edit(built / "notebooks/sample.py", "rate = 3.0", "rate = 2.0")
    assert runs_again()


FAILING_CLAIM = """
from .ledger import Claims, close

claims = Claims()


@claims("lemma-4.sample", "exact")
def _sample():
    "One is two."
    return close(1.0, 2.0, 0.1)
"""


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("rate = 3.0", "rate = 1 / 0", "ZeroDivisionError"),
        ("rate = 3.0", "rate = 0", "failed:\nNothing decays at the rate 0"),
        ("page.explore(", "page.check('lemma-4.sample')\npage.explore(", "failed: lemma-4"),
        ("{ref}`figure-2`", "{ref}`lemma-11`", "lemma-11"),
        ("{glue:text}`rate`", "{glue:text}`raet`", "raet"),
        ('print(f"halved', 'np.log(0)\nprint(f"halved', "stderr"),
    ],
    ids=["cell", "design", "claim", "reference", "number", "warning"],
)
def test_a_fault_names_the_notebook_and_leaves_the_book_whole(built, old, new, cause):
    before = contents(built / "_build/html")
    (built / "rorb_core/claims/sample.py").write_text(FAILING_CLAIM)
    edit(built / "notebooks/sample.py", old, new)
    succeeded, log = make(built, "book")
    assert not succeeded
    assert "notebooks/sample.py" in log
    assert cause in log
    assert contents(built / "_build/html") == before


def test_a_cell_that_hangs_is_stopped(project, monkeypatch):
    monkeypatch.setattr(runs, "SECONDS_PER_CELL", 1)
    (project / "notebooks/sample.py").write_text("# %%\nimport time\ntime.sleep(600)\n")
    with pytest.raises(BuildError, match=r"(?s)notebooks/sample\.py.*timed out"):
        runs.run(project, "sample")


def test_a_rerun_shows_its_parameters_links_into_the_book_and_spares_it(browser, built):
    before = contents(built / "_build")
    (built / "notebooks/other.py").write_text("this is broken")
    edit(built / "notebooks/sample.py", "Its idea.", "See {doc}`/index`.")
    succeeded, log = make(built, "chapter", "NAME=sample", "WITH=rate=2.5")
    assert succeeded, log
    path = built / "_build/chapters/sample/notebooks/sample.html"
    with chromium.opened(browser, path) as (page, _, _):
        expect(page.locator("article.bd-article")).to_contain_text("At the rate 2.5,")
        expect(page.locator(".important")).to_contain_text("rerun with rate = 2.5")
        expect(page.locator(".tag_parameters")).to_contain_text("rate = 2.5  # 1/s")
        expect(page.locator(".rorb-twin .rorb-note")).to_have_text("The rate is 2.5.")
        page.locator(".rorb-proof").get_by_role("link", name="Front").click()
        page.wait_for_url((built / "_build/html/index.html").as_uri())
    assert before.items() <= contents(built / "_build").items()


def test_a_rerun_that_fails_names_its_parameters_without_a_traceback(project):
    edit(project / "notebooks/sample.py", "import numpy as np", "import numpy as np\n1 / rate")
    succeeded, log = make(project, "chapter", "NAME=sample", "WITH=rate=0")
    assert not succeeded
    assert "With rate=0, notebooks/sample.py failed:\nZeroDivisionError: division by zero\n(" in log


@pytest.mark.parametrize(
    ("old", "new"), [("3.1e-07", "inf"), ("3.1e-07", "nan"), ("The state", "-inf")]
)
def test_no_sentence_or_caption_quotes_what_is_not_finite(original, tmp_path, old, new):
    spoilt = nbformat.writes(runs.kept(original, "sample")).replace(old, new)
    with pytest.raises(BuildError, match="does not happen with these parameters"):
        pages.page("sample", nbformat.reads(spoilt, as_version=4), tmp_path)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["NAME=sample", "WITH=raet=2"], "no parameter 'raet'. Did you mean 'rate'?"),
        (["NAME=sampel"], "The notebooks are: sample."),
        (["NAME=sample", "WITH=rate"], "name=value"),
        (["NAME=sample", "rate=2"], 'go in WITH="rate=..."'),
        (["NAME=sample", "WITH=rate=abc"], "rate must be a finite number, such as 3.0, not 'abc'"),
        (["NAME=sample", "WITH=rate=1e999"], "rate must be a finite number"),
        ([], "Name a notebook"),
    ],
)
def test_a_rerun_refuses_a_wrong_name_or_value(project, arguments, words):
    succeeded, log = make(project, "chapter", *arguments)
    assert not succeeded
    assert words in log
    assert not (project / "_build").exists()


def test_the_documented_rerun_shows_the_papers_claims_as_not_applicable():
    guide = (sample.ROOT / "book/rerun.md").read_text("utf-8")
    name, values = re.search(r'make chapter NAME=(\w+) WITH="(.*)"', guide).groups()
    values = dict(map(assignment, values.split()))
    notebook = parameters.changed(name, runs.read(sample.ROOT, name), values)
    runs.execute(sample.ROOT, name, notebook, rerun=True)
    assert "not applicable" in str([cell.outputs for cell in runs.code_cells(notebook)])


def test_numbers_are_typeset_for_where_they_stand():
    text = "{glue:text}`a`, {glue:text}`b` and $x = {glue:text}`a`$"
    typeset = insert(text, {"a": "1.5e-07", "b": "-2.0"})
    assert typeset == r"$1.5 \times 10^{-7}$, −2.0 and $x = 1.5 \times 10^{-7}$"
