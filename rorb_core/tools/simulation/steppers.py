"""One step of ``y' = f(t, y)``, with control of its error.

A thin boundary layer makes a loop stiff, and a reader's ``f`` may be slow. Gear's backward
differentiation formulas (BDF) cope with the first and spare the second, since a step takes only one
or two evaluations. But they build on the steps before, and a sampled controller changes the input
at every sample. So a sampled loop takes explicit Runge-Kutta steps, one of which usually spans the
whole sample.

`bdf` and `runge_kutta` each try one step from ``(s.t, s.y)``, choose the next length, and tell
whether the step holds. If so, it has the length ``s.h`` and has moved ``s.y``, but not ``s.t``.
"""

from math import inf, sqrt
from typing import Any

import numpy as np
from scipy.integrate import RK45

from ..._base import ROUND_OFF
from .native import Address, Closure, Rows, Struct, Vector, call, copy, finite, pointer

THREE_EIGHTHS, DORMAND_PRINCE, BDF = range(3)
HIGHEST_ORDER = 5  # A BDF of a higher order is too narrowly stable for stiff loops.

# For Newton's method, found by trial on the pendubot, the ring and the cart-pendulum.
SETTLED = 0.3  # It stops once what is left to correct is this share of the error allowed.
SLOW = 0.2  # The Jacobian is renewed when an iteration leaves more than this share.
SURPRISE = 8.0  # A defect this many times the last one hints at a kink: iterate twice.


def _tableaux() -> Any:
    """The weights with which each explicit method mixes its stages, of which the last is the rate
    at the step's end. Row ``k`` gives the state of stage ``k``, row `ERROR` the error, and row
    ``ERROR + j`` the term in the power ``j`` of the step's fraction.

    Kutta's 3/8 rule gets the cubic that has the right slope at both ends. The better known rule
    with halves has only three nodes, too few to notice a jump in time.
    """
    kutta, dormand = tableaux = np.zeros((2, ERROR + 5, 7))
    (first, *_, last), whole = np.eye(5), np.array([1, 3, 3, 1, 0]) / 8
    kutta[1:4, :3], kutta[4, :5] = np.array([[1, 0, 0], [-1, 3, 0], [3, -3, 3]]) / 3, whole
    kutta[ERROR, :5] = whole - np.array([1, 6, 3, 0, 2]) / 12
    kutta[ERROR + 1 : -1, :5] = first, 3 * whole - 2 * first - last, first + last - 2 * whole
    dormand[:6, :5], dormand[6, :6] = RK45.A, RK45.B
    dormand[ERROR], dormand[ERROR + 1 :] = RK45.E, RK45.P.T
    return tableaux


ERROR = 7  # The row of a tableau that follows those of its stages.
TABLEAUX = _tableaux()
NODES = np.array([[0, 1 / 3, 2 / 3, 1, 1, 0, 0], [*RK45.C, 1]])  # the time of each stage, in steps
# Row q has the coefficients of (1 + z)…(1 + z/q), up to one order past the highest.
CORRECTORS = np.array([np.poly(roots) for roots in np.tri(7, 6, -1) / -np.arange(1, 7)])


class Stepper(Struct):
    """An equation, its state, and all that one step hands to the next."""

    equation: Closure  # writes y', or NaN where there is none
    n: int
    tolerance: float
    scale: Vector  # the size of each state
    method: int
    t: float
    y: Vector
    next_h: float  # the length to try

    # The last step, which `interpolate` reads: row j multiplies ((t - origin) / h)ʲ.
    h: float
    curve: Rows
    origin: float
    degree: int  # 0 where there is no past to build on
    point: Vector  # the last state at which the equation was evaluated: `y`, to the tolerance
    slope: Vector  # the rate there
    defined: bool  # whether that rate is finite
    weights: Vector  # one over the error allowed in each state
    change: Vector  # scratch
    stages: Rows  # of Runge-Kutta. A step leaves the first of the next.

    # BDF, whose order is the `degree`
    steady: int  # the steps since the length changed
    correction: Vector  # from the predicted state to the solution
    earlier: Vector  # the correction of the step before
    defect: float  # by how much the last prediction missed the equation
    contraction: float  # the share of the miss that one iteration of Newton's method leaves
    jacobian: Address  # J, row by row
    gamma: float  # `factors` are those of I - gamma J; 0 if J is to be renewed
    factors: Address


def _weigh(s: Stepper, tolerance: float) -> None:
    """Set the `weights`. A value of over three sizes owes more to its origin than to motion."""
    for i in range(s.n):
        whole = s.scale[i] + abs(s.y[i])
        s.weights[i] = 1 / max(tolerance * min(whole, 3 * s.scale[i]), ROUND_OFF * whole)


def restart(s: Stepper) -> None:
    """Forget the past, since the equation or the state has jumped."""
    s.degree = s.steady = 0
    s.gamma = s.defect = 0.0


def interpolate(s: Stepper, t: float, out: Any) -> None:
    """Write the state at the time `t` of the last step."""
    z, curve, degree = (t - s.origin) / s.h, s.curve, s.degree
    for i in range(s.n):
        value = curve[degree, i]
        for j in range(degree - 1, -1, -1):
            value = value * z + curve[j, i]
        out[i] = value


def _evaluate(s: Stepper, t: float) -> bool:
    """Put the rate at ``s.point`` in ``s.slope``, and tell whether there is one."""
    call(s.equation, t, s.point, s.slope)
    s.defined = finite(s.slope, s.n)
    return s.defined


def _size(s: Stepper, error: Any) -> float:
    """The root mean square of `error`, in units of the error allowed."""
    square = 0.0
    for i in range(s.n):
        share = error[i] * s.weights[i]
        square += share * share
    return sqrt(square / s.n)


def runge_kutta(s: Stepper, longest: float) -> bool:
    """An explicit step."""
    _weigh(s, 0.3 * s.tolerance)  # Its estimate is the error of a lower order, so this is safe.
    h, states = min(s.next_h, longest), range(s.n)
    order, stages = (4, 5) if s.method == THREE_EIGHTHS else (5, 7)
    for k in range(1 if s.degree else 0, stages):
        for i in states:
            s.point[i] = s.y[i] + h * _mix(s, k, k, i)
        if not _evaluate(s, s.t + NODES[s.method, k] * h):
            s.next_h = h / 5
            return False
        for i in states:
            s.stages[k, i] = s.slope[i]
    for i in states:
        s.change[i] = h * _mix(s, ERROR, stages, i)
    error = _size(s, s.change)
    growth = 5.0 if error < 1e-4 else max(0.2, 0.9 * error ** (-1 / order))
    cut_short = error <= 1 and h < s.next_h  # by a stop, so it says little about the next length
    s.next_h = max(h * growth, s.next_h) if cut_short else h * growth
    if not error <= 1:
        return False
    s.origin, s.h, s.degree = s.t, h, order - 1
    for i in states:
        for j in range(1, order):
            s.curve[j, i] = h * _mix(s, ERROR + j, stages, i)
        s.curve[0, i], s.y[i], s.stages[0, i] = s.y[i], s.point[i], s.slope[i]
    return True


def _mix(s: Stepper, row: int, stages: int, i: int) -> float:
    """Entry `i` of the first `stages`, weighted by a `row` of the method's tableau."""
    total = 0.0
    for r in range(stages):
        total += TABLEAUX[s.method, row, r] * s.stages[r, i]
    return total


def bdf(s: Stepper, longest: float) -> bool:
    """A step of backward differentiation.

    The past is kept as a polynomial: row ``j`` of `curve` is ``hʲ y⁽ʲ⁾ / j!`` (Nordsieck's form).
    A step of order ``q``

    1. *predicts*, by shifting that polynomial one step on;
    2. *corrects* it by ``c (1 + z)(1 + z/2)…(1 + z/q)``, which leaves its last ``q`` values alone.
       Newton's method finds the vector ``c`` for which it solves the equation at the new time;
    3. takes ``c / (q + 1)`` for its error, and now and then chooses a better length and order.
    """
    _weigh(s, 0.02 * s.tolerance)  # With this share, a run is as accurate as one of LSODA.
    curve, states, renewed = s.curve, range(s.n), s.gamma == 0
    if s.steady > s.degree:
        _choose_order(s)
    if renewed and not _differentiate(s):
        s.next_h = 0.0
        return False
    if s.degree == 0:  # Start on the tangent, whose error grows with the square of the length.
        for i in states:
            curve[0, i], curve[1, i] = s.y[i], s.change[i]
        s.h, s.degree, s.next_h = 1.0, 1, min(s.next_h, longest * sqrt(s.tolerance))
    h, order = min(s.next_h, longest), s.degree
    if h != s.h:  # count the polynomial's time in steps of the new length
        for j in range(1, order + 1):
            power = (h / s.h) ** float(j)  # Numba rounds a whole power otherwise than Python does.
            for i in states:
                curve[j, i] *= power
        s.h, s.steady = h, 0
    if s.gamma != h / CORRECTORS[order, 1]:
        s.gamma = h / CORRECTORS[order, 1]
        for k in range(s.n * s.n):
            pointer(s.factors)[k] = (k % (s.n + 1) == 0) - s.gamma * pointer(s.jacobian)[k]
        factor(pointer(s.factors), s.n)

    _shift(s, 1.0)
    error = _newton(s) / (order + 1)
    if error <= 1:
        for i in states:
            for j in range(order + 1):
                curve[j, i] += CORRECTORS[order, j] * s.correction[i]
            s.y[i] = curve[0, i]
        s.origin, s.next_h, s.steady = s.t + h, h, s.steady + 1
        if s.contraction > SLOW and not renewed:
            s.gamma = 0.0
        return True

    _shift(s, -1.0)
    s.steady, s.defect = 0, 0.0
    if error < inf:
        s.next_h = h * max(0.2, _growth(error, order, 1.2))
    else:  # Newton's method failed: renew the Jacobian and, if that is not to blame, shorten
        s.next_h, s.gamma = h / 4 if renewed or not s.defined else h, 0.0
    return False


def _newton(s: Stepper) -> float:
    """Find the `correction`, and return its size; inf if the iteration fails."""
    correction, change, states = s.correction, s.change, range(s.n)
    for i in states:
        s.earlier[i], correction[i] = correction[i], 0.0
    usual, last = s.defect, 0.0
    for iteration in range(4):
        for i in states:
            s.point[i] = s.curve[0, i] + correction[i]
        if not _evaluate(s, s.t + s.h):
            break
        for i in states:
            change[i] = s.gamma * (s.slope[i] - s.curve[1, i] / s.h) - correction[i]
        if iteration == 0:
            s.defect = _size(s, change)
        solve(pointer(s.factors), pointer(change), s.n)
        for i in states:
            correction[i] += change[i]
        moved = _size(s, change)
        if iteration == 0:
            left = max(1.3 * s.contraction, 1e-3)  # It is not seen yet, and is taken to grow.
            s.contraction = min(left, SLOW)
            if s.defect < 1e-2 or (moved * left < SETTLED and s.defect < SURPRISE * usual):
                return moved
        else:
            s.contraction = moved / last if last > 0 else 1.0
            if not s.contraction < 0.9:
                break
            if moved * s.contraction < SETTLED * (1 - s.contraction):
                return _size(s, correction)
        last = moved
    return inf


def _choose_order(s: Stepper) -> None:
    """Take the order that promises the longest next step, and that length."""
    order = s.degree
    same = _growth(_size(s, s.correction) / (order + 1), order, 1.2)
    for i in range(s.n):
        s.change[i] = s.curve[order, i] / CORRECTORS[order - 1, order - 1]
    lower = _growth(_size(s, s.change), order - 1, 1.3) if order > 1 else 0.0
    for i in range(s.n):
        s.change[i] = (s.correction[i] - s.earlier[i]) / (order + 2)
        s.curve[order + 1, i] = s.correction[i] * CORRECTORS[order + 1, order + 1]
    higher = _growth(_size(s, s.change), order + 1, 1.4) if order < HIGHEST_ORDER else 0.0
    best = max(lower, same, higher)
    if 0.9 < best < 1.1:  # not worth the change: look again in two steps
        s.steady -= 2
    else:
        s.next_h, s.steady = s.h * min(best, 10.0), 0
        s.degree += int(best == higher) - int(best == lower)


def _growth(error: float, order: int, caution: float) -> float:
    """The factor on the length that would bring this error to 1, less a margin of `caution`."""
    return 1 / (caution * (error + 1e-30) ** (1 / (order + 1)))


def _differentiate(s: Stepper) -> bool:
    """Fill in the Jacobian, and leave the rate at ``s.y`` in ``s.change``, if there is one."""
    copy(s.y, s.point, s.n)
    if not _evaluate(s, s.t):
        return False
    copy(s.slope, s.change, s.n)
    for j in range(s.n):
        s.point[j] += sqrt(1e-16 * s.scale[j] * (s.scale[j] + abs(s.y[j])))  # the root of round-off
        defined = _evaluate(s, s.t)  # a nudge past the edge of the domain tells nothing
        for i in range(s.n):
            rise = s.slope[i] - s.change[i] if defined else 0.0
            pointer(s.jacobian)[i * s.n + j] = rise / (s.point[j] - s.y[j])
        s.point[j] = s.y[j]
    s.contraction = SLOW / 2
    return True


def _shift(s: Stepper, direction: float) -> None:
    """Expand the polynomial about the point one step on, or back, by Pascal's triangle."""
    curve, order = s.curve, s.degree
    for low in range(order):
        for j in range(order - 1, low - 1, -1):
            for i in range(s.n):
                curve[j, i] += direction * curve[j + 1, i]


def factor(matrix: Any, n: int) -> None:
    """Gaussian elimination in place, for `solve`. The diagonal is stored inverted.

    It exchanges no rows. A pivot of ``I - γ J`` vanishes only for some ``γ``: Newton's method then
    fails, and the step is tried again at another length.
    """
    for k in range(n):
        matrix[k * n + k] = inverse = 1 / (matrix[k * n + k] or 1e-300)
        for i in range(k + 1, n):
            matrix[i * n + k] *= inverse
            for j in range(k + 1, n):
                matrix[i * n + j] -= matrix[i * n + k] * matrix[k * n + j]


def solve(factors: Any, vector: Any, n: int) -> None:
    """Replace the right-hand side `vector` by the solution."""
    for i in range(n):
        for j in range(i):
            vector[i] -= factors[i * n + j] * vector[j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            vector[i] -= factors[i * n + j] * vector[j]
        vector[i] *= factors[i * n + i]
