"""What each laboratory is given: its designs, as tables or saved controllers, and its still."""

import tempfile
import warnings
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import cart_pendulum, compass_gait, figures
from .._base import Array
from ..cart_pendulum import INITIAL_STATE, SCENARIOS
from ..cart_pendulum.study import Study
from ..claims.walking import STEEP, constant_gains
from ..figures.walking import walkers

Exhibit = tuple[str, dict[str, Any], Figure, str]

CART_STEP = 5e-4
"""The browser's step. With a delay or noise, it is also the controller's sample time."""
ROWS = 192
"""Of each table. Cubics between them then miss by less than 1e-5 in every design here."""
DESIGNS: dict[str, dict[str, Any]] = {
    "the paper's": {"a": 1.5, "theta_dot0": 0.5, "Gamma": 0.1},
    "wide swing": {"a": 1.5, "theta_dot0": 1.2, "Gamma": 0.1},
    "slow swing": {"a": 2.5, "theta_dot0": 0.5, "Gamma": 0.1},
    "stiff LQR": {"a": 1.5, "theta_dot0": 0.5, "Gamma": 0.01},
}

SLOPES = (0.0525, 0.065, 0.08, 0.095, 0.11)  # the walker's, from here on
SAMPLE_TIME, GAIN, LAYER = 1e-3, 12.0, 12e-3
"""The gain outweighs a push. In a layer of the gain times the sample time, σ does not chatter."""
WAVE, FREQUENCY = 0.5, 1.7
"""The disturbance at the hip is ``WAVE (1 + sin(FREQUENCY t))``, in N m."""
NUDGE = (0.0, 0.0, 0.0, -0.01)
"""The start's offset from the gait. With none, an unstable gait would be walked perfectly."""


def duel() -> Exhibit:
    """The paper's LQR and SMC. A gain of 10 outweighs two shoves at once, and the friction."""
    data = _common(["the paper's"]) | {"gain": 10, "layer": 0.005}
    alt = "Two cart-pendulums under the same friction. Only the SMC's swing fills the target."
    return "duel", data, _still("lqr", "smc"), alt


def case_study() -> Exhibit:
    """Section 6.7 with all of its parameters. The gains start at the paper's."""
    study = Study()
    gains = {}
    for name, pure in study.pure(t_final=CART_STEP).items():
        added = study.run(name, "smc", t_final=CART_STEP).gain
        gains[name] = {"lqr": added, "smc": added, "lrc": added, "pure_smc": pure.gain}
    data = {"start": INITIAL_STATE, "gains": gains, "layer": study.boundary_layer}
    alt = "Three cart-pendulums under the same friction. Only the LQR's swing has shrunk."
    return "cart_laboratory", _common(list(DESIGNS)) | data, _still("lqr", "smc", "lrc"), alt


def _common(designs: list[str]) -> dict[str, Any]:
    return {
        "sampleTime": CART_STEP,
        "scenarios": {name: asdict(plant) for name, plant in SCENARIOS.items()},
        "designs": [{"name": name, **_tables(DESIGNS[name])} for name in designs],
    }


def _tables(arguments: dict[str, Any]) -> dict[str, Any]:
    """One design as ``models/cart_controller.js`` reads it."""
    design = cart_pendulum.design(**arguments)
    aspect, angles = design.theta_dot0 / design.amplitude, np.arange(ROWS) * 2 * np.pi / ROWS
    s = np.arctan2(aspect * np.sin(angles), np.cos(angles))
    surfaces = [
        {
            "S": _rows(cart_pendulum.design(**arguments, surface=k).S_perp(s)),
            "exponents": surface.exponents.real.tolist(),
        }
        for k, surface in enumerate(design.surfaces)
        if surface.admissible
    ]
    lap = design.orbit(np.arange(ROWS) * design.period / ROWS)
    return {
        "arguments": ", ".join(f"{name}={value}" for name, value in arguments.items()),
        **{name: getattr(design, name) for name in ("a", "theta_dot0", "gravity")},
        "edge": design.domain_edge,
        "aspect": aspect,
        "rms": np.sqrt(np.mean(lap**2, axis=0)).tolist(),
        "orbit": _rows(design.orbit(design.time(s))),
        "K": _rows(design.K(s)),
        "BR": _rows(design.B_perp(s).mT @ design.R(s)),
        "surfaces": surfaces,
    }


def _rows(values: Array) -> list[list[float]]:
    return values.reshape(ROWS, -1).round(8).tolist()


def _still(*kinds: str) -> Figure:
    """The matched scenario, at the last turning point of the SMC's swing."""
    study = Study()
    runs = [study.run("matched", kind) for kind in kinds]
    figure, update = figures.side_by_side(study.design, runs)
    smc = study.run("matched", "smc")
    late = smc.t > smc.t[-1] - study.design.period
    update(float(smc.t[late][smc.x[late, 1].argmax()]))
    return figure


def walker() -> Exhibit:
    """The compass gait on five slopes, each with the file of its SMC."""
    parts = "HIP_MASS", "LEG_MASS", "LENGTH", "THIGH", "GRAVITY", "LEAST_STRIDE"
    body = {name.lower(): getattr(compass_gait, name) for name in parts}
    loop = {"sampleTime": SAMPLE_TIME, "wave": WAVE, "frequency": FREQUENCY, "opening": STEEP}
    data = {"gaits": [_gait(slope) for slope in SLOPES], "body": body, "nudge": NUDGE, **loop}
    gait, design = constant_gains(STEEP)
    start = gait.orbit(0.0)
    run = partial(design.simulate, x0=start, t_final=2.0, disturbance=lambda t, x: WAVE)
    runs = {"nominal": run("nominal"), "smc": run("smc", gain=GAIN)}
    figure, update = walkers(runs, start, STEEP)
    update(2.0)
    return "walker_laboratory", data, figure, "Two walkers with straight legs go down a slope."


def _gait(slope: float) -> dict[str, float | str]:
    """The size of the passive gait's largest multiplier, and the text of the SMC's file."""
    gait, design = constant_gains(slope)
    multiplier = float(np.exp(gait.exponents.real.max() * gait.period))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # The feedback is linear in the offset, so its first order is all of it.
        warnings.filterwarnings("ignore", "The controller is stored to first order")
        design.controller("smc", GAIN, LAYER).save(path := Path(folder, "walker.json"))
        return {"slope": slope, "multiplier": multiplier, "file": path.read_text("utf-8")}
