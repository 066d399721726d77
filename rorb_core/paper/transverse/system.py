"""The model ``x' = f(x) + g(x) u`` of section 5, with its nominal input and its impact."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._arguments import Function, number, real_array, vector
from ..._base import Array, InputError, Result
from ..._numerics import evaluate, jacobians


class Impact(Result):
    """When ``guard(x)`` falls through zero, the state jumps to ``reset(x)``."""

    guard: Function
    reset: Function

    @classmethod
    def checked(cls, pair: Any, x: Array) -> "Impact | None":
        """The pair ``(guard, reset)``, once both have returned the right shapes at `x`."""
        if pair is None or isinstance(pair, Impact):
            return pair
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"impact must be the pair (guard, reset), not {pair!r:.60}.")
        guard, reset = Function(pair[0], "guard"), Function(pair[1], "reset")
        height = guard(x)
        if height.dtype == bool or height.size != 1:
            raise InputError(
                "guard(x) must return one number, which falls through zero at the impact, not "
                f"{height!r:.60}. Pass impact=(guard, reset), in that order."
            )
        guard.shape = np.shape(number(height, "guard(x)"))
        with np.errstate(all="ignore"):  # A reset need only be defined on the guard.
            reset.shape = vector(np.zeros(reset(x).shape), len(x), "reset(x)").shape
        return cls(guard, reset)

    def gradient(self, x: Array, sizes: Array) -> Array:
        """The gradient of the guard at `x`."""
        return jacobians(self.guard, x[None], sizes, 1, "guard")[0, 0]

    def jacobian(self, x: Array, sizes: Array) -> Array:
        """The Jacobian of the reset at `x`."""
        return jacobians(self.reset, x[None], sizes, len(x), "reset")[0]

    def saltation(self, x: Array, velocity: Array, sizes: Array) -> Array:
        """From a small offset at the impact `x` to the offset just after the reset.

        An offset state lands a little early or late, so it first slides along `velocity` to the
        guard: the matrix is ``Dreset (I - v ∇hᵀ / ∇hᵀv)``, where ``h`` is the guard.
        """
        gradient = self.gradient(x, sizes)
        to_guard = np.eye(len(x)) - np.outer(velocity, gradient) / (gradient @ velocity)
        return self.jacobian(x, sizes) @ to_guard


class System(Result):
    """``x' = f(x) + g(x) u``, with `n` states, `m` inputs, and the input that holds its orbit."""

    f: Function
    g: Function
    nominal_input: Function | None
    period: float
    n: int
    m: int
    impact: Impact | None = None

    @classmethod
    def checked(
        cls, f: Any, g: Any, nominal_input: Any, period: float, x: Array, impact: Any = None
    ) -> "System":
        """The system, once its functions have returned the right shapes at the state `x`."""
        n, f, g = len(x), Function(f, "f"), Function(g, "g")
        try:
            drift, columns = f(x), g(x)
        except ValueError as error:
            raise InputError(f"f and g fail at the orbit's state of size {n}: {error}") from error
        f.shape = vector(drift, n, "f(x)").shape
        shape = real_array(columns, "g(x)").shape
        m = shape[1] if len(shape) == 2 else 1
        if shape not in [(n,), (n, m)] or not 0 < m < n:
            raise InputError(
                f"g(x) has shape {shape}: it needs {n} rows, one for each state, and a column for "
                "each input, with fewer inputs than states."
            )
        g.shape = n, m
        system = cls(f, g, None, period, n, m, Impact.checked(impact, x))
        return system if nominal_input is None else system.with_input(nominal_input)

    def with_input(self, nominal_input: Any) -> "System":
        """The same system under this nominal input."""
        checked = Function(nominal_input, "nominal_input", "time")
        checked.shape = vector(checked(0.0), self.m, "nominal_input(t)").shape
        return replace(self, nominal_input=checked)

    def rate(self, x: Array, u: Array | None) -> Array:
        """``f(x) + g(x) u``; None stands for no input, and spares the call of ``g``."""
        return self.f(x) if u is None else self.f(x) + self.g(x).dot(u)

    def feedforward(self, t: float) -> Array:
        """The nominal input at `t`. It repeats or, with an impact, holds its end values."""
        if self.nominal_input is None:
            return np.zeros(self.m)
        if not 0 <= t <= self.period:
            t = t % self.period if self.impact is None else min(max(t, 0.0), self.period)
        return self.nominal_input(t)

    def input_at(self, t: float) -> Array | None:
        """`feedforward`, or None where the orbit needs no input, as `rate` takes it."""
        return None if self.nominal_input is None else self.feedforward(t)

    def flow(self, t: float, x: Array) -> Array:
        """The rate at `x` under the nominal input of the time `t`."""
        return self.rate(x, self.input_at(t))

    def flows(self, times: Array, states: Array) -> Array:
        """`flow` at each time and state."""
        pairs = zip(times.tolist(), states, strict=True)
        return evaluate(lambda pair: self.flow(*pair), pairs, self.n, "f + g u")
