"""One attempted step of every lane: see flow.py for the method and for when its results hold."""

from __future__ import annotations

from symsynth.native.ops import Pointer, advance, kernel
from symsynth.native.vectors import Vec, larger, smaller, splat, where
from symsynth.reach import interval_kernel, taylor_kernel
from symsynth.reach.error_kernel import grow_error
from symsynth.reach.flow import Flow
from symsynth.reach.rounding_kernel import add_down, add_up
from symsynth.reach.taylor_kernel import SUM_ROUNDING, bounds, magnitude, model

# For the rounding of the remainders themselves, and for underflow.
_WIDER, _UNDERFLOW = 1.0 + 2.0**-30, 2.0**-900


@kernel
def _bound_tape(flow: Flow, models: Pointer, error: Pointer, stop: int) -> Vec:
    """Runs the tape on the box around some models. Gives 1 where every equation is defined on it."""
    taylor, terms = flow.taylor, flow.taylor.terms
    for j in range(flow.active):
        low, high = bounds(terms, advance(models, j * terms.count), terms.count)
        taylor.ranges[2 * flow.state_at[j]] = larger(flow.least_state[j], add_down(low, -error[j]))
        taylor.ranges[2 * flow.state_at[j] + 1] = smaller(flow.most_state[j], add_up(high, error[j]))
    interval_kernel.evaluate(taylor.code, 0, stop, taylor.ranges)
    defined = splat(1.0)
    for i in range(flow.axes):
        at = 2 * flow.equation_at[i]
        defined = where(abs(taylor.ranges[at]) + abs(taylor.ranges[at + 1]) < 1e300, defined, 0.0)
    return defined


@kernel
def _substitute(flow: Flow, models: Pointer, degree: int, proved: bool) -> None:
    terms = flow.taylor.terms
    for j in range(flow.active):
        state = model(flow.taylor, flow.state_at[j])
        for k in range(terms.up_to[degree]):
            state[k] = models[j * terms.count + k]
    taylor_kernel.evaluate(flow.taylor, degree, proved)


@kernel
def _apply_map(flow: Flow) -> None:
    terms = flow.taylor.terms
    flow.stays_defined[0] = flow.starts_defined[0]
    _substitute(flow, flow.start, terms.degree, True)
    for i in range(flow.axes):
        image = model(flow.taylor, flow.equation_at[i])
        for k in range(terms.count):
            flow.end[i * terms.count + k] = image[k]
        flow.next_excess[i] = image[terms.count] * _WIDER + _UNDERFLOW
        flow.next_radius[i] = (flow.next_excess[i] + flow.disturbance[i]) * _WIDER


@kernel
def _guess_path(flow: Flow) -> None:
    """Picard iteration: each pass gets one more degree right."""
    terms = flow.taylor.terms
    for k in range(flow.axes * terms.count):
        flow.path[k] = flow.start[k]
    for degree in range(terms.degree):
        _substitute(flow, flow.path, degree, False)
        for i in range(flow.axes):
            rate = model(flow.taylor, flow.equation_at[i])
            for k in range(terms.up_to[degree]):
                share = flow.duration[0] * (1.0 / (terms.time_power[k] + 1))
                flow.path[i * terms.count + terms.times_t[k]] = rate[k] * share


@kernel
def _bound_defect(flow: Flow) -> None:
    """|P' - f(P)| is at most a polynomial in t that only grows. This is its mean over the step."""
    terms = flow.taylor.terms
    _substitute(flow, flow.path, terms.degree, True)
    integrated = terms.up_to[terms.degree - 1]
    for i in range(flow.axes):
        rate, path = model(flow.taylor, flow.equation_at[i]), advance(flow.path, i * terms.count)
        total, per_time = splat(0.0), 1.0 / flow.duration[0]
        for k in range(integrated, terms.count):
            total += abs(rate[k]) * (1.0 / (terms.time_power[k] + 1))
        flow.time_defect[i] = total
        for k in range(integrated):
            total += abs(path[terms.times_t[k]] * per_time - rate[k] * (1.0 / (terms.time_power[k] + 1)))
        # The last term pays for summing the path's terms at the end of the step.
        rounding = SUM_ROUNDING * magnitude(rate, 0, terms.count)
        rounding += 2.0**-49 * magnitude(path, 0, terms.count) * per_time
        flow.defect[i] = (total + rate[terms.count] + rounding) * _WIDER + _UNDERFLOW


@kernel
def bound_start(flow: Flow) -> None:
    flow.starts_defined[0] = _bound_tape(flow, flow.start, flow.radius, flow.taylor.size)


@kernel
def attempt_step(flow: Flow, only_jacobian: bool) -> None:
    """After `bound_start`."""
    if flow.is_map or only_jacobian:
        interval_kernel.evaluate(flow.taylor.code, flow.taylor.size, flow.tape_size, flow.taylor.ranges)
        if not only_jacobian:
            _apply_map(flow)
        return
    _guess_path(flow)
    flow.stays_defined[0] = _bound_tape(flow, flow.path, flow.allowance, flow.tape_size)
    _bound_defect(flow)
    grow_error(flow)
    terms = flow.taylor.terms
    for i in range(flow.axes):
        first = i * terms.count
        for k in range(terms.up_to[2]):
            flow.end[first + k] = 0.0
        for k in range(terms.count - 1, -1, -1):
            flow.end[first + terms.at_end[k]] += flow.path[first + k]


@kernel
def take_step(flow: Flow, lane: int) -> None:
    """The end of a lane's step becomes the start of its next."""
    terms = flow.taylor.terms
    for i in range(flow.axes):
        for k in range(i * terms.count, i * terms.count + terms.up_to[2]):
            flow.start[k, lane] = flow.end[k, lane]
        flow.radius[i, lane] = flow.next_radius[i, lane]
        flow.excess[i, lane] = flow.next_excess[i, lane]
