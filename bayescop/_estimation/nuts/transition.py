"""The No-U-Turn transition (Hoffman and Gelman 2014), compiled, in a transport's variables.

It differs from the textbook in three ways, none of which changes the distribution sampled:

- Kicks of tan(h / 2) and drifts of sin h follow a standard normal exactly, so only what the
  transport misses limits the step h.
- A step that changes the energy much is taken again in halves, quarters and so on (Bou-Rabee,
  Carpenter, Kleppe and Liu 2025). So the neck of a funnel gets short steps, and nowhere else does.
- The next state lies about half the trajectory's weight further on, counted round a circle
  (Suwa and Todo 2010), which moves further than a draw in proportion to the weights.

A state is a row of memory, and so is each transition's outcome.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from bayescop._engine.compiling import load_function
from bayescop._engine.helpers import compiled, inlined
from bayescop._engine.machine import advance, doubles_at, log_density
from bayescop._estimation.nuts.transport import BEND_WIDTH

# A state: these numbers, and then the vectors z, its momentum and its gradient, x and its gradient.
LP, ENERGY, POTENTIAL, _VECTORS = range(4)
Z, MOMENTUM, FORCE, X, GRADIENT, _VECTOR_COUNT = range(6)
# A transition's row: what it is told, and what it reports.
STEP, SHIFT, PLACE, TURNS, DEPTH, STEPS, DIVERGING, ACCEPTANCE, FACTS = range(9)
# A call's record: four numbers, four addresses, and then the program's own record.
_SIZE, _COUNT, _MOST_DEPTH, _WIDTH, _TRANSPORT, _ORBIT, _STATES, _FACTS, _PROGRAM = range(9)

_TOLERANCE, _DIVERGENCE, _MOST_HALVINGS = 2.0, 1000.0, 6
_SHORTEST_TIME = 2.3  # in few dimensions a trajectory can turn back before it has gone anywhere
_TAKEN, _IRREVERSIBLE, _DIVERGED = range(3)


def state_width(size: int) -> int:
    """Return the length of a state's row."""
    return _VECTORS + _VECTOR_COUNT * size


def vector(states: np.ndarray, which: int) -> np.ndarray:
    """Return a view of one of the vectors of some states."""
    size = (states.shape[-1] - _VECTORS) // _VECTOR_COUNT
    return states[..., _VECTORS + which * size : _VECTORS + (which + 1) * size]


def run_transitions(
    program: np.ndarray, transport: np.ndarray, depth: int, states: np.ndarray, facts: np.ndarray
) -> None:
    """Fill each state but the first from the one before it, without the GIL.

    The first needs only its z, and the others their fresh momenta. `facts` has a row for each
    transition. `program` is a sampler's record, and `transport` is packed.
    """
    width = states.shape[1]
    orbit = np.empty((2**depth + 1, width))
    sizes = vector(states, Z).shape[1], len(facts), depth, width
    addresses = [array.ctypes.data for array in (transport, orbit, states, facts)]
    record = np.concatenate([sizes, addresses, program], dtype=np.int64)
    compiled_transitions()(record.ctypes.data)


@cache
def compiled_transitions() -> Any:
    """Return the kernel, as a function of a record's address."""
    return load_function(_transitions, "integers -> none").taking_addresses(1)


@compiled
def _transitions(record: Any) -> None:
    size, width, states = record[_SIZE], record[_WIDTH], doubles_at(record[_STATES])
    _evaluate(record, states)
    for draw in range(record[_COUNT]):
        last, new = advance(states, draw * width), advance(states, (draw + 1) * width)
        facts, start = advance(doubles_at(record[_FACTS]), draw * FACTS), doubles_at(record[_ORBIT])
        _copy(last, start, width)
        _copy(_part(new, MOMENTUM, size), _part(start, MOMENTUM, size), size)
        _set_energy(start, size)
        first, count = _grow(record, facts)
        _copy(_state(record, _chosen(record, facts, first, count)), new, width)


@compiled
def _grow(record: Any, facts: Any) -> tuple[Any, Any]:
    """Double the trajectory from state 0 until it turns. Return its first state and its length."""
    first, count, tried, turns = np.int64(0), np.int64(1), 0, int(facts[TURNS])
    going = True
    while going and count < 1 << record[_MOST_DEPTH]:
        way, turns = 2 * (turns & 1) - 1, turns >> 1
        edge, made = first + count - 1 if way > 0 else first, 0
        while going and made < count:
            outcome = _step(record, facts, edge + way * made, way)
            made, tried = made + 1, tried + 1
            facts[DIVERGING] = 1.0 if outcome == _DIVERGED else 0.0
            going, span = outcome == _TAKEN, np.int64(2)
            while going and made % span == 0:  # each subtree that this state completes
                lowest = edge + made - span + 1 if way > 0 else edge - made
                going, span = not _turned(record, facts, lowest, span), 2 * span
        if going:
            first, count = first if way > 0 else first - count, 2 * count
            facts[DEPTH] += 1
            going = not _turned(record, facts, first, count)
    facts[ACCEPTANCE] /= tried
    return first, count


@compiled
def _turned(record: Any, facts: Any, first: int, count: int) -> bool:
    """Look for a U-turn from end to end, and from each end to just beyond the middle."""
    if count * facts[STEP] < _SHORTEST_TIME:
        return False
    size, middle, last = record[_SIZE], first + count // 2, first + count - 1
    for check in range(3):
        one = _state(record, middle - 1 if check == 1 else first)
        other = _state(record, middle if check == 2 else last)
        early, late = 0.0, 0.0
        for i in range(_VECTORS, _VECTORS + size):
            early += (other[i] - one[i]) * one[i + MOMENTUM * size]
            late += (other[i] - one[i]) * other[i + MOMENTUM * size]
        if early < 0 or late < 0:
            return True
    return False


@compiled
def _chosen(record: Any, facts: Any, first: int, count: int) -> int:
    """Lay the states' weights round a circle, and turn from a place within that of state 0."""
    least, total, place = np.inf, 0.0, 0.0
    for i in range(first, first + count):
        energy = _state(record, i)[ENERGY]
        least = energy if energy < least else least
    for i in range(first, first + count):
        weight = math.exp(least - _state(record, i)[ENERGY])
        place = total + facts[PLACE] * weight if i == 0 else place
        total += weight
    place += facts[SHIFT] * total
    place -= total if place >= total else 0.0
    for i in range(first, first + count):
        place -= math.exp(least - _state(record, i)[ENERGY])
        if place < 0:
            return i
    return 0


@compiled
def _step(record: Any, facts: Any, number: int, way: int) -> int:
    """Fill the state beside this one, in the fewest parts that keep the energy steady.

    The step back must need just as many, or the trajectory would depend on where it began.
    """
    start, end = _state(record, number), _state(record, number + way)
    spare = advance(doubles_at(record[_ORBIT]), record[_WIDTH] << record[_MOST_DEPTH])
    time, halvings = way * facts[STEP], np.int64(0)
    steady = _integrate(record, facts, start, end, time, halvings)
    gain = doubles_at(record[_ORBIT])[ENERGY] - end[ENERGY]
    facts[ACCEPTANCE] += 2 / (1 + math.exp(abs(gain)))  # in the mean, min(1, exp(gain))
    while not steady:
        if halvings == _MOST_HALVINGS:
            return _DIVERGED
        halvings += 1
        steady = _integrate(record, facts, start, end, time, halvings)
    for fewer in range(halvings):
        if _integrate(record, facts, end, spare, -time, fewer):
            return _IRREVERSIBLE
    return _TAKEN


@compiled
def _integrate(record: Any, facts: Any, start: Any, end: Any, time: float, halvings: int) -> bool:
    """Leapfrog for some time in 2 ** `halvings` steps, for as long as the energy stays steady."""
    size, step = record[_SIZE], time / (1 << halvings)
    kick, drift = math.tan(step / 2), math.sin(step)
    z, momentum, force = _part(end, Z, size), _part(end, MOMENTUM, size), _part(end, FORCE, size)
    _copy(start, end, record[_WIDTH])
    low = high = start[ENERGY]
    for _ in range(1 << halvings):
        for i in range(size):
            momentum[i] += kick * force[i]
            z[i] += drift * momentum[i]
        facts[STEPS] += 1
        if not _evaluate(record, end):
            end[ENERGY] = np.inf
            return False
        for i in range(size):
            momentum[i] += kick * force[i]
        _set_energy(end, size)
        low = end[ENERGY] if end[ENERGY] < low else low
        high = end[ENERGY] if end[ENERGY] > high else high
        if not high - low < (_TOLERANCE if halvings < _MOST_HALVINGS else _DIVERGENCE):
            return False
    return True


@compiled
def _evaluate(record: Any, state: Any) -> bool:
    """Carry z to x as `Transport` does, and the gradient back. Tell whether all is finite."""
    size, centre = record[_SIZE], doubles_at(record[_TRANSPORT])
    scale, bend, stretch = (
        advance(centre, size),
        advance(centre, 2 * size),
        advance(centre, 3 * size),
    )
    slopes, curving = advance(centre, 4 * size), advance(centre, 5 * size)
    z, x, force = _part(state, Z, size), _part(state, X, size), _part(state, FORCE, size)
    gradient, log_slopes = _part(state, GRADIENT, size), 0.0
    for i in range(size):
        y, row = 0.0, advance(centre, (6 + i) * size)
        for j in range(size):
            y += row[j] * z[j]
        s, v = stretch[i], math.sinh(stretch[i] * y) / stretch[i]
        radius, inner = math.sqrt(v * v + BEND_WIDTH * BEND_WIDTH), math.sqrt(1 + s * s * v * v)
        outer = 1 + bend[i] * v / radius
        x[i] = centre[i] + scale[i] * (v + bend[i] * (radius - BEND_WIDTH))
        bending = bend[i] * BEND_WIDTH * BEND_WIDTH / (radius * radius * radius * outer)
        slopes[i], curving[i] = inner * outer, bending * inner + s * s * v / inner
        log_slopes += math.log(slopes[i])
        force[i] = 0.0
    failed = log_density(size, x, gradient, advance(state, LP), advance(record, _PROGRAM))
    for i in range(size):
        pull, row = gradient[i] * scale[i] * slopes[i] + curving[i], advance(centre, (6 + i) * size)
        for j in range(size):
            force[j] += row[j] * pull
    state[POTENTIAL] = -state[LP] - log_slopes
    return failed == 0 and log_slopes < np.inf


@compiled
def _set_energy(state: Any, size: int) -> None:
    momentum, squares = _part(state, MOMENTUM, size), 0.0
    for i in range(size):
        squares += momentum[i] * momentum[i]
    state[ENERGY] = state[POTENTIAL] + squares / 2


@compiled
def _copy(source: Any, target: Any, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def _state(record: Any, number: int) -> Any:
    """Return a state of the trajectory. Those before state 0 wrap round to the memory's end."""
    row = number & ((1 << record[_MOST_DEPTH]) - 1)
    return advance(doubles_at(record[_ORBIT]), row * record[_WIDTH])


@inlined
def _part(state: Any, which: int, size: int) -> Any:
    return advance(state, _VECTORS + which * size)
