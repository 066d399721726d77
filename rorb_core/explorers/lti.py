"""Moving the poles of a loop, and the sliding surfaces that come and go with them."""

from matplotlib.figure import Figure

from .. import lti_surfaces, toys
from ..figures.lti import surfaces
from . import Explorer, Slider


def _draw(
    figure: Figure | None, damping: float, frequency: float, real_pole: float
) -> tuple[Figure, str]:
    loop = toys.rooms(real_pole, damping, frequency)
    found = lti_surfaces(*loop)
    usable = [surface for surface in found if surface.admissible]
    note = f"Invariant planes: {len(found)}. Admissible: {len(usable)}."
    if usable:
        note += f" The best has the sliding exponent {usable[0].exponents.real.max():.2g} /s."
    else:
        note += " Every plane keeps a pole that is not stable."
    return surfaces(*loop, found, figure), note


poles = Explorer(
    title="Poles and planes",
    controls=[
        Slider("damping", "damping ratio d of the pair", 1.25, -0.5, 2.0, 0.05),
        Slider("frequency", "frequency ω of the pair", 1.0, 0.5, 2.0, 0.1, unit="rad/s"),
        Slider("real_pole", "third pole", -3.0, -4.0, 1.5, 0.1, unit="1/s"),
    ],
    draw=_draw,
    code=(
        "from rorb_core import toys\n"
        "from rorb_core.figures.lti import surfaces\n"
        "loop = toys.rooms({real_pole}, {damping}, {frequency})\n"
        "surfaces(*loop, rorb.lti_surfaces(*loop))"
    ),
    sweep={"damping": [-0.2, 0.3, 0.7, 1.0, 1.05, 1.25, 1.5], "real_pole": [-3.0, 1.0]},
    alt="Three poles in the complex plane, above up to three planes through the origin of space.",
)
