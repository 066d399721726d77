import re
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rorb_core as rorb
from tests.controllers.designs import DEFAULTS, named, states_near
from tests.controllers.native import build, compiled, exported, needs_compiler


@needs_compiler
@pytest.mark.parametrize(
    ("name", "kind", "layer"),
    [*((name, "smc", 1e-3) for name in DEFAULTS), ("ring", "nominal", 0), ("ring", "lrc", 0)],
)
def test_the_compiled_file_agrees_with_its_source(name, kind, layer, tmp_path):
    controller = named(name).controller(kind, 0.7, layer)
    swing, misses = exported(controller, tmp_path / "swing.c")
    states = np.vstack([states_near(named(name), share, 200) for share in (1e-5, 1e-2, 1)])
    assert_allclose([*map(swing, states)], [*map(controller, states)], atol=1e-8)
    assert misses == 0
    assert np.isnan(swing(np.nan * states[0])).all()


def _least_layer(design, folder, gain=0.3):
    with pytest.raises(rorb.InputError, match="too thin") as refusal:
        design.controller("smc", gain, 1e-12).export_c(folder / "thin.c", precision="single")
    assert not (folder / "thin.c").exists()
    return float(re.search(r"boundary_layer=(\S+)", str(refusal.value))[1])


@needs_compiler
@pytest.mark.parametrize("name", [*DEFAULTS, "quadrotor"])
def test_single_precision_agrees_at_the_thinnest_layer_that_it_accepts(name, tmp_path):
    design = named(name)
    controller = design.controller("smc", 0.3, _least_layer(design, tmp_path))
    swing, misses = exported(controller, tmp_path / "swing.c", "single")
    states = np.vstack([states_near(design, share, 150) for share in (1e-6, 1e-4, 1e-3)])
    near = np.array([*map(controller, states)])
    assert np.abs([*map(swing, states)] - near).max() < 1e-3 * np.abs(near).max()
    states = states_near(design, 0.1, 150)
    far = np.array([*map(controller, states)])
    assert np.abs([*map(swing, states)] - far).max() < 1e-3 * np.abs(far).max()
    assert misses == 0
    assert np.isnan(swing(np.nan * states[0])).all()


def test_a_layer_just_under_the_advised_one_and_a_relay_are_refused(tmp_path):
    for layer in 0.9 * _least_layer(named("ring"), tmp_path), 0:
        with pytest.raises(rorb.InputError, match="too thin"):
            named("ring").controller("smc", 0.3, layer).export_c(
                tmp_path / "swing.c", precision="single"
            )


def test_a_state_that_a_float_cannot_resolve_is_named(tmp_path):
    with pytest.raises(rorb.InputError, match=r"cannot resolve x\[0\].*origin"):
        named("far ring").controller("lqr").export_c(tmp_path / "swing.c", precision="single")


@needs_compiler
@pytest.mark.parametrize("name", ["pendubot", "rotor"])
def test_many_turns_of_an_angle_cost_no_more_than_its_own_rounding(name, tmp_path):
    controller, states = named(name).controller("smc", 0.3, 1e-3), states_near(named(name), 1e-4)
    swing, _ = exported(controller, tmp_path / "swing.c", "single")
    states[:, 0] += 2 * np.pi * np.random.default_rng(0).integers(-1000, 1000, len(states))
    states = states.astype(np.float32)
    assert_allclose([*map(swing, states)], [*map(controller, states)], atol=1e-4)


@needs_compiler
@pytest.mark.parametrize(
    ("name", "most"), [("pendubot", 16_000), ("halo", 48_000), ("quadrotor", 256_000)]
)
def test_single_precision_is_small_and_its_head_says_how_small(name, most, tmp_path):
    source = tmp_path / "swing.c"
    layer = _least_layer(named(name), tmp_path)
    named(name).controller("smc", 0.3, layer).export_c(source, precision="single")
    text = source.read_text()
    shapes = re.findall(r"static const float \w+((?:\[\d+\])+)", text)
    size = 4 * sum(np.prod([*map(int, re.findall(r"\d+", shape))]) for shape in shapes)
    assert f"tables take {size} bytes" in text
    assert size < most - 3000  # the code takes under 2 kB on a Cortex-M4F
    assert "double" not in text
    assert not re.search(r"\d\.\d+(e-?\d+)?[^f\de]", text.partition("*/")[2])


@needs_compiler
@pytest.mark.parametrize("precision", ["single", "double"])
def test_limits_clip_each_input_and_let_nan_through(precision, tmp_path):
    controller, states = named("halo").controller("smc", 0.3, 0.01), states_near(named("halo"), 0.1)
    low, high = np.array([-0.1, -np.inf, 0]), 0.1
    swing, misses = exported(controller, tmp_path / "swing.c", precision, limits=(low, high))
    inputs = np.array([*map(swing, states)])
    assert_allclose(inputs, np.clip([*map(controller, states)], low, high), atol=1e-4)
    assert (inputs >= low).all()
    assert 0.0999 < inputs.max() <= high
    assert misses == 0
    for lost in np.nan, np.inf:
        assert np.isnan(swing([0.8, 0, 0, 0, 0.1, lost])).all()


@pytest.mark.parametrize("options", [{"precision": "float"}, {"limits": 2}, {"limits": (1, -1)}])
def test_a_wrong_precision_or_limit_is_refused(options, tmp_path):
    with pytest.raises(rorb.InputError, match=next(iter(options))):
        named("ring").controller("nominal").export_c(tmp_path / "swing.c", **options)


@needs_compiler
@pytest.mark.parametrize("precision", ["single", "double"])
def test_the_file_gives_nan_where_its_source_refuses(precision, tmp_path):
    with pytest.warns(UserWarning, match="first order"):
        named("planned cart").controller("lqr").export_c(tmp_path / "a.c", precision=precision)
    swing, misses = compiled(tmp_path / "a.c", precision)
    assert np.isnan(swing([0, 1.2, 0, 0])).all()
    assert np.isfinite(swing([0, 0.2, 0, 0])).all()
    assert misses == 0


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler, c++, on PATH")
@pytest.mark.parametrize(("precision", "real"), [("single", "float"), ("double", "double")])
def test_a_cpp_program_links_with_the_declarations_in_the_head(precision, real, tmp_path):
    source, controller = tmp_path / "swing.c", named("ring").controller("smc", 0.5, 0.01)
    controller.export_c(source, precision=precision)
    declarations = re.findall(r'extern "C" .*;', source.read_text().partition("*/")[0])
    program = f"int main() {{ {real} x[] = {{1.125, 0, 0.25}}, u[1]; swing(x, u); "
    program += (
        f"return swing_check() || std::fabs(u[0] - {controller([1.125, 0, 0.25])[0]}) > 1e-3; }}"
    )
    (tmp_path / "main.cpp").write_text("\n".join(["#include <cmath>", *declarations, program]))
    for part in build(source, "-c"), source:  # compiled as C, and as C++
        subprocess.run(["c++", "main.cpp", part, "-o", "main"], cwd=tmp_path, check=True)
        assert subprocess.run(tmp_path / "main").returncode == 0


@needs_compiler
def test_the_check_notices_a_changed_number(tmp_path):
    source = tmp_path / "law.c"
    named("ring").controller("smc", 0.5).export_c(source)
    assert subprocess.run(build(source, "-DRORB_MAIN")).returncode == 0
    source.write_text(source.read_text().replace("LAYER 0.001", "LAYER 0.00101"))
    assert subprocess.run(build(source, "-DRORB_MAIN")).returncode == 1


def test_the_head_says_what_the_file_holds(tmp_path):
    with pytest.warns(UserWarning, match="first order"):
        named("planned").controller("smc", 0.3).export_c(
            tmp_path / "swing.c", state_names=["shoulder", "elbow", "shoulder rate", "elbow rate"]
        )
    head, code = (tmp_path / "swing.c").read_text().split("*/", 1)
    head = " ".join(head.replace("\n *", " ").split())
    for words in "smc controller with gain 0.3", "first order", "x[1] elbow: from -0.5 to 0.5 on":
        assert words in head
    assert re.findall("#include.*", code) == ["#include <math.h>"]


@pytest.mark.parametrize(
    "name",
    ["my swing.c", "my-swing.c", "2swing.c", "swing.v2.c", "swing", "swing.py", "svängning.c",
     "double.c", "class.c", "main.c", "sinf.c", "printf.c", "y1.c", "_Swing.c", "rorb_law.c"],
)  # fmt: skip
def test_a_name_that_is_no_c_name_is_refused(name, tmp_path):
    with pytest.raises(rorb.InputError, match="name"):
        named("ring").controller("nominal").export_c(tmp_path / name)
    assert not list(tmp_path.iterdir())


@needs_compiler
@pytest.mark.parametrize("name", ["u", "orbit"])
def test_a_name_may_be_a_word_that_the_code_uses(name, tmp_path):
    assert exported(named("ring").controller("nominal"), tmp_path / f"{name}.c")[1] == 0


@pytest.mark.parametrize("names", ["xyz", ["x", "y"], ["x", "y", "*/"], ["x", "y", "a\nb"], 3])
def test_names_of_states_must_fit_the_head(names, tmp_path):
    with pytest.raises(rorb.InputError, match="name"):
        named("ring").controller("nominal").export_c(tmp_path / "a.c", state_names=names)
