"""The explorers of the cart-pendulum's runs (Figures 4 to 9)."""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, fields
from functools import lru_cache, partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import cart_pendulum, figures
from ..cart_pendulum import INITIAL_STATE, SCENARIOS, CartDesign, Plant, Run
from ..figures import words
from ..figures.style import CONTROLLERS
from . import Choice, Explorer, Slider

Cases = dict[str, tuple[Any, str, float]]  # the plant, kind and gain of each run, by its name
_SCENARIO = Choice("scenario", "scenario", "matched", {name: name for name in SCENARIOS})
_gain = partial(Slider, low=0.0, high=20.0, step=0.05, unit="m/s²")
_GAIN = _gain("gain", "gain μ", 0.5)
_LAYER = Slider("layer", "boundary layer ε", 1e-3, 1e-4, 0.1, 0.1, log=True)
_NOISE = Choice("noise", "noise", None, {"none": None, **{f"{n} dB": n for n in (60, 50, 40, 30)}})
_START = [
    Slider("x_c", "initial position", INITIAL_STATE[0], -1.0, 1.0, 0.05, unit="m"),
    Slider("phi", "initial φ", INITIAL_STATE[1], -0.6, 0.6, 0.02, unit="rad"),
    Slider("x_c_dot", "initial speed", INITIAL_STATE[2], -1.0, 1.0, 0.05, unit="m/s"),
    Slider("phi_dot", "initial dφ/dt", INITIAL_STATE[3], -1.0, 1.0, 0.05, unit="rad/s"),
]
_CODE = """
design = cart_pendulum.design(**{design})
options = {options}
cases = {{{cases}}}
runs = {{name: cart_pendulum.simulate(design, *case, **options) for name, case in cases.items()}}
figures.{picture}(design, {runs})
"""

_PANELS = "The phase portrait, the force, the distance to the orbit and the switching function"


def start(x0: Any, boundary_layer: float, **design: Any) -> dict[str, Any]:
    """What opens any of these explorers at a chapter's parameters, for ``page.explore``.

    `design` holds the arguments of ``cart_pendulum.design``.
    """
    state = {slider.name: value for slider, value in zip(_START, x0, strict=True)}
    plain = {name: np.asarray(value).tolist() for name, value in design.items()}
    return state | {"layer": boundary_layer, "design": plain}


def _explorer(
    title: str, picture: str, cases: Callable[..., Cases], controls: list[Any], **rest: Any
) -> Explorer:
    """An explorer that runs the `cases` of a setting, and draws them with ``figures.picture``."""

    def options(setting: dict[str, Any]) -> dict[str, Any]:
        chosen = {"x0": [setting[s.name] for s in _START], "boundary_layer": setting["layer"]}
        # Fewer rows are quicker, and enough where no noise makes the force chatter.
        noise = setting.get("noise")
        return chosen | ({"output_step": 0.005} if noise is None else {"noise": noise})

    def draw(figure: Figure | None, **setting: Any) -> tuple[Figure, str]:
        design, named = _kept_design(json.dumps(setting["design"])), cases(**setting)
        arguments = [json.dumps([*case, options(setting)]) for case in named.values()]
        with ThreadPoolExecutor() as pool:
            runs = list(pool.map(partial(_kept_run, design), arguments))
        by_name = dict(zip(named, runs, strict=True))
        shown = [runs[:3], runs[3:]] if picture == "gains" else [by_name]
        return getattr(figures, picture)(design, *shown, figure), words.fates(by_name)

    def code(**setting: Any) -> str:
        return _CODE.format(
            design=setting["design"],
            options=options(setting),
            cases=",\n         ".join(f"{k!r}: {case}" for k, case in cases(**setting).items()),
            picture=picture,
            runs="[*runs.values()][:3], [*runs.values()][3:]" if picture == "gains" else "runs",
        )

    return Explorer(title, [*controls, _LAYER, *_START], draw, code, given={"design": {}}, **rest)


# A slider often changes only some runs. The arguments come as JSON, since a cache holds no lists.
@lru_cache(4)
def _kept_design(arguments: str) -> CartDesign:
    return cart_pendulum.design(**json.loads(arguments))


@lru_cache(12)
def _kept_run(design: CartDesign, arguments: str) -> Run:
    plant, kind, gain, options = json.loads(arguments)
    return cart_pendulum.simulate(design, plant, kind, gain, **options)


controllers = _explorer(
    "Three controllers (Figures 4, 5 and 7)",
    "controllers",
    lambda scenario, gain, **_: {k.upper(): (scenario, k, gain) for k in ("smc", "lrc", "lqr")},
    [_SCENARIO, _GAIN],
    sweep={"gain": [0.1, 0.5, 2.0, 4.0], "scenario": ["matched", "unmatched"]},
    alt=f"{_PANELS}, for the SMC, the LRC and the LQR.",
)

_LEVELS = {"low": 0.5, "middle": 5.0, "high": 10.0}
gains = _explorer(
    "Three gains (Figure 6)",
    "gains",
    lambda scenario, **setting: {
        f"{kind.upper()} at the {level} gain": (scenario, kind, setting[level])
        for kind in ("smc", "lrc")
        for level in _LEVELS
    },
    [_SCENARIO, *(_gain(level, f"{level} gain", mu) for level, mu in _LEVELS.items())],
    sweep={"layer": [1e-3, 5e-3, 0.02, 0.1]},
    alt="The distance to the orbit under the SMC and under the LRC, each at three gains.",
)

pure = _explorer(
    "The switching term alone (Figures 8 and 9)",
    "scenarios",
    lambda gain, unmatched, **_: {
        f"{name} run": (name, "pure_smc", unmatched if name == "unmatched" else gain)
        for name in SCENARIOS
    },
    [_gain("gain", "gain μ", 2.0), _gain("unmatched", "μ when unmatched", 6.0), _NOISE],
    sweep={"layer": [1e-3, 0.02, 0.1], "noise": [None, 50]},
    alt=f"{_PANELS}, for the pure SMC in each of the three scenarios.",
)

_CHANGES = [
    Slider("cart_mass", "add to cart's mass", 0.0, -0.5, 1.0, 0.05, unit="kg"),
    Slider("pendulum_mass", "add to bob's mass", 0.0, -0.5, 1.0, 0.05, unit="kg"),
    Slider("length", "add to length", 0.0, -0.3, 0.3, 0.01, unit="m"),
    Slider("inertia", "add to inertia", 0.0, 0.0, 0.5, 0.02, unit="kg m²"),
    Slider("slope", "add to slope", 0.0, -0.15, 0.15, 0.01, unit="rad"),
    Slider("cart_friction", "add cart friction", 0.0, 0.0, 2.0, 0.05, unit="N"),
    Slider("pendulum_friction", "add pivot friction", 0.0, 0.0, 0.3, 0.01, unit="N m"),
    Slider("cart_disturbance", "add to cart's push", 0.0, 0.0, 2.0, 0.05, unit="N"),
    Slider("pendulum_disturbance", "add to pivot's push", 0.0, 0.0, 0.3, 0.01, unit="N m"),
]


def _own_plant(scenario: str, kind: str, gain: float, **setting: Any) -> Cases:
    """The scenario with the reader's changes, as those parameters that are not nominal."""
    pairs = zip(fields(Plant), astuple(SCENARIOS[scenario]), strict=True)
    values = {field: round(value + setting.get(field.name, 0), 12) for field, value in pairs}
    plant = {field.name: value for field, value in values.items() if value != field.default}
    return {CONTROLLERS[kind]["label"]: (plant, kind, gain)}


_KINDS = {CONTROLLERS[kind]["label"]: kind for kind in ("lqr", "smc", "lrc", "pure_smc")}
run = _explorer(
    "Your own plant",
    "controllers",
    _own_plant,
    [_SCENARIO, Choice("kind", "controller", "smc", _KINDS), _GAIN, _NOISE, *_CHANGES],
    sweep={"cart_friction": [0.0, 0.5, 1.0, 1.5]},
    alt=f"{_PANELS}, for one controller on a plant of the reader's choice.",
)
