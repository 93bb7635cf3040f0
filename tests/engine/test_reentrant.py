from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from bayescop._engine import machine, ops
from bayescop._engine.reentrant import Reentrant, run_pass


def formula(x, y):
    return [np.exp(x) * y, ops.total(x * x)]


def both_passes(passes, x, y, cotangent):
    outputs, gradients = (np.empty(3), np.empty(())), (np.empty(3), np.empty(()))
    assert not passes.forward(x, y, *outputs)
    assert not passes.backward(x, y, cotangent, np.array(2.0), *gradients)
    return np.hstack([*outputs, *gradients])


def test_threads_get_their_own_values_and_gradients():
    passes, random = Reentrant(formula, [3, 1]), np.random.default_rng(0)
    cases = [(row[:6:2], row[6:7], row[7:][::-1]) for row in random.normal(size=(400, 10))]
    with ThreadPoolExecutor(12) as pool:
        found = list(pool.map(lambda case: both_passes(passes, *case), cases))
    for (x, y, g), result in zip(cases, found, strict=True):
        expected = [np.exp(x) * y, x @ x, g * np.exp(x) * y + 4 * x, g @ np.exp(x)]
        np.testing.assert_allclose(result, np.hstack(expected))


def test_a_gradient_reuses_the_forward_pass_of_its_value():
    passes, gradients = Reentrant(formula, [3, 1]), (np.empty(3), np.empty(()))
    x, y = np.arange(3.0), np.array(2.0)
    passes.forward(x, y, np.empty(3), np.empty(()))
    nothing = machine.assemble([])
    passes.backward._record[2] = nothing.ctypes.data  # it cannot run the forward code any more
    passes.backward(x, y, np.ones(3), np.array(0.0), *gradients)
    np.testing.assert_allclose(gradients[0], 2 * np.exp(x))


def test_compiled_code_runs_a_pass_and_is_told_of_a_wrong_size():
    passes, outputs = Reentrant(formula, [3, 1]), (np.empty(3), np.empty(()))
    run = numba.njit(lambda number, *arrays: run_pass(number, arrays))
    assert run(passes.forward.number, np.ones(3), np.array(1.0), *outputs) == 0
    assert outputs[1] == 3
    assert run(passes.forward.number, np.ones(4), np.array(1.0), *outputs) == 1
