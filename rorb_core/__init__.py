"""Robust orbital stabilization through real Floquet-Lyapunov factorizations.

The package follows "Robust Orbital Stabilization: A Floquet Theory-based Approach" by Sætre,
Shiriaev, Freidovich, Gusev and Fridman. Start with :func:`design`.

Public, and kept working from release to release, are the names in ``__all__`` here and in
``cart_pendulum``, ``ring``, ``compass_gait``, ``claims``, ``figures``, ``explorers`` and ``page``,
with the documented members of what they return. So are the functions of ``live``, which the
readers' notebooks call. Every other module may change.
"""

from ._base import AccuracyWarning, DesignError, InputError
from ._design import design
from ._find_orbit import find_orbit
from ._plan_motion import plan_motion
from .paper.lti.spectrum import invariant_subspaces
from .paper.lti.surfaces import lti_surfaces
from .paper.periodic.factorization import floquet, floquet_bvp
from .paper.periodic.riccati import periodic_lyapunov, periodic_riccati
from .paper.periodic.surfaces import periodic_surfaces
from .tools.controller import load
from .tools.sweep import sweep

__all__ = [
    "AccuracyWarning",
    "DesignError",
    "InputError",
    "design",
    "find_orbit",
    "floquet",
    "floquet_bvp",
    "invariant_subspaces",
    "load",
    "lti_surfaces",
    "periodic_lyapunov",
    "periodic_riccati",
    "periodic_surfaces",
    "plan_motion",
    "sweep",
]
