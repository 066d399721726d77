"""The design and the runs of section 6, each computed when it is first asked for."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import cart_pendulum
from .._base import Result
from . import INITIAL_STATE, SCENARIOS, CartDesign, Run


class Study(Result):
    """The case study, on which its claims are judged and from which its figures are drawn.

    The defaults are the paper's.

    Attributes
    ----------
    a, theta_dot0, Q, Gamma, surface
        As for :func:`rorb_core.cart_pendulum.design`.
    x0, boundary_layer, noise
        As for :func:`rorb_core.cart_pendulum.simulate`. Only Figure 9's runs have the noise.
    gain, unmatched_gain
        The gain of the SMC and the LRC in Figures 4 to 6, and in Figure 7.

    Examples
    --------
    >>> study = Study(Gamma=0.05)
    >>> [run.kind for run in study.controllers("matched")], study.is_the_papers
    (['smc', 'lrc', 'lqr'], False)
    """

    a: float = 1.5
    theta_dot0: float = 0.5
    Q: ArrayLike = 1.0
    Gamma: float = 0.1
    x0: ArrayLike = INITIAL_STATE
    boundary_layer: float = 1e-3
    noise: float = 50.0
    gain: float = 0.5
    unmatched_gain: float = 4.0
    surface: str | int = "floquet"

    @property
    def is_the_papers(self) -> bool:
        """Whether every parameter has the paper's value, so that the paper's claims apply."""
        return all(
            np.array_equal(getattr(self, name), getattr(Study, name))
            or (name == "Q" and np.array_equal(self.Q, np.eye(3)))
            for name in self.__dataclass_fields__
        )

    @cached_property
    def design(self) -> CartDesign:
        """The design of section 6.6."""
        orbit_and_weights = self.a, self.theta_dot0, self.Q, self.Gamma
        return cart_pendulum.design(*orbit_and_weights, surface=self.surface)

    def with_a_surface(self) -> "Study":
        """This study or, if it has no admissible Floquet surface, the same with ``S = BᵀR``."""
        if self.design.surface is not None:
            return self
        print("These parameters leave no admissible Floquet surface, so S = BᵀR stands in.")
        return replace(self, surface="lyapunov")

    def run(self, scenario: str, kind: str, gain: float | None = None, **options: Any) -> Run:
        """A run of 30 s, by default at the scenario's gain. The `options` go to `simulate`."""
        if gain is None:
            gain = self.unmatched_gain if scenario == "unmatched" else self.gain
        key = (scenario, kind, gain, *sorted(options.items()))
        if key not in self._runs:
            options = {"x0": self.x0, "boundary_layer": self.boundary_layer, **options}
            self._runs[key] = cart_pendulum.simulate(self.design, scenario, kind, gain, **options)
        return self._runs[key]

    def controllers(self, scenario: str) -> list[Run]:
        """The SMC, the LRC and the LQR in one scenario (Figures 4, 5 and 7)."""
        return [self.run(scenario, kind) for kind in ("smc", "lrc", "lqr")]

    def gains(self, kind: str) -> list[Run]:
        """One controller at three gains, under matched perturbations (Figure 6)."""
        return [self.run("matched", kind, gain) for gain in (self.gain, 5.0, 10.0)]

    def pure(self, noisy: bool = False, **options: Any) -> dict[str, Run]:
        """The pure SMC in each scenario (Figure 8), or with noisy measurements (Figure 9)."""
        options |= {"noise": self.noise} if noisy else {}
        return {
            name: self.run(name, "pure_smc", 6.0 if name == "unmatched" else 2.0, **options)
            for name in SCENARIOS
        }

    @cached_property
    def _runs(self) -> dict[tuple[Any, ...], Run]:
        return {}
