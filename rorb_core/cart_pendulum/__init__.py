"""The case study of section 6: oscillations of a pendulum on a cart, about the upright position.

`design` plans the orbit and hands it to the general method. `simulate` runs the result on a real
`Plant`.
"""

from .model import SCENARIOS, Plant
from .simulation import INITIAL_STATE, Run, simulate
from .synthesis import CartDesign, design

__all__ = ["INITIAL_STATE", "SCENARIOS", "CartDesign", "Plant", "Run", "design", "simulate"]
