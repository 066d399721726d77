"""The closed loop, and the driver that integrates it.

A *system* is five functions of the form ``function(data, t, x, out)``:

``law``
    `x` is the state, then the controller's memory. It writes the inputs, then the rate of the
    memory, then any signals to record with them.
``plant``
    `x` is the state, then the inputs. It writes the state's rate.
``guard``
    It writes a number that turns negative where the system leaves its *mode*, such as the flight
    between two impacts, or one direction of dry friction. Within a mode, the loop is smooth.
``reset``
    It enters the next mode, and writes the new state and then ``RUNNING`` or an outcome.
``observe``
    It writes the time on the orbit, each state's offset from there, the distance, and any signals.

A signal goes from the state through noise, measure, law, limits, delay, lag and disturbance to the
plant. In continuous time the integrated vector ``y`` holds the state, the memory and, with a lag,
the inputs. In a sampled run it is the state alone.
"""

from math import exp, inf, nan
from typing import Any

from . import run, steppers
from .native import Address, Closure, Rows, Struct, Vector, call, copy, finite, pointer
from .run import RUNNING, Judge, judge
from .steppers import BDF, Stepper, bdf, interpolate, restart, runge_kutta

SAME_TIME = 1e-12  # Of the time. Two stops that are nearer than this are one.
LAG_SETTLED = 16.0  # Time constants, after which 1e-7 of a lag's transient is left.
STIFF_AFTER = 30  # Explicit tries between two stops. A start of the BDF costs about as much.
RETRY_CHEAPEST = 16  # Samples between two tries of the cheapest method.
ROUGH = 0.25  # A pulse's least ratio of fourth to second differences: a jump has 3, a sine about 0.

# These are shares of the longest step.
HEADWAY = 0.25  # Less than this in `patience` tries is a stall: a relay is one, a vibration is not.
AT_FAULT = 1e-9  # If a step so short still meets a NaN, the run ends there.


class Loop(Struct):
    """A system, all that stands between its law and its plant, and the state of the run."""

    law: Closure
    plant: Closure
    guard: Closure
    reset: Closure
    observe: Closure
    n: int
    m: int
    memory: int  # the controller's own states
    law_signals: int  # how many numbers the law writes
    observed_signals: int  # and `observe`, from the distance on
    graze: float  # a guard too small to tell from zero
    armed: bool  # whether the next event is the guard's fall through zero
    arming: float  # If not, it is the guard's rise to this value.

    # The real loop
    sample_time: float  # 0 in continuous time
    noise: Address  # one row for each sample, if there is noise
    measure: Closure
    low: Vector
    high: Vector
    delay: float
    queue: Address  # the commands on their way; that of sample k is in row k modulo `queue_rows`
    queue_rows: int
    lag: float
    disturbance: Closure
    breakpoints: Address  # the times at which it jumps, in order, and then inf
    spacing: float  # of the grid on which it is scanned for pulses
    negligible: Vector  # a disturbance too small to be a pulse
    scanned: Rows  # its last four values there

    # Its signals
    seen: Vector  # what the law was given last
    command: Vector  # what it wrote, with the inputs clipped
    arrived_at: float  # the time at which the last command reached the actuator
    applied_then: Vector
    driven: Vector  # what the plant is given
    observed: Vector  # what `observe` wrote for the stepper's present state
    out: Vector  # scratch, for what any other function writes

    # The integration. No step passes a *stop*: a sample, an arrival, a breakpoint or a pulse.
    stepper: Stepper
    t_final: float
    longest: float  # step
    patience: int
    next_sample: int
    next_arrival: int
    next_breakpoint: int
    next_pulse: float
    stop: float
    just_after_stop: float
    tries: int  # since the time `checked`
    checked: float
    never_bdf: bool
    guards: Vector  # the guard at the start of the last step, and at its end
    last_start: float
    fault: int  # why `rate` last had no value
    outcome: int

    # The record
    judge: Judge
    times: Address
    rows: Address  # each has the state, the law's signals, the applied inputs, and those observed
    filled: int
    state: Vector  # scratch, for a state within a step


def advance(loop: Loop, _t: float, _x: Any, _out: Any) -> None:
    """Carry the run on until it has an `outcome`, or for a batch of tries.

    Each try does what is due at its start, and asks the stepper for a step of `rate` that passes no
    stop. A step that holds is finished. One that fails has left a shorter length to try next.
    """
    s, times = loop.stepper, pointer(loop.times)
    for _ in range(8192):  # Some milliseconds. Then Python gets its turn, and can see Ctrl-C.
        if loop.outcome == RUNNING and s.t >= loop.stop:
            _pass_stop(loop)
        if loop.outcome == RUNNING and times[loop.filled] <= s.t < loop.t_final * (1 - SAME_TIME):
            _record(loop, times[loop.filled], s.y, loop.observed)
        if loop.outcome == RUNNING:
            _watch_headway(loop)
        if loop.outcome != RUNNING:
            break
        longest, age = min(loop.longest, loop.stop - s.t), s.t - loop.arrived_at
        if s.method != BDF and age < LAG_SETTLED * loop.lag:
            longest = min(longest, loop.lag + age / 2)  # a longer step would understate its error
        if bdf(s, longest) if s.method == BDF else runge_kutta(s, longest):
            _finish_step(loop)
        elif s.next_h > (0.0 if s.defined else AT_FAULT * loop.longest):
            s.method = max(s.method, steppers.DORMAND_PRINCE)  # The cheapest needs whole samples.
        else:
            loop.outcome = run.STALLED if s.defined else loop.fault
    if loop.outcome != RUNNING and (loop.filled == 0 or s.t > times[loop.filled - 1]):
        times[loop.filled] = s.t  # The instant at which the run ends gets a row.
        _record(loop, s.t, s.y, loop.observed)


def rate(loop: Loop, t: float, y: Any, out: Any) -> None:
    """The equation of the closed loop. Where it has no value, it writes NaN and notes the cause."""
    n, m, memory, driven = loop.n, loop.m, loop.memory, loop.driven
    out[0], loop.fault = nan, run.DIVERGED
    if not finite(y, loop.stepper.n):
        return
    loop.fault = run.NO_CONTROL
    if not _actuate(loop, t, y, pointer(driven, n)):
        return
    copy(y, driven, n)
    if not loop.sample_time:
        copy(pointer(loop.command, m), pointer(out, n), memory)
        for j in range(m if loop.lag else 0):
            out[n + memory + j] = (loop.command[j] - driven[n + j]) / loop.lag
    if loop.disturbance.address:  # It is read between the stops, never on the far side of a jump.
        within = min(max(t, loop.just_after_stop), loop.stop * (1 - SAME_TIME))
        call(loop.disturbance, within, y, loop.out)
        loop.fault = run.NO_DISTURBANCE
        if not finite(loop.out, m):
            return
        for j in range(m):
            driven[n + j] += loop.out[j]
    loop.fault = run.NO_MOTION
    call(loop.plant, t, driven, out)


def _control(loop: Loop, t: float, y: Any) -> bool:
    """Let the law write the `command`, within its limits. Tell whether it is defined at `y`."""
    call(loop.law, t, y, loop.command)
    defined = finite(loop.command, loop.law_signals)
    for j in range(loop.m):
        loop.command[j] = min(max(loop.command[j], loop.low[j]), loop.high[j])
    return defined


def _actuate(loop: Loop, t: float, y: Any, applied: Any) -> bool:
    """Write the inputs that are `applied` at the time `t`, if the law is defined."""
    if loop.sample_time:  # The lag is solved exactly, so it never makes the equation stiff.
        left = exp(min(loop.arrived_at - t, 0.0) / loop.lag) if loop.lag else 0.0
        target = pointer(loop.queue, (loop.next_arrival - 1) % loop.queue_rows * loop.m)
        for j in range(loop.m):
            applied[j] = target[j] + left * (loop.applied_then[j] - target[j])
        return True
    defined = _control(loop, t, y)
    for j in range(loop.m):
        applied[j] = y[loop.n + loop.memory + j] if loop.lag else loop.command[j]
    return defined


def _pass_stop(loop: Loop) -> None:
    """Do all that is due now, and find the next stop."""
    s, h, slack = loop.stepper, loop.sample_time, SAME_TIME * (loop.stepper.t + loop.longest)
    if s.t == 0:
        call(loop.observe, s.t, s.y, loop.observed)
        loop.outcome = judge(loop.judge, s.t, loop.observed, loop.n)
    if h and loop.next_sample * h <= s.t + slack:
        _sample(loop)
    if h and loop.next_arrival * h + loop.delay <= s.t + slack:
        _actuate(loop, s.t, s.y, pointer(loop.applied_then))
        loop.arrived_at, loop.next_arrival = s.t, loop.next_arrival + 1
    while pointer(loop.breakpoints)[loop.next_breakpoint] <= s.t + slack:
        loop.next_breakpoint += 1
    if loop.next_pulse <= s.t + slack:
        loop.next_pulse = _find_pulse(loop, int((s.t + 2 * slack) / loop.spacing) + 1)

    stop = min(loop.next_sample * h, loop.next_arrival * h + loop.delay) if h else inf
    stop = min(stop, pointer(loop.breakpoints)[loop.next_breakpoint], loop.next_pulse)
    loop.stop = stop if stop <= loop.t_final * (1 - SAME_TIME) else loop.t_final
    loop.just_after_stop, loop.checked, loop.tries = s.t + slack, s.t, 0
    restart(s)
    if s.t >= loop.t_final and loop.outcome == RUNNING:
        loop.outcome = run.COMPLETED


def _sample(loop: Loop) -> None:
    """Measure the state, and send the law's command on its way."""
    s, n, m, k, seen = loop.stepper, loop.n, loop.m, loop.next_sample, loop.seen
    for i in range(n):
        seen[i] = s.y[i] + pointer(loop.noise)[k * n + i] if loop.noise else s.y[i]
    if loop.measure.address:
        call(loop.measure, s.t, seen, seen)
        if not finite(seen, n):
            loop.outcome = run.NO_MEASUREMENT
            return
    if not _control(loop, s.t, seen):
        loop.outcome = run.NO_CONTROL
    for j in range(loop.memory):
        seen[n + j] += loop.sample_time * loop.command[m + j]
    copy(loop.command, pointer(loop.queue, k % loop.queue_rows * m), m)
    if k == 0:  # The actuator starts at the first command, which therefore need not arrive.
        copy(loop.command, loop.applied_then, m)
    loop.next_sample += 1
    if loop.next_sample % RETRY_CHEAPEST == 0:
        s.method = steppers.THREE_EIGHTHS


def _find_pulse(loop: Loop, first: int) -> float:
    """The time of the next point of the grid, from `first` on, at which the disturbance is rough.

    An integrator sees a disturbance only where it evaluates it, and can step over a short pulse.
    So the run reads it ahead, with the state held still, and stops wherever it is rough. It then
    lands within the pulse, and its control of the error finds the edges.
    """
    past, last, state = loop.scanned, loop.t_final * (1 - SAME_TIME), loop.stepper.y
    beyond = first + 8192  # From there on, it is read with a newer state.
    for k in range(first - 4, min(beyond, int(last / loop.spacing) + 1)):
        call(loop.disturbance, min(max((k + 2) * loop.spacing, 0.0), last), state, loop.out)
        for j in range(loop.m):  # five values in a row, of which c is that at the point k
            a, b, c, d, e = past[0, j], past[1, j], past[2, j], past[3, j], loop.out[j]
            past[0, j], past[1, j], past[2, j], past[3, j] = b, c, d, e
            before, at, after = a - 2 * b + c, b - 2 * c + d, c - 2 * d + e
            usual = ROUGH * max(abs(before), abs(at), abs(after)) + 1e-9 * abs(c)
            if k >= first and abs(before - 2 * at + after) > usual + loop.negligible[j]:
                return k * loop.spacing
    return beyond * loop.spacing


def _watch_headway(loop: Loop) -> None:
    """Change the method of a sampled run that needs many tries, and end a run that has stalled."""
    s, headway = loop.stepper, (loop.stepper.t - loop.checked) / loop.longest
    loop.tries += 1
    if loop.tries > loop.patience:
        if headway < HEADWAY and s.method == BDF and loop.sample_time:  # not stiff, then, but noisy
            s.method, loop.never_bdf = steppers.DORMAND_PRINCE, True
            restart(s)
        elif headway < HEADWAY:
            loop.outcome = run.STALLED
        loop.tries, loop.checked = 0, s.t
    elif loop.tries > STIFF_AFTER and headway < 1 and s.method != BDF and not loop.never_bdf:
        s.method = BDF
        restart(s)


def _finish_step(loop: Loop) -> None:
    """Cut the step just taken at any event, record and judge it, and move on to its end."""
    s, start, times = loop.stepper, loop.stepper.t, pointer(loop.times)
    at_stop = start + s.h > loop.stop * (1 - SAME_TIME)
    # A step too short to change the time, at a jump, moves it to the next float.
    end = loop.stop if at_stop else max(start + s.h, start * (1 + 2.3e-16))
    event, grazes = _find_event(loop, end) if loop.guard.address else (inf, False)
    if event < end:
        end = event
        interpolate(s, end, s.y)
    # The law has just projected `point`, so to observe it costs little. A row needs `y` itself.
    call(loop.observe, end, s.y if at_stop or event < inf else s.point, loop.observed)

    # A row at the very end belongs to the next step, since a sample may change the input there.
    while loop.outcome == RUNNING and times[loop.filled] < end * (1 - SAME_TIME):
        interpolate(s, times[loop.filled], loop.state)
        call(loop.observe, times[loop.filled], loop.state, loop.out)
        _record(loop, times[loop.filled], loop.state, loop.out)
    s.t = end
    loop.outcome = judge(loop.judge, end, loop.observed, loop.n) or loop.outcome

    if loop.outcome == RUNNING and grazes:
        loop.outcome = run.GRAZED
    elif loop.outcome == RUNNING and event < inf:
        call(loop.reset, end, s.y, loop.out)
        copy(loop.out, s.y, loop.n)
        loop.outcome = int(loop.out[loop.n]) if finite(loop.out, loop.n + 1) else run.NO_MOTION
        call(loop.observe, end, s.y, loop.observed)
        loop.guards[0] = loop.guards[1] = nan
        s.next_h = 1e-5 * loop.longest  # so short as to see a rebound
        restart(s)


def _find_event(loop: Loop, end: float) -> tuple[float, bool]:
    """The time just after the guard turns negative in this step, or inf; and whether it only
    comes within `graze` of zero, too near to tell."""
    s, start, earlier = loop.stepper, loop.stepper.t, loop.last_start
    before, first, last = loop.guards[0], loop.guards[1], _guard(loop, end, s.y)
    loop.guards[0], loop.guards[1], loop.last_start = first, last, start
    inside, outside = start, end
    if last >= 0:
        # It can dip and come back. The parabola through its last three values says where to look.
        if not earlier < start < end:
            return inf, False
        slope = (last - first) / (end - start)
        bend = (slope - (first - before) / (start - earlier)) / (end - earlier)
        outside = (start + end - slope / bend) / 2 if bend > 0 else nan
        lowest = first + (outside - start) * (slope + bend * (outside - end))
        if not (start < outside < end and 2 * lowest < min(first, last)):
            return inf, False
        interpolate(s, outside, loop.state)
        lowest = _guard(loop, outside, loop.state)
        if lowest >= -loop.graze:
            return (outside, True) if lowest < loop.graze else (inf, False)
    for _ in range(42):  # which leaves 2e-13 of the step
        t = (inside + outside) / 2
        interpolate(s, t, loop.state)
        inside, outside = (t, outside) if _guard(loop, t, loop.state) >= 0 else (inside, t)
    return outside, False


def _guard(loop: Loop, t: float, y: Any) -> float:
    call(loop.guard, t, y, loop.out)
    return loop.out[0] if loop.armed else loop.arming - loop.out[0]


def _record(loop: Loop, t: float, y: Any, observed: Any) -> None:
    """Add a row for the time `t` with what was `observed`, unless the law is not defined there."""
    n, m, k, signals = loop.n, loop.m, loop.law_signals, loop.observed_signals
    row = pointer(loop.rows, loop.filled * (n + k + m + signals))
    defined = _actuate(loop, t, y, pointer(row, n + k)) and finite(loop.command, k)
    if defined and finite(observed, n + 1 + signals):
        copy(y, row, n)
        copy(loop.command, pointer(row, n), k)
        copy(pointer(observed, n + 1), pointer(row, n + k + m), signals)
        loop.filled += 1
    elif loop.outcome in (RUNNING, run.COMPLETED):
        loop.outcome = run.NO_CONTROL
