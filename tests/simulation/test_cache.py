"""Optional Numba, and the machine code that is kept on disk."""

import os
import sys

import pytest

from rorb_core import _compiler
from tests.cart_pendulum.test_without_numba import python

pytestmark = pytest.mark.skipif(
    not _compiler.load_numba(), reason="Numba is missing or switched off"
)

FILES = {
    "numbers_used": "STEP = 1",
    "inner": "import numbers_used\ndef inner(x): return x + numbers_used.STEP",
    "outer": "from inner import inner\ndef outer(x): return inner(x)",
}
CODE = """
from outer import outer
from rorb_core._compiler import compiled, load_numba
{before}
function = compiled(load_numba().njit, outer, "int64(int64)")
print(function(0), function.stats.cache_hits.total())
"""


@pytest.fixture
def run(tmp_path):
    """Call a compiled function in a new process. Give its value, and whether it was loaded."""
    for name, source in FILES.items():
        (tmp_path / f"{name}.py").write_text(source)
    variables = {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path]),
        "NUMBA_CACHE_DIR": str(tmp_path),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    return lambda before="": python(CODE.format(before=before), **variables)


def test_an_edit_to_a_called_function_or_to_a_constant_is_noticed(run, tmp_path):
    assert run() == "1 0"
    inner = tmp_path / "inner.py"
    inner.write_text(inner.read_text().replace("x +", "x -"))
    assert run() == "-1 0"
    (tmp_path / "numbers_used.py").write_text("STEP = 22")
    assert run() == "-22 0"


def test_a_process_that_imported_the_old_source_does_not_spoil_the_cache(run, tmp_path):
    edit = (
        f"import pathlib; pathlib.Path({str(tmp_path)!r}, 'numbers_used.py').write_text('STEP=5')"
    )
    assert [run(before=edit), run()] == ["1 0", "5 0"]


def test_a_damaged_file_is_compiled_again_and_mended(run, tmp_path):
    assert run() == "1 0"
    [file] = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    assert [run(), run(), run()] == ["1 0", "1 0", "1 1"]


def test_a_function_with_nowhere_to_be_kept_is_compiled():
    scope = {}
    exec("def double(x): return 2 * x", scope)
    assert _compiler.compiled(_compiler.load_numba().njit, scope["double"], "int64(int64)")(3) == 6


def test_a_numba_that_fails_to_import_is_not_dropped_in_silence(tmp_path):
    (tmp_path / "numba.py").write_text("raise OSError('libLLVM is missing')")
    code = """
from rorb_core._compiler import load_numba
try: load_numba()
except UserWarning as warning: print(warning)
"""
    said = python(code, PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path]))
    assert "fails to import (libLLVM is missing)" in said
