"""The explorer of the walking chapter: which of the LQR's Floquet surfaces are admissible."""

from functools import lru_cache

from matplotlib.figure import Figure

from .. import compass_gait, find_orbit, periodic_riccati, periodic_surfaces
from ..figures.walking import holds
from ..paper.transverse.linearization import Linearization
from . import Choice, Explorer, Slider

_CODE = """
from rorb_core import compass_gait as walker
from rorb_core.figures.walking import holds
guess, impact = walker.guess({slope}), walker.impact({slope})
gait = rorb.find_orbit(walker.f, walker.{motor}, guess, impact=impact)
loop = gait.design().linearization
A, B, T, options = loop.A, loop.B, loop.period, dict(jump=loop.jump, tolerance=1e-4)
K = rorb.periodic_riccati(A, B, 1.0, {Gamma}, T, Q_jump=1.0, **options).K
holds(rorb.periodic_surfaces(A, B, K, T, **options), B, T)
"""


@lru_cache(16)
def _linearization(slope: float, motor: str) -> Linearization:
    g, guess = getattr(compass_gait, motor), compass_gait.guess(slope)
    gait = find_orbit(compass_gait.f, g, guess, impact=compass_gait.impact(slope))
    return gait.design().linearization


def _draw(figure: Figure | None, Gamma: float, motor: str, slope: float) -> tuple[Figure, str]:
    loop = _linearization(slope, motor)
    A, B, T, J = loop.A, loop.B, loop.period, loop.jump
    K = periodic_riccati(A, B, 1.0, Gamma, T, jump=J, Q_jump=1.0, tolerance=1e-4).K
    found = periodic_surfaces(A, B, K, T, jump=J, tolerance=1e-4)
    note = f"Admissible with Q = I: {sum(each.admissible for each in found)} of {len(found)}."
    return holds(found, B, T, figure), note


surfaces = Explorer(
    title="The Floquet surfaces of the walker's LQR",
    controls=[
        Slider("Gamma", "input weight Γ", 0.01, 1e-5, 100.0, 0.25, log=True),
        Choice("motor", "motor", "g", {"at the hip": "g", "at the ankle": "g_ankle"}),
        Choice("slope", "slope", 0.095, {"gentle": 0.0525, "steep": 0.095}),
    ],
    draw=_draw,
    code=_CODE,
    sweep={"Gamma": [1e-5, 1e-3, 0.01, 1.0], "motor": ["g", "g_ankle"]},
    alt="Up to three curves through one step. With the motor at the hip they all cross zero, "
    "unless Γ is very small. With the motor at the ankle, one stays clear of zero.",
)
