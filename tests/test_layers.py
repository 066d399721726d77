"""Imports run one way: from the paper's method, through the tools, to the book's presentation."""

import ast
import importlib.util
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A module may import from its own line, and from the lines above it.
LAYERS = [
    "_base _arguments _numerics _table _samples _compiler",
    "paper.lti",
    "paper.periodic",
    "paper.transverse",
    "paper.mechanics paper",
    "tools",
    "_design",
    "_find_orbit _plan_motion",
    "ring compass_gait cart_pendulum toys",
    "claims figures explorers laboratory page live",
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "rorb_core").rglob("*.py"))
}


def layer(module):
    """The package itself gathers the public names of the library, so it stands with the motions."""
    name = module.removeprefix("rorb_core.").replace("rorb_core", "_find_orbit") + "."
    ranks = [
        rank
        for rank, parts in enumerate(LAYERS)
        if any(name.startswith(part + ".") for part in parts.split())
    ]
    assert ranks, f"Give {module} its place in LAYERS."
    return ranks[0]


def imports(module):
    """The package's modules that `module` imports anywhere, under TYPE_CHECKING too."""
    path = MODULES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    found = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{source}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else source for name in names}
    return (found & MODULES.keys()) - {module}


def test_every_module_imports_only_from_its_own_layer_or_below():
    upward = [(m, other) for m in MODULES for other in imports(m) if layer(other) > layer(m)]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    order = TopologicalSorter({module: imports(module) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)


@pytest.mark.parametrize("module", ["rorb_core", "rorb_core.cart_pendulum"])
def test_the_library_loads_neither_plotting_nor_numba_nor_casadi(module):
    code = f"import sys, {module}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"matplotlib", "PIL", "IPython", "numba", "casadi"} & set(done.stdout.split())
